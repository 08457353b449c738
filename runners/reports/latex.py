"""A model as a LaTeX document."""

from typing import Any

import pyomo.core as pyo

from formulations import Scenario, build_model
from formulations.model.plants import built_from
from formulations.scenarios.products import products_of
from runners.reports.custom_latex import custom_model
from runners.reports.restating import restate
from runners.reports.typesetting import broken_up, opened, related, symbol, tex, words


def as_latex(model: pyo.ConcreteModel) -> str:
    """It changes the model, which is then fit for nothing else."""
    scenario = built_from(model)
    assert scenario
    if scenario.is_custom:
        body = _custom(scenario)
    else:
        body = _line(scenario) if scenario.products else _plant(model)
    return "\n".join([
        r"\documentclass{article}", r"\usepackage{amsmath,amssymb}",
        r"\usepackage[margin=2cm]{geometry}", r"\allowdisplaybreaks", r"\begin{document}",
        *body, r"\end{document}", "",
    ])  # fmt: skip


def _custom(scenario: Scenario) -> list[str]:
    body: list[str] = []
    for part in custom_model(scenario):
        if isinstance(part, str):
            body.append(part)
        elif part:
            body.append(_aligned(part))
        elif not body[-1].endswith("."):  # a lead-in to no equations
            body.pop()
    return body


def _line(scenario: Scenario) -> list[str]:
    lines = [
        r"\text{maximise}\quad \text{TP} &= \sum_p \text{TP}_p",
        r"T_p &= \text{every}_p \cdot \text{period}",
        r"\sum_p (\text{changeover}_p + \text{run}_p) &\le \text{period} \tag{line\_time}",
        *(
            rf"&\texttt{{{words(text)}}} \tag{{{words(name)}}}"
            for name, text in scenario.line.constraints.items()
        ),
    ]
    body = [
        _aligned(lines),
        r"A run lasts until the product's last phase that makes anything ends.",
    ]
    for name, product in products_of(scenario).items():
        body += [rf"\section*{{{words(name)}}}", *_plant(build_model(product))]
    return body


def _plant(model: pyo.ConcreteModel) -> list[str]:
    further, is_shown = restate(model)

    def shown(kind: type) -> list[Any]:
        return list(filter(is_shown, model.component_data_objects(kind)))

    (objective,) = shown(pyo.Objective)
    lines = [rf"\text{{maximise}}\quad {symbol(objective)} &= {broken_up(objective.expr)}"]
    for constraint in shown(pyo.Constraint):
        (left, right), name = constraint.expr.args, words(constraint.getname())
        relation = "=" if constraint.equality else r"\le"
        lines.append(rf"{related(left, relation, right)} \tag{{{name}}}")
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
    return [
        _aligned(lines),
        "where",
        _aligned(definitions),
        r"\raggedright with",
        ",\n".join(data) + ".",
    ]


def _aligned(lines: list[str]) -> str:
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"
