"""Where the search looks. Plans are laid out by t2, and by the share of it at the fast rate."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from runners.nlp.problem import LONGEST, SHORTEST, Array, Problem
from runners.nlp.program import FARTHEST_VALUE

# Added coordinates are crossed with each other up to this many; beyond it they are sampled.
MOST_CROSSED = 2


@dataclass(frozen=True)
class Grid:
    points: Array  # a column for each
    shape: tuple[int, ...]


def _lengths(*bands: tuple[float, int]) -> Array:
    """Geometric steps from SHORTEST, given as the end of each band and its number of steps."""
    ends = [SHORTEST, *(end for end, _ in bands)]
    steps = [np.geomspace(a, b, n + 1)[1:] for a, (b, n) in zip(ends, bands, strict=False)]
    return np.concatenate([[SHORTEST], *steps])


def _shares(count: int) -> Array:
    """From 0 to 1, closer together near the two edges, where optima gather."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


_COARSE = _lengths((1e-2, 3), (0.1, 3), (10, 16), (100, 4), (1e4, 4), (LONGEST, 4)), _shares(15)
_FINE = _lengths((1e-2, 8), (100, 50), (1e4, 7), (LONGEST, 7)), _shares(41)


def coarse_grid(problem: Problem) -> Grid:
    """For the paper's own two degrees of freedom."""
    unit = _unit_coarse_grid()
    return Grid(unit.points * problem.cycle, unit.shape)


@cache
def _unit_coarse_grid() -> Grid:
    return _cross([*_COARSE], has_plan=True)


def fine_grid(problem: Problem) -> Grid:
    """For a model with limits or coordinates of its user's."""
    program = problem.program
    added = range(program.phases, program.n)
    lengths, shares = _COARSE if added else _FINE
    axes = [lengths * problem.cycle, shares] if program.phases else []
    if len(added) > MOST_CROSSED:
        axes.append(_scatter(problem, added))
    else:
        count = (25 if len(added) == 1 else 9) if program.phases else 101
        axes += [_axis(problem, k, count) for k in added]
    return _cross(axes, bool(program.phases))


def grid_around(problem: Problem, x: Array, radius: float) -> Grid:
    """A close look at the plans within a relative `radius` of one."""
    program = problem.program
    added = range(program.phases, program.n)
    steps = np.linspace(-radius, radius, 9 if added else 21)
    axes = []
    if program.phases:
        length = x[0] + x[1]
        axes = [length * np.exp(steps), np.unique(np.clip(x[0] / length + steps / 2, 0, 1))]
    if len(added) > MOST_CROSSED:
        axes.append(x[program.phases :, None])
    else:
        axes += [x[k] + steps * problem.scale(x)[k] for k in added]
    return _cross(axes, bool(program.phases))


def _cross(axes: list[Array], has_plan: bool) -> Grid:
    if not axes:
        return Grid(np.zeros((0, 1)), (1,))
    blocks = [np.atleast_2d(axis) for axis in axes]
    shape = tuple(block.shape[1] for block in blocks)
    indices = np.indices(shape).reshape(len(shape), -1)
    points = np.vstack([block[:, index] for block, index in zip(blocks, indices, strict=True)])
    if has_plan:
        points[:2] = points[0] * points[1], points[0] * (1 - points[1])
    return Grid(points, shape)


def _axis(problem: Problem, k: int, count: int) -> Array:
    lower, upper = problem.lower[k], problem.upper[k]
    if problem.is_bounded(k):
        # A range such as 0 to 1e6 often hides its optimum near the small end.
        spans_magnitudes = 0 <= lower < upper / 20
        offsets = np.geomspace(1e-6, 0.5 / count, count // 3 if spans_magnitudes else 0)
        values = lower + (upper - lower) * np.append(np.linspace(0, 1, count), offsets)
    else:
        base = lower if lower > -FARTHEST_VALUE else upper if upper < FARTHEST_VALUE else 0.0
        offsets = problem.typical(k) * np.geomspace(1e-3, 1e5, count)
        values = np.concatenate([base - offsets, base + offsets, [base, lower, upper]])
        values = np.append(values, problem.initial[k])
    if problem.program.integer[k]:
        values, lower, upper = np.round(values), np.ceil(lower), np.floor(upper)
    return np.unique(np.clip(values, lower, upper))


def _scatter(problem: Problem, added: range) -> Array:
    """A fixed random sample of the added coordinates, with the model's own values first."""
    random = np.random.default_rng(0)
    count = (48 if problem.program.phases else 4096) // (1 + len(added) // 10) + 1
    # The ends of an open range are left out: one such value would swamp all the others.
    axes = [_axis(problem, k, 25) for k in added]
    sample = np.array([random.choice(axis[abs(axis) < FARTHEST_VALUE], count) for axis in axes])
    sample[:, 0] = [
        axis[np.argmin(abs(axis - problem.initial[k]))] for k, axis in zip(added, axes, strict=True)
    ]
    return sample
