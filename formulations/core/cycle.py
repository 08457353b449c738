"""What a model is made of: data, decisions, phases, definitions and limits.

A *figure* is any named number of a plan, such as a cost or the stock `run.I` at the end of the
phase `run`. Within a phase, the time `t` and the stocks that have a slope are *moving*. A test that
holds a moving name is a *switch*, and cuts the phase into smooth *segments*. Any other test is a
*branch* of the whole plan.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formulations.core.terms import (
    JUMP,
    TEST,
    linear_form,
    moves,
    named,
    parts_of,
    room_in,
    slope_in,
    tests_in,
)
from formulations.expressions.formulas import Term

# The figures that every Cycle defines. No expression can spell these names.
PER, REVENUE, COST, PROFIT = "(per)", "(TR)", "(TC)", "(TP)"


class Event(NamedTuple):
    """The moment at which `room` is 0. It ends a segment, or the whole phase."""

    room: Term
    coefficients: dict[str, Term] | None  # of the moving names, if the room is linear in them
    is_nested: bool  # the room holds switches of its own

    @property
    def is_timed(self) -> bool:
        """Tells whether the moment is known in advance, without following any stock."""
        return self.coefficients is not None and self.coefficients.keys() <= {"t"}


@dataclass(frozen=True, eq=False)
class Phase:
    """dI/dt = slope for each stock, from the time `begins` until `until` is first 0."""

    name: str
    begins: Term
    starts: dict[str, Term]  # of the stocks that have a slope, after any jump
    slopes: dict[str, Term]
    until: Term
    integrands: dict[str, Term] = field(default_factory=dict)  # by the figure that each gives
    length: Term | None = None  # if `until` only says that this much time has passed
    ends_below_zero: bool = False  # the phase is also over at once if `until` starts out negative
    # A plan counts only if none of these is negative at any moment of the phase.
    requirements: dict[str, Term] = field(default_factory=dict)
    # The figures that are the highest value of a stock at the end of any segment, and their stocks.
    tops: dict[str, str] = field(default_factory=dict)
    cuts: tuple[Term, ...] = ()  # further switches, such as where a stock turns
    # Switches that keep an outcome for good once they have it, which spares a proof many cases.
    final_sides: dict[Term, int] = field(default_factory=dict)

    def figure(self, moving_name: str) -> str:
        """Returns the name of the time, or of a stock, at the end of this phase."""
        return f"{self.name}.{moving_name}"

    @cached_property
    def moving(self) -> tuple[str, ...]:
        return ("t", *self.slopes)

    @property
    def start(self) -> dict[str, Term]:
        """Returns the value of each moving name as the phase begins."""
        return {"t": self.begins, **self.starts}

    @cached_property
    def rates(self) -> dict[str, Term]:
        """Returns all that is integrated over the phase, by the figure that it ends as."""
        slopes = {self.figure(stock): slope for stock, slope in self.slopes.items()}
        return slopes | self.integrands

    @cached_property
    def switches(self) -> list[Term]:
        tests = tests_in(
            [*self.rates.values(), self.until, *self.requirements.values(), *self.cuts]
        )
        return [test for test in tests if not test.names.isdisjoint(self.moving)]

    @cached_property
    def events(self) -> list[Event]:
        """Returns one event for each switch, and last the one that ends the phase."""
        events = []
        for room in (*map(room_in, self.switches), self.until):
            is_nested = any(not test.names.isdisjoint(self.moving) for test in tests_in([room]))
            events.append(Event(room, linear_form(room, self.moving), is_nested))
        return events

    @cached_property
    def own_coefficients(self) -> dict[str, Term | None]:
        """Returns for each stock the c in `slope = c*stock + ...`, if its slope has that form."""
        return {stock: slope_in(slope, stock, [stock]) for stock, slope in self.slopes.items()}

    @cached_property
    def has_plain_slopes(self) -> bool:
        """Tells whether each slope is `c*stock + f(t)`, with c constant over a segment."""
        for stock, coefficient in self.own_coefficients.items():
            if coefficient is None or moves(coefficient, self.moving):
                return False
            if moves(self.slopes[stock], self.slopes.keys() - {stock}):
                return False
        return True

    @cached_property
    def is_awaited(self) -> NDArray[np.bool_]:
        """Tells for each of its rates whether the end of the phase depends on that stock."""
        stocks = [stock in self.until.names for stock in self.slopes]
        return np.array(stocks + [False] * len(self.integrands), bool)

    @cached_property
    def steady_parts(self) -> list[Term]:
        """Returns the largest parts of its expressions that do not change during the phase."""
        roots = [*self.rates.values(), *self.requirements.values()]
        roots += [event.room for event in self.events]
        roots += filter(None, self.own_coefficients.values())
        for event in self.events:
            roots += (event.coefficients or {}).values()
        candidates = list(roots)
        for part in parts_of(roots):
            if not part.names.isdisjoint(self.moving):
                candidates += part.args
        steady = {}
        for part in candidates:
            # A divisor is no value by itself, so the part inside it stands in.
            part = part.args[0] if part.op == "/" else part
            if part.names.isdisjoint(self.moving) and (part.names or part.op == TEST):
                steady[id(part)] = part
        return list(steady.values())

    @cached_property
    def exponents(self) -> list[Term]:
        """Returns each g of an exp(g) in its rates that depends on the time and on no stock."""
        powers = (part.args[0] for part in parts_of(self.rates.values()) if part.op == "exp")
        timed = (g for g in powers if "t" in g.names and g.names.isdisjoint(self.slopes))
        return list(dict.fromkeys(timed))

    @cached_property
    def outputs(self) -> list[str]:
        """Returns the figures that running the phase gives."""
        return [self.figure("t"), *self.rates, *self.tops]

    def final_side_of(self, switch: Term) -> int | None:
        """Returns the outcome that a switch never leaves again in the cycle, if there is one."""
        low, high = switch.args
        if switch in self.final_sides:
            return self.final_sides[switch]
        if high == named("t") and low.names.isdisjoint(self.moving):
            return 1
        return 0 if low == named("t") and high.names.isdisjoint(self.moving) else None

    def uses(self, *terms: Term) -> set[str]:
        """Returns the figures that the stocks' motion and any further terms depend on."""
        inputs = (self.begins, *self.starts.values(), *self.slopes.values(), self.until, *terms)
        inputs += (*self.requirements.values(), *self.cuts)
        return {name for term in inputs for name in term.names} - {*self.moving}

    def with_integrals(self, figures: list[str]) -> "Phase":
        """Returns the phase with only some of its integrals."""
        if len(figures) == len(self.integrands):
            return self
        return replace(self, integrands={figure: self.integrands[figure] for figure in figures})


class Decision(NamedTuple):
    lower: Term
    upper: Term
    is_whole: bool


class Limit(NamedTuple):
    """`left relation right` for each pair of sides, where the relation is "<=", "<" or "=="."""

    name: str  # as a result reports it
    entry: str  # the constraint that it is part of
    relation: str
    pairs: list[tuple[Term, Term]]
    is_a_rule: bool = False  # of the model itself, and so not reported


class Wording(NamedTuple):
    """How a message speaks of a test."""

    key: str  # of the entry in which it first stands
    low: str
    high: str

    def text(self, holds: bool) -> str:
        return f"{self.low} {'<=' if holds else '>'} {self.high}"


@dataclass(frozen=True, eq=False)
class Cycle:
    """A whole model. Equal tests in it are one and the same object."""

    data: list[str]  # the names whose numbers may change without building again
    decisions: dict[str, Decision]
    definitions: dict[str, Term]
    phases: dict[str, Phase]
    # The starts of stocks that an equation determines, each with the equation's two sides.
    unknowns: dict[str, tuple[Term, Term]]
    limits: list[Limit]
    wordings: dict[Term, Wording]  # by test
    keys: dict[str, str]  # for messages: the entry of the file that gives each figure
    # What a result shows: each table's entries, and the figure behind each.
    tables: dict[str, dict[str, str]]
    # If the Cycle is part of a larger model: the figures that it is given, and that vary with the
    # plan of that model.
    supplied: tuple[str, ...] = ()
    names: dict[str, str] = field(default_factory=dict)  # the figure behind each of the user's
    # A plant's decisions that have no upper end. The first sets its lot, and the others are times.
    lengths: tuple[str, ...] = ()
    curves: dict[str, dict[str, Term]] = field(default_factory=dict)  # to draw, by phase and label
    draws: tuple[str, ...] = ()  # the random inputs or the fuzzy numbers
    # The supplied figures that are a mean over all outcomes, each with the figure that it averages.
    means: dict[str, str] = field(default_factory=dict)

    @cached_property
    def inputs(self) -> list[str]:
        """Returns the figures from which all others follow."""
        return [*self.data, *self.decisions, *self.supplied]

    @cached_property
    def outputs(self) -> list[str]:
        """Returns the figures that only a run of the phases gives."""
        return [*self.unknowns, *(name for phase in self.phases.values() for name in phase.outputs)]

    @cached_property
    def branches(self) -> list[Term]:
        """Returns the tests that depend on the plan, and do not change during any phase."""
        return [test for test in tests_in(self._steady_terms) if not test.names <= self.given]

    @cached_property
    def is_a_jump(self) -> list[bool]:
        """Tells for each branch whether some value may leap where its test changes."""
        of_phases = [
            t for phase in self.phases.values() for t in (*phase.rates.values(), phase.until)
        ]
        choices = parts_of([*self._steady_terms, *of_phases])
        deciding = {id(choice.args[0]) for choice in choices if choice.op == JUMP}
        return [id(test) in deciding for test in self.branches]

    @cached_property
    def tests_of_figures(self) -> list[Term]:
        """Returns the branches that stand in something other than a limit."""
        in_limits = {id(side) for limit in self.limits for pair in limit.pairs for side in pair}
        tests = tests_in(term for term in self._steady_terms if id(term) not in in_limits)
        return [test for test in tests if not test.names <= self.given]

    @cached_property
    def _steady_terms(self) -> list[Term]:
        terms = [*self.definitions.values()]
        terms += [side for sides in self.unknowns.values() for side in sides]
        terms += [side for limit in self.limits for pair in limit.pairs for side in pair]
        for phase in self.phases.values():
            terms += [*phase.starts.values(), *phase.steady_parts]
        return terms

    @cached_property
    def given(self) -> set[str]:
        """Returns the figures that follow from the data alone."""
        given = set(self.data)
        while further := {
            name
            for name, term in self.definitions.items()
            if name not in given and term.names <= given
        }:
            given |= further
        return given

    @property
    def length(self) -> str | None:
        """Returns the figure that is the end of the last phase, if there are phases."""
        return next(reversed(self.phases.values())).figure("t") if self.phases else None
