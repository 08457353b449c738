"""A constraint's text as named limits, each made of smooth pieces."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

from formulations.expressions.formulas import EXTREMES, FUNCTIONS, Formula, Term

MAX_PIECES = 64


class Comparison(NamedTuple):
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


def split(
    name: str, formula: Formula, never_negative: Callable[[str], bool] = lambda _: True
) -> list[Comparison]:
    """Split chains into links, and max(a, b) <= c into a <= c and b <= c."""
    sides, relations = formula.sides, formula.relations
    if not relations:
        raise formula.mistake("a constraint needs a comparison, as in T <= 48", sides[0])
    if len(relations) > 1 and {relation[0] for relation in relations} not in ({"<"}, {">"}):
        raise formula.mistake("a chain must run one way, as in 8 <= T <= 48", sides[2])
    splitter = _Splitter(formula, never_negative)
    links = zip(limit_names(name, formula), sides, relations, sides[1:], strict=False)
    return [splitter.link(*link) for link in links]


class _Splitter(NamedTuple):
    formula: Formula
    never_negative: Callable[[str], bool]

    def link(self, name: str, left: Term, relation: str, right: Term) -> Comparison:
        if not any(term.op == "name" for side in (left, right) for term in side.walk()):
            raise self.formula.mistake("this compares numbers only; name a quantity", left)
        if ">" in relation:
            left, relation, right = right, relation.replace(">", "<"), left
        small, large = (None, None) if relation == "==" else EXTREMES
        pieces = self._combine([self._pieces(left, small), self._pieces(right, large)], left)
        return Comparison(name, relation, [(a, b) for a, b in pieces])

    def _pieces(self, term: Term, extreme: str | None) -> list[Term]:
        """Smooth terms whose `extreme`, "max" or "min", equals `term`."""
        if not any(inner.op in EXTREMES for inner in term.walk()):
            return [term]
        if term.op == extreme:
            return [piece for arg in term.args for piece in self._pieces(arg, extreme)]
        if term.op in EXTREMES:
            problem = (
                f"this {term.op} does not split into smooth constraints; "
                "use max(a, b) <= c or min(a, b) >= c"
            )
            raise self.formula.mistake(problem, term)
        opposite = {"max": "min", "min": "max"}.get(extreme or "")
        choices = [
            self._pieces(arg, {1: extreme, -1: opposite, 0: None}[self._slope(term, at)])
            for at, arg in enumerate(term.args)
        ]
        return [replace(term, args=args) for args in self._combine(choices, term)]

    def _combine(self, choices: list[list[Term]], where: Term) -> list[tuple[Term, ...]]:
        combinations = list(islice(product(*choices), MAX_PIECES + 1))
        if len(combinations) > MAX_PIECES:
            problem = f"this splits into more than {MAX_PIECES} pieces; use fewer max and min"
            raise self.formula.mistake(problem, where)
        return combinations

    def _slope(self, term: Term, at: int) -> int:
        """1 if `term` rises with its argument, -1 if it falls, 0 if that is not certain."""
        if term.op == "*":
            return self._sign(replace(term, args=term.args[:at] + term.args[at + 1 :]))
        return 1 if term.op in ("+", *FUNCTIONS) else -1 if term.op == "-" else 0

    def _sign(self, term: Term) -> int:
        signs = [self._sign(arg) for arg in term.args]
        match term.op:
            case "number" | "exp" | "sqrt":
                return 1
            case "name":
                return int(self.never_negative(term.name))
            case "-":
                return -signs[0]
            case "*" | "/":
                return 0 if 0 in signs else (-1) ** signs.count(-1)
            case "+":
                return signs[0] if len(set(signs)) == 1 else 0
        return int(term.op == "**" and signs[0] == 1)
