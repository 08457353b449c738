"""`solve`, `evaluate` and the `Result` that they return."""
