"""What goes on at one moment, as formulas of the stock `I`, the time `t` and each other."""

from typing import NamedTuple

from pyomo.core import exp

from formulations.cycle.decay import Decay, SlightDecay
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount

STATE = ("I", "t")  # what a law may use beside the inputs
MOMENTARY = (*STATE, "selling", "spoiling", "making", "waiting", "losing", "rented")  # an integrand
SUPPLY = ("making", "selling")  # the flows that a phase which is over at once has as amounts


class Law(NamedTuple):
    """An expression. Ours may use any flow, input or figure; a user's has the user's names."""

    text: str
    key: str = ""  # of the scenario's entry that gave it, if one did
    flows: frozenset[str] = frozenset()  # those that a user's may use


class Requirement(NamedTuple):
    """A plan counts only if `room` is never negative in a phase that uses this flow."""

    flow: str
    room: Law
    assumption: str  # completes "the built-in rule that ..."
    when: str = "1"  # it holds only while this is 1


class Integral(NamedTuple):
    """The integral of a flow over the cycle."""

    flow: str
    is_area: bool = False  # of t times the flow, which is the area under what is yet to flow
    rate: str = ""  # the input by which it is discounted
    is_priced: bool = True  # some term of the ledger is proportional to it

    def weight(self, m: Plant, time: Amount) -> Amount:
        """Returns what the flow is multiplied by at this time."""
        if not self.rate:
            return time if self.is_area else 1
        if self.is_area:
            return fading(m, self.rate).growth(time)
        return exp(-getattr(m, self.rate) * time)


def fading(m: Plant, rate: str) -> Decay:
    """Returns a form that holds at a rate of 0 too, unless the plant is only there to be read."""
    return (Decay if hasattr(m, "_is_for_a_reader") else SlightDecay)(getattr(m, rate))
