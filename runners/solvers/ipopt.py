"""IPOPT in this process, through cyipopt, with exact first and second derivatives."""

import re
import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import cyipopt
import numpy as np

from formulations.errors import InputError
from runners.nlp.functions import Array
from runners.nlp.outcomes import Deadline
from runners.nlp.stack import Callbacks, Stack
from runners.processes.capture import captured_output
from runners.solvers.base import Options, Run, Settings, Solver, Status, typed

IPOPT_VERSION = ".".join(map(str, cyipopt.IPOPT_VERSION))

_ALWAYS = {
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt must not change answers
    "print_level": 0,
    "check_derivatives_for_naninf": "yes",  # MUMPS would crash on them
    "nlp_scaling_method": "none",  # the problem arrives scaled
    "diverging_iterates_tol": 1e12,
    "tol": 1e-9,
    "max_iter": 100,
    "bound_relax_factor": 1e-11,
    "bound_mult_init_method": "mu-based",
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
# The default barrier is so wide that it would push a start off its own peak.
_BARRIERS: dict[str, dict[str, Any]] = {
    "near": {"mu_init": 1e-10},
    "ordinary": {"mu_init": 1e-5, "mu_strategy": "adaptive", "mu_oracle": "loqo"},
    "meshed": {"mu_init": 1e-6},  # an adaptive one would first widen, and leave the mesh's reach
    "careful": {"mu_init": 1e-8},
}
# Small and well-scaled blocks need none of these safeguards, which cost more than the solve.
_QUICK = {
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
}
_STACKED = {"max_iter": 40}  # whatever is slower does better alone
_BUDGETS = {"max_iter", "max_cpu_time", "max_wall_time"}
# Any other code, known or not, is an error. 5 is our own stop at the deadline.
_STATUSES: dict[int, Status] = {
    0: "converged", 1: "converged", 6: "converged", 2: "infeasible",
    5: "limit", -1: "limit", -4: "limit", -5: "limit",
}  # fmt: skip
_INVALID_OPTION = -12


class Ipopt(Solver):
    name = "ipopt"

    def prepare(self, options: Options) -> Options:
        return {name: _accepted(self, name, typed(value)) for name, value in options.items()}

    def can_stack(self, options: Options) -> bool:
        return _BUDGETS.isdisjoint(options)

    def run(self, stack: Stack, settings: Settings) -> Run:
        options = dict(settings.options)
        level = options.pop("print_level", 5 if settings.verbose else 0)
        if not level:
            return _solve(stack, settings)
        # Through a file, as redirecting standard output would take other threads' lines too.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            log = Path(options.get("output_file") or Path(folder, "log"))
            options = {"file_print_level": level, **options, "output_file": str(log)}
            run = _solve(stack, replace(settings, options=options))
            _nlp.cache_clear()  # which closes the file
            print(log.read_text(errors="replace") if log.exists() else "", end="", file=sys.stderr)
        return run


def _options(stack: Stack, settings: Settings) -> dict[str, Any]:
    options = _ALWAYS | _BARRIERS[settings.manner] | dict.fromkeys(_PUSHES, settings.inset)
    if settings.manner == "careful":  # the user's tolerances may be what went wrong
        kept = {name: value for name, value in settings.options.items() if not name.endswith("tol")}
        return options | kept
    return options | _QUICK | (_STACKED if len(stack.start) > 1 else {}) | dict(settings.options)


def _solve(stack: Stack, settings: Settings) -> Run:
    lower, upper = stack.lower / stack.scale, stack.upper / stack.scale
    options = tuple(_options(stack, settings).items())
    ends = lower.tobytes(), upper.tobytes(), *(part.tobytes() for part in stack.row_ends())
    nlp, watch = _nlp(stack.callbacks(), ends, options)
    watch.deadline, watch.iterations = settings.deadline, 0
    try:
        z, info = nlp.solve((stack.start / stack.scale).ravel())
    except BaseException:
        _nlp.cache_clear()  # cyipopt would raise it again at the next solve
        raise
    if info["status"] == _INVALID_OPTION:
        raise InputError(f"this build of ipopt cannot run with {dict(settings.options)}; drop one")
    status = _STATUSES.get(info["status"], "error")
    if status == "limit" and _BUDGETS.isdisjoint(settings.options):
        status = "error"  # our own cap is generous: reaching it means trouble, and not haste
    message = info["status_msg"].decode().split(".")[0]
    return Run(status, z.reshape(stack.start.shape) * stack.scale, watch.iterations, message)


class _Watch:
    """A stack's callbacks, and one more that counts the iterations and minds the time."""

    deadline = Deadline(None)
    iterations = 0

    def __init__(self, callbacks: Callbacks) -> None:
        self._callbacks = callbacks

    def __getattr__(self, name: str) -> Any:
        return getattr(self._callbacks, name)

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return self.deadline.remaining() > 0


@lru_cache(maxsize=16)
def _nlp(
    callbacks: Callbacks, ends: tuple[bytes, ...], options: tuple[tuple[str, Any], ...]
) -> tuple[Any, _Watch]:
    """Kept, as setting one up costs as much as several iterations."""
    lower, upper, row_lower, row_upper = map(np.frombuffer, ends)
    watch = _Watch(callbacks)
    nlp = cyipopt.Problem(len(lower), len(row_lower), watch, lower, upper, row_lower, row_upper)
    for name, value in options:
        nlp.add_option(name, value)
    return nlp, watch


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
    with captured_output(python_too=False) as complaint:
        for spelling in spellings:
            with suppress(TypeError, OverflowError):
                nlp.add_option(name, spelling)
                return spelling
    if "not a valid option" not in complaint.getvalue():
        raise solver.bad_value(name, value)
    with captured_output(python_too=False) as manual:
        nlp.add_option("print_options_documentation", "yes")
        nlp.solve([0.0])
    raise solver.unknown_option(name, re.findall(r"^([a-z]\w+) {2,}", manual.getvalue(), re.M))


SOLVER = Ipopt()
