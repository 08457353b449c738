"""Which values of a user's decisions a scan tries."""

from functools import cache, lru_cache

import numpy as np

from runners.nlp.functions import Array, Indices
from runners.nlp.problems import Problems
from runners.nlp.ranges import FARTHEST
from runners.search import tuning


@cache
def crossed(count: int, dimensions: int) -> tuple[Indices, Indices]:
    """Samples that each pick one of `count` values on each axis; and those next to each."""
    picks = np.indices((count,) * dimensions).reshape(dimensions, count**dimensions).T
    steps = np.indices((3,) * dimensions).reshape(dimensions, 3**dimensions).T - 1
    beside = (picks[:, None] + steps).clip(0, count - 1)
    return picks, beside @ count ** np.arange(dimensions)[::-1]


@cache
def scattered(size: int, dimensions: int) -> tuple[Indices, Indices]:
    """The same, spread evenly over any number of axes by Kronecker's sequence."""
    root = 2.0
    for _ in range(40):  # of x^(dimensions + 1) = x + 1, whose powers repeat least
        root = (1 + root) ** (1 / (dimensions + 1))
    shares = (0.5 + np.outer(range(size), root ** -np.arange(1.0, dimensions + 1))) % 1
    shares = ((shares - tuning.AT_THE_ENDS) / (1 - 2 * tuning.AT_THE_ENDS)).clip(0, 1)
    picks = (shares * (tuning.SCATTERED_VALUES - 1)).round().astype(np.intp)
    squares = (picks**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * (1.0 * picks) @ picks.T - np.eye(size)
    return picks, distances.argsort(axis=1, kind="stable")[
        :, : tuning.NEIGHBOURS_PER_AXIS * dimensions
    ]


def own_values(problems: Problems) -> Array:
    return problems.range("start").clip(problems.range("lower"), problems.range("upper"))


def own_plans(problems: Problems) -> Array:
    """Typical lengths, with the values that the model has for the rest."""
    return np.hstack([np.ones((len(problems), problems.reduced.lengths)), own_values(problems)])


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
        farthest = [lower, upper] if far_ends else [base, base]
        values = np.append(base + np.outer(signs, offsets), farthest)
    values = np.append(values, [start] * (count - len(values)))
    if whole:
        values, lower, upper = values.round(), np.ceil(lower), np.floor(upper)
    return np.sort(values.clip(lower, upper))
