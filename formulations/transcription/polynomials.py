"""The polynomial through the values at an element's start and nodes, in its coordinate."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import accumulate
from operator import mul

from formulations.expressions.choices import Amount, weighted
from formulations.transcription.meshes import NODES, lagrange

Name = Callable[[Amount], Amount]  # wraps an expression that is used many times


def through(values: Sequence[Amount], named: Name) -> list[Amount]:
    """Its coefficients."""
    return [named(weighted(row, values)) for row in _basis()]


def derivative(coefficients: Sequence[Amount]) -> list[Amount]:
    return [power * each for power, each in enumerate(coefficients)][1:]


def value_at(coefficients: Sequence[Amount], place: Amount) -> Amount:
    return reduce(lambda higher, own: own + place * higher, reversed(coefficients))


def weights_up_to(place: Amount) -> list[Amount]:
    """Of the nodes, in an integral from the element's start."""
    powers = list(accumulate([place] * len(NODES), mul))
    return [weighted(each, powers) for each in _integrated()]


@cache
def _basis() -> list[tuple[float, ...]]:
    return list(zip(*(each.coef.tolist() for each in lagrange([0.0, *NODES])), strict=True))


@cache
def _integrated() -> list[list[Amount]]:
    return [each.integ().coef.tolist()[1:] for each in lagrange(NODES)]
