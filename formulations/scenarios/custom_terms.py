"""Reads the expressions of a custom model into the terms of its Cycle.

Flows are written out where they are used. Each integral becomes a sum of figures, one for each
phase that it covers.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from formulations.core import terms
from formulations.core.cycle import COST, PROFIT, REVENUE
from formulations.core.expanding import Expander
from formulations.core.terms import named
from formulations.errors import InputError, suggest
from formulations.expressions.formulas import CONSTANTS, ZERO, Formula, Term, parse, plain_name
from formulations.scenarios.audit import MAX_LENGTH

_TOTALS = {"TP": PROFIT, "TR": REVENUE, "TC": COST}
_FIGURE_TABLES = ("constants", "decisions", "quantities", "revenues", "costs")


def mean_name(number: int) -> str:
    return f"(mean_{number})"


@dataclass
class Moment:
    """What `t` and each stock stand for: during a phase, or just before its jumps."""

    moving: dict[str, Term]
    flows: dict[str, Term] = field(default_factory=dict)  # those that are written out so far


class TermReader(Expander):
    def __init__(
        self,
        tables: Mapping[str, Mapping[str, Any]],
        read_entry: Callable[..., Term],
        supplied: Iterable[str],
        has_draws: bool,
    ) -> None:
        """`read_entry` takes the key of a flow, its entry and a Moment."""
        super().__init__()
        self.tables, self._read_entry, self._has_draws = tables, read_entry, has_draws
        self.phases, self.stocks = list(tables["phases"]), list(tables["stocks"])
        self.during = {phase: self._moment_in(phase) for phase in self.phases}
        own_names = {name for table in tables.values() for name in table}
        self.T_is_the_length = bool(self.phases) and "T" not in own_names
        self.figures = {name: name for section in _FIGURE_TABLES for name in tables[section]}
        self.figures |= {name: total for name, total in _TOTALS.items() if name not in own_names}
        ends = [f"{phase}.{name}" for phase in self.phases for name in ("t", *self.stocks)]
        ends += [f"start.{stock}" for stock in self.stocks] + ["T"] * self.T_is_the_length
        self.figures |= {name: name for name in (*ends, *supplied)}

        # What has been met so far.
        self.integrands: dict[str, dict[str, Term]] = {phase: {} for phase in self.phases}
        self.integral_keys: dict[str, str] = {}
        self.averaged: dict[Term, str] = {}  # what stands inside each mean(...), with its key
        self._open_flows: list[str] = []

    def formula(self, text: str) -> Formula:
        if len(text) > MAX_LENGTH:
            raise InputError(f"{len(text):,} characters is past the limit of {MAX_LENGTH:,}")
        return parse(text)

    def expression(self, key: str, text: str, moment: Moment | None) -> Term:
        formula = self.formula(text)
        if formula.relations:
            raise formula.mistake("a comparison belongs under [constraints]", formula.sides[1])
        return self._term(key, formula, formula.sides[0], moment)

    def equation(
        self, key: str, text: str, moment: Moment | None, example: str
    ) -> tuple[Term, Term]:
        formula = self.formula(text)
        if formula.relations != ("==",):
            raise InputError(f'this must be one equation with ==, such as "{example}"')
        return self.pair(key, formula, formula.sides, moment)

    def pair(
        self, key: str, formula: Formula, sides: tuple[Term, ...], moment: Moment | None
    ) -> tuple[Term, Term]:
        left, right = (self._term(key, formula, side, moment) for side in sides)
        return left, right

    def _moment_in(self, phase: str) -> Moment:
        """A stock without a slope is the same throughout, and so equal to its value at the end."""
        sloped = {plain_name(stock) for stock in self.tables["phases"][phase]["slopes"]}
        stocks = {s: named(s if s in sloped else f"{phase}.{s}") for s in self.stocks}
        return Moment({"t": named("t"), **stocks})

    def _name(self, formula: Formula, term: Term, moment: Moment | None) -> Term:
        name = term.name
        if name in self.figures:
            return named(self.figures[name])
        if moment and name in moment.moving:
            return moment.moving[name]
        if moment and name in self.tables["flows"]:
            return self._flow(name, moment)
        if name in ("t", *self.stocks, *self.tables["flows"]) and self.phases:
            remedy = f"use it inside integral(...), as in integral({name})"
            if name not in self.tables["flows"]:
                remedy += f", or write {self.phases[-1]}.{name} for its value as that phase ends"
            raise formula.mistake(f"'{name}' changes through the cycle; {remedy}", term)
        if name in self.phases:
            raise formula.mistake(f"'{name}' is a phase; the time at its end is {name}.t", term)
        if name in CONSTANTS:
            return Term("number", number=CONSTANTS[name])
        known = [*self.figures, *self.stocks, *self.tables["flows"]]
        remedy = suggest(name, known, "give a number, or define it under [constants]")
        raise formula.mistake(f"'{name}' is not a number or a known name; {remedy}", term)

    def _flow(self, name: str, moment: Moment) -> Term:
        if name in self._open_flows:
            circle = [*self._open_flows[self._open_flows.index(name) :], name]
            raise InputError(f"circular definition {' -> '.join(circle)}; write one of them out")
        if name not in moment.flows:
            self._open_flows.append(name)
            entry = self.tables["flows"][name]
            moment.flows[name] = self._read_entry(f"flows.{name}", entry, moment)
            self._open_flows.pop()
        return moment.flows[name]

    def _aggregate(self, key: str, formula: Formula, integral: Term, _: Moment | None) -> Term:
        if integral.op == "mean":
            return self._mean(key, formula, integral)
        if integral.op != "integral":
            raise formula.mistake(f"{integral.op} has no meaning in a custom model", integral)
        if not self.phases:
            raise formula.mistake("an integral runs over phases, and this model has none", integral)
        phases, earliest, latest = self._span_of(key, formula, integral)
        parts = []
        for phase in phases:
            integrand = self._term(key, formula, integral.args[0], self.during[phase])
            if latest:
                integrand = Term(
                    terms.JUMP, (self._test(key, {}, None, latest, named("t")), ZERO, integrand)
                )
            if earliest:
                integrand = Term(
                    terms.JUMP, (self._test(key, {}, None, earliest, named("t")), integrand, ZERO)
                )
            own = self.integrands[phase]
            same = (figure for figure, earlier in own.items() if earlier == integrand)
            figure = next(same, f"{phase}.{integral.name}")
            own.setdefault(figure, integrand)
            self.integral_keys.setdefault(figure, key)
            parts.append(named(figure))
        return terms.total(parts)

    def _mean(self, key: str, formula: Formula, mean: Term) -> Term:
        if not key.startswith("constraints."):
            problem = "mean(...) belongs in a constraint; results show the mean of every figure"
            raise formula.mistake(problem, mean)
        term = self._term(key, formula, mean.args[0], None)
        if not self._has_draws:  # the mean of what is certain
            return term
        if any(name.startswith("(mean") for name in term.names):
            raise formula.mistake("one mean cannot stand inside another; multiply it out", mean)
        self.averaged.setdefault(term, key)
        return named(mean_name([*self.averaged].index(term) + 1))

    def _span_of(
        self, key: str, formula: Formula, integral: Term
    ) -> tuple[list[str], Term | None, Term | None]:
        """Returns the phases that an integral covers, and each end that may lie inside one."""
        _, *ends = integral.args
        if len(ends) == 1:
            if ends[0].op != "name" or ends[0].name not in self.phases:
                remedy = suggest(ends[0].name, self.phases, "name one, or give two times")
                raise formula.mistake(f"this is not a phase; {remedy}", ends[0])
            return [ends[0].name], None, None
        if not ends:
            return self.phases, None, None
        borders = {ZERO: 0} | {named(f"{name}.t"): at for at, name in enumerate(self.phases, 1)}
        if self.T_is_the_length:
            borders[named("T")] = len(self.phases)
        earliest, latest = (self._term(key, formula, end, None) for end in ends)
        phases = self.phases[borders.get(earliest, 0) : borders.get(latest)]
        return (
            phases,
            None if earliest in borders else earliest,
            None if latest in borders else latest,
        )
