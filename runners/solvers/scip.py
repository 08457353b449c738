"""SCIP, a global solver."""

from typing import Any

import pyomo.core as pyo

from runners.solvers.direct import solve_directly
from runners.solvers.external import Answer, External, Request


class Scip(External):
    name = "scip"
    package = "pyscipopt"
    is_global = True

    def solve(self, model: pyo.ConcreteModel, request: Request) -> Answer:
        from pyscipopt import Model

        known, options = Model().getParams(), dict(request.options)
        for name, value in options.items():
            if name not in known:
                raise self.unknown_option(name, known)
            if isinstance(known[name], bool) and isinstance(value, str):
                options[name] = {"true": True, "false": False}.get(value.lower(), value)
        # A long log fills the pipe that Pyomo reads it from, and SCIP then never returns.
        log = {"display/verblevel": 4 if request.verbose else 0, "display/freq": -1}
        return solve_directly("scip_direct", model, request._replace(options=options), log, _limit)


def _limit(own: Any) -> str | None:
    return own.getStatus() if own.getStatus().endswith("limit") else None


SOLVER = Scip()
