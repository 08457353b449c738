"""Expressions as LaTeX. Pyomo's own printer fails on any product of mutable Params."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from pyomo.core import Var, expr
from pyomo.core.expr.numvalue import NumericConstant

from formulations.cycle.parameters import PARAMETERS
from formulations.cycle.quantities import QUANTITIES, VARIABLES
from formulations.expressions.arithmetic import Calculator
from formulations.expressions.formulas import CONSTANTS, PIECES, ZERO, Formula, Term, parse
from runners.display.latex import GREEK_TEX, letter_tex

_GREEK = {
    "theta": r"\theta",
    "gamma": r"\gamma",
    "zeta": r"\zeta",
    "phi": r"\phi",
    "lam": r"\lambda",
    "rho": r"\rho",
}
_BRACKETS = {"abs": "vert", "floor": "floor", "ceil": "ceil"}
RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "<": "<", ">": ">"}
Spans = Mapping[str, tuple[str, str]]  # where each phase begins and ends; "" is the whole cycle
_SUM, _PRODUCT, _ATOM = range(3)  # how tightly a piece binds
_LINE = 58  # letters and signs that fit beside the longest names


def stand_in(typeset: str) -> Any:
    """A variable of no model, which is printed as this."""
    variable = Var()
    variable.construct()
    variable.typeset = typeset
    return variable


def entry_tex(entry: float | str, names: Mapping[str, Any], spans: Spans | None = None) -> str:
    """A scenario's entry as it was written: with its pieces, and not with binaries for them."""
    formula = parse(str(entry))
    return term_tex(formula, formula.sides[0], names, spans)


def term_tex(formula: Formula, whole: Term, given: Mapping[str, Any], spans: Spans | None) -> str:
    names = dict.fromkeys(CONSTANTS, stand_in(r"\pi"))
    for name in formula.names:
        with suppress(KeyError):
            names[name] = given[name]
    names |= {"T": given["T"]} if "T" in given else {}

    def text(term: Term, least: int = _SUM) -> str:
        return tex(Calculator(formula, names).value(term), least)

    def named(term: Term) -> Term:
        if term.op not in (*PIECES, "integral"):
            return term
        if term.op == "integral" and spans and len(term.args) < 3:
            begins, ends = spans[term.args[-1].name if len(term.args) == 2 else ""]
            typeset = rf"\int_{{{begins}}}^{{{ends}}} {text(term.args[0], _PRODUCT)} \,dt"
        elif term.op == "integral":
            f, start, end = (*term.args, ZERO, Term("name", name="T"))[:3]
            names.setdefault("T", stand_in("T"))
            typeset = rf"\int_{{{text(start)}}}^{{{text(end)}}} {text(f, _PRODUCT)} \,dt"
        elif term.op == "if":
            (first, *sides), signs = map(text, term.args[0].args), term.args[0].relations
            condition = first + "".join(
                f" {RELATIONS[r]} {s}" for r, s in zip(signs, sides, strict=True)
            )
            typeset = _cases(condition, *map(text, term.args[1:]))
        else:
            inner = ", ".join(map(text, term.args))
            typeset = (
                rf"\left|{inner}\right|" if term.op == "abs" else rf"\{term.op}\left({inner}\right)"
            )
        names[typeset] = stand_in(typeset)
        return Term("name", name=typeset)

    return text(whole.rewritten(named))


def _cases(condition: str, then: str, otherwise: str) -> str:
    cases = rf"{then} & \text{{if }} {condition} \\ {otherwise} & \text{{otherwise}}"
    return rf"\left.\begin{{cases}} {cases} \end{{cases}}\right\}}"


def opened(node: Any) -> Any:
    """The dynamics read best in place, and not under a name."""
    return node.expr if re.search(r"(^|\.)dynamics\[|^path\.", getattr(node, "name", "")) else node


def words(text: str) -> str:
    return re.sub(r"[^a-zA-Z0-9 .,<>=()\[\]*/+-]", lambda other: letter_tex(other[0]), text)


def symbol(component: Any) -> str:
    """A component may have its own `typeset`: a text, or one for each index."""
    if own := getattr(component.parent_component(), "typeset", None):
        return own if isinstance(own, str) else own[component.index()]
    return symbol_for(component.name)


def symbol_for(name: str) -> str:
    if (greek := re.fullmatch(r"(\w)(?:_?(\w+))?", name)) and greek[1] in GREEK_TEX:
        index = rf"_{{\text{{{words(greek[2])}}}}}" if greek[2] else "{}"
        return GREEK_TEX[greek[1]] + index
    if name not in (*PARAMETERS, *VARIABLES, *QUANTITIES, "H", "B", "t0", "t3", "D0") or name in (
        "good",
        "refund",
    ):
        return rf"\text{{{words(name)}}}"
    letter, index = re.findall(r"([A-Za-z]+)_?(\w*)", name)[0]
    return _GREEK.get(letter, letter) + (f"_{{{index}}}" if index else "")


def broken_up(node: Any) -> str:
    """A long sum is broken between its terms."""
    node = opened(node)
    if isinstance(node, expr.DivisionExpression) and _width(tex(node)) > _LINE:
        return rf"\frac{{1}}{{{tex(node.args[1])}}} \Bigl( {broken_up(node.args[0])} \Bigr)"
    return in_lines(_terms(node))


def in_lines(terms: Iterable[str]) -> str:
    """Joins the terms of a sum, each with its sign, in as many lines as the page needs."""
    lines = [""]
    for term in terms:
        if lines[-1] and _width(lines[-1] + term) > _LINE:
            lines.append("")
        lines[-1] += term
    return " \\\\\n&\\quad ".join(lines)


def related(left: Any, relation: str, right: Any) -> str:
    """A long left side would push every other line off the page, so it goes to the right."""
    if _width(tex(left)) <= _LINE / 3:
        return f"{tex(left)} &{relation} {broken_up(right)}"
    return f"&{broken_up(left)} \\\\\n&{relation} {broken_up(right)}"


def _width(typeset: str) -> int:
    bare = re.sub(r"\\(?:text|left|right|frac)|[{}^ ,]", "", typeset)
    return len(re.sub(r"\\[a-zA-Z]+|\\_|_\w", "x", bare)) + len(re.findall(" [-+] ", typeset))


def _averaged(node: Any) -> Any:
    """The first term of a sum over the outcomes, without its weight. None for any other node."""
    first = node.args[0] if isinstance(node, expr.SumExpression) else node
    is_weighted = isinstance(first, expr.ProductExpression) and hasattr(first.args[0], "is_weight")
    return first.args[1] if is_weighted else None


def _terms(node: Any) -> Iterator[str]:
    is_a_sum = isinstance(node, expr.SumExpression) and _averaged(node) is None
    for at, term in enumerate(node.args if is_a_sum else [node]):
        text = tex(term)
        if at and re.fullmatch(r"-?\\lambda \\cdot 0", text):  # the empty stock at a cycle's start
            continue
        yield text if not at else f" - {text[1:]}" if text.startswith("-") else f" + {text}"


def tex(node: Any, least: int = _SUM) -> str:
    text, binding = _render(node)
    return rf"\left({text}\right)" if binding < least else text


def _render(node: Any) -> tuple[str, int]:
    if isinstance(node, expr.InequalityExpression):
        return r" \le ".join(map(tex, node.args)), _SUM
    node = opened(node)
    node = node.value if isinstance(node, NumericConstant) else node
    if isinstance(node, int | float) and node == math.inf:
        return r"\infty", _ATOM
    if isinstance(node, int | float):
        text = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"{node:.15g}")
        return text, _SUM if node < 0 else _PRODUCT if "cdot" in text else _ATOM
    if not node.is_expression_type() or node.is_named_expression_type():
        return symbol(node), _ATOM
    if (inner := _averaged(node)) is not None:
        return rf"\mathbb{{E}}\left[{tex(inner)}\right]", _ATOM
    first, *others = node.args
    if isinstance(node, expr.SumExpression):
        return "".join(_terms(node)), _SUM
    if isinstance(node, expr.NegationExpression):
        return f"-{tex(first, _PRODUCT)}", _SUM
    if isinstance(node, expr.ProductExpression):
        if isinstance(first, int | float) and first == -1:
            return f"-{tex(others[0], _PRODUCT)}", _SUM
        right = tex(others[0], _PRODUCT)
        times = r" \cdot " if right[0].isdigit() or right.startswith(r"\text") else r"\, "
        return tex(first, _PRODUCT) + times + right, _PRODUCT
    if isinstance(node, expr.DivisionExpression):
        return rf"\frac{{{tex(first)}}}{{{tex(others[0])}}}", _PRODUCT
    if isinstance(node, expr.PowExpression):
        return f"{{{tex(first, _ATOM)}}}^{{{tex(others[0])}}}", _PRODUCT
    if isinstance(node, expr.Expr_ifExpression):
        return _cases(*map(tex, node.args)), _ATOM
    if brackets := _BRACKETS.get(node.getname()):
        return rf"\left\l{brackets} {tex(first)} \right\r{brackets} ", _ATOM
    if node.getname() == "sqrt":
        return rf"\sqrt{{{tex(first)}}}", _ATOM
    return rf"\{node.getname()}\left({tex(first)}\right)", _PRODUCT
