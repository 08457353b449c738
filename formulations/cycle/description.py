"""A cycle as plain data. The model, the simulation, the plots and the LaTeX all read it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from formulations.cycle.quantities import Definition
from formulations.expressions.choices import Amount

STATE = ("I", "t")  # what a law may use beside the inputs


class Law(NamedTuple):
    text: str  # an expression
    key: str = ""  # of the scenario's entry that gave it; a default has none


class Flows(NamedTuple):
    """At one moment."""

    time: Amount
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


class Phase(NamedTuple):
    """It starts where the one before ends. Its texts are names."""

    name: str
    end: str  # the time at which it ends
    # That time is a variable of the plan, one of the cycle's quantities, or when no stock is left.
    ends: Literal["decided", "given", "empty"]
    # The rest is for a phase in which something is made.
    stock: str = ""  # the variable for the stock at its end
    rate: str = ""  # an input
    defects: str = ""  # a law, if there are any
    surplus: str = ""  # the quantity that is its good output less the base demand


class Backlog(NamedTuple):
    """The cycle starts `B` units short, and has stock from `t0`, in one of its first two phases,
    to `t3`. For the time `t_out` after that, some sales are `lost` and the others wait."""

    demand: Law  # while there is no stock; taken at I = 0 and t = 0
    waiting: Law  # the share of the customers who would `wait` that long


class Coordinate(NamedTuple):
    """A length that the plan decides, beside those of the two rates."""

    name: str
    meaning: str
    given_by: tuple[str, ...]  # quantities that follow from it alone
    request: str  # to a user who gives none of those
    if_endless: str  # why no plan is best, if it outgrows all else


@dataclass(frozen=True)
class Cycle:
    phases: tuple[Phase, ...]
    laws: dict[str, Law]  # demand, spoilage and the phases' defects
    quantities: dict[str, Definition]  # each from the variables and those before it
    integrals: dict[str, Callable[[Flows], Amount]]  # over the time
    revenues: dict[str, Definition]
    costs: dict[str, Definition]
    inputs: dict[str, Law] = field(default_factory=dict)  # beside the parameters; never negative
    reported: tuple[str, ...] = ()  # further names for a result, a cost or a constraint
    coordinates: tuple[Coordinate, ...] = ()
    backlog: Backlog | None = None

    @property
    def ledger(self) -> dict[str, dict[str, Definition]]:
        return {"revenues": self.revenues, "costs": self.costs}

    @cached_property
    def producing(self) -> list[Phase]:
        return [phase for phase in self.phases if phase.rate]

    @cached_property
    def idle(self) -> Phase:
        return next(phase for phase in self.phases if phase.ends == "empty")

    @cached_property
    def relations(self) -> dict[str, str]:
        """The constraints that tie the stocks and T to the switch times, and their variables."""
        return {f"stock_at_{each.end}": each.stock for each in self.producing} | {"stock_out": "T"}

    @cached_property
    def custom_laws(self) -> dict[str, Law]:
        return {name: law for name, law in self.laws.items() if law.key}

    @cached_property
    def has_custom_defects(self) -> bool:
        return any(phase.defects in self.custom_laws for phase in self.producing)

    @cached_property
    def has_closed_form(self) -> bool:
        return not self.custom_laws and self.integrals.keys() <= {"H", "good", "sold", "spoiled"}

    @cached_property
    def tops(self) -> list[str]:
        """The highest stock of each producing phase. Only in closed form is it one at an end."""
        if self.has_closed_form:
            return [phase.stock for phase in self.producing]
        return [f"the {phase.name} phase's top" for phase in self.producing]  # no user's name

    @cached_property
    def signed(self) -> list[str]:
        """The stocks that may be negative."""
        return [self.phases[0].stock, self.tops[0]] if self.backlog else []
