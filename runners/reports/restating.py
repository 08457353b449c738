"""For a reader: the integrals and differential equations that a model's meshes and
quadratures stand for."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import ConcreteModel, Constraint, Expression, Var
from pyomo.core.expr import identify_variables

from formulations.blocks.record import Symbols, component_for
from formulations.chance.planning import planned_t1
from formulations.composition.cycles import state
from formulations.cycle.description import Cycle, Phase
from formulations.cycle.paper import PAPER_CYCLE
from runners.reports.typesetting import entry_tex, stand_in, symbol_for, tex, words

_STATE = {"I": "I", "t": "t", "wait": "w"}


def restate(m: ConcreteModel) -> tuple[list[str], Callable[[Any], bool]]:
    """Changes the model. Gives further definitions, and a test for the parts to show."""
    scenario, cycle, hidden = m._record.scenario, m._record.scenario.cycle, ComponentSet()
    names = {name: component_for(m, name) for name in m._record.components}
    names |= {name: stand_in(typeset) for name, typeset in _STATE.items()}
    lines = [] if cycle is PAPER_CYCLE else _flows(m, cycle, names)
    if not cycle.has_closed_form:
        lines += _restate_collocation(m, cycle, hidden)
    if cycle.backlog:
        lines += _restate_backlog(m, cycle.backlog, names, hidden)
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
    branches = m._record.branches
    if branches.weights:
        branches.binaries.typeset = {n: f"z_{{{n}}}" for n in branches.binaries}
    return [
        rf"{tex(weight)} &= 1 \text{{ where, in {words(branch.key)}, }} "
        rf"\texttt{{{words(branch.text)}}}"
        for branch, weight in branches.weights.items()
        if not any(variable in hidden for variable in identify_variables(weight))
    ]


def _flows(m: ConcreteModel, cycle: Cycle, names: dict[str, Any]) -> list[str]:
    def by_phase(value_in: Callable[[Phase], str]) -> str:
        parts = (rf"{value_in(p)} \text{{ until }} {symbol_for(p.end)},\ " for p in cycle.producing)
        return "".join(parts) + r"\text{then } 0"

    return [
        f"k(t) &= {by_phase(lambda phase: tex(getattr(Symbols(m), phase.rate)))}",
        rf"\text{{defects}} &= {by_phase(lambda phase: symbol_for(phase.defects or '0'))}",
        *(rf"\text{{{name}}} &= {entry_tex(law.text, names)}" for name, law in cycle.laws.items()),
    ]


def _restate_collocation(m: ConcreteModel, cycle: Cycle, hidden: ComponentSet) -> list[str]:
    record = m._record
    hidden.add(record.path)
    tables = tuple(law.key.partition(".")[0] for law in cycle.custom_laws.values())
    for branch, weight in record.branches.weights.items():
        hidden.update(identify_variables(weight) if branch.key.startswith(tables) else ())
    start, end = "t_0" if cycle.backlog else "0", symbol_for(cycle.idle.end)
    ends = ["0", *(symbol_for(phase.end) for phase in cycle.producing)]
    further = "".join(f" + {symbol_for(each.name)}" for each in cycle.coordinates)
    typeset = {"T": rf"\min\{{t \ge {ends[-1]} : I(t) = 0\}}{further}"}
    for phase, top, (first, last) in zip(cycle.producing, cycle.tops, pairwise(ends), strict=True):
        typeset[phase.stock] = f"I({last})"
        if top in record.symbols:
            typeset[top] = rf"\max_{{{first} \le t \le {last}}} I(t)"
    for name, integrand in cycle.integrals.items():
        since = "0" if name == "good" else start
        typeset[name] = rf"\int_{{{since}}}^{{{end}}} {tex(integrand(_FLOWS))} \,dt"
    del typeset["sold"]  # the model has it from the others
    state(Symbols(m), {name: stand_in(each) for name, each in typeset.items()})
    return [rf"\frac{{dI}}{{dt}} &= {tex(_FLOWS.slope)}, \qquad I({start}) = 0"]


def _restate_backlog(
    m: ConcreteModel, backlog: Backlog, names: dict[str, Any], hidden: ComponentSet
) -> list[str]:
    own = {each.local_name.rstrip("_"): each for each in m._record.ours}
    hidden.add(own["valid_shortage"])
    short, surplus = r"D_0 \int_0^{T - t_3}", f"{tex(_FLOWS.good)} - D_0"
    own["backlog_at_T"].set_value(own["B"] == stand_in(rf"{short} \beta(w) \,dw"))
    own["cleared_at_t0"].set_value(
        own["B"] == stand_in(rf"\int_0^{{t_0}} \left({surplus}\right) dt")
    )
    own["lost"].set_value(stand_in(rf"{short} \left(1 - \beta(w)\right) dw"))
    own["backlog_area"].set_value(stand_in(rf"-\int_0^{{t_0}} I \,dt + {short} w\, \beta(w) \,dw"))
    return [
        rf"\beta(w) &= {entry_tex(backlog.waiting.text, names)}",
        rf"\frac{{dI}}{{dt}} &= {surplus} \text{{ until }} t_0, \qquad I(0) = -B",
    ]


def _restate_chance(m: ConcreteModel, hidden: ComponentSet) -> list[str]:
    """The first outcome stands for any."""
    chance, entries = m._record.chance, m._record.scenario.random
    first, *others = chance.outcomes.values()
    hidden.update([*others, first.weight, *chance.pools])
    hidden.update(limit for limit, place in chance.places if place != first.getname())
    hidden.update(first.component(name) for name in entries if first.component(name) is not None)
    first.weight.is_weight = True
    for part in first.component_objects((Var, Expression)):
        part.typeset = _drawn(part.local_name)
    chance.pools[0].typeset = {param.index(): _drawn(name) for name, param in chance.draws.items()}
    planned = tex(planned_t1(Symbols(m, first)))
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
