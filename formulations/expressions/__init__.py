"""Text to a tree, and a tree to a number or a Pyomo expression."""
