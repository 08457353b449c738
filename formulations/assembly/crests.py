"""The highest stock of a phase, wherever in it the stock turns.

Its value has a continuous slope, although it is pieced together with `Expr_if`: at a crest, a small
error in the place makes none in the height.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pyomo.core import Expr_if, quicksum

from formulations.cycle.collocation import NODES, lagrange
from formulations.expressions.choices import Amount, weighted

_HALVINGS = 6


class Element(NamedTuple):
    stocks: Sequence[Amount]  # at its start, and at each node
    slopes: Sequence[Amount]  # at each node
    exists: Amount


def top_of(elements: Sequence[Element], named: Callable[[Amount], Amount]) -> Amount:
    """The stock at its first crest, or at the phase's end if that is higher."""
    weights: list[Amount] = []  # 1 for the element with that crest
    is_rising: Amount = 0
    for _, slopes, exists in elements:
        was_rising = named(is_rising + (1 - is_rising) * exists * _if_below(0, slopes[0]))
        is_rising = named(exists * _if_below(0, slopes[-1]) + (1 - exists) * is_rising)
        weights.append(named((1 - sum(weights)) * was_rising * (1 - is_rising)))

    def polynomial(nodes: list[float], values: Sequence[Sequence[Amount]]) -> list[Amount]:
        """Its coefficients in that element, or 0 if there is none."""
        own = [named(weighted(weights, column)) for column in zip(*values, strict=True)]
        powers = zip(*(each.coef.tolist() for each in lagrange(nodes)), strict=True)
        return [named(weighted(row, own)) for row in powers]

    place = _root(polynomial(NODES, [each.slopes for each in elements]), named)
    crest = named(_at(polynomial([0.0, *NODES], [each.stocks for each in elements]), place))
    end = elements[-1].stocks[-1]
    return named(Expr_if(crest <= end, end, crest))


def _root(slope: Sequence[Amount], named: Callable[[Amount], Amount]) -> Amount:
    """Where a polynomial falls through 0, between 0 and 1: by bisection, and a step of Newton's."""
    place: Amount = 0.5
    for halving in range(2, _HALVINGS + 2):
        place = named(place + (2 * _if_below(0, _at(slope, place)) - 1) / 2**halving)
    fall = named(-_at([power * each for power, each in enumerate(slope)][1:], place))
    step, most = named(_at(slope, place) / Expr_if(fall <= 0, 1, fall)), 2.0**-_HALVINGS
    return named(clipped(named(place + clipped(step, -most, most)), 0, 1))


def clipped(amount: Amount, lowest: Amount, highest: Amount) -> Amount:
    return Expr_if(amount <= lowest, lowest, Expr_if(highest <= amount, highest, amount))


def _if_below(low: Amount, high: Amount) -> Amount:
    return Expr_if(high <= low, 0, 1)


def _at(coefficients: Sequence[Amount], place: Amount) -> Amount:
    first, *rest = coefficients
    return first + quicksum(each * place**power for power, each in enumerate(rest, 1))
