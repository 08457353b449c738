"""`build_model`, and what a built model tells a search and a result."""
