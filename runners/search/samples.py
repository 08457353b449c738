"""Which values of a user's decisions a scan tries."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from runners.nlp.functions import Array, Indices
from runners.nlp.problems import Problems
from runners.nlp.ranges import FARTHEST

# Added coordinates are crossed with each other up to this many; beyond it they are scattered.
MOST_CROSSED = 2


class Design(NamedTuple):
    """The same for every problem: each sample picks one of `steps` values on each axis."""

    steps: int
    picks: Indices
    neighbours: Indices  # a row for each sample, which names itself too


def sample_decisions(problems: Problems) -> tuple[Array, Indices]:
    """By problem, sample and coordinate; and the samples next to each."""
    dimensions = len(problems.reduced.added)
    design = _design(dimensions, problems.reduced.lengths > 0)
    is_scattered = dimensions > MOST_CROSSED
    # In a scatter, one far end would swamp all the other values of its sample.
    samples = axes(problems, design.steps, far_ends=not is_scattered)[
        :, range(dimensions), design.picks
    ]
    if is_scattered:
        samples[:, 0] = own_values(problems)
    return samples, design.neighbours


def own_values(problems: Problems) -> Array:
    return problems.range("start").clip(problems.range("lower"), problems.range("upper"))


def axes(problems: Problems, count: int, far_ends: bool = True) -> Array:
    """By problem and added coordinate: `count` rising values that cover its range."""
    reduced = problems.reduced
    ranges = np.stack([problems.range(part) for part in ("lower", "upper", "start", "typical")], -1)
    integer = reduced.is_integer[reduced.lengths :].tolist()
    values = [
        [axis(*ends, whole, count, far_ends) for ends, whole in zip(row, integer, strict=True)]
        for row in ranges.tolist()
    ]
    return np.reshape(values, (len(problems), len(integer), count))


@lru_cache(maxsize=1024)
def axis(
    lower: float,
    upper: float,
    start: float,
    typical: float,
    whole: bool,
    count: int,
    far_ends: bool,
) -> Array:
    ends = [end for end in (lower, upper) if abs(end) < FARTHEST]
    if len(ends) == 2:
        # Even steps alone would miss an optimum near the small end of a range such as 1 to 1e6.
        width, geometric = upper - lower, count // 3
        nearest = (
            min(max(lower / 2, 1e-4 * abs(start), 1e-9 * width), width / count)
            if lower
            else 1e-4 * min(width, abs(start) * 100 or width)
        )
        offsets = (
            np.geomspace(nearest, width, geometric + 1)[:-1] if width > 0 else np.zeros(geometric)
        )
        values = np.append(np.linspace(lower, upper, count - geometric - 1), lower + offsets)
    else:
        signs = [1, -1] if not ends else [1] if lower > -FARTHEST else [-1]
        offsets = typical * np.geomspace(1e-3, 1e5, (count - 3) // len(signs))
        base = ends[0] if ends else 0.0
        rim = [lower, upper] if far_ends else [base, base]
        values = np.append(base + np.outer(signs, offsets), rim)
    values = np.append(values, [start] * (count - len(values)))
    if whole:
        values, lower, upper = values.round(), np.ceil(lower), np.floor(upper)
    return np.sort(values.clip(lower, upper))


@cache
def _design(dimensions: int, has_plan: bool) -> Design:
    """A model without a plan has no other axes to scan, and so can afford more samples."""
    if dimensions <= MOST_CROSSED:
        count = (33 if dimensions == 1 else 13) if has_plan else 101
        picks = np.indices((count,) * dimensions).reshape(dimensions, count**dimensions).T
        steps = np.indices((3,) * dimensions).reshape(dimensions, 3**dimensions).T - 1
        beside = (picks[:, None] + steps).clip(0, count - 1)
        return Design(count, picks, beside @ count ** np.arange(dimensions)[::-1])
    count, size = 25, (256 if has_plan else 2048) // (1 + dimensions // 10) + 1
    # Optima gather at the ends of a range, so those come up more often.
    picks = np.random.default_rng(0).integers(-4, count + 4, (size, dimensions)).clip(0, count - 1)
    squares = (picks**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * picks @ picks.T
    return Design(count, picks, np.argsort(distances, axis=1, kind="stable")[:, :7])
