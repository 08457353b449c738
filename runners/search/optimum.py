"""A solver's answer, made exact and checked."""

from dataclasses import dataclass, field

import numpy as np

from runners.nlp.outcomes import NoPlan
from runners.nlp.point import FEASIBLE, Point
from runners.nlp.problem import Array, Problem
from runners.search.newton import climb
from runners.search.optimality import Check, check_point
from runners.solvers.base import Run, Solver


@dataclass
class Optimum:
    point: Point
    multipliers: Array | None  # None on a kink, where there are none
    check: Check
    iterations: int
    bound: float | None = None
    box: str = ""
    doubts: list[str] = field(default_factory=list)  # why it may only be local


def settle(problem: Problem, run: Run, summit: Point | None = None) -> Optimum | None:
    """A solver's answer, carried exactly onto its active limits and checked."""
    if run.x is None:
        return None
    point, steps = summit, 0
    if summit is None or not np.array_equal(run.x, summit.x):
        path = climb(problem, run.x)
        point, steps = path.point, path.steps
    if point is None or point.violation > FEASIBLE:
        return None
    check, multipliers = check_point(problem, point)
    return Optimum(point, multipliers, check, run.iterations + steps)


def stopped_early(solver: Solver, run: Run) -> NoPlan:
    return NoPlan(
        "limit",
        f"{solver.name} stopped at a limit before it had finished ({run.message}). "
        "Raise that limit with --option or --time-limit.",
    )
