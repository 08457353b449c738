"""Reads the expressions of a custom model into the terms of its Cycle.

Flows are written out where they are used. Each integral becomes a sum of figures, one for each
phase that it covers. `if`, `min`, `max` and `abs` become choices that tests decide.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from formulations.core import terms
from formulations.core.cycle import COST, PROFIT, REVENUE, Wording
from formulations.core.figures import Figures
from formulations.core.terms import TEST, named
from formulations.errors import InputError, suggest
from formulations.expressions.formulas import CONSTANTS, ZERO, Formula, Term, parse, plain_name
from formulations.scenarios.audit import MAX_LENGTH

MOST_TERMS = 20_000  # in one expression, with its flows written out
MOST_TESTS = 200  # in a model
_TOTALS = {"TP": PROFIT, "TR": REVENUE, "TC": COST}
_FIGURE_TABLES = ("constants", "decisions", "quantities", "revenues", "costs")


@dataclass
class Moment:
    """What `t` and each stock stand for: during a phase, or just before its jumps."""

    moving: dict[str, Term]
    flows: dict[str, Term] = field(default_factory=dict)  # those that are written out so far


class TermReader:
    def __init__(
        self, tables: Mapping[str, Mapping[str, Any]], read_entry: Callable[..., Term]
    ) -> None:
        """`read_entry` takes the key of a flow, its entry and a Moment."""
        self.tables, self._read_entry = tables, read_entry
        self.phases, self.stocks = list(tables["phases"]), list(tables["stocks"])
        self.during = {phase: self._moment_in(phase) for phase in self.phases}
        own_names = {name for table in tables.values() for name in table}
        self.T_is_the_length = bool(self.phases) and "T" not in own_names
        self.figures = {name: name for section in _FIGURE_TABLES for name in tables[section]}
        self.figures |= {name: total for name, total in _TOTALS.items() if name not in own_names}
        ends = [f"{phase}.{name}" for phase in self.phases for name in ("t", *self.stocks)]
        ends += [f"start.{stock}" for stock in self.stocks] + ["T"] * self.T_is_the_length
        self.figures |= {name: name for name in ends}

        # What has been met so far.
        self.integrands: dict[str, dict[str, Term]] = {phase: {} for phase in self.phases}
        self.integral_keys: dict[str, str] = {}
        self.wordings: dict[Term, Wording] = {}
        self._tests: dict[Term, Term] = {}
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

    def _term(self, key: str, formula: Formula, term: Term, moment: Moment | None) -> Term:
        if term.op == "number":
            return term
        if term.op == "name":
            return self._name(formula, term, moment)
        if term.op == "integral":
            return self._integral(key, formula, term)
        if term.op in ("mean", "sum"):
            raise formula.mistake(f"{term.op} has no meaning in a custom model", term)
        if term.op in ("if", "min", "max", "abs"):
            read = self._choice(key, formula, term, moment)
        else:
            args = tuple(self._term(key, formula, arg, moment) for arg in term.args)
            read = _folded(formula, Term(term.op, args, span=term.span))
        if read.size > MOST_TERMS:
            problem = f"written out in full, this passes {MOST_TERMS:,} terms; simplify it"
            raise formula.mistake(problem, term)
        return read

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

    def _choice(self, key: str, formula: Formula, piece: Term, moment: Moment | None) -> Term:
        written = piece.args[0].args if piece.op == "if" else piece.args
        sides = [self._term(key, formula, side, moment) for side in written]
        texts = dict(zip(map(id, sides), map(formula.spelling, written), strict=True))
        if piece.op == "abs":
            texts[id(ZERO)] = "0"
            return Term(
                terms.BEND,
                (self._test(key, texts, ZERO, sides[0]), sides[0], terms.negative(sides[0])),
            )
        test = partial(self._test, key, texts)
        if piece.op != "if":
            return terms.extreme(piece.op, sides, test)
        then, otherwise = (self._term(key, formula, arg, moment) for arg in piece.args[1:])
        return terms.if_holds(sides, piece.args[0].relations, then, otherwise, test)

    def _test(self, key: str, texts: Mapping[int, str], low: Term, high: Term) -> Term:
        test = Term(TEST, (low, high))
        test = self._tests.setdefault(test, test)
        if len(self._tests) > MOST_TESTS:
            problem = f"the model makes more than {MOST_TESTS} comparisons, which is the limit"
            raise InputError(f"{problem}; use fewer of if, min, max and integrals with ends")
        if id(low) in texts and id(high) in texts:
            left, right = texts[id(low)], texts[id(high)]
            self.wordings.setdefault(test, Wording(key, f"{left} <= {right}", f"{left} > {right}"))
        return test

    def _integral(self, key: str, formula: Formula, integral: Term) -> Term:
        if not self.phases:
            raise formula.mistake("an integral runs over phases, and this model has none", integral)
        phases, earliest, latest = self._span_of(key, formula, integral)
        parts = []
        for phase in phases:
            integrand = self._term(key, formula, integral.args[0], self.during[phase])
            if latest:
                integrand = Term(
                    terms.JUMP, (self._test(key, {}, latest, named("t")), ZERO, integrand)
                )
            if earliest:
                integrand = Term(
                    terms.JUMP, (self._test(key, {}, earliest, named("t")), integrand, ZERO)
                )
            own = self.integrands[phase]
            same = (figure for figure, earlier in own.items() if earlier == integrand)
            figure = next(same, f"{phase}.{integral.name}")
            own.setdefault(figure, integrand)
            self.integral_keys.setdefault(figure, key)
            parts.append(named(figure))
        return terms.total(parts)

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


def _folded(formula: Formula, term: Term) -> Term:
    """Works out an operation on plain numbers, so that a mistake such as 1/0 is found at once."""
    if not all(arg.op == "number" or (arg.op == "/" and not arg.names) for arg in term.args):
        return term
    with np.errstate(all="ignore"):
        number = float(Figures().value_of(term))
    if term.op == "/" and number == 0:
        raise formula.mistake("this divides by zero", term)
    if not np.isfinite(number):
        raise formula.mistake("this has no finite, real value", term)
    return term if term.op == "/" else Term("number", number=number, span=term.span)
