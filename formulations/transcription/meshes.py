"""Where a differential equation is made to hold: at five Radau points in each of some elements.

Radau's rule is of order 9 and stays stable however long an element is, which the search for an
unbounded profit needs.
"""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial

POINTS = 5
MOST_FINENESS = 4
# How many even elements a phase gets under laws that swing: at first, and at any fineness.
FIRST_ELEMENTS, MOST_ELEMENTS = (6, 8, 12, 16, 24, 32), 96

_NODES = (np.sort((Legendre.basis(POINTS) - Legendre.basis(POINTS - 1)).roots().real) + 1) / 2
NODES = [*_NODES[:-1].tolist(), 1.0]


def lagrange(nodes: list[float]) -> list[Polynomial]:
    """For each node, the polynomial that is 1 there and 0 at the others."""
    rough = [Polynomial.fromroots([other for other in nodes if other != own]) for own in nodes]
    return [each / each(own) for each, own in zip(rough, nodes, strict=True)]


# Row i has the weights of the integral from 0 to the i-th node. The last row spans the element.
WEIGHTS = [[float(each.integ()(end)) for each in lagrange(NODES)] for end in NODES]


class Point(NamedTuple):
    place: float
    pace: float  # how fast that changes as the element is run through, from 0 to 1


@cache
def time_mesh(fineness: int, elements: int = 0) -> list[list[Point]]:
    """By element; a place is the share of the time that has passed.

    Laws are often singular where they set in, as t^-0.5 is. So the elements shrink towards the
    start, and the clock runs as the square of the coordinate. None takes more of the time than
    1/`elements`.
    """
    breaks = _finer([0.04, 0.17, 0.4, 0.68, 1], fineness)
    first = [breaks[0] / 6**k for k in range(4 * (fineness - 1), 0, -1)]
    breaks = [0, *first, *breaks]
    if elements:
        breaks = np.sqrt(_evened(np.square(breaks), elements)).tolist()
    return [
        [Point((s := a + (b - a) * node) ** 2, 2 * s * (b - a)) for node in NODES]
        for a, b in pairwise(breaks)
    ]


@cache
def run_out_mesh(fineness: int, elements: int = 0) -> list[list[Point]]:
    """By element; a place is the share of the stock that is left.

    While the line is idle the stock only falls, so its logarithm can be the clock. That keeps the
    stock-out well defined where the stock meets 0 with the slope 0. No element takes over
    1/`elements` of the stock.
    """
    breaks = _finer([0, 0.7, 2, 4.2, 8, 16, 35, 85, 200], fineness)
    if elements:
        breaks = (-np.log(_evened(np.exp(np.negative(breaks[::-1])), elements)[::-1])).tolist()
    return [
        [Point(left := float(np.exp(-a - (b - a) * node)), -left * (b - a)) for node in NODES]
        for a, b in pairwise(breaks)
    ]


def _evened(shares: np.ndarray, elements: int) -> np.ndarray:
    """Rising breaks up to 1 whose steps widen, with even ones in place of the too wide."""
    kept = shares[: 1 + np.count_nonzero(np.diff(shares) <= 1 / elements)]
    count = math.ceil((1 - kept[-1]) * elements)
    return np.append(kept, np.linspace(kept[-1], 1, count + 1)[1:])


def _finer(breaks: list[float], fineness: int) -> list[float]:
    count = 2 ** (fineness - 1)
    places = np.linspace(0, len(breaks) - 1, count * (len(breaks) - 1) + 1)
    return np.interp(places, range(len(breaks)), breaks).tolist()
