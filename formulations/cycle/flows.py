"""What goes on at one moment, as formulas of the stock `I`, the time `t` and each other."""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

from pyomo.core import exp

from formulations.cycle.decay import Decay, SlightDecay
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount, compared, is_number
from formulations.expressions.formulas import ZERO, Term, parse
from formulations.expressions.shapes import degree_of, with_zeros

STATE = ("I", "t")  # what a law may use beside the inputs
MOMENTARY = (*STATE, "selling", "spoiling", "making", "waiting", "losing", "rented")  # an integrand
_SUPPLY = ("making", "selling")


class Law(NamedTuple):
    """An expression. Ours may use any flow, input or quantity; a user's has the user's names."""

    text: str
    key: str = ""  # of the scenario's entry that gave it, if one did
    flows: frozenset[str] = frozenset()  # those that a user's may use


class Integral(NamedTuple):
    """Of a flow, over the cycle."""

    flow: str
    is_area: bool = False  # of t times the flow, which is the area under what is yet to flow
    rate: str = ""  # the input by which it is discounted

    def weight(self, m: Plant, time: Amount) -> Amount:
        if not self.rate:
            return time if self.is_area else 1
        return self._fading(m).growth(time) if self.is_area else exp(-getattr(m, self.rate) * time)

    def weight_over(self, m: Plant, start: Amount, end: Amount) -> Amount:
        """The integral of `weight`."""
        if not self.rate:
            return (end**2 - start**2) / 2 if self.is_area else end - start
        fading, length = self._fading(m), end - start
        worth = 1 if is_number(start) and not start else exp(-fading.lam * start)
        if self.is_area:
            return fading.growth(start) * length + worth * fading.ramp(length)
        return worth * fading.growth(length)

    def _fading(self, m: Plant) -> Any:
        """In a form that holds at a rate of 0 too, unless the plant is only there to be read."""
        return (Decay if hasattr(m, "_is_for_a_reader") else SlightDecay)(getattr(m, self.rate))


class Stage:
    """The flows of one phase, with stock or without, and what their form tells about them."""

    def __init__(self, laws: Mapping[str, Law], running: Mapping[str, str]) -> None:
        self.laws = {name: law for name, law in laws.items() if name not in running}
        self.running = running
        self._names = {*laws, *STATE, *running}
        self.term, self.uses = cache(self._term), cache(self._uses)

    def sees(self, name: str, other: str) -> bool:
        """Whether, in the formula of one flow, another name is that of a flow or of the state."""
        law = self.laws[name]
        return other in (law.flows if law.key else self._names)

    def is_nil(self, name: str) -> bool:
        return name in self.laws and self.term(name) == ZERO

    def is_steady(self, name: str) -> bool:
        return self.uses(name) <= self.laws.keys()

    def is_supplied(self, name: str) -> bool:
        """Whether it depends on what is made or sold, which a delivery makes a lump of."""
        return not self.uses(name).isdisjoint(_SUPPLY)

    @cached_property
    def without_supply(self) -> "Stage":
        return Stage(self.laws | dict.fromkeys(_SUPPLY, Law("0")), self.running)

    def varies(self, name: str, term: Term) -> bool:
        """Whether a part of this flow's formula does."""
        return any(self.sees(name, other) and not self.is_steady(other) for other in term.names)

    def levels(self, name: str) -> bool:
        """Whether it has a kink or a jump at some stock."""
        return "I" not in self.laws and any(
            "I" in side.names and self.sees(own, "I")
            for own in self.uses(name) & self.laws.keys()
            for piece in parse(self.laws[own].text).pieces
            for side in compared(piece)
        )

    def degree(self, name: str) -> float:
        """As a polynomial in the state."""
        if name not in self.laws:
            return 1
        return degree_of(self.term(name), lambda used: self.sees(name, used) and self.degree(used))

    def _term(self, name: str) -> Term:
        (term,) = parse(self.laws[name].text).sides
        return with_zeros(term, lambda other: self.sees(name, other) and self.is_nil(other))

    def _uses(self, name: str) -> frozenset[str]:
        """Itself, and the flows and the state behind it."""
        others = self.term(name).names if name in self.laws else ()
        return frozenset({name}).union(*(self.uses(n) for n in others if self.sees(name, n)))
