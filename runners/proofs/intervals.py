"""Each nonlinear operation over intervals: its range, and a plane that it stays close to.

Both hold wherever the operation has a value, so an interval may reach outside its domain.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from runners.nlp.functions import Array, Mask

ROUNDING = 2.0**-48  # relative: a few operations, or a function of the C library
TINY = 1e-100  # no end is nearer to 0 without being 0, so that no product underflows
_HUGE = 1e300


class Image(NamedTuple):
    """The result lies from `low` to `high`. Less each slope times its argument's distance from
    `point`, it lies from `least` to `most`, which are not yet rounded outwards and may be NaN."""

    low: Array
    high: Array
    point: Array  # these two have a first axis for the arguments, as the intervals do
    slopes: Array
    least: Array
    most: Array
    has_no_value: Mask | bool = False


def round_up(ends: Array) -> Array:
    """A 0 stays exact, as signs matter beside a pole. NaN says nothing, and so is infinite."""
    ends = np.maximum(ends, -_HUGE)
    ends += ROUNDING * abs(ends)
    return np.fmin(np.where(abs(ends) < TINY, TINY * (ends > 0), ends), np.inf)


def round_down(ends: Array) -> Array:
    return 0.0 - round_up(-ends)


def _product(low: Array, high: Array) -> Image:
    corners = np.array([low[0] * low[1], low[0] * high[1], high[0] * low[1], high[0] * high[1]])
    middle = (low + high) / 2
    value, bend = middle.prod(axis=0), np.maximum(high - middle, middle - low).prod(axis=0)
    # These skip the NaN of 0 times an infinite end; another corner then has the 0.
    ends = round_down(np.fmin.reduce(corners)), round_up(np.fmax.reduce(corners))
    return Image(*ends, middle, middle[::-1], value - bend, value + bend)


def _convex_or_concave(
    function: Callable[[Array], Array],
    slope: Callable[[Array], Array],
    low: Array,
    high: Array,
    *,
    start: float = -np.inf,
    turns_at_zero: bool = False,
) -> Image:
    """It is farthest from its tangent at an end. Its domain begins at `start`."""
    has_no_value, low, high = high[0] < start, np.maximum(low, start), np.maximum(high, start)
    middle = (low + high) / 2
    points = np.concatenate([low, high, middle])
    values, slopes = function(points), slope(middle)
    rests = values - slopes * (points - middle)
    lowest = np.where(turns_at_zero & (low[0] < 0) & (high[0] > 0), 0, values[:2].min(axis=0))
    ends = round_down(lowest), round_up(values[:2].max(axis=0))
    return Image(*ends, middle, slopes, rests.min(axis=0), rests.max(axis=0), has_no_value)


def _exp(low: Array, high: Array) -> Image:
    image = _convex_or_concave(np.exp, np.exp, low, high)
    return image._replace(high=np.maximum(image.high, TINY))


def _reciprocal(low: Array, high: Array) -> Image:
    # The sign of a 0 tells on which side of the pole the interval lies.
    image = _convex_or_concave(np.reciprocal, lambda x: -1 / x / x, low + 0.0, -(0.0 - high))
    across = np.where((low[0] < 0) & (high[0] > 0), np.inf, 0)
    return image._replace(
        low=image.low - across, high=image.high + across, most=image.most + across
    )


def _sin(low: Array, high: Array) -> Image:
    at_ends = np.sin(np.concatenate([low, high]))
    first, last = low[0] / (2 * np.pi), high[0] / (2 * np.pi)
    doubt = 16 * ROUNDING * (1 + abs(first) + abs(last))
    has_top, has_bottom = (
        _has_integer(first - turn - doubt, last - turn + doubt) for turn in (0.25, 0.75)
    )
    lowest = np.where(has_bottom, -1.0, round_down(at_ends.min(axis=0)))
    highest = np.where(has_top, 1.0, round_up(at_ends.max(axis=0)))
    return _by_taylor(np.sin, np.cos, low, high, (lowest, highest), (-highest, -lowest))


def _atan(low: Array, high: Array) -> Image:
    ends = round_down(np.arctan(low[0])), round_up(np.arctan(high[0]))
    bend = np.minimum(0.65, 2 / abs(np.clip(0, low[0], high[0])) ** 3)
    return _by_taylor(np.arctan, lambda x: 1 / (1 + x * x), low, high, ends, (-bend, bend))


def _by_taylor(
    function: Callable[[Array], Array],
    slope: Callable[[Array], Array],
    low: Array,
    high: Array,
    ends: tuple[Array, Array],
    second_derivative: tuple[Array, Array],
) -> Image:
    middle = (low + high) / 2
    value, reach = function(middle[0]), np.maximum(high - middle, middle - low)[0] ** 2 / 2
    least = value + np.minimum(second_derivative[0], 0) * reach
    most = value + np.maximum(second_derivative[1], 0) * reach
    return Image(*ends, middle, slope(middle), least, most)


def _sign_of_power(low: Array, high: Array) -> Image:
    """Of a base and an exponent, which must be a whole number if the base is negative."""
    may_be_odd = _has_integer((low[1] - 1) / 2, (high[1] - 1) / 2)
    may_be_even = _has_integer(low[1] / 2, high[1] / 2)
    is_negative = high[0] < 0
    lowest = np.where((low[0] < 0) & may_be_odd, -1.0, 1.0)
    highest = np.where(is_negative & ~may_be_even, lowest, 1.0)
    level = np.zeros(low.shape)
    return Image(
        lowest, highest, level, level, lowest, highest, is_negative & ~may_be_odd & ~may_be_even
    )


def _has_integer(low: Array, high: Array) -> Mask:
    return ~(np.ceil(low) > high)


OPERATIONS: dict[str, Callable[[Array, Array], Image]] = {
    "mul": _product,
    "inv": _reciprocal,
    "sq": partial(_convex_or_concave, np.square, lambda x: 2 * x, turns_at_zero=True),
    "fabs": partial(_convex_or_concave, np.abs, np.sign, turns_at_zero=True),
    "sqrt": partial(_convex_or_concave, np.sqrt, lambda x: 0.5 / np.sqrt(x), start=0.0),
    "exp": _exp,
    "expm1": partial(_convex_or_concave, np.expm1, np.exp),
    "log": partial(_convex_or_concave, np.log, np.reciprocal, start=0.0),
    "log1p": partial(_convex_or_concave, np.log1p, lambda x: 1 / (1 + x), start=-1.0),
    "sin": _sin,
    "atan": _atan,
    "copysign": _sign_of_power,
}
