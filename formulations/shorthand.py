"""Writes a plant's stocks, phases and integrals out as a Cycle of the core.

The plant's model supplies that Cycle with its parameters, its decisions and the lengths of its
plan. It gets back the stocks, the times and the integrals, and keeps the ledger to itself.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

from formulations.core import cycle as core
from formulations.core import terms
from formulations.core.expanding import Expander
from formulations.core.pyomo_terms import term_of
from formulations.core.terms import ONE, TEST, named, without_zeros
from formulations.cycle.description import Phase, PlantCycle
from formulations.cycle.flows import SUPPLY, Integral, Law, Requirement
from formulations.expressions.formulas import CONSTANTS, ZERO, Formula, Term, parse
from formulations.expressions.shapes import sign_of

USERS = "your "  # begins the name of an input that is one of the user's constants or decisions
_DRAWN = ("net_stock", "making")  # the flows that any plant's figures show

_LEVEL = 1e-7  # a slope below this share of the output is a stock that has settled, and no turn


class Setting(NamedTuple):
    """What a plant's Cycle depends on, beside its description."""

    own_names: frozenset[str]  # the user's constants and decisions
    signed: frozenset[str]  # the names that may be negative
    given: frozenset[str]  # quantities that the model supplies, though the plant has a formula
    empty_phases: frozenset[str]  # which the model holds at a length of 0
    needs_tops: bool


class Longhand(NamedTuple):
    cycle: core.Cycle
    figures: dict[str, str]  # the Cycle's name for each of the plant's figures
    curves: dict[str, dict[str, Term]]  # by phase: the flows and the further stocks to draw
    assumptions: dict[str, str]  # behind each requirement of the phases


@lru_cache(maxsize=256)
def written_out(plant: PlantCycle, setting: Setting, supplied: frozenset[str] | None) -> Longhand:
    """The inputs that are not `supplied` are data. With None, all are supplied."""
    if supplied is None:
        return PhaseWriter(plant, setting).write()
    longhand = written_out(plant, setting, None)
    inputs = longhand.cycle.supplied
    data = [name for name in inputs if name not in supplied]
    varying = tuple(name for name in inputs if name in supplied)
    cycle = replace(longhand.cycle, data=data, supplied=varying)
    phases = {}
    for name, phase in cycle.phases.items():  # data are checked when a scenario is read
        rooms = phase.requirements.items()
        open_ = {own: room for own, room in rooms if not room.names <= cycle.given}
        phases[name] = replace(phase, requirements=open_)
    return longhand._replace(cycle=replace(cycle, phases=phases))


@dataclass
class _Moment:
    """What the time, the stocks and the flows stand for during one phase."""

    phase: Phase | None
    state: dict[str, Term] = field(default_factory=dict)
    laws: dict[str, Law] = field(default_factory=dict)
    flows: dict[str, Term] = field(default_factory=dict)  # those written out so far


class Place(NamedTuple):
    moment: _Moment
    law: Law  # which is being written out


class PhaseWriter(Expander):
    def __init__(self, plant: PlantCycle, setting: Setting) -> None:
        super().__init__()
        self.plant, self.setting, self.outside = plant, setting, _Moment(None)
        self.inputs: dict[str, None] = {}
        self.definitions: dict[str, Term] = {}
        self.phases: dict[str, core.Phase] = {}
        self.curves: dict[str, dict[str, Term]] = {}
        self.assumptions: dict[str, str] = {}
        self.parts: dict[str, list[Term]] = {name: [] for name in plant.integrals}
        self.basics: dict[Term, int] = {}  # the different integrands, numbered

        # A user's integral is called by its own text, which is no name for a component.
        self.figures = {name: f"integral {n}" for n, name in enumerate(plant.integrands, 1)}
        of_phases = (name for phase in plant.phases for name in (phase.end, phase.stock))
        own = (*of_phases, *plant.integrals, *plant.figures, *plant.unknowns, *plant.tops)
        self.figures |= {name: name for name in own if name and name not in self.figures}

    def write(self) -> Longhand:
        plant = self.plant
        starts = {name: self._ours(stock.start) for name, stock in plant.stocks.items()}
        for prelude in plant.preludes:
            self._run(prelude, {"t": ZERO} | dict.fromkeys(plant.stocks, ZERO), adds_up=False)
        state = {"t": ZERO} | starts
        for phase in plant.phases:
            if phase.name not in self.setting.empty_phases:
                state = self._jump(phase, state) if phase.is_at_once else self._run(phase, state)
            state = self._end(phase, state)
        for name, parts in self.parts.items():
            self.definitions[self.figures[name]] = terms.total(parts)
        self.definitions |= {name: self._ours(text) for name, text in plant.figures.items()}
        unknowns = {name: self._sides_of(text) for name, text in plant.unknowns.items()}

        keys = dict.fromkeys(self.definitions, "")
        cycle = core.Cycle(
            [], {}, self.definitions, self.phases, unknowns, [], self.wordings, keys, {},
            supplied=tuple(self.inputs),
        )  # fmt: skip
        known = {*self.definitions, *unknowns}
        figures = {name: own for name, own in self.figures.items() if own in known}
        return Longhand(cycle, figures, self.curves, self.assumptions)

    def _run(self, phase: Phase, start: dict[str, Term], adds_up: bool = True) -> dict[str, Term]:
        """Adds a phase that takes time, and returns the time and the stocks at its end."""
        moving, start = self._moving_stocks(phase), start | dict.fromkeys(phase.empties, ZERO)
        now = self._moment(phase, start | {name: named(name) for name in ("t", *moving)})
        slopes = {stock: self._flow(self.plant.stocks[stock].slope, now) for stock in moving}
        end = start | {name: named(f"{phase.name}.{name}") for name in ("t", *moving)}
        if phase.lasts:
            length = self._ours(phase.lasts)
            end["t"] = terms.total([start["t"], length])
            until = terms.difference(end["t"], named("t"))
        else:
            length, until = None, self._ours(phase.until, now)

        integrands: dict[str, Term] = {}
        duration = length or terms.difference(end["t"], start["t"])
        for name, integral in self.plant.integrals.items() if adds_up else ():
            self.parts[name] += self._integrated(name, integral, now, duration, integrands)
        texts = {name: name for name in _DRAWN} | self.plant.curves
        self.curves[phase.name] = {name: self._ours(text, now) for name, text in texts.items()}

        tops, cuts = self._tops_and_cuts(now, slopes)
        self.phases[phase.name] = core.Phase(
            phase.name,
            start["t"],
            {stock: start[stock] for stock in moving},
            slopes,
            until,
            integrands,
            length,
            ends_below_zero=not phase.lasts,
            requirements=dict(self._requirements(now)),
            tops=tops,
            cuts=cuts,
            final_sides=dict.fromkeys(self._tests_for_past_times(now), 1),
        )
        return end

    def _jump(self, phase: Phase, before: dict[str, Term]) -> dict[str, Term]:
        """Adds the amounts of a phase that is over at once, and returns the state after it."""
        jumps = self._moment(phase, before)
        after = before | {
            name: terms.total([before[name], self._flow(stock.slope, jumps)])
            for name, stock in self.plant.stocks.items()
        }
        supplied = self._moment(phase, after)
        unsupplied = self._moment(phase.with_flows(dict.fromkeys(SUPPLY, "0")), after)
        for name, integral in self.plant.integrals.items():
            if not integral.is_area and self.plant.behind(phase, integral.flow) & {*SUPPLY}:
                amounts = (self._flow(integral.flow, now) for now in (supplied, unsupplied))
                self.parts[name].append(terms.difference(*amounts))
        return after

    def _end(self, phase: Phase, state: dict[str, Term]) -> dict[str, Term]:
        """Defines the figures at the end of a phase, and returns the state in terms of them."""
        self.definitions[phase.end] = state["t"]
        if phase.stock:
            stock = self._flow("net_stock", self._moment(phase, state))
            top = self.plant.tops[self.plant.supplying.index(phase)]
            self.definitions[phase.stock] = stock
            if top != phase.stock and self.setting.needs_tops:
                has_run = phase.name in self.phases
                self.definitions[top] = named(f"{phase.name}.top") if has_run else state["I"]
        return state | {"t": ZERO if state["t"] == ZERO else named(phase.end)}

    def _moving_stocks(self, phase: Phase) -> list[str]:
        anywhere = self._moment(phase, {name: named(name) for name in ("t", *self.plant.stocks)})
        slopes = {name: stock.slope for name, stock in self.plant.stocks.items()}
        return [name for name, slope in slopes.items() if self._flow(slope, anywhere) != ZERO]

    def _integrated(
        self, name: str, integral: Integral, now: _Moment, duration: Term, basics: dict[str, Term]
    ) -> Iterator[Term]:
        """Yields the terms of an integral over one phase, and adds what they need to `basics`.

        Our own flows are mostly multiples of a few integrands, so each of those is integrated once.
        """
        assert now.phase
        flow, moving = self._flow(integral.flow, now), {"t", *self.plant.stocks}
        is_whole = name in self.plant.integrands and not flow.names.isdisjoint(moving)
        weight = term_of(lambda m: integral.weight(m, m.t), lambda own: self._ours(own, now))
        for part, factor in ({flow: ONE} if is_whole else terms.as_multiples(flow, moving)).items():
            integrand = terms.product([part, weight])
            if integrand == ONE:
                yield terms.product([factor, duration])
            else:
                number = self.basics.setdefault(integrand, len(self.basics) + 1)
                basics.setdefault(figure := f"{now.phase.name}.integral {number}", integrand)
                yield terms.product([factor, named(figure)])

    def _tops_and_cuts(
        self, now: _Moment, slopes: dict[str, Term]
    ) -> tuple[dict[str, str], tuple[Term, ...]]:
        """A stock that may turn gets a segment's end there, if its top or its trough matters."""
        phase = now.phase
        assert phase
        if not phase.stock or "t" not in self.plant.behind(phase, "slope"):
            return {}, ()
        tops = {f"{phase.name}.top": "I"} if self.setting.needs_tops else {}
        may_dip = any(terms.moves(self._flow(f, now), ["t"]) for f in ("good_output", "selling"))
        if (tops or may_dip) and terms.moves(slopes["I"], ["t"]):
            level = self._law(Law(f"-{_LEVEL}*good_output"), now)
            return tops, (self._test("", {}, None, level, slopes["I"]),)
        return tops, ()

    def _requirements(self, now: _Moment) -> Iterator[tuple[str, Term]]:
        assert now.phase
        slopes = [stock.slope for stock in self.plant.stocks.values()]
        used = {flow for slope in slopes for flow in self.plant.behind(now.phase, slope)}
        for number, requirement in enumerate(self.plant.requirements):
            if requirement.flow in used and self._flow(requirement.flow, now) != ZERO:
                room = self._room_of(requirement, now)
                if room.names:
                    self.assumptions[name := f"requirement {number}"] = requirement.assumption
                    yield name, room

    def _room_of(self, requirement: Requirement, now: _Moment) -> Term:
        """Returns 1 wherever the requirement does not apply, or its form sees to it."""
        law = requirement.room
        if law.key and sign_of(parse(law.text).sides[0], self.setting.signed) == 1:
            return ONE
        applies = self._ours(requirement.when, now)
        room = terms.product([applies, self._law(law, now)])
        return room if applies == ONE else terms.total([room, terms.difference(ONE, applies)])

    def _tests_for_past_times(self, now: _Moment) -> Iterator[Term]:
        for name in now.laws:
            if name.startswith("before_") and (left := self._flow(name, now)).names:
                yield self._test("", {}, None, left, ZERO)

    def _moment(self, phase: Phase, state: dict[str, Term]) -> _Moment:
        return _Moment(phase, state, self.plant.flows_in(phase))

    def _flow(self, name: str, now: _Moment) -> Term:
        if name in now.state:
            return now.state[name]
        if name not in now.flows:
            now.flows[name] = self._law(now.laws[name], now)
        return now.flows[name]

    def _law(self, law: Law, now: _Moment) -> Term:
        formula = parse(law.text)
        return self._term(law.key, formula, formula.sides[0], Place(now, law))

    def _ours(self, text: str, now: _Moment | None = None) -> Term:
        return self._law(Law(text), now or self.outside)

    def _sides_of(self, equation: str) -> tuple[Term, Term]:
        left, right = map(self._ours, equation.split("=="))
        return left, right

    def _name(self, formula: Formula, name: Term, place: Place) -> Term:
        (now, law), word = place, name.name
        if law.key and word in self.setting.own_names:
            return self._input(USERS + word)
        if word in law.flows if law.key else word in now.state or word in now.laws:
            return self._flow(word, now)
        if word in CONSTANTS:
            return Term("number", number=CONSTANTS[word])
        return self._figure(word)

    def _figure(self, name: str) -> Term:
        """Returns a figure of the whole cycle. The model supplies any that is not defined here."""
        if name in self.figures or "." in name:
            return named(self.figures.get(name, name))
        if name == "peak":
            tops = [named(top) for top in self.plant.tops]
            return terms.extreme("max", tops, lambda *sides: self._test("", {}, None, *sides))
        if name in self.plant.quantities and name not in self.setting.given:
            return term_of(self.plant.quantities[name], self._figure)
        return self._input(name)

    def _input(self, name: str) -> Term:
        self.inputs[name] = None
        return named(name)

    def _aggregate(self, key: str, formula: Formula, term: Term, place: Place) -> Term:
        if self.plant.is_planned_ahead:
            raise formula.mistake(f"{term.op} cannot stand inside an integral; take it out", term)
        return self._term(key, formula, term.args[0], place)  # the mean of what is certain

    def _operation(self, formula: Formula, term: Term) -> Term:
        return without_zeros(term)

    def _choice(self, key: str, formula: Formula, piece: Term, place: Place) -> Term:
        return without_zeros(super()._choice(key, formula, piece, place))

    def _test(self, key: str, texts: Mapping[int, str], place: Any, low: Term, high: Term) -> Term:
        """Whether a time such as t1 has passed follows from the phase, without any event."""
        now = place.moment if place and high == named("t") else self.outside
        ends = [phase.end for phase in self.plant.phases]
        if now.phase and low.name in ends:
            has_passed = ends.index(low.name) < ends.index(now.phase.end)
            return Term(TEST, (ZERO if has_passed else ONE, ZERO))
        if f"before_{low.name}" in now.laws:
            low, high = self._flow(f"before_{low.name}", now), ZERO
        return super()._test(key, texts if key else {}, place, low, high)
