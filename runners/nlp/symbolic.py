"""Derivatives by Pyomo's own differentiation, and the size of an expression's terms."""

from collections.abc import Callable, Sequence
from typing import Any

from pyomo.core import Var, exp, log, sqrt
from pyomo.core.expr import NegationExpression, SumExpression
from pyomo.core.expr.calculus.diff_with_pyomo import reverse_sd

from runners.nlp.tape import PYOMO_OPERATIONS


def _tanh(z: Any) -> Any:
    clipped = (abs(z + 20.3) - abs(z - 20.3)) / 2  # beyond this tanh is 1, and exp overflows
    return 1 - 2 / (exp(2 * clipped) + 1)


# Pyomo cannot differentiate the hyperbolic functions, so they are spelt out.
DIFFERENTIABLE_OPERATIONS: dict[str, Callable[..., Any]] = PYOMO_OPERATIONS | {
    "sinh": lambda z: (exp(z) - exp(-z)) / 2,
    "cosh": lambda z: (exp(z) + exp(-z)) / 2,
    "tanh": _tanh,
    "asinh": lambda z: log(z + sqrt(z**2 + 1)),
    "acosh": lambda z: log(z + sqrt(z**2 - 1)),
    "atanh": lambda z: log((1 + z) / (1 - z)) / 2,
}


def symbols(count: int) -> list[Any]:
    variables = [Var() for _ in range(count)]
    for variable in variables:
        variable.construct()
    return variables


def is_number(expression: Any) -> bool:
    return isinstance(expression, int | float)


def gradient(expression: Any, variables: Sequence[Any]) -> list[Any]:
    if is_number(expression):
        return [0] * len(variables)
    derivatives = reverse_sd(expression)
    return [derivatives.get(variable, 0) for variable in variables]


def size(expression: Any) -> Any:
    """The sum of the terms' absolute values: what rounding errors are relative to."""
    terms, stack = [], [expression]
    while stack:
        part = stack.pop()
        if isinstance(part, SumExpression | NegationExpression):
            stack += part.args
        else:
            terms.append(abs(part))
    return sum(terms)
