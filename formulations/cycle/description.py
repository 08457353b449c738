"""A plant's cycle in the paper's terms: its phases, its flows and its ledger.

A variant turns one PlantCycle into another. `formulations/shorthand.py` then writes the stocks and
phases out as a Cycle of the core, which is what gets simulated and stated in Pyomo.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

from formulations.cycle.flows import Integral, Law, Requirement
from formulations.cycle.quantities import Definition, Plant
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import parse

Rule = Callable[[Plant], Any]  # gives a relation, or a dict of them


class Phase(NamedTuple):
    """It starts where the one before ends.

    A phase with neither `lasts` nor `until` is over at once. Its flows are amounts, and each stock
    jumps by its slope.
    """

    name: str
    end: str  # the name of the time at which it ends
    lasts: str = ""  # its length
    until: str = ""  # or an expression that falls to 0 as it ends
    stock: str = ""  # the variable for the stock at its end, if it adds to that
    flows: Mapping[str, str] = {}  # those that differ from the cycle's
    label: str = ""  # in a figure or a sentence, if not "NAME phase"
    empties: tuple[str, ...] = ()  # the stocks that it begins without

    @property
    def is_at_once(self) -> bool:
        return not (self.lasts or self.until)

    def with_flows(self, flows: Mapping[str, str]) -> "Phase":
        return self._replace(flows={**self.flows, **flows})


class Stock(NamedTuple):
    start: str  # its value at time 0
    slope: str  # the flow that is its derivative


class Length(NamedTuple):
    """A coordinate of the plan, which is never negative."""

    name: str  # by which the phases use it
    variable: str  # the one that it adds to the plan
    of: Definition  # in terms of the variables
    typical: Callable[[Plant, Any], Amount]  # from the plant, and its typical `cycle` and `demand`
    extent: str = "T"  # the size of the whole plan, in the same unit
    # The rest is for a length that is neither the paper's first nor its second.
    meaning: str = ""
    given_by: tuple[str, ...] = ()  # figures that follow from it; under chance the first is fixed
    request: str = ""  # to a user who gives none of those
    if_endless: str = ""  # why no plan is best, if it outgrows all else


@dataclass(frozen=True, eq=False)
class PlantCycle:
    """Each text in it is an expression."""

    lengths: tuple[Length, ...]
    stocks: dict[str, Stock]
    phases: tuple[Phase, ...]
    laws: dict[str, Law]  # the flows that a user may replace
    flows: dict[str, Law]  # the others
    integrals: dict[str, Integral]  # one that is among the quantities too has that formula
    quantities: dict[str, Definition]  # each from the variables, the integrals and those before it
    revenues: dict[str, Definition]
    costs: dict[str, Definition]
    due: dict[str, str]  # the prices that are not paid at 0 or as they accrue, and when they are
    setup_if_used: str
    order: dict[str, Rule]  # constraints that keep the times of a certain cycle in order
    inputs: dict[str, Law] = field(default_factory=dict)  # beside the parameters; never negative
    requirements: tuple[Requirement, ...] = ()
    # Further figures. They may use those of a phase, such as `idle.I`.
    figures: dict[str, str] = field(default_factory=dict)
    unknowns: dict[str, str] = field(default_factory=dict)  # figures, each with its equation
    preludes: tuple[Phase, ...] = ()  # phases that run from t = 0 only to work out a figure
    # Figures that are variables too, by the name of the constraint that defines each.
    further_relations: dict[str, str] = field(default_factory=dict)
    rules: dict[str, Rule] = field(default_factory=dict)  # further constraints
    signed: tuple[str, ...] = ()  # the variables that may be negative
    implied: tuple[str, ...] = ()  # those whose bound at 0 follows from the others' bounds
    # The plan is fixed before the data are drawn, and so by amounts in place of times.
    is_planned_ahead: bool = False
    # The plant as the built-in terms see it, and what their sum is divided by.
    valuation: Callable[[Plant], Plant] = lambda m: m
    duration: Definition = attrgetter("T")
    totals: dict[str, Definition] = field(default_factory=dict)  # that follow from TP
    reported: tuple[str, ...] = ()  # further names for a result, a cost or a constraint
    curves: dict[str, str] = field(default_factory=dict)  # further stocks to draw, by their label
    marked_times: tuple[str, ...] = ()  # further figures to mark on the axis of time

    def with_flows(self, flows: Mapping[str, str]) -> "PlantCycle":
        return replace(self, flows=self.flows | {name: Law(text) for name, text in flows.items()})

    def flows_in(self, phase: Phase) -> dict[str, Law]:
        """Returns each flow's formula during a phase."""
        flows = self.laws | self.flows | {name: Law(text) for name, text in phase.flows.items()}
        return {name: law for name, law in flows.items() if name not in self.stocks}

    def behind(self, phase: Phase, flow: str) -> set[str]:
        """Returns a flow, and all the flows, the stocks and the time that it depends on."""
        flows, found, unvisited = self.flows_in(phase), set(), [flow]
        while unvisited:
            found.add(name := unvisited.pop())
            if law := flows.get(name):
                visible = law.flows if law.key else {*flows, *self.stocks, "t"}
                unvisited += {*parse(law.text).names} & visible - found
        return found

    @property
    def ledger(self) -> dict[str, dict[str, Definition]]:
        return {"revenues": self.revenues, "costs": self.costs}

    @cached_property
    def supplying(self) -> list[Phase]:
        return [phase for phase in self.phases if phase.stock]

    @cached_property
    def producing(self) -> list[Phase]:
        return [phase for phase in self.supplying if not phase.is_at_once]

    @cached_property
    def coordinates(self) -> list[Length]:
        """Returns the lengths that a plan has beside those that fix its lot."""
        return [length for length in self.lengths if length.given_by]

    @cached_property
    def has_two_rates(self) -> bool:
        """Tells whether two lengths fix the lot. Otherwise the stock `I1` does so alone."""
        return len(self.lengths) - len(self.coordinates) == 2

    @cached_property
    def relations(self) -> dict[str, str]:
        """Returns the constraints that tie variables to the lengths, each with its variable."""
        of_stocks = {f"stock_at_{phase.end}": phase.stock for phase in self.supplying}
        return of_stocks | {"stock_out": "T"} | self.further_relations

    @cached_property
    def custom_laws(self) -> dict[str, Law]:
        return {name: law for name, law in self.laws.items() if law.key}

    @cached_property
    def integrands(self) -> dict[str, Law]:
        """Returns the user's own."""
        return {name: law for name, law in self.flows.items() if law.key and name in self.integrals}

    @cached_property
    def tops(self) -> list[str]:
        """Returns the highest stock of each phase that adds to it.

        A stock whose slope does not depend on the time never turns, so its top is at an end.
        """
        return [
            f"the {phase.name} phase's top"  # no user's name
            if not phase.is_at_once and "t" in self.behind(phase, "slope")
            else phase.stock
            for phase in self.supplying
        ]
