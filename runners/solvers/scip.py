"""SCIP, a global solver."""

import pyomo.core as pyo

from runners.solvers.direct import solve_directly
from runners.solvers.external import Answer, External, Request


class Scip(External):
    name = "scip"
    package = "pyscipopt"
    is_global = True

    def solve(self, model: pyo.ConcreteModel, request: Request) -> Answer:
        from pyscipopt import Model

        trial = Model()
        for name in request.options:
            if name not in trial.getParams():
                raise self.unknown_option(name, trial.getParams())
        # A long log fills the pipe that Pyomo reads it from, and SCIP then never returns.
        log = {"display/verblevel": 4 if request.verbose else 0, "display/freq": -1}
        return solve_directly("scip_direct", model, request, log)


SOLVER = Scip()
