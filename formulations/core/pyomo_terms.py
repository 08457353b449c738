"""Reads a formula that is written in Python as a term, so that it need not be written twice."""

from collections.abc import Callable
from typing import Any

from pyomo.core import Var, expr

from formulations.core.terms import quotient
from formulations.expressions.choices import Amount, is_number
from formulations.expressions.formulas import Term

_OPERATIONS = {
    expr.SumExpression: "+",
    expr.ProductExpression: "*",
    expr.PowExpression: "**",
    expr.NegationExpression: "-",
}


class _Placeholders:
    """Has a Pyomo variable for any name that a formula asks for."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        variable = Var(name=name)
        variable.construct()
        return variable


def term_of(formula: Callable[[Any], Amount], meaning: Callable[[str], Term]) -> Term:
    """Runs the formula on placeholders. `meaning` gives the term for each name that it uses."""

    def read(part: Amount) -> Term:
        if is_number(part):
            return Term("number", number=float(part))
        if part.is_variable_type():
            return meaning(part.name)
        args = tuple(map(read, part.args))
        if isinstance(part, expr.DivisionExpression):
            return quotient(*args)
        kinds = (op for kind, op in _OPERATIONS.items() if isinstance(part, kind))
        return Term(next(kinds, None) or part.getname(), args)

    return read(formula(_Placeholders()))
