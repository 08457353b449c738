"""The stock of any cycle: a variable at each point of a mesh, tied by collocation."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

from pyomo.core import (
    Block,
    ConstraintList,
    Expression,
    Param,
    PositiveIntegers,
    Reals,
    VarList,
    quicksum,
)

from formulations.blocks.guide import Step
from formulations.blocks.magnitudes import Typical, value_of
from formulations.blocks.margins import STRICT_MARGIN
from formulations.blocks.record import component_for
from formulations.blocks.scope import Scope
from formulations.cycle.description import Flows, Phase
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import parse
from formulations.scenarios.names import uses_peak
from formulations.transcription.meshes import WEIGHTS, Point, run_out_mesh, time_mesh
from formulations.transcription.meshing import swings_in
from formulations.transcription.peaks import Element, bottom_of, top_of
from formulations.transcription.regimes import Laws, Moment
from formulations.transcription.spans import spans_of, with_backlog
from formulations.transcription.timeline import Stretch, Timeline

# A law may have no value or no slope at 0, so it is taken this far inside, in typical sizes.
_INSET = 1e-10
_UNSEEN_SWING = 0.1  # what one might add to the profit, as a share of TR + TC
_WATCHED = slice(2, None, 2)  # the points of an element at which a plan must make sense


def size_path(m: Block, typical: Typical) -> None:
    record, path, cycle = m._record, m._record.path, m._record.scenario.cycle
    closer = 1e-4 if record.fineness > 1 else 1.0
    path.least_time.set_value(closer * _INSET * typical.cycle)
    path.least_stock.set_value(_INSET * typical.cycle * typical.demand)
    names = {name for law in cycle.custom_laws.values() for name in parse(law.text).names}
    inputs = {name: value_of(component_for(m, name)) for name in names & {*record.components}}
    record.swings = swings_in(cycle, inputs, typical)
    if record.elements:
        reach = min(record.swings.reach(record.elements), 1e15 * typical.cycle)
        path.reach.set_value(reach)
        path.leeway.set_value(_UNSEEN_SWING * (reach < record.swings.end < math.inf))


class Collocation:
    """Serves while a model is built. The components go into the block `path`."""

    def __init__(self, scope: Scope) -> None:
        record = self._record = scope.record
        self._scope, self._cycle, self._m = scope, scope.cycle, scope.plant
        self._mesh = time_mesh(record.fineness, record.elements)
        block = self._block = record.path = record.add(scope.model, "path", Block())
        block.least_time = Param(initialize=_INSET, mutable=True, within=Reals)
        block.least_stock = Param(initialize=_INSET, mutable=True, within=Reals)
        if record.elements:
            block.reach = Param(initialize=1.0, mutable=True, within=Reals)
            block.leeway = Param(initialize=0.0, mutable=True, within=Reals)
        block.part = Expression(PositiveIntegers)
        self._laws = Laws(scope, self._named)
        for name in ("stock", "time"):
            record.add(block, name, VarList())
        for name in ("steps", "valid", "troughs"):
            record.add(block, name, ConstraintList())
        self._spans = spans_of(self._cycle, self._m)
        self._timeline = self._lay_out()
        self._integrals: dict[str, list[Amount]] = {name: [] for name in self._cycle.integrals}

    def clearing(self) -> tuple[Amount, Amount, Amount]:
        """Under laws for the defects: the backlog that each rate clears, and the area under 0."""
        m = self._m
        cleared, area = [], m.B * m.t0
        for phase in self._cycle.phases[:2]:
            gains = []
            for stretch, points in product(self._timeline.stretches(_clearing(phase)), self._mesh):
                for weight, point in zip(WEIGHTS[-1], points, strict=True):
                    moment = self._moment(stretch, point, 0, point in points[_WATCHED])
                    duration = weight * point.pace * (stretch.end - stretch.start)
                    flows = Flows(moment.time, 0, m.D0, 0, *self._output(phase, moment))
                    self._integrals["good"].append(duration * flows.good)
                    gains.append((moment.time, duration * flows.slope))
            cleared.append(quicksum(gain for _, gain in gains))
            area -= quicksum((m.t0 - time) * gain for time, gain in gains)
        return cleared[0], cleared[1], area

    def definitions(self) -> dict[str, Amount]:
        """What the stocks, T and the integrals are equal to."""
        cycle, m, (*producing, idle) = self._cycle, self._m, self._spans
        curves = [
            self._follow(span.stock, self._timeline.stretches(_stocked(span.phase)), span.phase)
            for span in producing
        ]
        waits, stock, time = self._timeline.idle_stretches(), idle.stock, idle.start
        if waits:
            stock, time = self._follow(stock, waits, idle.phase)[-1].stocks[-1], waits[-1].end
        definitions = {"T": self._run_out(stock, time)}
        definitions |= {name: quicksum(terms) for name, terms in self._integrals.items()}
        # A cycle ends as it began, so whatever is good and does not spoil is sold.
        definitions["sold"] = m.good - m.spoiled
        if not cycle.has_custom_defects:
            del definitions["good"]  # its formula holds
        for phase, top, elements in zip(cycle.producing, cycle.tops, curves, strict=True):
            definitions[phase.stock] = elements[-1].stocks[-1]
            if uses_peak(self._scope.scenario):
                self._scope.names[top] = self._record.symbols[top] = top_of(elements, self._named)
                self._record.smooth_enough.append(self._scope.names[top])
        return with_backlog(m, definitions, m.cleared_fast) if cycle.backlog else definitions

    def _lay_out(self) -> Timeline:
        cycle, m = self._cycle, self._m
        start, ends = self._spans[0].start, {_stocked(s.phase): s.end for s in self._spans}
        if cycle.backlog and cycle.has_custom_defects:
            first, second = map(_clearing, cycle.phases[:2])
            start, ends = 0, {first: m.slows_or_clears, second: m.t0} | ends
        return Timeline(self._scope.brancher, start, ends, self._laws.times)

    def _follow(self, stock: Amount, stretches: Sequence[Stretch], phase: Phase) -> list[Element]:
        """With the time as the clock."""
        elements = []
        for stretch, points in product(stretches, self._mesh):
            if points is self._mesh[0]:  # in a very long phase, even the first point comes late
                first = self._moment(stretch, Point(0, 0), stock, is_watched=True)
                slope = self._flows(stock, first, phase).slope
                self._keep_off_poles(first, self._moment(stretch, Point(1, 0), stock, True))
            stocks, flows = [self._block.stock.add() for _ in points], []
            for own, point in zip(stocks, points, strict=True):
                moment = self._moment(stretch, point, own, point in points[_WATCHED])
                moment = moment._replace(awaits_switch=not phase.rate)
                if moment.is_watched or self._laws.need_positive_stock:
                    own.setlb(-self._block.least_stock / 2)
                flows.append(self._flows(own, moment, phase))
            paces = [point.pace * (stretch.end - stretch.start) for point in points]
            slopes = [each.slope for each in flows]
            self._collocate(stock, stocks, [a * b for a, b in zip(paces, slopes, strict=True)])
            self._add_up(flows, paces)
            elements.append(Element([stock, *stocks], [slope, *slopes]))
            if self._record.elements and phase.rate and points is not self._mesh[0]:
                self._keep_above_zero(elements[-1])
            stock, slope = stocks[-1], slopes[-1]
        return elements

    def _run_out(self, stock: Amount, time: Amount) -> Amount:
        """With the stock as the clock. Gives the time at which none is left."""
        block, regime, start = self._block, self._timeline.last_regime(), time
        for points in run_out_mesh(self._record.fineness, self._record.elements):
            times, flows = [block.time.add() for _ in points], []
            for own, point in zip(times, points, strict=True):
                left = (stock + block.least_stock) * point.place
                moment = Moment(left, own + block.least_time, regime, point is points[-1])
                flows.append(self._flows(stock * point.place, moment, self._cycle.idle))
            paces = [p.pace * stock / each.slope for p, each in zip(points, flows, strict=True)]
            self._collocate(time, times, paces)
            self._add_up(flows, paces)
            time = times[-1]
        self._keep_off_poles(*(moment._replace(time=at + block.least_time) for at in (start, time)))
        # The stock runs out in a finite time only if the last of it takes none to speak of.
        if "demand" in self._cycle.custom_laws:
            block.valid.add(paces[-1] <= STRICT_MARGIN * (time - start))
        return time

    def _collocate(self, start: Amount, unknowns: Sequence[Any], changes: Sequence[Amount]) -> None:
        equalities = [
            self._block.steps.add(
                own == start + quicksum(w * c for w, c in zip(row, changes, strict=True))
            )
            for own, row in zip(unknowns, WEIGHTS, strict=True)
        ]
        self._record.steps.append(Step(unknowns, equalities, start))

    def _add_up(self, flows: Sequence[Flows], paces: Sequence[Amount]) -> None:
        for weight, each, pace in zip(WEIGHTS[-1], flows, paces, strict=True):
            for name, integrand in self._cycle.integrals.items():
                self._integrals[name].append(weight * pace * integrand(each))

    def _moment(self, stretch: Stretch, point: Point, stock: Amount, is_watched: bool) -> Moment:
        """Just inside the stretch, as a law may have no value at either end."""
        elapsed = (1 - 1e-8) * point.place * (stretch.end - stretch.start)
        time = stretch.start + elapsed + self._block.least_time
        return Moment(stock + self._block.least_stock, time, stretch.regime, is_watched)

    def _flows(self, stock: Amount, moment: Moment, phase: Phase) -> Flows:
        demand, spoilage = self._law("demand", moment), self._law("spoilage", moment)
        return Flows(moment.time, stock, demand, spoilage, *self._output(phase, moment))

    def _output(self, phase: Phase, moment: Moment) -> tuple[Amount, Amount]:
        """The rate and the defects."""
        rate = getattr(self._m, phase.rate) if phase.rate else 0
        return rate, self._law(phase.defects, moment) if phase.defects else 0

    def _keep_above_zero(self, element: Element) -> None:
        """Under a law that swings, a best plan often has its stock touch 0 between two points."""
        self._record.smooth_enough.append(bottom := bottom_of(element, self._named))
        self._block.troughs.add(bottom >= -self._block.least_stock / 2)

    def _keep_off_poles(self, start: Moment, end: Moment) -> None:
        for rule in self._laws.pole_rules(start, end):
            self._block.valid.add(rule)

    def _law(self, name: str, moment: Moment) -> Amount:
        value = self._laws.value(name, moment)
        for rule in self._laws.rules(name, value, moment) if moment.is_watched else ():
            self._block.valid.add(rule)
        return value

    def _named(self, amount: Amount) -> Amount:
        parts = self._block.part
        parts[len(parts) + 1] = amount
        return parts[len(parts)]


def _stocked(phase: Phase) -> str:
    return f"{phase.name} phase"


def _clearing(phase: Phase) -> str:
    return f"backlog, at the {phase.name} rate"
