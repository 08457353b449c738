"""What every check of a scenario works with. NaN stands for each value that is not known yet."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from types import SimpleNamespace

from formulations.cycle.flows import MOMENTARY
from formulations.cycle.ledger import TOTALS
from formulations.cycle.parameters import PARAMETERS
from formulations.errors import Fault, InputError, suggest
from formulations.expressions.formulas import CONSTANTS, WHOLE_OR_PART, Formula, Term, parse
from formulations.scenarios.names import ledger_names, own_names, plan_names, unknown_values
from formulations.scenarios.schema import Shape
from formulations.variants.integrals import check_integral

MAX_LENGTH = 2000


def broken_rules(values: Mapping[str, float], scenario: Shape) -> list[Fault]:
    plant = SimpleNamespace(**values)
    faults = []
    for rule in scenario.rules:
        low, high = rule.sides(plant)
        # Rounding in x*(1-q) must not refuse a line that is balanced exactly.
        if low >= high if rule.strict else low > high + 1e-14 * abs(high):
            needed = f"{low:.6g} {'<' if rule.strict else '<='} {high:.6g}"
            problem = f"needs {rule.text}, but {needed} is false; {rule.remedy}"
            faults.append(Fault(problem, f"parameters.{rule.key}"))
            if rule.name.endswith(("_sign", "_share")):
                setattr(plant, rule.key, math.nan)  # one wrong value is one fault
    return faults


class Audit:
    def __init__(self, scenario: Shape, unreadable: Collection[str]) -> None:
        self.scenario = scenario
        self.unreadable = unreadable
        self.faults: list[Fault] = []
        self.values = unknown_values(scenario)
        self.limits: list[str] = []
        spoilt = [key.split(".")[1] for key in unreadable if "." in key]
        self._constants = [name for name in CONSTANTS if name not in own_names(scenario)]
        self.input_names = [*PARAMETERS, *scenario.constants, *scenario.decisions, *spoilt]
        self.input_names += scenario.surroundings.supplied

    def report(self, key: str, problem: str) -> None:
        self.faults.append(Fault(problem, key))

    @contextmanager
    def under(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults += [fault._replace(key=key) for fault in error.faults]

    def refuse_hiding(self, table: str, names: Collection[str]) -> None:
        for section in ("constants", "decisions"):
            for name in (name for name in getattr(self.scenario, section) if name in names):
                problem = f"with [{table}] the model uses this name; choose another"
                self.report(f"{section}.{name}", problem)

    def all_names(self) -> list[str]:
        scenario = self.scenario
        return [
            *self.input_names,
            *plan_names(scenario),
            *ledger_names(scenario),
            *scenario.quantities,
            *TOTALS,
            *scenario.cycle.totals,
        ]

    def read_expression(self, text: str, allowed: list[str]) -> None:
        formula = self.read(text, allowed)
        if formula.relations:
            raise formula.mistake("a comparison belongs under [constraints]", formula.sides[1])
        for term in (term for term in formula.terms if term.op == "mean"):
            raise formula.mistake("mean belongs under [constraints]", term)

    def read(self, text: str, allowed: list[str]) -> Formula:
        if len(text) > MAX_LENGTH:
            raise InputError(f"{len(text):,} characters is past the limit of {MAX_LENGTH:,}")
        formula = parse(text)
        for side in formula.sides:
            self._check_names(formula, side, allowed)
        return formula

    def _check_names(self, formula: Formula, term: Term, allowed: list[str]) -> None:
        if term.op == "condition":
            self._check_equalities(formula, term)
        if term.op == "sum":
            raise formula.mistake("sum adds over products, once, under [line.constraints]", term)
        if term.op == "integral":
            self._check_integral(formula, term, allowed)
            return
        if term.op == "name":
            if term.name not in allowed and term.name not in self._constants:
                raise formula.mistake(self._why_not(term.name, allowed), term)
            if "Q" in allowed or "t" in allowed:
                self._refuse_infinite(formula, term)
        for arg in term.args:
            self._check_names(formula, arg, allowed)

    def _check_integral(self, formula: Formula, integral: Term, allowed: list[str]) -> None:
        if "Q" not in allowed:
            problem = "an integral stands only in costs, revenues and constraints, or a quantity"
            raise formula.mistake(problem, integral)
        f, *limits = integral.args
        if len(limits) == 1:
            raise formula.mistake(WHOLE_OR_PART, integral)
        allowed = [*self.input_names, *plan_names(self.scenario)]
        for term in (term for term in integral.walk() if term.name in ("I", "t")):
            if term.name in self.input_names and (term.name == "t" or term in f.walk()):
                meaning = "the stock" if term.name == "I" else "the time"
                raise formula.mistake(f"this is {meaning} here; rename your own {term.name}", term)
        self._check_names(formula, f, [*allowed, *MOMENTARY])
        for limit in limits:
            self._check_names(formula, limit, allowed)
        check_integral(formula, integral, self.scenario.cycle, self.values)

    def _why_not(self, name: str, allowed: list[str]) -> str:
        is_a_law = "t" in allowed and "I" in allowed and "Q" not in allowed
        if name in self.all_names():
            scope = "parameters, constants and decisions"
            scope += ", and the plan's quantities" * ("Q" in allowed) + ", and I and t" * is_a_law
            return f"'{name}' cannot be used here, only {scope}"
        if name in MOMENTARY and not is_a_law:
            remedy = "use it in the first argument of integral, as in integral(h_p*(1 + 0.01*t)*I)"
            if "Q" not in allowed:
                remedy = "use it under [laws], or in a cost inside integral(...)"
            return f"'{name}' changes through the cycle; {remedy}"
        remedy = "give a number, or define it under [constants]"
        remedy += ". In a law, t is the time since the cycle began, and I the stock" * is_a_law
        return f"'{name}' is not a number or a known name; {suggest(name, allowed, remedy)}"

    def _refuse_infinite(self, formula: Formula, term: Term) -> None:
        is_a_surplus = term.name in ("rho1", "rho2") and "k1" in self.scenario.infinite
        if is_a_surplus or self.values.get(term.name) == math.inf:
            raise formula.mistake(f"'{term.name}' is infinite; leave it out", term)

    def _check_equalities(self, formula: Formula, condition: Term) -> None:
        """A quantity that moves smoothly is equal to something at one point only."""
        for (left, right), relation in zip(
            pairwise(condition.args), condition.relations, strict=True
        ):
            names = left.names | right.names if relation == "==" else ()
            if smooth := sorted(filter(self._moves_smoothly, names)):
                problem = f"== is for whole numbers and data, not {smooth[0]}; use <= or >="
                raise formula.mistake(problem, left)

    def _moves_smoothly(self, name: str, seen: Collection[str] = ()) -> bool:
        if name in self.scenario.decisions:
            return not self.scenario.decisions[name].integer
        entries = {**CONSTANTS, **self.scenario.surroundings.supplied, **self.scenario.inputs()}
        entry = entries.get(name)
        uses = parse(entry).names if isinstance(entry, str) and name not in seen else ()
        return entry is None or any(self._moves_smoothly(used, (*seen, name)) for used in uses)
