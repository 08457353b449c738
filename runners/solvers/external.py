"""Solvers that Pyomo drives. They get the full NLP, scaled, in a process that can be stopped.

Some of them ignore a time limit, print to standard output or crash; none of that reaches us.
"""

import logging
import os
import sys
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from formulations.errors import InputError
from runners.nlp.point import Point
from runners.nlp.problem import Array, Problem
from runners.nlp.statement import I1, I2, T1, T2, Statement, T
from runners.nlp.symbolic import is_number
from runners.nlp.tape import PYOMO_OPERATIONS, replay
from runners.solvers.base import Options, Run, Settings, Solver, Status, typed
from runners.solvers.box import Box, box_around
from runners.solvers.capture import captured_output
from runners.workers import Worker, WorkerLost

# A global solver stops when its bound is this close to its plan, relative to TP. Newton steps do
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
    takes_abs = False  # whether Pyomo's interface to it passes abs on

    @abstractmethod
    def solve(self, model: pyo.ConcreteModel, request: Request) -> Answer:
        """Runs in the helper process, on a model that minimises."""

    def prepare(self, options: Options) -> Options:
        if self.package and find_spec(self.package) is None:
            raise InputError(f"{self.name} is not installed; {install_command(self.name)}")
        options = {name: typed(value) for name, value in options.items()}
        _try_out(self, tuple(options.items()), _helper())
        return options

    def run(self, problem: Problem, start: Point, settings: Settings) -> Run:
        settings.deadline.check()
        task = _Task.around(problem, start, self.takes_abs)
        if (task.box.lower > task.box.upper).any():
            return Run("infeasible", message="two bounds cross")
        seconds = settings.deadline.remaining() if settings.deadline.seconds else None
        unaided = problem.program.integer.any() or problem.program.kinked_parts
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
            sys.stderr.write(log)
        x = None
        if answer.status == "converged":
            x = problem.coordinates((np.array(z) * task.scales).tolist())
            x = problem.clip(np.where(problem.program.integer, x.round(), x))
        bound = None if answer.bound is None else -answer.bound * start.size
        return Run(answer.status, x, answer.iterations, answer.message, bound, task.box)


def install_command(extra: str) -> str:
    return f'in the project\'s folder run: pip install ".[{extra}]"'


@dataclass
class _Task:
    """All that the helper needs to state the scaled model."""

    statement: Statement
    numbers: list[float]
    box: Box
    start: Array
    scales: Array
    row_sizes: list[float]
    size: float
    takes_abs: bool

    @classmethod
    def around(cls, problem: Problem, start: Point, takes_abs: bool) -> "_Task":
        statement, box = problem.program.statement, box_around(problem, start)
        values = np.array(problem.variables(start.x))
        scales = np.maximum(abs(values), (box.upper - box.lower) / 100)
        if statement.has_plan:
            scales[[I1, I2]], scales[[T1, T2, T]] = scales[[I1, I2]].max(), values[T]
        scales[[variable.integer for variable in statement.variables] | (scales <= 0)] = 1.0
        sizes = np.zeros(len(statement.rows))
        for probe in (values, scales):  # a row's terms can all be 0 in the plan itself
            try:
                results = problem.program.report(probe.tolist(), problem.p)
            except (ArithmeticError, ValueError):
                continue
            sizes = np.maximum(sizes, results[len(results) - len(sizes) :])
        row_sizes = [size or 1.0 for size in sizes.tolist()]
        return cls(
            statement, problem.numbers, box, values, scales, row_sizes, start.size, takes_abs
        )

    def model(self) -> pyo.ConcreteModel:
        statement, scales = self.statement, self.scales.tolist()
        model = pyo.ConcreteModel()
        model.z = pyo.Var(range(len(scales)))
        for at, z in model.z.items():
            z.domain = pyo.Integers if statement.variables[at].integer else pyo.Reals
            z.bounds = [float(end[at] / scales[at]) for end in (self.box.lower, self.box.upper)]
            z.set_value(
                min(max(float(self.start[at] / scales[at]), z.lb), z.ub), skip_validation=True
            )
        variables = [scale * z for scale, z in zip(scales, model.z.values(), strict=True)]
        roots = [statement.objective, *(row.slack for row in statement.rows)]
        operations = PYOMO_OPERATIONS | (
            {} if self.takes_abs else {"abs": lambda z: pyo.sqrt(z**2)}
        )
        objective, *slacks = replay(
            statement.nodes, roots, variables, self.numbers, operations=operations
        )
        model.loss = pyo.Objective(expr=objective * ((-1 if statement.maximize else 1) / self.size))
        model.rows = pyo.ConstraintList()
        for row, slack, size in zip(statement.rows, slacks, self.row_sizes, strict=True):
            if row.variable is None and not is_number(slack):
                model.rows.add(slack * (1 / size) == 0 if row.equality else slack * (1 / size) >= 0)
        return model


class _Trial:
    """A problem that any solver can do, to learn whether this one runs with these options."""

    def model(self) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        model.z = pyo.Var([0], bounds=(0.5, 4), initialize=3.0)
        model.loss = pyo.Objective(expr=model.z[0] + 1 / model.z[0])
        model.rows = pyo.Constraint(expr=model.z[0] ** 2 <= 10)
        return model


def _solve(
    solver: External, task: _Task | _Trial, request: Request
) -> tuple[Answer, list[Any], str]:
    import pyomo.environ  # noqa: F401  (registers the solvers)

    logging.disable(logging.NOTSET if request.verbose else logging.CRITICAL)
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
            answer = helper.call(_solve, solver, _Trial(), request, timeout=_TRIAL_SECONDS)[0]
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
