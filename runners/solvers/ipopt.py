"""IPOPT in this process, through cyipopt, with exact first and second derivatives."""

import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import cyipopt
import numpy as np

from formulations.errors import InputError
from runners.nlp.outcomes import Deadline
from runners.nlp.point import Point
from runners.nlp.problem import Array, Problem
from runners.solvers.base import Options, Run, Settings, Solver, Status, typed
from runners.solvers.capture import captured_output
from runners.solvers.scaled import NoValue, Scaled

IPOPT_VERSION = ".".join(map(str, cyipopt.IPOPT_VERSION))

_ALWAYS = {
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt must not change answers
    "print_level": 0,
    "nlp_scaling_method": "none",  # the problem arrives scaled
    "tol": 1e-9,
    "max_iter": 300,
    "bound_relax_factor": 1e-11,
}
# A wide barrier would push the start off its own peak.
_COLD = {"mu_init": 1e-6, "bound_push": 1e-5, "bound_frac": 1e-5}
_WARM = {"mu_init": 1e-11, "warm_start_init_point": "yes", "warm_start_mult_bound_push": 1e-14} | {
    f"warm_start_{kind}bound_{how}": 1e-12 for kind in ("", "slack_") for how in ("push", "frac")
}
# Any other code, known or not, is an error. 5 is our own stop at the deadline.
_STATUSES: dict[int, Status] = {
    0: "converged", 1: "converged", 6: "converged", 2: "infeasible",
    5: "limit", -1: "limit", -4: "limit", -5: "limit",
}  # fmt: skip
_INVALID_OPTION = -12


class Ipopt(Solver):
    name = "ipopt"
    starts_warm = True

    def prepare(self, options: Options) -> Options:
        return {name: _accepted(self, name, typed(value)) for name, value in options.items()}

    def run(self, problem: Problem, start: Point, settings: Settings) -> Run:
        scaled = Scaled(problem, start)
        if (scaled.lower >= scaled.upper).all():
            return Run("converged", start.x)
        if not (settings.verbose or settings.options):
            return _solve(scaled, settings)
        with captured_output() as log:
            run = _solve(scaled, settings)
        if settings.verbose or "print_level" in settings.options:
            sys.stderr.write(log.getvalue())
        return run


def _solve(scaled: Scaled, settings: Settings) -> Run:
    start, program = scaled.start, scaled.problem.program
    # With its multipliers, a converged point needs no barrier.
    net = start.multipliers.copy()
    net[program.side > 0] -= net[program.side < 0] * scaled.is_equality.any()
    multipliers = net[scaled.rows]
    on_bounds = -start.gradient - multipliers @ start.normals[scaled.rows]
    options = _ALWAYS | (_WARM if start.is_summit else _COLD)
    options |= ({"print_level": 5} if settings.verbose else {}) | dict(settings.options)
    shape = (scaled.lower, scaled.upper, np.where(scaled.is_equality, 0.0, np.inf))
    nlp, callbacks = _nlp(*(tuple(part.tolist()) for part in shape), tuple(options.items()))
    callbacks.scaled, callbacks.deadline, callbacks.iterations = scaled, settings.deadline, 0
    try:
        z, info = nlp.solve(scaled.z, -multipliers, on_bounds.clip(0), (-on_bounds).clip(0))
    except BaseException:
        _nlp.cache_clear()  # cyipopt would raise it again at the next solve
        raise
    message = info["status_msg"].decode().split(".")[0]
    if info["status"] == _INVALID_OPTION:
        raise InputError(f"this build of ipopt cannot run with {dict(settings.options)}; drop one")
    status = _STATUSES.get(info["status"], "error")
    x = scaled.x(z) if info["status"] >= -3 else None
    if start.is_summit and status == "converged" and callbacks.iterations == 0:
        x = start.x  # accepted as it is, but for a push off its bounds
    return Run(status, x, callbacks.iterations, message)


class _Callbacks:
    """What cyipopt calls. `scaled` is swapped between solves, as set-up costs more than one."""

    scaled: Scaled
    deadline = Deadline(None)
    iterations = 0

    def __init__(self, n: int, m: int) -> None:
        self._dense = np.indices((m, n)).reshape(2, -1)
        self._triangle = np.tril_indices(n)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except NoValue:
            raise cyipopt.CyIpoptEvaluationError from None  # IPOPT then steps back

    def objective(self, z: Array) -> float:
        return self._call(self.scaled.objective, z)

    def gradient(self, z: Array) -> Array:
        return self._call(self.scaled.gradient, z)

    def constraints(self, z: Array) -> Array:
        return self._call(self.scaled.constraints, z)

    def jacobian(self, z: Array) -> Array:
        return self._call(self.scaled.jacobian, z)

    def hessian(self, z: Array, multipliers: Array, objective_factor: float) -> Array:
        return self._call(self.scaled.hessian, z, multipliers, objective_factor)[self._triangle]

    def jacobianstructure(self) -> Any:
        return self._dense

    def hessianstructure(self) -> Any:
        return self._triangle

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return self.deadline.remaining() > 0


@lru_cache(maxsize=16)
def _nlp(
    lower: tuple[float, ...],
    upper: tuple[float, ...],
    row_upper: tuple[float, ...],
    options: tuple[tuple[str, Any], ...],
) -> tuple[Any, _Callbacks]:
    n, m = len(lower), len(row_upper)
    callbacks = _Callbacks(n, m)
    nlp = cyipopt.Problem(n, m, callbacks, lower, upper, [0.0] * m, row_upper)
    for name, value in options:
        nlp.add_option(name, value)
    return nlp, callbacks


class _Parabola:
    """The smallest problem on which IPOPT will take an option or print its manual."""

    def objective(self, z: Array) -> float:
        return z[0] ** 2

    def gradient(self, z: Array) -> Array:
        return 2 * z


@lru_cache(maxsize=256, typed=True)
def _accepted(solver: Solver, name: str, value: Any) -> Any:
    """The value in the one type that IPOPT takes for this option; it tells only by refusing."""
    spellings = [value]
    if isinstance(value, bool):
        spellings = ["yes" if value else "no"]
    elif isinstance(value, int | float):
        spellings = [float(value), *([int(value)] if float(value).is_integer() else [])]
    nlp = cyipopt.Problem(1, 0, _Parabola())
    with captured_output() as complaint:
        for spelling in spellings:
            with suppress(TypeError, OverflowError):
                nlp.add_option(name, spelling)
                return spelling
    if "not a valid option" not in complaint.getvalue():
        raise solver.bad_value(name, value)
    with captured_output() as manual:
        nlp.add_option("print_options_documentation", "yes")
        nlp.solve([0.0])
    raise solver.unknown_option(name, re.findall(r"^([a-z]\w+) {2,}", manual.getvalue(), re.M))


SOLVER = Ipopt()
