"""The highest and the lowest stock, wherever between a mesh's points it turns.

They are pieced together with `Expr_if`, and yet have a continuous slope where that matters: at a
turn, a small error in the place makes none in the height.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from pyomo.core import Expr_if

from formulations.expressions.choices import Amount
from formulations.transcription.polynomials import Name, derivative, through, value_at

_NEWTON_STEPS = 2


class Arc(NamedTuple):
    """The stock in one element, where it turns once at most."""

    stocks: Sequence[Amount]  # at its start, and at each node
    slopes: Sequence[Amount]  # likewise


def top_of(arcs: Sequence[Arc], named: Name) -> Amount:
    """The stock at its highest peak, or at the phase's end if that is higher."""
    end = arcs[-1].stocks[-1]
    peaks = (_at_turn(each, 1, end, named) for each in arcs)
    return reduce(lambda top, peak: named(Expr_if(peak <= top, top, peak)), peaks, end)


def bottom_of(arc: Arc, named: Name) -> Amount:
    start, end = arc.stocks[0], arc.stocks[-1]
    return _at_turn(arc, -1, Expr_if(end <= start, end, start), named)


def _at_turn(arc: Arc, sign: int, otherwise: Amount, named: Name) -> Amount:
    """The stock at a peak, or with a `sign` of -1 in a trough."""
    slopes = [sign * slope for slope in arc.slopes]
    first, last = named(slopes[0]), named(slopes[-1])
    turns = named(Expr_if(first <= 0, 0, Expr_if(0 <= last, 0, 1)))
    slope = through(slopes, named)
    place = named(turns * first / (turns * (first - last) + (1 - turns)))
    for _ in range(_NEWTON_STEPS):
        fall = named(-value_at(derivative(slope), place))
        place = named(place + value_at(slope, place) / Expr_if(turns * fall <= 0, 1, fall))
        place = named(Expr_if(place <= 0, 0, Expr_if(1 <= place, 1, place)))
    height = value_at(through(arc.stocks, named), place)
    return named(Expr_if(turns <= 0, otherwise, height))
