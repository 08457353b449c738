"""The sources of starts. Each start records its own."""
