"""SciPy's sequential least-squares programming."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from formulations.scenarios.schema import as_number
from runners.nlp.functions import Array
from runners.nlp.stack import Stack
from runners.solvers.base import Options, Run, Settings, Solver, Status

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

    def run(self, stack: Stack, settings: Settings) -> Run:
        nlp, (scale,), (size,) = stack.callbacks(), stack.scale, stack.size
        (lower,), (upper,) = stack.row_ends()

        def after_step(z: Array) -> None:
            if settings.verbose:
                loss = nlp.objective(z) * size
                objective = -loss if stack.problems.statement.maximize else loss
                print(f"slsqp: objective {objective:.12g}", file=sys.stderr)
            settings.deadline.check()

        def jacobian(z: Array) -> Array:
            dense = np.zeros((len(lower), len(scale)))
            dense[nlp.jacobianstructure()] = nlp.jacobian(z)
            return dense

        slack, slopes = _or_else(nlp.constraints, -1e3), _or_else(jacobian, 0.0)
        constraints = [
            NonlinearConstraint(
                lambda z, k=kept: slack(z)[k],
                lower[kept],
                upper[kept],
                lambda z, k=kept: slopes(z)[k],
            )
            for kept in (lower == upper, lower < upper)
            if kept.any()
        ]
        outcome = minimize(
            _or_else(nlp.objective, 1e6),
            stack.start[0] / scale,
            jac=_or_else(nlp.gradient, 0.0),
            method="SLSQP",
            bounds=Bounds(stack.lower[0] / scale, stack.upper[0] / scale),
            constraints=constraints,
            callback=after_step,
            options=_DEFAULTS | dict(settings.options),
        )
        status = _STATUSES.get(outcome.get("status", 0), "error")
        if status == "limit" and "maxiter" not in settings.options:
            status = "error"
        return Run(status, outcome.x * stack.scale, outcome.get("nit", 0), outcome.message)


def _or_else(function: Callable[[Array], Any], deterrent: float) -> Callable[[Array], Any]:
    """SLSQP cannot be told that a point has no value, so it is shown a very bad one."""

    def guarded(z: Array) -> Any:
        values = function(z)
        return np.where(np.isfinite(values), values, deterrent)

    return guarded


SOLVER = Slsqp()
