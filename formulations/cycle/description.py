"""A cycle as plain data. The model, the simulation, the plots and the LaTeX all read it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Literal, NamedTuple

from formulations.cycle.flows import Integral, Law, Stage
from formulations.cycle.quantities import Definition, Plant
from formulations.expressions.choices import Amount


class Phase(NamedTuple):
    """It starts where the one before ends. Its texts are names."""

    name: str
    end: str  # the time at which it ends
    # That time is a variable of the plan, one of the cycle's quantities, or when no stock is left.
    # A phase that is over at once has amounts for flows.
    ends: Literal["decided", "given", "empty", "at once"]
    stock: str = ""  # the variable for the stock at its end, if it adds to that
    surplus: str = ""  # the quantity that is its good output less the base demand
    flows: Mapping[str, str] = {}  # those that differ from the cycle's


class LawRule(NamedTuple):
    """`low <= high` for the value of a user's law, all along a plan that counts."""

    law: str
    sides: Callable[[Plant, Amount], tuple[Amount, Amount]]
    breach: str  # as in "reaches 1"


class Coordinate(NamedTuple):
    """A length that the plan decides, beside those of the two rates."""

    name: str
    meaning: str
    given_by: tuple[str, ...]  # quantities that follow from it; under chance the first is fixed
    request: str  # to a user who gives none of those
    if_endless: str  # why no plan is best, if it outgrows all else


@dataclass(frozen=True, eq=False)
class Cycle:
    phases: tuple[Phase, ...]
    laws: dict[str, Law]  # the flows that a user may replace
    flows: dict[str, Law]  # the others
    quantities: dict[str, Definition]  # each from the variables, the integrals and those before it
    integrals: dict[str, Integral]  # one that is among the quantities too has that formula
    revenues: dict[str, Definition]
    costs: dict[str, Definition]
    due: dict[str, str]  # the prices that are not paid at 0 or as they accrue, and when they are
    setup_if_used: str
    inputs: dict[str, Law] = field(default_factory=dict)  # beside the parameters; never negative
    running: dict[str, str] = field(default_factory=dict)  # a flow's integral so far, for others
    law_rules: tuple[LawRule, ...] = ()
    # The flows that differ without stock. The cycle then starts `B` units short, and has stock from
    # `t0` to `t3`. In the time `t_out` after that, the backlog builds up again.
    backlog: Mapping[str, str] | None = None
    coordinates: tuple[Coordinate, ...] = ()
    # The plant as the built-in terms see it, and what their sum is divided by.
    valuation: Callable[[Plant], Plant] = lambda m: m
    duration: Definition = attrgetter("T")
    totals: dict[str, Definition] = field(default_factory=dict)  # that follow from TP
    reported: tuple[str, ...] = ()  # further names for a result, a cost or a constraint
    curves: dict[str, str] = field(
        default_factory=dict
    )  # further stocks to draw, of flows and totals

    @property
    def ledger(self) -> dict[str, dict[str, Definition]]:
        return {"revenues": self.revenues, "costs": self.costs}

    @cached_property
    def delivery(self) -> Phase | None:
        return next((phase for phase in self.phases if phase.ends == "at once"), None)

    @cached_property
    def producing(self) -> list[Phase]:
        return [phase for phase in self.phases if phase.surplus]

    @cached_property
    def supplying(self) -> list[Phase]:
        return [phase for phase in self.phases if phase.stock]

    @cached_property
    def idle(self) -> Phase:
        return next(phase for phase in self.phases if phase.ends == "empty")

    @cached_property
    def clearing(self) -> list[Phase]:
        """The phases in which a backlog may be cleared."""
        return [phase for phase in self.producing if self.backlog and phase.ends == "decided"]

    def stage(self, phase: Phase, is_short: bool = False) -> Stage:
        if (phase.name, is_short) not in self._stages:
            own = {**(self.backlog or {} if is_short else {}), **phase.flows}
            laws = self.laws | self.flows | {name: Law(text) for name, text in own.items()}
            running = {"waiting": "backlog_slope"} if is_short else self.running
            self._stages[phase.name, is_short] = Stage(laws, running)
        return self._stages[phase.name, is_short]

    @cached_property
    def _stages(self) -> dict[tuple[str, bool], Stage]:
        return {}

    @cached_property
    def relations(self) -> dict[str, str]:
        """The constraints that tie the stocks and T to the switch times, and their variables."""
        return {f"stock_at_{each.end}": each.stock for each in self.supplying} | {"stock_out": "T"}

    @cached_property
    def custom_laws(self) -> dict[str, Law]:
        return {name: law for name, law in self.laws.items() if law.key}

    @cached_property
    def integrands(self) -> dict[str, Law]:
        """The user's own."""
        return {name: law for name, law in self.flows.items() if law.key and name in self.integrals}

    @cached_property
    def has_closed_form(self) -> bool:
        stages = map(self.stage, (*self.producing, self.idle))
        return not self.custom_laws and not any(stage.levels("slope") for stage in stages)

    @cached_property
    def clears_steadily(self) -> bool:
        stages = (self.stage(phase, is_short=True) for phase in self.clearing)
        return all(stage.is_steady("backlog_slope") for stage in stages)

    @cached_property
    def tops(self) -> list[str]:
        """The highest stock of each phase that adds to it. In closed form it is one at an end."""
        return [
            f"the {phase.name} phase's top"  # no user's name
            if phase.surplus and not self.has_closed_form
            else phase.stock
            for phase in self.supplying
        ]

    @cached_property
    def signed(self) -> list[str]:
        """The stocks that may be negative."""
        return [self.phases[0].stock, self.tops[0]] if self.clearing else []
