"""The stock of any cycle: a variable at each point of a mesh, tied by collocation."""

from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
from pyomo.core import quicksum

from formulations.blocks.guide import Step
from formulations.blocks.margins import STRICT_MARGIN
from formulations.blocks.scope import Scope
from formulations.cycle import quantities
from formulations.expressions.choices import (
    Alternative,
    Amount,
    Choice,
    Relation,
    is_number,
    weighted,
)
from formulations.expressions.formulas import parse
from formulations.scenarios.names import uses_peak
from formulations.transcription import validity
from formulations.transcription.elements import Element
from formulations.transcription.fading import fading_over
from formulations.transcription.meshes import WEIGHTS, Mesh, Point, run_out_mesh, time_mesh
from formulations.transcription.moments import INSET, Moment, Setting
from formulations.transcription.path import named, path_of, pieced
from formulations.transcription.peaks import Arc, bottom_of, top_of
from formulations.transcription.regimes import Regime, Regimes
from formulations.transcription.spans import Span, clearing_spans, stocked_spans, with_backlog
from formulations.transcription.timeline import Stretch, Timeline

_WATCHED = (3, 5)  # the nodes of an element at which a plan must make sense
_LITTLE_LEFT = 5e-4  # as a share of the stock
_RATES = np.linalg.inv(WEIGHTS).tolist()  # at the nodes, from how far something has come by them


class Collocation:
    """Serves while a model is built. The components go into the block `path`."""

    def __init__(self, scope: Scope) -> None:
        cycle, m = self._cycle, self._m = scope.cycle, scope.plant
        self._scope, self._record, self._path = scope, scope.record, path_of(scope)
        self._regimes, self._stocked = Regimes(scope), stocked_spans(cycle, m)
        self._clearing = [] if cycle.clears_steadily else clearing_spans(cycle, m)
        spans = [*self._clearing, *self._stocked]
        self._timeline = Timeline(scope.brancher, spans, self._regimes.times)
        self._runs = {"slow": self._slow_phase_runs()} if "rate2" in cycle.custom_laws else {}
        laws = (law for name, law in cycle.custom_laws.items() if name != "asking")
        self._is_timed = any("t" in parse(law.text).names for law in laws)
        self._running: dict[str, Amount] = dict.fromkeys(cycle.running, 0)
        self.elements: dict[str, list[Element]] = {}  # by the name of their span

    def clearing(self) -> tuple[Amount, Amount, Amount]:
        """The backlog that each rate clears, and the area under it."""
        cleared: list[Amount] = []
        area, backlog = self._m.B * self._m.t0, self._m.B
        for span in self._clearing:
            elements = self.elements[span.name] = []
            for stretch in self._timeline.stretches(span):
                setting = self._setting(span, stretch.regime)
                elements += without_stock(setting, stretch, self._mesh(stretch), backlog)
                end = elements[-1].moments(())[-1]
                # If it grew just then, it would have been cleared before.
                is_at_t0 = stretch.is_last * (span.exists if cleared else self._m.is_early)
                self._path.valid.add(is_at_t0 * end["backlog_slope"] <= 1 - is_at_t0)
                backlog = end["waiting"]
            for element in elements:
                self._watch(span, element, _WATCHED)
                area += element.integral(lambda now: (self._m.t0 - now["t"]) * now["backlog_slope"])
            cleared.append(-quicksum(e.integral(itemgetter("backlog_slope")) for e in elements))
        return cleared[0], cleared[1], area

    def definitions(self) -> dict[str, Amount]:
        """What the stocks and T are equal to."""
        definitions, (*producing, idle) = {}, self._stocked
        tops = dict(
            zip((phase.name for phase in self._cycle.supplying), self._cycle.tops, strict=True)
        )
        for span in producing:
            definitions[span.phase.stock] = self._follow(
                span, span.stock, self._timeline.stretches(span)
            )
            if uses_peak(self._scope.scenario) or self._record.is_one_draw:
                arcs = list(map(_arc, self.elements[span.name]))
                top = pieced(self._scope, top_of(arcs, partial(named, self._scope)))
                self._scope.names[tops[span.phase.name]] = top
                self._scope.symbols[tops[span.phase.name]] = top
        waits = self._timeline.idle_stretches()
        stock, time = self._follow(idle, idle.stock, waits), waits[-1].end if waits else idle.start
        if self._is_timed and not producing:
            stock, time = self._halve(idle, stock, time)
        definitions["T"] = self._run_out(idle, stock, time)
        for elements in self.elements.values():
            elements[0].opens_span = elements[-1].closes_span = True
        return with_backlog(self._cycle, self._m, definitions)

    def _slow_phase_runs(self) -> Amount:
        """A rate that makes no sense must not rule out the plans that do without it."""
        ways = [
            Alternative("the slow phase is empty", [Relation(self._m.t2, self._m.t1)]),
            Alternative("the slow phase may run", []),
        ]
        return self._scope.brancher.choose("laws", Choice(ways, is_plain_to_see=True))[1]

    def _follow(self, span: Span, stock: Amount, stretches: Sequence[Stretch]) -> Amount:
        """With the time as the clock. Gives the stock at the end."""
        elements = self.elements.setdefault(span.name, [])
        may_turn = bool(span.phase.surplus) and self._is_timed
        for stretch in stretches:
            setting = self._setting(span, stretch.regime)
            # In a very long phase, even the first node comes late.
            start, end = (self._state(stock, time_in(self._scope, stretch, at)) for at in (0, 1))
            self._keep_off_poles(setting, start, end)
            for number, points in enumerate(mesh := self._mesh(stretch)):
                stocks = [self._path.stock.add() for _ in points]
                times = [time_in(self._scope, stretch, point.place) for point in points]
                states = [start, *map(self._state, stocks, times)]
                paces = [point.pace * (stretch.end - stretch.start) for point in points]
                element = Element(
                    setting._replace(is_slight=not number), states, paces, may_turn=may_turn
                )
                self._carry_on(element)
                self._collocate(stock, stocks, element.integrals_to_nodes(itemgetter("slope")))
                for at, own in enumerate(stocks, 1):
                    if at in _WATCHED or validity.needs_positive_stock(self._cycle):
                        own.setlb(-self._path.least_stock / 2)
                self._watch(
                    span, element, _WATCHED if number else (0, *_WATCHED), points is mesh[-1]
                )
                if self._record.elements and span.phase.surplus and number:
                    self._keep_above_zero(element)
                elements.append(element)
                stock, start = stocks[-1], states[-1]
        return stock

    def _halve(self, span: Span, stock: Amount, time: Amount) -> tuple[Amount, Amount]:
        """At t = 0 a law may be 0 or infinite, so that the stock makes no clock. The time does, for
        as long as half of it is left. How long that is, is solved for with all of its points."""
        steps, first = self._record.steps, len(self._record.steps)
        cover = self._path.stock.add()  # the base demand in that time
        stretch = Stretch(time, time + cover / self._m.A, self._timeline.last_regime())
        left = self._follow(span, stock, [stretch])
        steps.append(Step([cover], [self._path.steps.add(left == stock / 2)], 0))
        variables = [variable for step in steps[first:] for variable in step.variables]
        equalities = [equality for step in steps[first:] for equality in step.equalities]
        steps[first:] = [Step(variables, equalities, stock / 2)]
        return left, stretch.end

    def _run_out(self, span: Span, stock: Amount, time: Amount) -> Amount:
        """With the stock as the clock. Gives the time at which none is left."""
        path, setting, first = self._path, self._setting(span, self._timeline.last_regime()), time

        def state(share: Amount, time: Amount) -> dict[str, Amount]:
            inset = (stock + path.least_stock) * share
            return {"I": stock * share, INSET: inset, "t": time + path.least_time}

        start = state(left := 1.0, time)
        fading = fading_over(self._scope, stock / self._m.A)
        for points in run_out_mesh(self._record.fineness, self._record.elements, fading):
            times = [path.time.add() for _ in points]
            states = [start, *(state(p.place, own) for p, own in zip(points, times, strict=True))]
            paces = [point.pace * stock for point in points]
            setting = setting._replace(is_slight=is_number(left) and left < _LITTLE_LEFT)
            element = Element(setting, states, paces, stock_is_the_clock=True)
            self._carry_on(element)
            self._collocate(time, times, element.integrals_to_nodes(lambda _: 1))
            self._watch(span, element, _WATCHED[-1:])
            self.elements[span.name].append(element)
            time, start, left = times[-1], states[-1], points[-1].place
        self._keep_off_poles(setting, {**start, "t": first + path.least_time}, start)
        # The stock runs out in a finite time only if the last of it takes none to speak of.
        if "demand" in self._cycle.custom_laws:
            path.valid.add(
                paces[-1] / element.moments()[-1]["slope"] <= STRICT_MARGIN * (time - first)
            )
        return time

    def _collocate(self, start: Amount, unknowns: Sequence[Any], changes: Sequence[Amount]) -> None:
        pairs = zip(unknowns, changes, strict=True)
        equalities = [self._path.steps.add(own == start + change) for own, change in pairs]
        self._record.steps.append(Step(unknowns, equalities, start))

    def _carry_on(self, element: Element) -> None:
        """Enters the running integrals into its states."""
        states: Any = element.states
        for name, flow in self._cycle.running.items():
            totals = [self._running[name]] * len(states)
            if not element.setting.stage.is_nil(flow):
                elapsed = [state["t"] - states[0]["t"] for state in states[1:]]
                nodes = zip(element.moments()[1:], _RATES, strict=True)
                values = [
                    named(self._scope, now[flow] * weighted(row, elapsed)) for now, row in nodes
                ]
                totals[1:] = [
                    named(self._scope, totals[0] + weighted(row, values)) for row in WEIGHTS
                ]
                self._running[name] = as_variable(self._scope, totals[-1])
            for state, total in zip(states, totals, strict=True):
                state[name] = total

    def _mesh(self, stretch: Stretch) -> Mesh:
        fading = fading_over(self._scope, stretch.end - stretch.start)
        return time_mesh(self._record.fineness, self._record.elements, fading)

    def _setting(self, span: Span, regime: Regime) -> Setting:
        stage = self._cycle.stage(span.phase, span.is_short)
        return Setting(self._scope, stage, self._regimes, regime)

    def _state(self, stock: Amount, time: Amount) -> dict[str, Amount]:
        return {"I": stock, INSET: stock + self._path.least_stock, "t": time}

    def _watch(
        self, span: Span, element: Element, nodes: Sequence[int], is_last: bool = False
    ) -> None:
        m, stage, regime = self._m, element.setting.stage, element.setting.regime
        counts = regime.exists * self._runs.get(span.phase.name, 1)
        # Some stock must last until a switch that finds the line idle.
        awaits_switch = not (span.phase.surplus or element.stock_is_the_clock)
        lot = m.I1 + self._path.least_stock if self._cycle.delivery else quantities.Q(m)
        for at in nodes:
            now = element.moments(None if stage.levels("slope") else ())[at]
            share = (
                int(is_last and at == nodes[-1])
                if awaits_switch or span.is_short
                else now[INSET] / lot
            )
            for name in validity.laws_at(now, "backlog_slope" if span.is_short else "slope"):
                for rule in validity.rules(now, name, share, counts):
                    self._path.valid.add(rule)

    def _keep_above_zero(self, element: Element) -> None:
        """Under a law that swings, a best plan often has its stock touch 0 between two points."""
        bottom = pieced(self._scope, bottom_of(_arc(element), partial(named, self._scope)))
        self._path.troughs.add(bottom >= -self._path.least_stock / 2)

    def _keep_off_poles(self, setting: Setting, *ends: dict[str, Amount]) -> None:
        start, end = (Moment(setting, state) for state in ends)
        for name in validity.laws_at(start, "slope"):
            for rule in validity.pole_rules(start, end, name):
                self._path.valid.add(rule)


def time_in(scope: Scope, stretch: Stretch, share: Amount) -> Amount:
    """Just inside the stretch, as a law may have no value at either end."""
    elapsed = (1 - 1e-8) * share * (stretch.end - stretch.start)
    return stretch.start + elapsed + path_of(scope).least_time


def without_stock(setting: Setting, stretch: Stretch, mesh: Mesh, backlog: Amount) -> list[Element]:
    """No flow depends on the backlog, so it needs no variables."""
    scope, length, elements = setting.scope, stretch.end - stretch.start, []

    def state(point: Point) -> dict[str, Amount]:
        wait = (1 - point.place) * length + path_of(scope).least_time
        return {"t": time_in(scope, stretch, point.place), "wait": wait}

    start = state(Point(0, 0)) | {"waiting": backlog}
    for points in mesh:
        states = [start, *map(state, points)]
        elements.append(Element(setting, states, [point.pace * length for point in points]))
        changes = elements[-1].integrals_to_nodes(itemgetter("backlog_slope"))
        for own, change in zip(states[1:], changes, strict=True):
            own["waiting"] = named(scope, start["waiting"] + change)
        start = states[-1]
    return elements


def as_variable(scope: Scope, amount: Amount) -> Amount:
    """For a long expression, so that those built on it stay short."""
    path = path_of(scope)
    variable = path.total.add()
    scope.record.steps.append(Step([variable], [path.steps.add(variable == amount)], 0))
    return variable


def _arc(element: Element) -> Arc:
    moments = element.moments(None if element.setting.stage.levels("slope") else ())
    return Arc([now["I"] for now in moments], [now["slope"] for now in moments])
