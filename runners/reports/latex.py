"""A model as a LaTeX document."""

from typing import Any

import pyomo.core as pyo

from runners.reports.restating import restate
from runners.reports.typesetting import broken_up, opened, symbol, tex, words


def as_latex(model: pyo.ConcreteModel) -> str:
    """It changes the model, which is then fit for nothing else."""
    further, is_shown = restate(model)

    def shown(kind: type) -> list[Any]:
        return list(filter(is_shown, model.component_data_objects(kind)))

    (objective,) = shown(pyo.Objective)
    lines = [rf"\text{{maximise}}\quad {symbol(objective)} &= {broken_up(objective.expr)}"]
    for constraint in shown(pyo.Constraint):
        (left, right), name = constraint.expr.args, words(constraint.getname())
        relation = "=" if constraint.equality else r"\le"
        lines.append(rf"{tex(left)} &{relation} {broken_up(right)} \tag{{{name}}}")
    for variable in shown(pyo.Var):
        ends, own = ((r"\ge", variable.lb), (r"\le", variable.ub)), symbol(variable)
        if variable.is_binary():
            lines.append(rf"{own} &\in \{{0, 1\}}")
            continue
        lines += [f"{own} &{sign} {tex(end)}" for sign, end in ends if end is not None]
        lines += [rf"{own} &\in \mathbb{{Z}}"] if variable.is_integer() else []
    named = [each for each in shown(pyo.Expression) if opened(each) is each]
    definitions = [*further, *(f"{symbol(each)} &= {broken_up(each.expr)}" for each in named)]
    data = [f"${symbol(each)} = {tex(each.value)}$" for each in shown(pyo.Param)]
    return "\n".join([
        r"\documentclass{article}", r"\usepackage{amsmath,amssymb}",
        r"\usepackage[margin=2cm]{geometry}", r"\allowdisplaybreaks", r"\begin{document}",
        _aligned(lines), "where", _aligned(definitions),
        r"\raggedright with", ",\n".join(data) + ".", r"\end{document}", "",
    ])  # fmt: skip


def _aligned(lines: list[str]) -> str:
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"
