"""Writes a whole plant out as a Cycle of the core, with its ledger and its limits.

That lets it be a party, or a cycle of a horizon, exactly as a custom model can. Its decisions are
the user's own and the lengths of its plan.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from formulations.caches import Recent
from formulations.core import terms
from formulations.core.cycle import COST, PER, PROFIT, REVENUE, Cycle, Decision, Limit
from formulations.core.pyomo_terms import term_of
from formulations.core.terms import named
from formulations.cycle.flows import STATE, Law
from formulations.cycle.parameters import PARAMETERS, Rule
from formulations.cycle.policies import POLICIES
from formulations.cycle.quantities import STOCK_QUANTITIES, VARIABLES, Definition, Plant
from formulations.expressions.comparisons import split
from formulations.expressions.formulas import ZERO, Formula, Term
from formulations.scenarios.names import (
    has_one_rate,
    input_values,
    ledger_of,
    read,
    signed_names,
    uses_peak,
)
from formulations.scenarios.schema import Shape
from formulations.shorthand import USERS, PhaseWriter, Place, Setting

BUILT_IN = "the built-in rule that "  # begins the name of a limit that keeps an input valid
STOCK = "stock"  # the label of a plant's one curve
_TOTALS = {"TP": PROFIT, "TR": REVENUE, "TC": COST}
_ENDLESS = Term("number", number=math.inf)
_cycles = Recent(64, lambda _: 1)


def whole_cycle_of(plant: Shape) -> Cycle:
    """Plants that differ only in the numbers of their parameters and constants share one."""
    supplied = plant.surroundings.supplied
    setting = Setting(
        own_names=frozenset([*plant.constants, *plant.decisions, *supplied]),
        signed=frozenset(signed_names(plant, input_values(plant))),
        given=frozenset(),
        empty_phases=frozenset(["slow"] if has_one_rate(plant, by_value=False) else []),
        needs_tops=uses_peak(plant),
    )
    outline = repr((
        plant.model_dump(exclude={"name", "units", "solver", "parameters", "constants"}),
        {name: None if _is_data(entry) else entry for name, entry in plant.inputs().items()},
        {name: number is None for name, number in supplied.items()},
        plant.surroundings.asked, plant.inputs().get("p_l") == 0,
    ))  # fmt: skip
    if (outline, setting) not in _cycles:
        _cycles[outline, setting] = _PlantWriter(plant, setting).whole_cycle()
    return _cycles[outline, setting]


def data_of_plant(plant: Shape) -> dict[str, float]:
    names = whole_cycle_of(plant).names
    return {names[name]: float(entry) for name, entry in plant.inputs().items() if _is_data(entry)}


def _side_of(rule: Definition, number: int, m: Plant) -> Any:
    return rule(m).args[number]


def _is_data(entry: float | str) -> bool:
    return not isinstance(entry, str) and math.isfinite(entry)


@dataclass
class _WithPenalty:
    """The plant as an input rule sees it, which must know whether lost production has a price."""

    m: Plant
    p_l: float

    def __getattr__(self, name: str) -> Any:
        return getattr(self.m, name)


class _PlantWriter(PhaseWriter):
    """A figure is defined when it is first asked for."""

    def __init__(self, scenario: Shape, setting: Setting) -> None:
        super().__init__(plant := scenario.cycle, setting)
        self.scenario, self.entries = scenario, scenario.inputs()
        self.ledger = ledger_of(scenario)
        self.terms = {name: section for section, names in self.ledger.items() for name in names}
        self.sources: dict[str, str] = {}  # the key that gives each figure
        self.data: list[str] = []
        self.lengths = {length.name: length for length in plant.lengths}
        # A user's name may be one that the plant has since come to use.
        ours = {"t", *self.figures, *self.terms, *self.lengths, *plant.stocks, *plant.totals}
        self.own = {name: name + "_" * (name in ours) for name in setting.own_names}
        self.decided = [name for name in self.lengths if not self._is_empty(name)]

    def whole_cycle(self) -> Cycle:
        phases = self.write()
        scenario, plant = self.scenario, self.plant
        self._define_totals()
        reported = (*STOCK_QUANTITIES, "good", *plant.reported)
        tables = {
            "plan": {
                name: self._named(self._figure(name), name) for name in (*VARIABLES, "Q", "y")
            },
            "decisions": {name: self.own[name] for name in scenario.decisions},
            **{section: {name: name for name in names} for section, names in self.ledger.items()},
            "quantities": {name: self._figure(name).name for name in reported}
            | {name: self._for_a_user(name) for name in (*plant.totals, *scenario.quantities)},
        }
        numbers = [name for name, entry in self.entries.items() if _is_data(entry)]
        supplied = scenario.surroundings.supplied
        asked = (*numbers, *supplied, *scenario.surroundings.asked)
        names = {name: self._for_a_user(name) for name in asked}
        decisions = dict.fromkeys(self.decided, Decision(ZERO, _ENDLESS, False))
        decisions |= {self.own[name]: self._decision(name) for name in scenario.decisions}
        limits = list(self._limits())
        cycle = replace(
            phases.cycle,
            data=self.data,
            decisions=decisions,
            limits=limits,
            tables=tables,
            supplied=tuple(self.own[name] for name, own in supplied.items() if own is None),
            names=names,
            lengths=tuple(self.decided),
            curves={name: {STOCK: phases.curves[name]["net_stock"]} for name in self._lasting()},
        )
        limits = [*limits, *self._input_rules(cycle)]
        keys = {name: name for name in (*self.definitions, *cycle.inputs, *cycle.outputs)}
        keys |= {phase.figure("t"): f"the {name} phase" for name, phase in cycle.phases.items()}
        return replace(cycle, limits=limits, keys=keys | self.sources)

    def _lasting(self) -> list[str]:
        return [phase.name for phase in self.plant.phases if phase.name in self.phases]

    def _is_empty(self, length: str) -> bool:
        phases = (phase for phase in self.plant.phases if phase.lasts == length)
        return any(phase.name in self.setting.empty_phases for phase in phases)

    def _define_totals(self) -> None:
        self.definitions[PER] = term_of(self.plant.duration, self._figure)
        for total, section in ((REVENUE, "revenues"), (COST, "costs")):
            amounts = terms.total(named(self._for_a_user(name)) for name in self.ledger[section])
            self.definitions[total] = terms.quotient(amounts, named(PER))
        self.definitions[PROFIT] = terms.difference(named(REVENUE), named(COST))

    def _for_a_user(self, name: str) -> str:
        """Returns the figure that a name stands for in a user's expression."""
        return self._named(self._expression("", name), name)

    def _named(self, term: Term, name: str) -> str:
        if term.op == "name":
            return term.name
        self.definitions[name] = term
        return name

    def _expression(self, key: str, entry: float | str) -> Term:
        if not isinstance(entry, str):
            return Term("number", number=entry)
        formula = read(entry, self.scenario, self.own)
        return self._side(key, formula, formula.sides[0])

    def _side(self, key: str, formula: Formula, side: Term) -> Term:
        return self._term(key, formula, side, Place(self.outside, Law(formula.text, key or "user")))

    def _name(self, formula: Formula, name: Term, place: Place) -> Term:
        word, scenario = name.name, self.scenario
        if not place.law.key or word in self.own or word in place.law.flows:
            return super()._name(formula, name, place)
        if word in self.terms or word in scenario.quantities or word in self.plant.totals:
            if word not in self.definitions:
                self.definitions[word] = self._entry_of(word)
            return named(word)
        return super()._name(formula, name, place)

    def _entry_of(self, name: str) -> Term:
        """Returns a term of the ledger, a total, or one of the user's quantities."""
        if name in self.plant.totals:
            return term_of(self.plant.totals[name], self._figure)
        section = self.terms.get(name, "quantities")
        key = self.sources[name] = f"{section}.{name}"
        if name in (entries := getattr(self.scenario, section)):
            return self._expression(key, entries[name])
        if name == "setup" and self.scenario.setups == "if_used":
            valued = {"G2": self._valued(lambda m: m.G2)}
            term = self._ours(self.plant.setup_if_used)
            return self._with(term, valued)
        return self._valued(self.plant.ledger[section][name])

    def _with(self, term: Term, changes: dict[str, Term]) -> Term:
        """Replaces names in the branches of a choice. Its tests stay the same objects."""
        if term.op in terms.CHOICES:
            test, *branches = term.args
            return Term(term.op, (test, *(self._with(each, changes) for each in branches)))
        return term.rewritten(lambda part: changes.get(part.name, part))

    def _valued(self, definition: Definition) -> Term:
        return term_of(lambda m: definition(self.plant.valuation(m)), self._figure)

    def _aggregate(self, key: str, formula: Formula, term: Term, place: Place) -> Term:
        if term.op == "integral":
            return self._figure(term.name)
        return super()._aggregate(key, formula, term, place)

    def _input(self, name: str) -> Term:
        """Returns whatever the phases do not give: an input, a length, a total or the policy's."""
        if name.startswith(USERS) or name in PARAMETERS:
            return self._given(name.removeprefix(USERS))
        if name in _TOTALS:
            return named(_TOTALS[name])
        if name in self.lengths:
            return named(name) if name in self.decided else ZERO
        if law := self.plant.inputs.get(name):
            at_start = self._moment(self.plant.phases[0], dict.fromkeys(STATE, ZERO))
            return self._law(law, at_start)
        policy = POLICIES[self.scenario.policy]
        if definition := {"imperfect_held": policy.held, "imperfect_price": policy.price}.get(name):
            return term_of(definition, self._figure)
        # Under instant supply the stock I1 is itself a length, and t1 is 0.
        lengths = (each.name for each in self.lengths.values() if each.variable == name)
        return next(map(self._input, lengths), ZERO)

    def _given(self, name: str) -> Term:
        """Returns a parameter, a constant, a decision, or what the rest of the model supplies."""
        figure, supplied = self.own.get(name, name), self.scenario.surroundings.supplied
        entry = self.entries.get(name, supplied.get(name))
        if entry == math.inf:
            return _ENDLESS
        if figure not in self.sources:
            tables = ("decisions", "parameters", "constants")
            keys = (f"{table}.{name}" for table in tables if name in getattr(self.scenario, table))
            key = self.sources[figure] = next(keys, name)
            if isinstance(entry, str):
                self.definitions[figure] = self._expression(key, entry)
            elif entry is not None:
                self.data.append(figure)
        return named(figure)

    def _decision(self, name: str) -> Decision:
        limits, key = self.scenario.decisions[name], self.sources[self._given(name).name]
        lower, upper = (self._expression(key, end) for end in limits.ends().values())
        return Decision(lower, upper, bool(limits.integer))

    def _limits(self) -> Iterator[Limit]:
        scenario, plant = self.scenario, self.plant
        for name, limits in scenario.bounds.items():
            for side, entry in limits.ends().items():
                pair = self._expression(f"bounds.{name}", entry), self._figure(name)
                label = f"{name}_{side}"
                yield Limit(label, label, "<=", [pair if side == "min" else (pair[1], pair[0])])
        for entry, text in scenario.constraints.items():
            formula = read(text, scenario, self.own)
            side_of = partial(self._side, f"constraints.{entry}", formula)
            for name, relation, pieces in split(entry, formula, self.setting.signed):
                yield Limit(name, entry, relation, [(side_of(a), side_of(b)) for a, b in pieces])

        stocks = (phase.stock for phase in plant.producing if phase.stock not in plant.signed)
        pairs = [(ZERO, self._figure(stock)) for stock in stocks]
        for rule in plant.rules.values():
            low, high = (term_of(partial(_side_of, rule, n), self._figure) for n in (0, 1))
            pairs.append((low, high))
        if pairs:
            yield Limit("valid_plan", "valid_plan", "<=", pairs, is_a_rule=True)

    def _input_rules(self, cycle: Cycle) -> Iterator[Limit]:
        """Yields the rules on inputs that depend on the plan, or on which cycle this is."""
        of_the_horizon = {"cycle", "cycles"} & self.scenario.surroundings.supplied.keys()
        steady = replace(cycle, data=[name for name in cycle.data if name not in of_the_horizon])
        rules = [
            (rule.name, rule.text, rule.strict, self._sides(rule)) for rule in self.scenario.rules
        ]
        rules += [
            (f"{name}_sign", f"{law.key} >= 0", False, (ZERO, self._input(name)))
            for name, law in self.plant.inputs.items()
            if law.key
        ]
        for name, text, is_strict, (low, high) in rules:
            if not low.names | high.names <= steady.given:
                yield Limit(BUILT_IN + text, name, "<" if is_strict else "<=", [(low, high)])

    def _sides(self, rule: Rule) -> tuple[Term, Term]:
        penalty = float(self.entries.get("p_l") != 0)

        def side(m: Plant, number: int) -> Any:
            return rule.sides(m if rule.key == "p_l" else _WithPenalty(m, penalty))[number]

        low, high = (term_of(partial(side, number=number), self._figure) for number in (0, 1))
        return low, high
