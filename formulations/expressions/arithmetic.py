"""The value of an expression tree: a number if its names are numbers, else a Pyomo expression."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.param import ParamData, ScalarParam

from formulations.expressions.formulas import FUNCTIONS, Formula, Term, parse

# A Pyomo expression, or a number.
Amount = Any


def present_value(amount: Amount) -> float | None:
    """As Pyomo's `value`, which for a plain Param spends most of its time on finding that out."""
    if type(amount) is ScalarParam and amount.mutable:
        return ParamData.__call__(amount, False)
    return pyo.value(amount, exception=False)


def amount(entry: float | str, names: Mapping[str, Amount]) -> Amount:
    """The value of a scenario's entry, which is a number or an expression."""
    if not isinstance(entry, str):
        return entry
    formula = parse(entry)
    return calculate(formula, formula.sides[0], names)


def calculate(formula: Formula, term: Term, names: Mapping[str, Amount]) -> Amount:
    if term.op == "number":
        return term.number
    if term.op == "name":
        return names[term.name]
    args = [calculate(formula, arg, names) for arg in term.args]
    try:
        value = _apply(term, args)
        if isinstance(value, complex):
            raise ValueError
        if isinstance(value, float) and math.isinf(value):
            raise OverflowError
    except ZeroDivisionError:
        raise formula.mistake("this divides by zero", term) from None
    except OverflowError:
        raise formula.mistake("this is too large to compute", term) from None
    except ValueError:
        raise formula.mistake("this has no real value; check the sign inside it", term) from None
    return value


def _apply(term: Term, args: list[Amount]) -> Amount:
    if term.op in FUNCTIONS:
        return getattr(pyo, term.op)(args[0])
    match term.op:
        case "+":
            return sum(args)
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
