"""The value of an expression tree: a number if its names are numbers, else a Pyomo expression."""

import math
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.param import ParamData, ScalarParam
from pyomo.core.expr.visitor import ExpressionValueVisitor

from formulations.clock import mind_the_time
from formulations.expressions.choices import (
    Amount,
    Choose,
    by_data,
    choice_in,
    compared,
    is_data,
    is_number,
    weighted,
)
from formulations.expressions.formulas import CONSTANTS, FUNCTIONS, PIECES, Formula, Term, parse

# Each part at whose 0 an expression is infinite, and its value.
Poles = list[tuple[Term, Amount]]

_MISTAKES = {
    ZeroDivisionError: "this divides by zero",
    OverflowError: "this is too large to compute",
    ValueError: "this has no real value; check the sign inside it",
}


def present_value(amount: Amount) -> float | None:
    """As Pyomo's `value`, but sooner; None if it has none."""
    if type(amount) is ScalarParam and amount.mutable:
        return ParamData.__call__(amount, False)
    if type(amount) in native_types or not amount.is_expression_type():
        return pyo.value(amount, exception=False)
    mind_the_time()
    try:
        return _Evaluator().dfs_postorder_stack(amount)
    except (TypeError, ValueError):
        return None


class _Evaluator(ExpressionValueVisitor):
    """Pyomo's own works out a shared part once for each use, which under laws can take hours."""

    def __init__(self) -> None:
        self._known: dict[int, float] = {}

    def visit(self, node: Amount, values: list[float]) -> float:
        return self._known.setdefault(id(node), node._apply_operation(values))

    def visiting_potential_leaf(self, node: Amount) -> tuple[bool, float | None]:
        if type(node) in native_types or not node.is_expression_type():
            return True, pyo.value(node, exception=False)
        return id(node) in self._known, self._known.get(id(node))


def amount(entry: float | str, names: Mapping[str, Amount]) -> Amount:
    """The value of a scenario's entry, which is a number or an expression of data."""
    if not isinstance(entry, str):
        return entry
    formula = parse(entry)
    return Calculator(formula, names).value(formula.sides[0])


class Calculator(NamedTuple):
    formula: Formula
    names: Mapping[str, Amount]
    choose: Choose = by_data
    mean: Callable[[Term, Amount], Amount] | None = None  # where nothing is random, none is needed
    poles: Poles | None = None  # gains those that are met
    # A branch is followed past its end, where a root or a logarithm gets a mirrored argument.
    overshoots: bool = False

    def value(self, term: Term, reached: Amount = 1) -> Amount:
        """`reached` is the weight of the branch that the term stands in."""
        if term.op == "number":
            return term.number
        if term.op in ("name", "integral", "sum"):
            is_ours = term.name in CONSTANTS and term.name not in self.names
            return CONSTANTS[term.name] if is_ours else self.names[term.name]
        mind_the_time()
        if term.op == "mean":
            return (self.mean or self.value)(term.args[0], reached)
        if term.op in PIECES:
            return self._piece(term, reached)
        args = [self.value(arg, reached) for arg in term.args]
        args = made_safe(term, args, reached)
        if self.overshoots and needs_a_positive(term) and not is_number(args[0]):
            args[0] = pyo.sqrt(args[0] ** 2 + 1e-100)
        if self.poles is not None and has_pole(term):
            self.poles.append((term.args[0], args[0]))
        try:
            return _real(apply_operation(term, args), args)
        except tuple(_MISTAKES) as error:
            if term.names and is_number(reached) and math.isnan(reached):
                return math.nan  # in a branch that may never be taken
            raise self.formula.mistake(_MISTAKES[type(error)], term) from None

    def _piece(self, term: Term, reached: Amount) -> Amount:
        sides = [self.value(side, reached) for side in compared(term)]
        if term.op != "if" and all(map(is_number, sides)):  # a choice would compare every pair
            extreme = min if term.op == "min" else max
            return math.nan if any(map(math.isnan, sides)) else extreme(sides)
        weights = self.choose(choice_in(self.formula, term, sides), reached)
        if term.op != "if":
            return weighted(weights, sides)
        (holds, *breaks), branches = weights, term.args[1:]
        fails = breaks[0] if len(breaks) == 1 else sum(breaks)
        return sum(
            weight * self.value(branch, weight)
            for weight, branch in zip((holds, fails), branches, strict=True)
            if not (is_number(weight) and weight == 0)
        )


def has_pole(term: Term) -> bool:
    """Whether it is infinite where its first argument is 0."""
    return term.op in ("/", "log") or (term.op == "**" and term.args[1].op == "-")


def needs_a_positive(term: Term) -> bool:
    """As its first argument."""
    if term.op == "**":
        return term.args[1].op != "number" or term.args[1].number % 1 != 0
    return term.op in ("sqrt", "log")


def made_safe(term: Term, args: list[Amount], reached: Amount) -> list[Amount]:
    """A branch that is not taken need have no value, so there each risky argument becomes 1."""
    if is_number(reached) or term.op not in (*FUNCTIONS, "/", "**"):
        return args
    if term.op == "**" and is_number(args[1]) and args[1] >= 0 and args[1] % 1 == 0:
        return args
    first = args[0]
    if term.op == "/" and is_data(first) and not is_number(first):
        # It may be infinite, which 0 cannot be multiplied by. No datum is likely to be just -pi.
        return [first + math.pi * (1 - reached)]
    return args if is_number(first) and first > 0 else [reached * first + (1 - reached), *args[1:]]


def _real(value: Amount, args: list[Amount]) -> Amount:
    if isinstance(value, complex):
        raise ValueError
    if (
        isinstance(value, float)
        and math.isinf(value)
        and not any(is_number(arg) and math.isinf(arg) for arg in args)
    ):
        raise OverflowError
    return value


def apply_operation(term: Term, args: list[Amount], library: ModuleType = pyo) -> Amount:
    """Applies a term's operation to its arguments' values, with Pyomo's or NumPy's functions."""
    if term.op in FUNCTIONS:
        return getattr(library, term.op)(args[0])
    match term.op:
        case "+":
            return sum(args[1:], args[0])
        case "-":
            return -args[0]
        case "**":
            return args[0] ** args[1]
        case "*":
            product = args[0]
            for factor, value in zip(term.args[1:], args[1:], strict=True):
                product = product / value if factor.op == "/" else product * value
            return product
    return args[0]  # a divisor: the product around it divides
