"""For a reader: the integrals and differential equations that a model's meshes and
quadratures stand for."""

from collections.abc import Callable
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import ConcreteModel, Constraint, Expression, Var
from pyomo.core.expr import identify_variables

from formulations.assembly.branches import branches_of
from formulations.assembly.cycles import Drawn
from formulations.assembly.parts import parts_of
from formulations.cycle.chance import planned_t1
from formulations.cycle.laws import LAWS
from formulations.cycle.shortages import KEYS
from formulations.scenarios.names import TOPS
from runners.reports.typesetting import entry_tex, stand_in, symbol_for, tex, words

_STATE = {"I": "I", "t": "t", "wait": "w"}
_NET_OUTPUT = r"(1 - \text{defects})\, k(t)"


def restate(m: ConcreteModel) -> tuple[list[str], Callable[[Any], bool]]:
    """Changes the model. Gives further definitions, and a test for the parts to show."""
    scenario, hidden = m._origin.scenario, ComponentSet()
    names = {name: m.component(own) for name, own in m._origin.components.items()}
    names |= {name: stand_in(typeset) for name, typeset in _STATE.items()}
    lines = []
    if scenario.laws or scenario.shortages:
        lines.append(r"k(t) &= k_1 \text{ until } t_1,\ k_2 \text{ until } t_2,\ \text{then } 0")
        lines.append(r"\text{defects} &= \text{defects1 until } t_1, \text{ then defects2}")
        lines += [
            rf"\text{{{name}}} &= {entry_tex(law, names)}"
            for name, law in (LAWS | scenario.laws).items()
        ]
    if scenario.laws:
        lines += _restate_laws(m, hidden)
    if scenario.shortages:
        backlog = scenario.shortages.get("backlog", KEYS["backlog"])
        lines += [rf"\beta(w) &= {entry_tex(backlog, names)}", *_restate_shortages(m, hidden)]
    if scenario.random:
        lines += _restate_chance(m, hidden)
    lines += _explain_branches(m, hidden)

    def is_shown(part: Any) -> bool:
        if part in hidden or part.parent_block() in hidden or part.parent_component() in hidden:
            return False
        variables = identify_variables(part.body) if part.ctype is Constraint else ()
        return not any(variable in hidden for variable in variables)

    return lines, is_shown


def _explain_branches(m: ConcreteModel, hidden: ComponentSet) -> list[str]:
    if (margins := m.component("strict_margin")) is not None:
        margins.typeset = {name: rf"\varepsilon_{{{n}}}" for n, name in enumerate(margins, 1)}
    branches = branches_of(m)
    if branches.weights:
        branches.binaries.typeset = {n: f"z_{{{n}}}" for n in branches.binaries}
    return [
        rf"{tex(weight)} &= 1 \text{{ where, in {words(branch.key)}, }} "
        rf"\texttt{{{words(branch.text)}}}"
        for branch, weight in branches.weights.items()
        if not any(variable in hidden for variable in identify_variables(weight))
    ]


def _restate_laws(m: ConcreteModel, hidden: ComponentSet) -> list[str]:
    parts, branches = parts_of(m), branches_of(m)
    hidden.add(parts.path)
    for branch, weight in branches.weights.items():
        hidden.update(identify_variables(weight) if branch.key.startswith("laws") else ())
    start, end = ("t_0", "t_3") if parts.shortage else ("0", "T")
    stock_out = r"\min\{t \ge t_2 : I(t) = 0\}" + r" + \text{t\_out}" * bool(parts.shortage)
    for name, typeset in {"I1": "I(t_1)", "I2": "I(t_2)", "T": stock_out}.items():
        m.dynamics[name].set_value(stand_in(typeset))
    m.dynamics["H"].set_value(stand_in(rf"\int_{{{start}}}^{{{end}}} I \,dt"))
    m.spoiled.set_value(stand_in(rf"\int_{{{start}}}^{{{end}}} \text{{spoilage}} \cdot I \,dt"))
    m.good.set_value(stand_in(rf"\int_0^{{t_2}} {_NET_OUTPUT} \,dt"))
    for top, span in zip(TOPS, (r"t \le t_1", r"t_1 \le t \le t_2"), strict=True):
        if top in parts.outputs:
            parts.outputs[top].set_value(stand_in(rf"\max_{{{span}}} I(t)"))
    slope = rf"{_NET_OUTPUT} - \text{{demand}} - \text{{spoilage}} \cdot I"
    return [rf"\frac{{dI}}{{dt}} &= {slope}, \qquad I({start}) = 0"]


def _restate_shortages(m: ConcreteModel, hidden: ComponentSet) -> list[str]:
    parts = parts_of(m)
    own = {each.local_name.rstrip("_"): each for each in parts.components}
    hidden.add(own["valid_shortage"])
    short = r"D_0 \int_0^{T - t_3}"
    own["backlog_at_T"].set_value(own["B"] == stand_in(rf"{short} \beta(w) \,dw"))
    own["cleared_at_t0"].set_value(
        own["B"] == stand_in(rf"\int_0^{{t_0}} \left({_NET_OUTPUT} - D_0\right) dt")
    )
    own["lost"].set_value(stand_in(rf"{short} \left(1 - \beta(w)\right) dw"))
    own["backlog_area"].set_value(stand_in(rf"-\int_0^{{t_0}} I \,dt + {short} w\, \beta(w) \,dw"))
    return [rf"\frac{{dI}}{{dt}} &= {_NET_OUTPUT} - D_0 \text{{ until }} t_0, \qquad I(0) = -B"]


def _restate_chance(m: ConcreteModel, hidden: ComponentSet) -> list[str]:
    """The first outcome stands for any."""
    chance, entries = parts_of(m).chance, m._origin.scenario.random
    assert chance
    first, *others = chance.outcomes.values()
    hidden.update([*others, first.weight, *chance.pools])
    hidden.update(limit for limit, place in chance.places if place != first.getname())
    hidden.update(first.component(name) for name in entries if first.component(name) is not None)
    first.weight.is_weight = True
    for part in first.component_objects((Var, Expression)):
        part.typeset = _drawn(part.local_name)
    chance.pools[0].typeset = {param.index(): _drawn(name) for name, param in chance.draws.items()}
    planned = tex(planned_t1(Drawn(first)))
    if "shift" in entries:
        planned = rf"\min\left({planned}, {_drawn('shift')}\right)"
    first.slows_at.set_value(first.t1 == stand_in(planned))
    return [
        rf"{_drawn(name)} &\sim \text{{{_in_words(each.given())}}}"
        for name, each in entries.items()
    ]


def _drawn(name: str) -> str:
    return rf"{{{symbol_for(name)}}}^\omega"


def _in_words(entry: dict[str, Any]) -> str:
    if "values" in entry:
        return f"one of {len(entry['values'])} records"
    keys = ", ".join(f"{key} = {value:g}" for key, value in entry.items() if key != "distribution")
    return f"{entry['distribution']}({keys})"
