"""What the solvers behind Pyomo's newer direct interface share."""

import sys
from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from runners.solvers.base import Options, Status
from runners.solvers.external import Answer, Request

_STATUSES: dict[str, Status] = {
    "convergenceCriteriaSatisfied": "converged",
    "provenInfeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",  # every variable has bounds
    **dict.fromkeys(("maxTimeLimit", "iterationLimit", "objectiveLimit", "interrupted"), "limit"),
}


def solve_directly(
    name: str,
    model: pyo.ConcreteModel,
    request: Request,
    own: Options,
    limit_reached: Callable[[Any], str | None],
) -> Answer:
    """Pyomo calls some limits unknown, so `limit_reached` asks the solver's own model for one."""
    from pyomo.contrib.solver.common.factory import SolverFactory

    results: Any = SolverFactory(name).solve(
        model,
        tee=[sys.stdout] if request.verbose else [],
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        time_limit=request.seconds,
        rel_gap=request.gap,
        abs_gap=request.absolute_gap,
        solver_options={**own, **request.options},
    )
    condition = results.termination_condition.name
    status = _STATUSES.get(condition, "error")
    if status == "error" and (limit := limit_reached(results.solution_loader._solver_model)):
        return Answer("limit", limit)
    if status != "converged":
        return Answer(status, condition)
    results.solution_loader.load_vars()
    nodes = next((n for key, n in results.extra_info.items() if "node" in key.lower()), 0)
    return Answer(status, condition, int(nodes), results.objective_bound)
