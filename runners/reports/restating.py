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
from formulations.cycle.description import PlantCycle
from formulations.cycle.flows import MOMENTARY, Law
from formulations.cycle.paper import PAPER_CYCLE
from formulations.cycle.quantities import Plant
from formulations.expressions.formulas import parse
from runners.reports.typesetting import entry_tex, stand_in, symbol_for, tex, words

_STATE = {"I": "I", "t": "t"}


def restate(m: ConcreteModel) -> tuple[list[str], Callable[[Any], bool]]:
    """Changes the model. Gives further definitions, and a test for the parts to show."""
    record, hidden, lines = m._record, ComponentSet(), []
    m._is_for_a_reader = True
    for transcript in record.motions:
        hidden.update([transcript.block, *transcript.block.component_objects()])
    if (cycle := record.scenario.cycle) is not PAPER_CYCLE:
        block = next(iter(record.chance.outcomes.values())) if record.chance else None
        lines += _Writer(m, cycle, Symbols(m, block), hidden).restate()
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
        self, m: ConcreteModel, cycle: PlantCycle, plant: Plant, hidden: ComponentSet
    ) -> None:
        self._m, self._cycle, self._plant, self._hidden = m, cycle, plant, hidden
        roots = [each.flow for each in cycle.integrals.values()]
        roots += ["net_stock", *(stock.slope for stock in cycle.stocks.values())]
        self._used = {
            n for phase in cycle.phases for root in roots for n in cycle.behind(phase, root)
        }
        self._flows = {*cycle.stocks, *(n for phase in cycle.phases for n in cycle.flows_in(phase))}

    def restate(self) -> list[str]:
        self._restate_integrals()
        self._restate_ends()
        return list(self._lines())

    def _lines(self) -> Iterator[str]:
        cycle = self._cycle
        for name, stock in cycle.stocks.items():
            symbol, start = self._flow(name), self._formula(Law(stock.start))
            slope = rf"\frac{{d\,{symbol}}}{{dt}}".replace(r"\,I", "I")
            yield rf"{slope} &= {self._flow(stock.slope)}, \qquad {symbol}(0) = {start}"
        general = (cycle.laws | cycle.flows).items()
        others = {*cycle.integrands, *cycle.stocks}
        yield from self._group(
            "unless a phase differs", {n: f for n, f in general if n not in others}
        )
        for phase in cycle.phases:
            when = f"in the {phase.name} phase, until ${symbol_for(phase.end)}$"
            when = "at $t = 0$, as amounts" if phase.is_at_once else when
            yield from self._group(when, {name: Law(text) for name, text in phase.flows.items()})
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
            if name in (lengths := {each.name: each.of for each in self._cycle.lengths}):
                return lengths[name](self._plant)
            return getattr(self._plant, name, None) if name != "peak" else stand_in(r"\text{peak}")

        names = {name: meaning(name) for name in parse(law.text).names}
        return entry_tex(law.text, {name: each for name, each in names.items() if each is not None})

    def _restate_integrals(self) -> None:
        cycle, plant = self._cycle, self._plant
        for name, integral in cycle.integrals.items():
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

    def _restate_ends(self) -> None:
        """Says when each phase ends, and what the stocks are then."""
        cycle, plant, start = self._cycle, self._plant, "0"
        typeset = {}
        for phase in cycle.phases:
            end = symbol_for(phase.end)
            if phase.until:
                level = self._formula(Law(phase.until))
                typeset[phase.end] = rf"\min\{{t \ge {start} : {level}(t) = 0\}}"
            elif phase.end in plant.dynamics:
                typeset[phase.end] = f"{start} + {self._formula(Law(phase.lasts))}"
            if phase.stock:
                is_plain = cycle.flows["net_stock"].text == "I"
                typeset[phase.stock] = f"{self._flow('I' if is_plain else 'net_stock')}({end})"
                top = cycle.tops[cycle.supplying.index(phase)]
                if top != phase.stock and hasattr(plant, top):
                    highest = stand_in(rf"\max_{{{start} \le t \le {end}}} I(t)")
                    getattr(plant, top).set_value(highest)
            start = end
        # A figure that nothing above gives is where a stock must end as it began.
        returning = {stock.start: name for name, stock in cycle.stocks.items()}
        for name in (name for name in cycle.relations.values() if name not in cycle.integrals):
            if name in returning:
                typeset[name] = f"{self._flow(returning[name])}(T)"
            elif name not in typeset:
                stock = self._flow(next(own for start, own in returning.items() if start != "0"))
                since = symbol_for(cycle.phases[-2].end)
                typeset[name] = rf"\min\{{u \ge 0 : {stock}({since} + u) = {stock}(0)\}}"
        state(plant, {name: stand_in(each) for name, each in typeset.items()})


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
