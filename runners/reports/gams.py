"""A model as a GAMS file. Pyomo's writer needs help with names and with powers."""

import re
from typing import Any, TextIO

import pyomo.core as pyo
from pyomo.core.expr import Expr_ifExpression, PowExpression
from pyomo.opt import WriterFactory

from formulations import InputError

# GAMS's reserved words, then the functions and the names that the writer itself uses.
_RESERVED = """
abort acronym acronyms alias all and assign binary binaries break card continue diag display do
else elseif endfor endif endloop endwhile eps eq equation equations eqv execute file files for free
function functions ge gt if imp inf integer le loop lt maximizing minimizing model models na ne
negative no nonnegative not option options or ord parameter parameters positive procedure procedures
prod put putclear putclose puthd putpage puttl repeat sameas sand scalar scalars semicont semiint
set sets singleton smax smin solve sor sos1 sos2 sum system table tables then undf until using
variable variables while xor yes
abs cos exp log log10 max min pi power sin sqr sqrt gams_model gams_objective
modelstat solvestat objest objval numvar numequ numdvar numnz etsolve
"""
_LONGEST_NAME = 56  # GAMS takes 63, and the writer may add an ending


def write_gams(model: pyo.ConcreteModel, file: TextIO) -> None:
    _write_out_exponents(model)
    WriterFactory("gams")(model, file, lambda _: True, {"labeler": _Labeler()})


class _Labeler:
    """Legal names that differ in more than letter case, as GAMS ignores that."""

    def __init__(self) -> None:
        self._taken = set(_RESERVED.split())

    def __call__(self, component: Any) -> str:
        spelt = re.sub(r"[^\x00-\x7f]", lambda letter: f"u{ord(letter[0]):x}", component.name)
        stem = re.sub(r"\W", "_", spelt)[:_LONGEST_NAME]
        name = stem = stem if stem[0].isalpha() else f"x{stem}"
        number = 0
        while name.lower() in self._taken:
            name = f"{stem}_{(number := number + 1)}"
        self._taken.add(name.lower())
        return name


def _write_out_exponents(model: pyo.ConcreteModel) -> None:
    """GAMS's `**` refuses a negative base, and the writer uses `power` for plain integers only."""

    def with_plain_exponents(node: Any) -> Any:
        if not getattr(node, "is_expression_type", bool)() or node.is_named_expression_type():
            return node
        if isinstance(node, Expr_ifExpression):
            raise InputError(
                "Pyomo's GAMS writer cannot state Expr_if, which this model needs for its "
                "random shift; export to .nl"
            )
        args = [with_plain_exponents(arg) for arg in node.args]
        if isinstance(node, PowExpression) and pyo.is_fixed(args[1]):
            args[1] = pyo.value(args[1])
        return node.create_node_with_local_data(args if node.nargs() > 2 else tuple(args))

    for part in model.component_data_objects((pyo.Expression, pyo.Constraint, pyo.Objective)):
        part.set_value(with_plain_exponents(part.expr))
