"""SciPy's sequential least-squares programming."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from formulations.scenarios.schema import as_number
from runners.nlp.point import Point
from runners.nlp.problem import Array, Problem
from runners.solvers.base import Options, Run, Settings, Solver, Status
from runners.solvers.scaled import NoValue, Scaled

_DEFAULTS = {"maxiter": 300, "ftol": 1e-14}
_STATUSES: dict[int, Status] = {0: "converged", 4: "infeasible", 9: "limit"}


class Slsqp(Solver):
    name = "slsqp"

    def prepare(self, options: Options) -> Options:
        prepared = {}
        for name, value in options.items():
            if name not in _DEFAULTS:
                raise self.unknown_option(name, _DEFAULTS)
            number = as_number(value)
            if number is None or not 0 <= number < 1e9:
                raise self.bad_value(name, value, "give a number from 0 to 1e9")
            prepared[name] = type(_DEFAULTS[name])(number)
        return prepared

    def run(self, problem: Problem, start: Point, settings: Settings) -> Run:
        scaled = Scaled(problem, start)
        if (scaled.lower >= scaled.upper).all():
            return Run("converged", start.x)

        def after_step(intermediate_result: OptimizeResult) -> None:
            if settings.verbose:
                print(
                    f"slsqp: objective {-intermediate_result.fun * start.size:.12g}",
                    file=sys.stderr,
                )
            settings.deadline.check()

        rows = (len(scaled.rows),)
        slack = _or_else(scaled.constraints, np.full(rows, -1e3))
        slopes = _or_else(scaled.jacobian, np.zeros(rows + scaled.z.shape))
        constraints = [
            {
                "type": kind,
                "fun": lambda z, k=kept: slack(z)[k],
                "jac": lambda z, k=kept: slopes(z)[k],
            }
            for kind, kept in (("eq", scaled.is_equality), ("ineq", ~scaled.is_equality))
            if kept.any()
        ]
        outcome = minimize(
            _or_else(scaled.objective, 1e6),
            scaled.z,
            jac=_or_else(scaled.gradient, np.zeros_like(scaled.z)),
            method="SLSQP",
            bounds=Bounds(scaled.lower, np.maximum(scaled.lower, scaled.upper)),
            constraints=constraints,
            callback=after_step,
            options=_DEFAULTS | dict(settings.options),
        )
        status = _STATUSES.get(outcome.status, "error")
        return Run(status, scaled.x(outcome.x), outcome.nit, outcome.message)


def _or_else(function: Callable[[Array], Any], deterrent: Any) -> Callable[[Array], Any]:
    """SLSQP cannot be told that a point has no value, so it is shown a very bad one."""

    def guarded(z: Array) -> Any:
        try:
            return function(z)
        except NoValue:
            return deterrent

    return guarded


SOLVER = Slsqp()
