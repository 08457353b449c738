"""A constraint's text as named limits, each made of pieces that must all hold."""

from collections.abc import Container
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

from formulations.expressions.choices import compared
from formulations.expressions.formulas import EXTREMES, RISING, Formula, Term
from formulations.expressions.shapes import sign_of

MAX_PIECES = 64


class Link(NamedTuple):
    """`left relation right` for every pair in `pieces`; the relation is "<=", "<" or "=="."""

    name: str
    relation: str
    pieces: list[tuple[Term, Term]]


def limit_names(name: str, formula: Formula) -> list[str]:
    """The names under which the links of a chain such as 8 <= T <= 48 are reported."""
    relations = formula.relations
    if len(relations) == 2:
        sides = ("min", "max") if "<" in relations[0] else ("max", "min")
        return [f"{name}_{side}" for side in sides]
    return [name] if len(relations) == 1 else [f"{name}_{n + 1}" for n in range(len(relations))]


def split(name: str, formula: Formula, signed: Container[str]) -> list[Link]:
    """Split chains into links, and max(a, b) <= c into a <= c and b <= c, which needs no cases.

    `signed` has the names that may be negative.
    """
    sides, relations = formula.sides, formula.relations
    if not relations:
        raise formula.mistake("a constraint needs a comparison, as in T <= 48", sides[0])
    if len(relations) > 1 and {relation[0] for relation in relations} not in ({"<"}, {">"}):
        raise formula.mistake("a chain must run one way, as in 8 <= T <= 48", sides[2])
    splitter = _Splitter(formula, signed)
    links = zip(limit_names(name, formula), sides, relations, sides[1:], strict=False)
    return [splitter.link(*link) for link in links]


class _Splitter(NamedTuple):
    formula: Formula
    signed: Container[str]

    def link(self, name: str, left: Term, relation: str, right: Term) -> Link:
        if not left.names | right.names:
            raise self.formula.mistake("this compares numbers only; name a quantity", left)
        if ">" in relation:
            left, relation, right = right, relation.replace(">", "<"), left
        small, large = (None, None) if relation == "==" else EXTREMES
        pieces = _combine([self._pieces(left, small), self._pieces(right, large)])
        return Link(name, relation, [(a, b) for a, b in pieces] or [(left, right)])

    def _pieces(self, term: Term, extreme: str | None) -> list[Term]:
        """Terms whose `extreme`, "max" or "min", equals `term`."""
        if extreme is None or not any(inner.op in ("abs", *EXTREMES) for inner in term.walk()):
            return [term]
        if (term.op, extreme) == ("abs", "max"):
            term = replace(term, op="max", args=compared(term))
        if term.op == extreme:
            return [piece for arg in term.args for piece in self._pieces(arg, extreme)]
        opposite = {"max": "min", "min": "max"}[extreme]
        choices = [
            self._pieces(arg, {1: extreme, -1: opposite, 0: None}[self._slope(term, at)])
            for at, arg in enumerate(term.args)
        ]
        return [replace(term, args=args) for args in _combine(choices)] or [term]

    def _slope(self, term: Term, at: int) -> int:
        """1 if `term` rises with its argument, -1 if it falls, 0 if that is not certain."""
        if term.op == "*":
            return sign_of(replace(term, args=term.args[:at] + term.args[at + 1 :]), self.signed)
        return 1 if term.op in ("+", *RISING) else -1 if term.op == "-" else 0


def _combine(choices: list[list[Term]]) -> list[tuple[Term, ...]]:
    """Empty if there would be too many."""
    combinations = list(islice(product(*choices), MAX_PIECES + 1))
    return combinations if len(combinations) <= MAX_PIECES else []
