"""Any smooth Pyomo model as fast numeric functions: Statement, then Program, then Problem."""
