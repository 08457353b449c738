"""The plan's variables, and the quantities that follow from them under any dynamics."""

from collections.abc import Callable
from typing import Any

from formulations.expressions.choices import Amount

# Whatever has the paper's symbols as attributes: a Pyomo model, or a namespace of numbers.
Plant = Any
Definition = Callable[[Plant], Amount]

VARIABLES = {
    "I1": "stock when the line slows down",
    "I2": "stock when the line stops",
    "t1": "time at which the line slows down",
    "t2": "time at which the line stops",
    "T": "length of the cycle",
}


def rho1(m: Plant) -> Amount:
    """Good output less base demand, at the fast rate."""
    return (1 - m.d1) * m.k1 - m.A


def rho2(m: Plant) -> Amount:
    """Good output less base demand, at the slow rate."""
    return (1 - m.d2) * m.k2 - m.A


def lam(m: Plant) -> Amount:
    """The share of stock that leaves per unit of time, spoiled or sold because it is on show."""
    return m.theta + m.gamma


def fast_output(m: Plant) -> Amount:
    return m.k1 * m.t1


def slow_output(m: Plant) -> Amount:
    return m.k2 * (m.t2 - m.t1)


def Q(m: Plant) -> Amount:
    """The lot size: units made in a cycle."""
    return fast_output(m) + slow_output(m)


def y(m: Plant) -> Amount:
    """The order size: raw material bought for a cycle."""
    return m.Q / (1 - m.q)


def t_s(m: Plant) -> Amount:
    """The time that screening takes."""
    return m.y / m.x


def good(m: Plant) -> Amount:
    """Units made without a defect."""
    return (1 - m.d1) * fast_output(m) + (1 - m.d2) * slow_output(m)


QUANTITIES: dict[str, Definition] = {f.__name__: f for f in (rho1, rho2, lam, Q, y, t_s, good)}
STOCK_QUANTITIES = ("H", "sold", "spoiled")
