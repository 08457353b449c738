"""Gurobi, a global solver. The licence that comes with gurobipy is enough for this model."""

import pyomo.core as pyo

from runners.solvers.direct import solve_directly
from runners.solvers.external import Answer, External, Request


class Gurobi(External):
    name = "gurobi"
    package = "gurobipy"
    is_global = True
    takes_abs = True

    def solve(self, model: pyo.ConcreteModel, request: Request) -> Answer:
        from gurobipy import GRB

        known = [name for name in dir(GRB.Param) if not name.startswith("_")]
        for name in request.options:
            if name.replace("_", "").lower() not in map(str.lower, known):
                raise self.unknown_option(name, known)
        limits = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if "_LIMIT" in name}
        return solve_directly(
            "gurobi_direct_minlp",
            model,
            request,
            {"Threads": 1},
            lambda own: limits.get(own.Status),
        )


SOLVER = Gurobi()
