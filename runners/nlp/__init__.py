"""Any smooth Pyomo model as sparse compiled functions that take many problems at a time."""
