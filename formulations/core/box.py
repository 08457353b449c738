"""Points that cover the box of a model's decisions, whatever the units and however wide it is."""

from functools import cache

import numpy as np

from formulations.core.figures import Array, Mask

_AT_EACH_END = 0.04  # the share of the points that lie on an end of a range, where optima gather
_SMALLEST = 1e-5  # the least magnitude that is sampled near 0, as a share of the largest


@cache
def even_shares(count: int, dimensions: int) -> Array:
    """Returns points of the unit cube from Kronecker's sequence. The first two are far corners."""
    root = 2.0
    for _ in range(40):  # of x^(dimensions + 1) = x + 1, whose powers repeat least
        root = (1 + root) ** (1 / (dimensions + 1))
    shares = (0.5 + np.outer(range(count), root ** -np.arange(1.0, dimensions + 1))) % 1
    shares = ((shares - _AT_EACH_END) / (1 - 2 * _AT_EACH_END)).clip(0, 1)
    shares[:2] = [[0.0], [1.0]][:count]
    return shares


def points_in(lower: Array, upper: Array, is_whole: Mask, shares: Array) -> Array:
    """Maps points of the unit cube into the box, with a column for each decision."""
    points = np.empty(shares.shape)
    for at, (low, high) in enumerate(zip(lower, upper, strict=True)):
        if is_whole[at]:
            first, last = np.ceil(low), np.floor(high)
            values = _along(first - 0.499, last + 0.499, shares[:, at], least=8.0)
            points[:, at] = values.round() + 0.0
        else:
            points[:, at] = _along(low, high, shares[:, at], least=0.0)
    return points


def _along(low: float, high: float, shares: Array, least: float) -> Array:
    """Mixes even with logarithmic spacing, since an optimum may lie at 50 in a range up to 1e6."""
    if not high > low:
        return np.full(len(shares), low)
    largest = max(abs(low), abs(high))
    unit = max(least, min(abs(low), abs(high)) if low * high > 0 else _SMALLEST * largest)
    ends = np.arcsinh(np.array([low, high]) / unit)
    inner = unit * np.sinh(np.linspace(ends[0], ends[1], 129)[1:-1])
    values = np.unique(np.append(np.linspace(low, high, 65), inner.clip(low, high)))
    evenly = (values - low) / (high - low)
    by_magnitude = (np.arcsinh(values / unit) - ends[0]) / (ends[1] - ends[0])
    return np.interp(shares, (evenly + by_magnitude) / 2, values)
