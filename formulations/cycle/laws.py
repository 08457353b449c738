"""Demand, spoilage and defects as functions of the stock `I` and the time `t`."""

from typing import NamedTuple

from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount

# The paper's own, which hold where a scenario gives no other.
LAWS = {"demand": "A + gamma*I", "spoilage": "theta", "defects1": "d1", "defects2": "d2"}
STATE = ("I", "t")


class Flows(NamedTuple):
    """At one moment."""

    stock: Amount
    demand: Amount
    spoilage: Amount
    rate: Amount = 0  # of the line
    defects: Amount = 0

    @property
    def good(self) -> Amount:
        return (1 - self.defects) * self.rate

    @property
    def spoiled(self) -> Amount:
        return self.spoilage * self.stock

    @property
    def slope(self) -> Amount:
        """dI/dt, which with the paper's laws is its (9a-c)."""
        return self.good - self.demand - self.spoiled


def sold(m: Plant) -> Amount:
    """A cycle ends as it began, so whatever is good and does not spoil is sold."""
    return m.good - m.spoiled


def imperfect_sales(m: Plant) -> Amount:
    """(92), for defects that may change."""
    return m.s_d * (1 - m.q) * (m.Q - m.good)
