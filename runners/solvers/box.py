"""Finite bounds on every variable, which global solvers need, chosen around a good plan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from runners.nlp.point import Point
from runners.nlp.problem import Array, Problem
from runners.nlp.statement import T1, T2, T
from runners.search.grids import fine_grid

_REACH = 10.0


@dataclass(frozen=True)
class Box:
    names: list[str]
    lower: Array
    upper: Array
    # Which ends are ours, and not bounds of the model.
    artificial_lower: Array
    artificial_upper: Array

    def surrounds(self, values: Sequence[float]) -> bool:
        """Whether a plan lies clear of every artificial edge."""
        clearance = 1e-4 * (self.upper - self.lower)
        low = self.artificial_lower * (values < self.lower + clearance)
        high = self.artificial_upper * (values > self.upper - clearance)
        return not (low.any() or high.any())

    def __str__(self) -> str:
        ends = zip(self.lower, self.names, self.upper, strict=True)
        return ", ".join(f"{low:.6g} <= {name} <= {high:.6g}" for low, name, high in ends)


def box_around(problem: Problem, centre: Point) -> Box:
    """Cycles from a tenth to ten times the centre's, and all that the rest can then reach."""
    program, statement = problem.program, problem.program.statement
    values = np.array(problem.variables(centre.x))
    samples = problem.clip(fine_grid(problem).points)
    for k in range(program.phases, program.n):
        if not problem.is_bounded(k):
            reach = _REACH * max(abs(centre.x[k]), problem.typical(k))
            samples[k] = samples[k].clip(-reach, reach)
    if program.phases:
        samples[:2] *= np.minimum(1, _REACH * values[T] / samples[:2].sum(axis=0))
    reached = problem.at_each(program.variables, len(values), samples)
    reached = np.where(np.isfinite(reached), reached, values[:, None])
    lowest, highest = (
        np.minimum(reached.min(axis=1), values),
        np.maximum(reached.max(axis=1), values),
    )
    padding = 0.05 * (highest - lowest) + 0.01 * abs(highest) + (highest == lowest)
    lower, upper = lowest - padding, highest + padding
    if program.phases:
        lower[T], upper[[T1, T2, T]] = values[T] / _REACH, values[T] * _REACH

    own_lower, own_upper = np.full(len(values), -np.inf), np.full(len(values), np.inf)
    for row, bound in zip(statement.rows, program.row_bounds(problem.p), strict=True):
        if row.variable is not None and (row.is_upper or row.equality):
            own_upper[row.variable] = min(own_upper[row.variable], bound)
        if row.variable is not None and not row.is_upper:
            own_lower[row.variable] = max(own_lower[row.variable], bound)
    names = [variable.name for variable in statement.variables]
    ends = np.maximum(lower, own_lower), np.minimum(upper, own_upper)
    return Box(names, *ends, 1.0 * (lower > own_lower), 1.0 * (upper < own_upper))
