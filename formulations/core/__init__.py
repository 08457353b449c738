"""A cycle of stocks, phases and events: its description, its simulation and its Pyomo model."""
