"""`solve` and `evaluate`, and how they fill a `Result`."""
