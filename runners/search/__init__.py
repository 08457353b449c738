"""The global search, and what is worked out from its answer: checks, prices and conflicts."""
