"""The objective on a whole grid at once, and the peaks that it shows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from runners.nlp.point import FEASIBLE
from runners.nlp.problem import Array, Problem
from runners.search.grids import Grid
from runners.search.projection import project

# Two values this close, relative to their size, may differ by rounding alone.
ROUNDING = 1e-12


@dataclass
class Scan:
    points: Array
    shape: tuple[int, ...]
    values: Array  # -inf where infeasible
    slack: Array
    distance: Array  # to the feasible set
    moved: NDArray[np.bool_]

    @property
    def is_feasible(self) -> bool:
        return bool(self.values.max() > -np.inf)


def scan(problem: Problem, grid: Grid, rounds: int = 10) -> Scan:
    """Points that break a limit are first moved onto it, in at most `rounds` steps."""
    points = problem.clip(grid.points)
    values, slack = problem.values(points)
    enforced = np.delete(slack, problem.ignored, axis=0) if problem.ignored else slack
    # Rounding must not push the outermost plans of a grid over the horizon.
    enforced = enforced[: len(enforced) - problem.program.phases]
    moved = ~(enforced.min(axis=0, initial=0.0) >= 0)
    distance = np.zeros(len(values))
    if moved.any():
        points[:, moved], distance[moved] = project(problem, points[:, moved], rounds)
        values[moved], slack[:, moved] = problem.values(points[:, moved])
    distance[~np.isfinite(values)] = np.inf
    values[distance > FEASIBLE] = -np.inf
    return Scan(points, grid.shape, values, slack, distance, moved)


def peaks(problem: Problem, found: Scan, values: Array, most: int) -> list[int]:
    """The points that no neighbour on the grid beats, best first, with one for each plateau."""
    table = values.reshape(found.shape)
    highest = table.copy()
    for axis in range(table.ndim):
        view = highest.swapaxes(0, axis)
        before = view.copy()
        np.maximum(view[1:], before[:-1], out=view[1:])
        np.maximum(view[:-1], before[1:], out=view[:-1])
    tops = np.flatnonzero((table == highest) & (table > -np.inf))
    tops = tops[np.argsort(-values[tops], kind="stable")]
    chosen: list[int] = []
    while len(tops) and len(chosen) < most:
        level = values[tops[0]]
        tied = np.count_nonzero(values[tops] >= level - ROUNDING * abs(level))
        plateau, tops = tops[:tied], tops[tied:]
        most_ordinary = remoteness(problem, found.points[:, plateau]).argmin() if tied > 1 else 0
        chosen.append(int(plateau[most_ordinary]))
    return chosen


def between_neighbours(found: Scan, at: int) -> Array:
    """A peak moved to the top of the parabola through the shorter and the longer plan beside it."""
    stride = len(found.values) // found.shape[0]
    if not stride <= at < len(found.values) - stride:
        return found.points[:, at]
    a, b, c = np.log(found.points[:2, at - stride : at + stride + 1 : stride].sum(axis=0)).tolist()
    before, top, after = found.values[at - stride : at + stride + 1 : stride].tolist()
    left, right = (b - a) * (top - after), (c - b) * (top - before)
    shift = ((c - b) * right - (b - a) * left) / (2 * (left + right) or math.inf)
    return found.points[:, at] * math.exp(shift)


def remoteness(problem: Problem, points: Array) -> Array:
    """By how many powers of ten each point is off the sizes that the data suggest."""
    program = problem.program
    powers = np.zeros(points.shape[1])
    if program.phases:
        powers += abs(np.log10(np.maximum((points[0] + points[1]) / problem.cycle, 1e-300)))
    for k in range(program.phases, program.n):
        powers += np.log10(1 + abs(points[k]) / problem.typical(k)) / 2
    return powers
