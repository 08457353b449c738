"""`if`, `max`, `min` and `abs` as choices among alternatives, of which exactly one is taken."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from pyomo.core import ceil, floor

from formulations.expressions.formulas import Formula, Term

# A Pyomo expression, or a number.
Amount = Any
ROUNDING = 1e-9  # sides this close, relative to their size, are equal


class Relation(NamedTuple):
    """`low <= high`, or `low < high`."""

    low: Amount
    high: Amount
    strict: bool = False

    def negated(self) -> "Relation":
        return Relation(self.high, self.low, not self.strict)

    def holds(self) -> Amount:
        """1 or 0, for data. Pyomo's .nl writer fails on an Expr_if that compares Params."""
        if is_number(self.low) and is_number(self.high):
            return int(self.low < self.high if self.strict else self.low <= self.high)
        room = self.high - self.low
        sign = room / (1 + 2 * abs(room))
        return ceil(sign) if self.strict else 1 + floor(sign)


class Alternative(NamedTuple):
    text: str
    relations: Sequence[Relation]


class Choice(NamedTuple):
    """The first alternative whose relations all hold is taken. There always is one."""

    alternatives: Sequence[Alternative]
    identity: Hashable = None  # equal for choices that always go the same way
    jumps: bool = False  # the value may leap from one alternative to the next
    is_plain_to_see: bool = False  # a plan's figures show which is taken

    def sides(self) -> list[Amount]:
        relations = (each for alternative in self.alternatives for each in alternative.relations)
        return [side for low, high, _ in relations for side in (low, high)]

    def is_data(self) -> bool:
        return all(map(is_data, self.sides()))


# Gives each alternative a weight: 1 if it is taken, else 0. The second argument is the weight of
# the alternative that the choice stands in, and is what the weights add up to.
Choose = Callable[[Choice, Amount], list[Amount]]


def is_number(amount: Amount) -> bool:
    return isinstance(amount, int | float)


def is_data(amount: Amount) -> bool:
    """Whether no free variable is in it. Pyomo's `is_fixed` says so too of a variable times a Param
    that is 0 just now, and it walks a shared part once for each use."""
    unseen, seen = [amount], set()
    while unseen:
        if is_number(node := unseen.pop()) or id(node) in seen:
            continue
        if node is None:  # a figure whose formula is yet to be stated
            return False
        seen.add(id(node))
        if node.is_expression_type():
            unseen += node.args
        elif not node.is_fixed():
            return False
    return True


def by_data(choice: Choice, reached: Amount = 1) -> list[Amount]:
    """For sides that are numbers or Params. NaN stands for what is not known yet."""
    if any(is_number(side) and math.isnan(side) for side in choice.sides()):
        return [math.nan] * len(choice.alternatives)
    return first_that_holds(choice, reached, Relation.holds)


def first_that_holds(
    choice: Choice, reached: Amount, holds: Callable[[Relation], Amount]
) -> list[Amount]:
    weights: list[Amount] = []
    for alternative in choice.alternatives[:-1]:
        weights.append((reached - sum(weights)) * math.prod(map(holds, alternative.relations)))
    return [*weights, reached - sum(weights)]


def weighted(weights: Sequence[Amount], amounts: Sequence[Amount]) -> Amount:
    return sum(weight * amount for weight, amount in zip(weights, amounts, strict=True))


def compared(piece: Term) -> tuple[Term, ...]:
    """The terms that decide an `if`, `max`, `min` or `abs`."""
    if piece.op == "abs":
        return piece.args[0], replace(piece, op="-")
    return piece.args[0].args if piece.op == "if" else piece.args


def choice_in(formula: Formula, piece: Term, amounts: Sequence[Amount]) -> Choice:
    """`amounts` stand for the terms that the piece compares."""
    if piece.op == "if":
        return _condition_choice(formula, piece.args[0], amounts)
    return _extreme_choice(formula, piece, amounts)


def _condition_choice(formula: Formula, condition: Term, sides: Sequence[Amount]) -> Choice:
    """First that the condition holds, and then each link at which its chain can break."""
    links: list[tuple[Relation, str]] = []
    texts = pairwise(map(formula.spelling, condition.args))
    for (a, b), sign, (left, right) in zip(
        pairwise(sides), condition.relations, texts, strict=True
    ):
        for part in ("<=", ">=") if sign == "==" else (sign,):
            relation = Relation(*((a, b) if "<" in part else (b, a)), strict="=" not in part)
            opposite = {"<=": ">", "<": ">=", ">=": "<", ">": "<="}[part]
            links.append((relation, f"{left} {opposite} {right}"))
    relations = [relation for relation, _ in links]
    breaks = [
        Alternative(text, [*relations[:at], relation.negated()])
        for at, (relation, text) in enumerate(links)
    ]
    return Choice([Alternative(formula.spelling(condition), relations), *breaks], condition, True)


def _extreme_choice(formula: Formula, term: Term, amounts: Sequence[Amount]) -> Choice:
    names = list(map(formula.spelling, term.args))
    texts = [f"{name} is the {'smallest' if term.op == 'min' else 'largest'}" for name in names]
    if term.op == "abs":
        texts = [f"{names[0]} >= 0", f"{names[0]} <= 0"]
    alternatives = []
    for at, (text, own) in enumerate(zip(texts, amounts, strict=True)):
        others = (*amounts[:at], *amounts[at + 1 :])
        pairs = ((own, other) if term.op == "min" else (other, own) for other in others)
        alternatives.append(Alternative(text, [Relation(*pair) for pair in pairs]))
    return Choice(alternatives, term)
