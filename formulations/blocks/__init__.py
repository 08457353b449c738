"""What a Pyomo block is built with, and what it then knows about itself."""
