"""The highest and the lowest stock, wherever between a mesh's points it turns.

They are pieced together with `Expr_if`, and yet have a continuous slope where that matters: at a
turn, a small error in the place makes none in the height.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import NamedTuple

from pyomo.core import Expr_if

from formulations.expressions.choices import Amount, weighted
from formulations.transcription.meshes import NODES, lagrange

Name = Callable[[Amount], Amount]  # wraps an expression that is used many times
_NEWTON_STEPS = 2


class Element(NamedTuple):
    """The stock turns once in it, at most."""

    stocks: Sequence[Amount]  # at its start, and at each node
    slopes: Sequence[Amount]  # likewise


def top_of(elements: Sequence[Element], named: Name) -> Amount:
    """The stock at its highest peak, or at the phase's end if that is higher."""
    end = elements[-1].stocks[-1]
    peaks = (_at_turn(each, 1, end, named) for each in elements)
    return reduce(lambda top, peak: named(Expr_if(peak <= top, top, peak)), peaks, end)


def bottom_of(element: Element, named: Name) -> Amount:
    start, end = element.stocks[0], element.stocks[-1]
    return _at_turn(element, -1, Expr_if(end <= start, end, start), named)


def _at_turn(element: Element, sign: int, otherwise: Amount, named: Name) -> Amount:
    """The stock at a peak, or with a `sign` of -1 in a trough."""
    slopes = [sign * slope for slope in element.slopes]
    first, last = named(slopes[0]), named(slopes[-1])
    turns = named(Expr_if(first <= 0, 0, Expr_if(0 <= last, 0, 1)))
    slope = _coefficients(slopes, named)
    bend = [power * each for power, each in enumerate(slope)][1:]
    place = named(turns * first / (turns * (first - last) + (1 - turns)))
    for _ in range(_NEWTON_STEPS):
        fall = named(-_at(bend, place))
        place = named(place + _at(slope, place) / Expr_if(turns * fall <= 0, 1, fall))
        place = named(Expr_if(place <= 0, 0, Expr_if(1 <= place, 1, place)))
    height = _at(_coefficients(element.stocks, named), place)
    return named(Expr_if(turns <= 0, otherwise, height))


def _coefficients(values: Sequence[Amount], named: Name) -> list[Amount]:
    """Of the polynomial through the values at an element's start and nodes."""
    return [named(weighted(row, values)) for row in _basis()]


@cache
def _basis() -> list[tuple[float, ...]]:
    return list(zip(*(each.coef.tolist() for each in lagrange([0.0, *NODES])), strict=True))


def _at(coefficients: Sequence[Amount], place: Amount) -> Amount:
    return reduce(lambda higher, own: own + place * higher, reversed(coefficients))
