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
from pyomo.core import exp, sqrt

from formulations.expressions.choices import Amount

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
_FADED = 24.0  # times its own scale, an exponential decay has left nothing


class Point(NamedTuple):
    place: Amount
    pace: Amount  # how fast that changes as the element is run through, from 0 to 1


Mesh = list[list[Point]]  # by element


def time_mesh(fineness: int, elements: int = 0, fading: Amount = None) -> Mesh:
    """A place is the share of the time that has passed.

    Laws are often singular where they set in, as t^-0.5 is. So the elements shrink towards the
    start, and the clock runs as the square of the coordinate. None takes more of the time than
    1/`elements`. If some integrand falls by the factor exp(-`fading`) over the whole mesh, and that
    is tiny, the elements gather where it still counts.
    """
    breaks: list[Amount] = _time_breaks(fineness, elements)
    if fading is not None:
        scales = np.geomspace(_FADED / 50, _FADED, len(breaks) - 2).tolist()
        inner = zip(breaks[1:], scales, strict=False)
        breaks = [0, *(s * sqrt(_shrinking(s**2 * fading / scale)) for s, scale in inner), 1]
    return [
        [Point((s := a + (b - a) * node) ** 2, 2 * s * (b - a)) for node in NODES]
        for a, b in pairwise(breaks)
    ]


def two_ended_mesh(fineness: int, elements: int, fading: Amount) -> Mesh:
    """A time mesh, and then its mirror image."""
    breaks = _time_breaks(fineness, elements)[::-1]
    first = time_mesh(fineness, elements, None if fading is None else fading / 2)
    return [[Point(place / 2, pace / 2) for place, pace in points] for points in first] + [
        [Point(1 - (s := a + (b - a) * node) ** 2 / 2, s * (a - b)) for node in NODES]
        for a, b in pairwise(breaks)
    ]


def run_out_mesh(fineness: int, elements: int, fading: Amount) -> Mesh:
    """A place is the share of the stock that is left.

    While the line is idle the stock only falls, so its logarithm can be the clock. That keeps the
    stock-out well defined where the stock meets 0 with the slope 0. No element takes over
    1/`elements` of the stock. With `fading`, a time mesh replaces the first one.
    """
    breaks: list[Amount] = _finer([0, 0.7, 2, 4.2, 8, 16, 35, 85, 200], fineness)
    if elements:
        breaks = (-np.log(_evened(np.exp(np.negative(breaks[::-1])), elements)[::-1])).tolist()
    clocks = [[Point(a + (b - a) * node, b - a) for node in NODES] for a, b in pairwise(breaks)]
    if fading is not None:
        first = time_mesh(fineness, 0, breaks[1] * fading)
        clocks[:1] = [[Point(*(breaks[1] * x for x in point)) for point in own] for own in first]
    return [[Point(left := exp(-u), -left * pace) for u, pace in own] for own in clocks]


def quadrature(fineness: int, elements: int, fading: Amount) -> list[Point]:
    """For a function that is known everywhere; a pace is a weight. It is Gauss's rule, with a clock
    that stands still at either end, where a power of the time or of the stock may be singular."""
    count = max(2 ** (fineness - 1), elements // 3)
    breaks: list[Amount] = np.linspace(0, 1, count + 1).tolist()
    if fading is not None:
        breaks.insert(1, 0.8 * breaks[1] * _shrinking(0.8 * breaks[1] * fading / _FADED))
    return [
        Point(a + (b - a) * place, (b - a) * weight)
        for a, b in pairwise(breaks)
        for place, weight in _gauss()
    ]


@cache
def _gauss() -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.legendre.leggauss(16)
    s = (nodes + 1) / 2
    return list(
        zip((s**2 * (3 - 2 * s)).tolist(), (3 * s * (1 - s) * weights).tolist(), strict=True)
    )


def _shrinking(size: Amount) -> Amount:
    """1 for a small size, and 1/size for a large one."""
    return 1 / sqrt(1 + size**2)


def _time_breaks(fineness: int, elements: int) -> list[float]:
    breaks = _finer([0.04, 0.17, 0.4, 0.68, 1], fineness)
    breaks = [0, *(breaks[0] / 6**k for k in range(4 * (fineness - 1), 0, -1)), *breaks]
    return np.sqrt(_evened(np.square(breaks), elements)).tolist() if elements else breaks


def _evened(shares: np.ndarray, elements: int) -> np.ndarray:
    """Rising breaks up to 1 whose steps widen, with even ones in place of the too wide."""
    kept = shares[: 1 + np.count_nonzero(np.diff(shares) <= 1 / elements)]
    count = math.ceil((1 - kept[-1]) * elements)
    return np.append(kept, np.linspace(kept[-1], 1, count + 1)[1:])


def _finer(breaks: list[float], fineness: int) -> list[float]:
    count = 2 ** (fineness - 1)
    places = np.linspace(0, len(breaks) - 1, count * (len(breaks) - 1) + 1)
    return np.interp(places, range(len(breaks)), breaks).tolist()
