"""Gauss-Legendre collocation on the interval from 0 to 1.

Over one step, a stock is the polynomial that starts at the right value and has the right slope at
eight nodes. The error at the end of the step is of order 16. No node lies on an end, so a law need
have no value there.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial

from formulations.core.figures import Array

NODE_COUNT = 8


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """Returns the nodes and weights that are exact up to the degree `2*count - 1`."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def powers_at(shares: Array) -> Array:
    """Returns s*(2s - 1)^k for each share s of a step, and each k.

    A change that is written in these is exactly 0 at the start, and keeps its digits elsewhere.
    """
    return shares[:, None] * polynomial.polyvander(2 * shares - 1, NODE_COUNT - 1)


NODES, WEIGHTS = gauss_rule(NODE_COUNT)
POINTS = np.append(0.0, NODES)
_FROM_POINTS = np.linalg.inv(legendre.legvander(2 * POINTS - 1, NODE_COUNT))
_SLOPES = 2 * legendre.legder(_FROM_POINTS)

# Each of these takes a polynomial's changes from its start to the nodes.
TO_POWERS = np.linalg.inv(powers_at(NODES))  # gives the change's coefficients
TO_EVEN_SHARES = powers_at(np.linspace(0, 1, 257)) @ TO_POWERS  # gives the change at each
TO_END = _FROM_POINTS.sum(axis=0)[1:]  # gives the change at the end
TO_SLOPES = (legendre.legvander(2 * NODES - 1, NODE_COUNT - 1) @ _SLOPES)[:, 1:]
TO_HIGHEST_TERMS = _FROM_POINTS[-2:, 1:]  # gives the last two Legendre coefficients

FROM_SLOPES = np.linalg.inv(TO_SLOPES)  # the method's Runge-Kutta matrix


def change_at(coefficients: Array, shares: Array) -> Array:
    """Evaluates by Horner's rule. The first axis of the coefficients runs over the powers."""
    return shares * polynomial.polyval(2 * shares - 1, coefficients, tensor=False)


def truncation_error(changes: Array) -> Array:
    """Estimates what a polynomial leaves out, from the size of its highest terms.

    An even or an odd function lacks one of the last two terms, so both are used.
    """
    highest = abs(TO_HIGHEST_TERMS @ changes)
    return 0.05 * highest[..., 0, :] + highest[..., 1, :]
