"""For a reader: the integrals and differential equations that a model's meshes stand for."""

from collections.abc import Callable
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import ConcreteModel, Constraint
from pyomo.core.expr import identify_variables

from formulations.assembly.branches import branches_of
from formulations.assembly.parts import parts_of
from formulations.cycle.laws import LAWS
from formulations.cycle.shortages import KEYS
from formulations.scenarios.names import TOPS
from runners.reports.typesetting import entry_tex, stand_in

_STATE = {"I": "I", "t": "t", "wait": "w"}
_NET_OUTPUT = r"(1 - \text{defects})\, k(t)"


def restate(m: ConcreteModel) -> tuple[list[str], Callable[[Any], bool]]:
    """Changes the model. Gives further definitions, and a test for the parts that are to be shown."""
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

    def is_shown(part: Any) -> bool:
        if part in hidden or part.parent_block() in hidden or part.parent_component() in hidden:
            return False
        return part.ctype is not Constraint or not any(
            v in hidden for v in identify_variables(part.body)
        )

    return lines, is_shown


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
