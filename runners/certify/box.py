"""Finite bounds on every variable, which global solvers need, chosen around a good plan."""

import math
from dataclasses import dataclass

import numpy as np

from runners.nlp.functions import Array
from runners.nlp.problems import Problems
from runners.nlp.ranges import FARTHEST
from runners.search.grids import whole_grid


@dataclass(frozen=True)
class Box:
    names: list[str]  # empty for the variables that only the model needs
    lower: Array
    upper: Array
    # The model's own ends. Any tighter one is ours.
    own_lower: Array
    own_upper: Array

    def surrounds(self, values: Array) -> bool:
        """Whether a plan lies clear of every end of ours."""
        clearance = 1e-4 * (self.upper - self.lower)
        low = (self.lower > self.own_lower) & (values < self.lower + clearance)
        high = (self.upper < self.own_upper) & (values > self.upper - clearance)
        return not (low.any() or high.any())

    def __str__(self) -> str:
        sides = zip(self.lower, self.names, self.upper, strict=True)
        return ", ".join(f"{low:.6g} <= {name} <= {high:.6g}" for low, name, high in sides if name)


def box_around(problem: Problems, centre: Array, reach: float = 10.0) -> Box:
    """All that the variables come to in plans up to `reach` times as long or as short."""
    lengths, statement = problem.reduced.lengths, problem.statement
    (values,) = problem.variables(centre[None])
    grid = whole_grid(problem, thorough=True).points
    samples = grid.reshape(math.prod(grid.shape[:-1]), len(centre)).copy()
    is_open = (problem.range("lower") <= -FARTHEST) | (problem.range("upper") >= FARTHEST)
    far = np.where(
        is_open, reach * np.maximum(abs(centre[lengths:]), problem.range("typical")), np.inf
    )
    samples[:, lengths:] = samples[:, lengths:].clip(-far, far)
    if lengths > 2:  # far from a plan's own case, what follows from a third length runs wild
        samples[:, 2] = samples[:, 2].clip(0, reach * samples[:, :2].sum(axis=1))
    if lengths:
        spans, span = samples[:, :lengths].sum(axis=1, keepdims=True), centre[:lengths].sum()
        samples[:, :lengths] *= spans.clip(span / reach, span * reach) / spans
    if lengths > 2 or statement.definitions:
        is_rule = [not statement.rows[number].is_limit for number in problem.reduced.source]
        samples = samples[(problem.values(samples[None])[1][0][:, is_rule] >= 0).all(axis=1)]
    reached = problem.variables(samples[None])[0]
    reached = np.vstack([reached[np.isfinite(reached).all(axis=1)], values])
    lowest, highest = reached.min(axis=0), reached.max(axis=0)
    padding = 0.05 * (highest - lowest) + 0.01 * abs(highest) + (highest == lowest)
    # What is positive in every plan may be a divisor, and must stay so.
    lower, upper = (
        np.where(lowest > 0, np.maximum(lowest - padding, lowest / 2), lowest - padding),
        highest + padding,
    )

    (own_lower,), (own_upper,) = problem.ends()
    names = [each.name * (each.role in ("planned", "added")) for each in statement.variables]
    return Box(
        names, np.maximum(lower, own_lower), np.minimum(upper, own_upper), own_lower, own_upper
    )
