"""An expression tree as a function of numbers, which is quick enough to integrate."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise

from formulations.expressions.formulas import FUNCTIONS, RELATIONS, Term

Function = Callable[[Mapping[str, float]], float]

_UNARY: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in FUNCTIONS},
    "-": operator.neg, "/": lambda divisor: 1 / divisor, "abs": abs,
}  # fmt: skip
_BINARY: dict[str, Callable[[float, float], float]] = {
    "+": operator.add, "*": operator.mul, "**": math.pow, "max": max, "min": min,
}  # fmt: skip


def as_function(term: Term, named: Callable[[str], Function]) -> Function:
    """It raises ArithmeticError or ValueError where the term has no value."""
    if term.op == "number":
        return constant(term.number)
    if term.op == "name":
        return named(term.name)
    args = [as_function(arg, named) for arg in term.args]
    if term.op == "condition":
        links = list(zip(map(RELATIONS.__getitem__, term.relations), pairwise(args), strict=True))
        return lambda state: all(holds(a(state), b(state)) for holds, (a, b) in links)
    if term.op == "if":
        return lambda state: args[1](state) if args[0](state) else args[2](state)
    if unary := _UNARY.get(term.op):
        return lambda state: unary(args[0](state))
    binary = _BINARY[term.op]
    return reduce(lambda a, b: lambda state: binary(a(state), b(state)), args)


def constant(number: float) -> Function:
    return lambda _: number
