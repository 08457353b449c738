"""A model as a LaTeX document."""

from typing import Any

import pyomo.core as pyo

from formulations import Scenario, build_model
from formulations.model.plants import built_from
from formulations.scenarios.horizon import cycle_of, length_of
from formulations.scenarios.listing import key_table, parameter_table
from formulations.scenarios.parties import JOINT, NASH, parties_of
from formulations.scenarios.products import products_of
from runners.reports.custom_latex import custom_model
from runners.reports.restating import restate
from runners.reports.typesetting import broken_up, opened, related, symbol, tex, words


def as_latex(model: pyo.ConcreteModel) -> str:
    """It changes the model, which is then fit for nothing else."""
    scenario = built_from(model)
    assert scenario
    if scenario.has_parts:
        body = _parties(scenario) if scenario.parties else _horizon(scenario)
    elif scenario.is_custom:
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


def _parties(scenario: Scenario) -> list[str]:
    aims = {
        JOINT: r"One planner maximises the sum of the parties' TP, under all their constraints.",
        NASH: "Each party maximises its own TP, given the decisions of the others.",
    }
    leads = f"The party {words(str(scenario.game))} leads, and the others make their best replies."
    body = [aims.get(str(scenario.game), leads)]
    for name, party in parties_of(scenario).items():
        body += [rf"\section*{{{words(name)}}}", *_part(party)]
    return body


def _horizon(scenario: Scenario) -> list[str]:
    assert scenario.horizon
    horizon, length = scenario.horizon, tex(length_of(scenario))
    lines = [
        rf"\text{{maximise}}\quad \text{{TP}} &= \sum_k T_k \, \text{{TP}}_k / {length}",
        rf"\sum_k T_k &= {length}",
        r"\text{opens}_k &= \sum_{j < k} T_j",
        rf"{horizon.cycles.min} &\le \text{{cycles}} \le {horizon.cycles.max}",
    ]
    alike = ", ".join(map(words, [*horizon.shared, *["T"] * horizon.equal]))
    rule = r"Each cycle $k$ follows the model below, and has decisions of its own."
    rule += f" These are the same in all cycles: {alike}." * bool(alike)
    return [_aligned(lines), rule, r"\section*{One cycle}", *_part(cycle_of(scenario))]


def _part(part: Scenario) -> list[str]:
    """A plant that uses figures from outside has no model of its own, so its keys stand for it."""
    if part.is_custom:
        return _custom(part)
    if not part.surroundings.supplied:
        return _plant(build_model(part))
    rows = [row for table in (parameter_table(part), key_table(part)) for row in table[1:]]
    keys = (rf"\texttt{{{words(row[0])} = {words(row[-1])}}}" for row in rows if row[-1])
    return [r"\raggedright This is the paper's plant, with", ",\n".join(keys) + "."]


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
