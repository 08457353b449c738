"""For a reader: the integrals and differential equations that a model's meshes and
quadratures stand for."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import ConcreteModel, Constraint, Expression, Var
from pyomo.core.expr import identify_variables

from formulations.blocks.record import Symbols, component_for
from formulations.chance.planning import planned_t1
from formulations.composition.cycles import state
from formulations.cycle.description import Cycle
from formulations.cycle.flows import MOMENTARY, Law
from formulations.cycle.paper import PAPER_CYCLE
from formulations.cycle.quantities import STOCK_QUANTITIES, Plant
from formulations.expressions.formulas import parse
from runners.reports.typesetting import entry_tex, stand_in, symbol_for, tex, words

_STATE = {"I": "I", "t": "t"}


def restate(m: ConcreteModel) -> tuple[list[str], Callable[[Any], bool]]:
    """Changes the model. Gives further definitions, and a test for the parts to show."""
    record, hidden, lines = m._record, ComponentSet(), []
    m._is_for_a_reader = True
    hidden.update(filter(None, [record.path]))
    if (cycle := record.scenario.cycle) is not PAPER_CYCLE:
        block = next(iter(record.chance.outcomes.values())) if record.chance else None
        lines += _Writer(m, cycle, Symbols(m, block), block or m, hidden).restate()
    if record.chance:
        lines += _restate_chance(m, hidden)

    def is_shown(part: Any) -> bool:
        if part in hidden or part.parent_block() in hidden or part.parent_component() in hidden:
            return False
        variables = identify_variables(part.body) if part.ctype is Constraint else ()
        return not any(variable in hidden for variable in variables)

    return lines + _explain_branches(m, hidden, is_shown), is_shown


def _explain_branches(
    m: ConcreteModel, hidden: ComponentSet, is_shown: Callable[[Any], bool]
) -> list[str]:
    """Those that only a mesh or a quadrature needed are hidden with it."""
    if (margins := m.component("strict_margin")) is not None:
        margins.typeset = {name: rf"\varepsilon_{{{n}}}" for n, name in enumerate(margins, 1)}
    if not (branches := m._record.branches).weights:
        return []
    branches.binaries.typeset = {n: f"z_{{{n}}}" for n in branches.binaries}
    parts = filter(is_shown, m.component_data_objects((Expression, Constraint)))
    own = (part.expr for part in parts if part.parent_component() is not branches.rules)
    used = ComponentSet(variable for each in own for variable in identify_variables(each))
    hidden.update(binary for binary in branches.binaries.values() if binary not in used)
    return [
        rf"{tex(weight)} &= 1 \text{{ where, in {words(branch.key)}, }} "
        rf"\texttt{{{words(branch.text)}}}"
        for branch, weight in branches.weights.items()
        if not any(variable in hidden for variable in identify_variables(weight))
    ]


class _Writer:
    def __init__(
        self, m: ConcreteModel, cycle: Cycle, plant: Plant, block: Any, hidden: ComponentSet
    ) -> None:
        self._m, self._cycle, self._plant, self._block, self._hidden = (
            m,
            cycle,
            plant,
            block,
            hidden,
        )
        stages = [cycle.stage(phase) for phase in (*cycle.supplying, cycle.idle)]
        stages += [
            cycle.stage(p, True) for p in (*cycle.clearing, cycle.phases[-1]) if cycle.backlog
        ]
        self._integrals = {
            name: each
            for name, each in cycle.integrals.items()
            if name not in cycle.quantities
            and (name not in STOCK_QUANTITIES or not cycle.has_closed_form)
        }
        roots = [each.flow for each in self._integrals.values()]
        roots += ["slope"] * (not cycle.has_closed_form) + [*cycle.running.values()]
        roots += ["backlog_slope"] * bool(cycle.backlog)
        self._used = {name for stage in stages for root in roots for name in stage.uses(root)}
        self._flows = {name for stage in stages for name in (*stage.laws, *stage.running)}

    def restate(self) -> list[str]:
        self._restate_integrals()
        if not self._cycle.has_closed_form:
            self._restate_stock()
        if self._cycle.backlog:
            self._restate_backlog()
        return list(self._lines())

    def _lines(self) -> Iterator[str]:
        cycle = self._cycle
        if "slope" in self._used:
            start = "I(t_0) = 0" if cycle.clearing else f"I(0) = {'I_1' if cycle.delivery else 0}"
            yield rf"\frac{{dI}}{{dt}} &= \text{{slope}}, \qquad {start}"
        running = cycle.running | ({"waiting": "backlog_slope"} if cycle.backlog else {})
        for name, flow in running.items():
            start = "B" if name == "waiting" else "0"
            yield rf"{symbol_for(name)} &= {start} + \int_0^t {symbol_for(flow)} \,dt"
        general = {
            n: law for n, law in (cycle.laws | cycle.flows).items() if n not in cycle.integrands
        }
        yield from self._group("unless a phase differs", general)
        for phase in cycle.phases:
            when = f"in the {phase.name} phase, until ${symbol_for(phase.end)}$"
            when = "at $t = 0$, as amounts" if phase is cycle.delivery else when
            yield from self._group(when, {name: Law(text) for name, text in phase.flows.items()})
        if cycle.backlog:
            own = {name: Law(text) for name, text in cycle.backlog.items()}
            yield from self._group("before $t_0$ and after $t_3$, unless a phase differs", own)
        yield r"&\text{and over the cycle:}"

    def _group(self, when: str, laws: Mapping[str, Law]) -> Iterator[str]:
        if shown := [name for name in laws if name in self._used and name != "t"]:
            yield rf"&\text{{{when}:}}"
            yield from (f"{self._flow(name)} &= {self._formula(laws[name])}" for name in shown)

    def _flow(self, name: str) -> str:
        return _STATE.get(name) or symbol_for(name)

    def _formula(self, law: Law) -> str:
        def meaning(name: str) -> Any:
            if name in (law.flows if law.key else {*self._flows, *_STATE}):
                return stand_in(self._flow(name))
            if law.key and name in self._m._record.components:
                return component_for(self._m, name)
            return getattr(self._plant, name, None) if name != "peak" else stand_in(r"\text{peak}")

        names = {name: meaning(name) for name in parse(law.text).names}
        return entry_tex(law.text, {name: each for name, each in names.items() if each is not None})

    def _restate_integrals(self) -> None:
        cycle, plant = self._cycle, self._plant
        for name, integral in self._integrals.items():
            if law := cycle.integrands.get(name):  # in its place, as the user wrote it
                self._hidden.add(own := getattr(plant, name))
                own.typeset = self._formula(law._replace(text=name, flows=law.flows & {*MOMENTARY}))
                own.set_value(0)
                continue
            weighted = integral.weight(plant, stand_in("t")) * stand_in(self._flow(integral.flow))
            state(plant, {name: stand_in(rf"\int_0^T {tex(weighted)} \,dt")})
        if (duration := cycle.duration(plant)) is not plant.T:
            plant.duration.set_value(duration)
            if "raw_holding" not in self._m._record.scenario.costs:
                term = cycle.costs["raw_holding"](cycle.valuation(plant))
                self._m.component(self._m._record.terms["raw_holding"]).set_value(term)

    def _restate_stock(self) -> None:
        cycle, start = self._cycle, "0"
        typeset = {}
        for phase, top in zip(cycle.supplying, cycle.tops, strict=True):
            end = symbol_for(phase.end)
            typeset[phase.stock] = f"I({end})"
            if top != phase.stock and hasattr(self._plant, top):
                typeset[top] = rf"\max_{{{start} \le t \le {end}}} I(t)"
            start = end
        further = "".join(f" + {symbol_for(each.name)}" for each in cycle.coordinates)
        typeset["T"] = rf"\min\{{t \ge {start} : I(t) = 0\}}{further}"
        state(self._plant, {name: stand_in(each) for name, each in typeset.items()})

    def _restate_backlog(self) -> None:
        plant, parts = self._plant, self._block.component_objects(Constraint, descend_into=False)
        own = {each.local_name.rstrip("_"): each for each in parts}
        self._hidden.add(own["valid_shortage"])
        slope = symbol_for("backlog_slope")
        own["backlog_at_T"].set_value(plant.B == stand_in(rf"\int_{{t_3}}^T {slope} \,dt"))
        if self._cycle.clearing:
            own["cleared_at_t0"].set_value(plant.B == stand_in(rf"-\int_0^{{t_0}} {slope} \,dt"))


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
    planned = tex(planned_t1(Symbols(m, first)) if m._record.scenario.cycle.producing else 0)
    if "shift" in entries:
        planned = rf"\min\left({planned}, {_drawn('shift')}\right)"
    first.slows_at.set_value(first.t1 == stand_in(planned))
    lines = []
    if m._record.scenario.cycle.clearing:
        is_early = Symbols(m, first).is_early
        lines.append(rf"z^\omega &= {tex(is_early)}")
        is_early.set_value(stand_in(r"z^\omega"))
    return lines + [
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
