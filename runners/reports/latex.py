"""A model as a LaTeX document. Pyomo's own printer fails on any product of mutable Params."""

import re
from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core import expr

from formulations.cycle.parameters import PARAMETERS
from formulations.cycle.quantities import QUANTITIES, VARIABLES

_GREEK = {
    "theta": r"\theta",
    "gamma": r"\gamma",
    "zeta": r"\zeta",
    "phi": r"\phi",
    "lam": r"\lambda",
    "rho": r"\rho",
}
_BRACKETS = {"abs": "vert", "floor": "floor", "ceil": "ceil"}
_SUM, _PRODUCT, _ATOM = range(3)  # how tightly a piece binds
_LINE = 170  # characters of source that about fill a line


def as_latex(model: pyo.ConcreteModel) -> str:
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    lines = [rf"\text{{maximise}}\quad {_symbol(objective)} &= {_lines(objective.expr)}"]
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        left, right = constraint.expr.args
        relation = "=" if constraint.equality else r"\le"
        lines.append(rf"{_tex(left)} &{relation} {_lines(right)} \tag{{{_words(constraint.name)}}}")
    for variable in model.component_data_objects(pyo.Var):
        ends = ((r"\ge", variable.lb), (r"\le", variable.ub))
        lines += [
            f"{_symbol(variable)} &{sign} {_tex(end)}" for sign, end in ends if end is not None
        ]
        lines += [rf"{_symbol(variable)} &\in \mathbb{{Z}}"] if variable.is_integer() else []
    definitions = [
        f"{_symbol(e)} &= {_lines(e.expr)}"
        for e in model.component_data_objects(pyo.Expression)
        if _opened(e) is e
    ]
    data = [f"${_symbol(p)} = {_tex(p.value)}$" for p in model.component_data_objects(pyo.Param)]
    return "\n".join([
        r"\documentclass{article}", r"\usepackage{amsmath,amssymb}", r"\usepackage[margin=2cm]{geometry}",
        r"\allowdisplaybreaks", r"\begin{document}",
        _aligned(lines), "where", _aligned(definitions),
        r"\raggedright with", ",\n".join(data) + ".", r"\end{document}", "",
    ])  # fmt: skip


def _opened(node: Any) -> Any:
    """The dynamics read best in place, and not under a name."""
    return node.expr if getattr(node, "name", "").startswith("dynamics[") else node


def _aligned(lines: list[str]) -> str:
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"


def _words(name: str) -> str:
    return re.sub(r"[^\w .,<>=()\[\]-]|[^ -~]", "?", name).replace("_", r"\_")


def _symbol(component: Any) -> str:
    name = component.name
    if name not in (*PARAMETERS, *VARIABLES, *QUANTITIES, "H") or name in ("good", "refund"):
        return rf"\text{{{_words(name)}}}"
    letter, index = re.findall(r"([A-Za-z]+)_?(\w*)", name)[0]
    return _GREEK.get(letter, letter) + (f"_{{{index}}}" if index else "")


def _lines(node: Any) -> str:
    """A long sum is broken between its terms."""
    node = _opened(node)
    if isinstance(node, expr.DivisionExpression) and len(_tex(node)) > _LINE:
        return rf"\frac{{1}}{{{_tex(node.args[1])}}} \Bigl( {_lines(node.args[0])} \Bigr)"
    lines = [""]
    for term in _terms(node):
        if lines[-1] and len(lines[-1] + term) > _LINE:
            lines.append("")
        lines[-1] += term
    return " \\\\\n&\\quad ".join(lines)


def _terms(node: Any) -> Iterator[str]:
    for at, term in enumerate(node.args if isinstance(node, expr.SumExpression) else [node]):
        text = _tex(term)
        if at and re.fullmatch(r"-?\\lambda \\cdot 0", text):  # the empty stock at a cycle's start
            continue
        yield text if not at else f" - {text[1:]}" if text.startswith("-") else f" + {text}"


def _tex(node: Any, least: int = _SUM) -> str:
    text, binding = _render(node)
    return rf"\left({text}\right)" if binding < least else text


def _render(node: Any) -> tuple[str, int]:
    if isinstance(node, int | float):
        text = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"{node:.15g}")
        return text, _SUM if node < 0 else _PRODUCT if "cdot" in text else _ATOM
    if not node.is_expression_type() or node.is_named_expression_type():
        return _symbol(node), _ATOM
    first, *others = node.args
    if isinstance(node, expr.Expr_ifExpression):
        then, otherwise = map(_tex, others)
        cases = rf"{then} & \text{{if }} {_tex(first)} \\ {otherwise} & \text{{otherwise}}"
        return rf"\left(\begin{{cases}} {cases} \end{{cases}}\right)", _ATOM
    if isinstance(node, expr.InequalityExpression):
        sign = "<" if node.strict else r"\le"
        return f"{_tex(first)} {sign} {_tex(others[0])}", _SUM
    if isinstance(node, expr.SumExpression):
        return "".join(_terms(node)), _SUM
    if isinstance(node, expr.NegationExpression):
        return f"-{_tex(first, _PRODUCT)}", _SUM
    if isinstance(node, expr.ProductExpression):
        if isinstance(first, int | float) and first == -1:
            return f"-{_tex(others[0], _PRODUCT)}", _SUM
        right = _tex(others[0], _PRODUCT)
        times = r" \cdot " if right[0].isdigit() or right.startswith(r"\text") else r"\, "
        return _tex(first, _PRODUCT) + times + right, _PRODUCT
    if isinstance(node, expr.DivisionExpression):
        return rf"\frac{{{_tex(first)}}}{{{_tex(others[0])}}}", _PRODUCT
    if isinstance(node, expr.PowExpression):
        return f"{{{_tex(first, _ATOM)}}}^{{{_tex(others[0])}}}", _PRODUCT
    if brackets := _BRACKETS.get(node.getname()):
        return rf"\left\l{brackets} {_tex(first)} \right\r{brackets} ", _ATOM
    if node.getname() == "sqrt":
        return rf"\sqrt{{{_tex(first)}}}", _ATOM
    return rf"\{node.getname()}\left({_tex(first)}\right)", _PRODUCT
