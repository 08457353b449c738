"""With a local solver: it finishes each promising candidate, and the best checked one wins."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from runners.nlp.outcomes import NoPlan
from runners.nlp.point import SAME_VALUE, Point, linearize
from runners.nlp.problem import Problem
from runners.search.candidates import Candidate
from runners.search.conflicts import explain_infeasibility
from runners.search.grids import MOST_CROSSED
from runners.search.horizon import within_horizon
from runners.search.optimum import Optimum, settle, stopped_early
from runners.solvers.base import Run, Settings, Solver

_PROMISING = 1e-6  # relative to the objective's size
_RUGGED = 6  # local optima


def finish(problem: Problem, solver: Solver, settings: Settings, found: list[Candidate]) -> Optimum:
    candidates = within_horizon(problem, found)
    finisher = _Finisher(problem, solver, settings)
    for candidate in candidates:
        finisher.finish(candidate)
    contenders = within_horizon(problem, found + finisher.reached)
    to_beat = contenders[0].value if contenders else -np.inf
    doubts = _uncovered(problem) + finisher.doubts(candidates)
    if to_beat == -np.inf:
        caveat = (
            f" The search may miss a plan, as {doubts[0]}; try the solver scip." if doubts else ""
        )
        raise NoPlan("infeasible", explain_infeasibility(problem, settings.deadline) + caveat)
    best = finisher.best
    if best is None or best.point.value < to_beat - SAME_VALUE * best.point.size:
        raise finisher.failure()
    return replace(best, doubts=doubts)


class _Finisher:
    """Hands each promising candidate to a local solver, and checks what comes back."""

    def __init__(self, problem: Problem, solver: Solver, settings: Settings) -> None:
        self.problem = problem
        self.solver = solver
        self.settings = settings
        self.best: Optimum | None = None
        self.reached: list[Candidate] = []
        self._done: list[Point] = []
        self._unsettled: list[Run] = []

    def finish(self, candidate: Candidate) -> None:
        summit = candidate.summit
        if summit is not None and not self._is_promising(summit):
            return
        last_run = None
        for start in self._starts(candidate):
            self.settings.deadline.check()
            last_run = self.solver.run(self.problem, start, self.settings)
            self.settings.deadline.check()
            if last_run.status == "limit":
                break
            optimum = settle(self.problem, last_run, summit)
            if optimum is None:
                continue
            optimum.iterations += candidate.steps if start is summit else 0
            point = optimum.point
            self.reached.append(Candidate(candidate.start, point.x, point.value, point, 0))
            if optimum.check.passed and (self.best is None or point.value > self.best.point.value):
                self.best = optimum
            if optimum.check.passed and point.value >= candidate.value - SAME_VALUE * point.size:
                self._done.append(point)
                return
        if candidate.value > -np.inf:
            self._unsettled.append(last_run or Run("error", message="no derivatives there"))

    def _is_promising(self, summit: Point) -> bool:
        if any(abs(done.value - summit.value) <= SAME_VALUE * summit.size for done in self._done):
            return False
        return self.best is None or summit.value >= self.best.point.value - _PROMISING * summit.size

    def _starts(self, candidate: Candidate) -> Iterator[Point]:
        """A solver that is tuned, or asked for a second opinion, is not first handed the answer."""
        summit_first = self.solver.starts_warm and not self.settings.options
        if candidate.summit and summit_first:
            yield candidate.summit
        if scanned := linearize(self.problem, candidate.start):
            yield scanned
        if candidate.summit and not summit_first:
            yield candidate.summit

    def doubts(self, candidates: list[Candidate]) -> list[str]:
        step = _PROMISING * (self.best.point.size if self.best else 1.0)
        summits = {round(c.value / step) for c in candidates if c.summit}
        doubts = ["the objective has many peaks"] if len(summits) >= _RUGGED else []
        return doubts + (["one peak could not be climbed"] if self._unsettled else [])

    def failure(self) -> NoPlan:
        run = self._unsettled[0] if self._unsettled else Run("converged")
        # Our own cap on iterations is generous: reaching it means trouble, and not haste.
        if run.status == "limit" and self.settings.options:
            return stopped_early(self.solver, run)
        said = f" ({self.solver.name} said: {run.message})" if run.message else ""
        return NoPlan(
            "failed",
            f"The best plan found does not pass the optimality check{said}. Look for an expression "
            "that is not smooth there, or try a global solver such as scip.",
        )


def _uncovered(problem: Problem) -> list[str]:
    """The freedom that a user added and that a grid cannot claim to cover."""
    program = problem.program
    added = range(program.phases, program.n)
    if (problem.lower[: program.phases] < 0).any():
        return ["phases of negative length are allowed, but not scanned"]
    if len(added) > MOST_CROSSED:
        return [f"{len(added)} added variables are too many to scan in full"]
    variables = {k: program.statement.variables[program.free[k]] for k in added}
    return [
        f"{variable.name} was only sampled"
        if problem.is_bounded(k)
        else f"{variable.name} lacks a bound"
        for k, variable in variables.items()
        if not (variable.declared and problem.is_bounded(k))
    ]
