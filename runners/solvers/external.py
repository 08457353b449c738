"""Solvers that Pyomo drives. They get the full NLP, scaled, in a process that can be stopped.

Some of them ignore a time limit, print to standard output or crash; none of that reaches us.
"""

import logging
import os
import sys
from abc import abstractmethod
from functools import lru_cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from formulations.errors import InputError, not_installed
from runners.nlp.outcomes import EXTERNAL_TIME_LIMIT
from runners.nlp.stack import Stack
from runners.processes.capture import captured_output
from runners.processes.workers import Worker, WorkerLost
from runners.solvers.base import Options, Run, Settings, Solver, Status, typed
from runners.solvers.tasks import Task, Trial

# A global solver stops when its bound is this close to its plan, relative to TP. IPOPT does
# the rest, except among integers and kinks, where the solver itself must get close.
_GAP, _GAP_UNAIDED = 1e-4, 1e-6
_GRACE = 0.5  # seconds for a solver to stop by itself
_TRIAL_SECONDS = 20.0


class Answer(NamedTuple):
    """An adapter's account of a solve; any solution is left in the model."""

    status: Status
    message: str
    iterations: int = 0
    bound: float | None = None


class Request(NamedTuple):
    options: Options
    seconds: float | None
    verbose: bool
    gap: float = _GAP

    @property
    def absolute_gap(self) -> float:
        """For a TP near 0. The objective is scaled to TR + TC."""
        return self.gap / 10


class External(Solver):
    package = ""  # the import that shows it is installed
    default_time_limit = EXTERNAL_TIME_LIMIT
    takes_abs = False  # whether Pyomo's interface to it passes abs on

    @abstractmethod
    def solve(self, model: pyo.ConcreteModel, request: Request) -> Answer:
        """Runs in the helper process, on a model that minimises."""

    def prepare(self, options: Options) -> Options:
        if self.package and find_spec(self.package) is None:
            raise not_installed(self.name, self.name)
        options = {name: typed(value) for name, value in options.items()}
        _try_out(self, tuple(options.items()), _helper())
        return options

    def run(self, stack: Stack, settings: Settings) -> Run:
        settings.deadline.check()
        statement, task = stack.problems.statement, Task.of(stack, self.takes_abs)
        seconds = settings.deadline.remaining() if settings.deadline.seconds else None
        unaided = statement.integers or statement.kinked_parts
        request = Request(
            settings.options, seconds, settings.verbose, _GAP_UNAIDED if unaided else _GAP
        )
        try:
            answer, z, log = _helper().call(
                _solve, self, task, request, timeout=seconds and seconds + _GRACE
            )
        except WorkerLost as lost:
            return Run("limit" if lost.timed_out else "error", message=str(lost))
        if settings.verbose:
            print(log, end="", file=sys.stderr)
        variables = np.array([z]) * task.scale if answer.status == "converged" else None
        bound = None if answer.bound is None else -answer.bound * task.size
        return Run(answer.status, variables, answer.iterations, answer.message, bound)


def _solve(solver: External, task: Task | Trial, request: Request) -> tuple[Answer, list[Any], str]:
    import pyomo.environ  # noqa: F401  (registers the solvers)

    logging.disable(logging.NOTSET if request.verbose else logging.CRITICAL)
    sys.unraisablehook = lambda _: None  # some interfaces also fail as they are thrown away
    model = task.model()
    with captured_output() as log:
        try:
            answer = solver.solve(model, request)
        except InputError:
            raise
        except Exception as error:  # each solver has errors of its own
            answer = Answer("error", " ".join(f"{type(error).__name__}: {error}".split())[:300])
    return answer, [z.value for z in model.z.values()], log.getvalue()


@lru_cache(maxsize=64)
def _try_out(solver: External, options: tuple[tuple[str, Any], ...], helper: Worker) -> None:
    def failure(chosen: Options) -> str | None:
        request = Request(chosen, _TRIAL_SECONDS, False)
        try:
            answer = helper.call(_solve, solver, Trial(), request, timeout=_TRIAL_SECONDS)[0]
        except WorkerLost as lost:
            return str(lost)
        return answer.message if answer.status == "error" else None

    if failure(dict(options)) is None:
        return
    if reason := failure({}):
        raise InputError(f"{solver.name} cannot solve a small nonlinear problem here: {reason}")
    for name, value in options:
        if failure({name: value}):
            raise solver.bad_value(name, value, "check its name and value in the solver's manual")


@lru_cache(maxsize=1)
def _helper_for(_process: int, _path: str | None) -> Worker:
    return Worker(preload=("pyomo.environ", __name__))


def _helper() -> Worker:
    """A forked process needs its own, and a changed PATH may lead to other executables."""
    return _helper_for(os.getpid(), os.environ.get("PATH"))
