"""A Scenario as a Pyomo model, and what that model tells a search about itself."""
