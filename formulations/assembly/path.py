"""The stock under a scenario's laws: a variable at each point of a mesh, tied by collocation."""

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

from formulations.assembly.crests import Element, bottom_of, top_of
from formulations.assembly.guide import Step
from formulations.assembly.magnitudes import Typical, value_of
from formulations.assembly.margins import STRICT_MARGIN
from formulations.assembly.meshing import swings_in
from formulations.assembly.regimes import Laws, Moment
from formulations.assembly.scope import Scope
from formulations.assembly.timeline import Stretch, Timeline
from formulations.cycle import laws
from formulations.cycle.collocation import WEIGHTS, Point, run_out_mesh, time_mesh
from formulations.cycle.laws import Flows
from formulations.cycle.shortages import Clearing, stock_at_t1
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import parse
from formulations.scenarios.names import TOPS, has_defect_laws, uses_peak

# A law may have no value or no slope at 0, so it is taken this far inside, in typical sizes.
_INSET = 1e-10
_UNSEEN_SWING = 0.1  # what one might add to the profit, as a share of TR + TC
_FAST, _SLOW, _IDLE = "fast phase", "slow phase", "idle phase"
_DEFECTS = "defects1", "defects2"
_WATCHED = slice(2, None, 2)  # the points of an element at which a plan must make sense
_CLEARING = "backlog, at the fast rate", "backlog, at the slow rate"


def size_path(path: Block, typical: Typical) -> None:
    m = path.parent_block()
    origin = m._origin
    closer = 1e-4 if origin.fineness > 1 else 1.0
    path.least_time.set_value(closer * _INSET * typical.cycle)
    path.least_stock.set_value(_INSET * typical.cycle * typical.demand)
    names = {name for law in origin.scenario.laws.values() for name in parse(str(law)).names}
    inputs = {
        name: value_of(m.component(origin.components[name]))
        for name in names & {*origin.components}
    }
    origin.swings = swings_in(origin.scenario, inputs, typical)
    if origin.elements:
        reach = min(origin.swings.reach(origin.elements), 1e15 * typical.cycle)
        path.reach.set_value(reach)
        path.leeway.set_value(_UNSEEN_SWING * (reach < origin.swings.end < math.inf))


class Path:
    """Serves while a model is built. The components go into the block `path`."""

    def __init__(self, scope: Scope) -> None:
        m, parts = self._m, self._parts = scope.model, scope.parts
        self._scope, self._mesh = scope, time_mesh(m._origin.fineness, m._origin.elements)
        block = self._block = parts.path = parts.add(m, "path", Block())
        block.least_time = Param(initialize=_INSET, mutable=True, within=Reals)
        block.least_stock = Param(initialize=_INSET, mutable=True, within=Reals)
        if m._origin.elements:
            block.reach = Param(initialize=1.0, mutable=True, within=Reals)
            block.leeway = Param(initialize=0.0, mutable=True, within=Reals)
        block.part = Expression(PositiveIntegers)
        self._laws = Laws(scope, self._named)
        kinds = {
            "stock": VarList,
            "time": VarList,
            "steps": ConstraintList,
            "valid": ConstraintList,
            "troughs": ConstraintList,
        }
        for name, kind in kinds.items():
            parts.add(block, name, kind())
        self._timeline = self._lay_out()
        self._totals: dict[str, list[Amount]] = {"H": [], "spoiled": [], "good": []}

    def clearing(self, demand: Amount) -> Clearing:
        """Of the backlog, under laws for the defects."""
        m, shortage = self._m, self._parts.shortage
        assert shortage
        cleared, area = [], shortage.B * shortage.t0
        for phase, rate, law in zip(_CLEARING, (m.k1, m.k2), _DEFECTS, strict=True):
            gains = []
            for stretch, points in product(self._timeline.stretches(phase), self._mesh):
                for weight, point in zip(WEIGHTS[-1], points, strict=True):
                    moment = self._moment(stretch, point, 0, point in points[_WATCHED])
                    duration = weight * point.pace * (stretch.end - stretch.start)
                    good = (1 - self._law(law, moment)) * rate
                    self._totals["good"].append(duration * good)
                    gains.append((moment.time, duration * (good - demand)))
            cleared.append(quicksum(gain for _, gain in gains))
            area -= quicksum((shortage.t0 - time) * gain for time, gain in gains)
        return Clearing(cleared[0], cleared[1], area)

    def state_dynamics(self, clearing: Clearing | None) -> None:
        m, shortage = self._m, self._parts.shortage
        fast = self._follow(0, self._timeline.stretches(_FAST), m.k1, "defects1")
        at_t1 = shortage.is_early * m.I1 if shortage else m.I1
        slow = self._follow(at_t1, self._timeline.stretches(_SLOW), m.k2, "defects2")
        waits = self._timeline.idle_stretches()
        idle = self._follow(m.I2, waits, 0, None)
        end = (
            self._run_out(idle[-1].stocks[-1], waits[-1].end) if idle else self._run_out(m.I2, m.t2)
        )
        I1 = fast[-1].stocks[-1]
        if shortage and clearing:
            I1, end = stock_at_t1(shortage, I1, clearing.fast), end + shortage.t_out
        m.spoiled.set_value(quicksum(self._totals["spoiled"]))
        if has_defect_laws(self._scope.scenario):
            m.good.set_value(quicksum(self._totals["good"]))
            self._scope.terms["imperfect_sales"] = laws.imperfect_sales(m)
        area, sold = quicksum(self._totals["H"]), laws.sold(m)
        for name, value in {
            "I1": I1,
            "I2": slow[-1].stocks[-1],
            "T": end,
            "H": area,
            "sold": sold,
        }.items():
            m.dynamics[name].set_value(value)
        if uses_peak(self._scope.scenario):
            for name, elements in zip(TOPS, (fast, slow), strict=True):
                self._scope.names[name] = self._parts.outputs[name] = top_of(elements, self._named)
                self._parts.smooth_enough.append(self._scope.names[name])

    def _lay_out(self) -> Timeline:
        m, s = self._m, self._parts.shortage
        start, ends = 0, {_FAST: m.t1, _SLOW: m.t2, _IDLE: m.T}
        if s:
            start, ends = s.t0, ends | {_FAST: s.slow_from(m), _IDLE: s.t3}
        if s and has_defect_laws(self._scope.scenario):
            start, ends = 0, dict(zip(_CLEARING, (s.fast_until(m), s.t0), strict=True)) | ends
        return Timeline(self._scope.brancher, start, ends, self._laws.times)

    def _follow(
        self, stock: Amount, stretches: Sequence[Stretch], rate: Amount, defects: str | None
    ) -> list[Element]:
        """With the time as the clock."""
        elements = []
        for stretch, points in product(stretches, self._mesh):
            if points is self._mesh[0]:  # in a very long phase, even the first point comes late
                first = self._moment(stretch, Point(0, 0), stock, is_watched=True)
                slope = self._flows(stock, first, rate, defects).slope
                self._keep_off_poles(first, self._moment(stretch, Point(1, 0), stock, True))
            stocks, flows = [self._block.stock.add() for _ in points], []
            for own, point in zip(stocks, points, strict=True):
                moment = self._moment(stretch, point, own, point in points[_WATCHED])
                moment = moment._replace(awaits_switch=defects is None)
                if moment.is_watched or self._laws.need_positive_stock:
                    own.setlb(-self._block.least_stock / 2)
                flows.append(self._flows(own, moment, rate, defects))
            paces = [point.pace * (stretch.end - stretch.start) for point in points]
            slopes = [each.slope for each in flows]
            self._collocate(stock, stocks, [a * b for a, b in zip(paces, slopes, strict=True)])
            self._add_up(flows, paces)
            elements.append(Element([stock, *stocks], [slope, *slopes]))
            if self._m._origin.elements and defects and points is not self._mesh[0]:
                self._keep_above_zero(elements[-1])
            stock, slope = stocks[-1], slopes[-1]
        return elements

    def _run_out(self, stock: Amount, time: Amount) -> Amount:
        """With the stock as the clock. Gives the time at which none is left."""
        block, regime, start = self._block, self._timeline.last_regime(), time
        for points in run_out_mesh(self._m._origin.fineness, self._m._origin.elements):
            times, flows = [block.time.add() for _ in points], []
            for own, point in zip(times, points, strict=True):
                left = (stock + block.least_stock) * point.place
                moment = Moment(left, own + block.least_time, regime, point is points[-1])
                flows.append(self._flows(stock * point.place, moment))
            paces = [p.pace * stock / each.slope for p, each in zip(points, flows, strict=True)]
            self._collocate(time, times, paces)
            self._add_up(flows, paces)
            time = times[-1]
        self._keep_off_poles(*(moment._replace(time=at + block.least_time) for at in (start, time)))
        # The stock runs out in a finite time only if the last of it takes none to speak of.
        if "demand" in self._scope.scenario.laws:
            block.valid.add(paces[-1] <= STRICT_MARGIN * (time - start))
        return time

    def _collocate(self, start: Amount, unknowns: Sequence[Any], changes: Sequence[Amount]) -> None:
        equalities = [
            self._block.steps.add(
                own == start + quicksum(w * c for w, c in zip(row, changes, strict=True))
            )
            for own, row in zip(unknowns, WEIGHTS, strict=True)
        ]
        self._parts.steps.append(Step(unknowns, equalities, start))

    def _add_up(self, flows: Sequence[Flows], paces: Sequence[Amount]) -> None:
        for weight, each, pace in zip(WEIGHTS[-1], flows, paces, strict=True):
            for name, flow in (("H", each.stock), ("spoiled", each.spoiled), ("good", each.good)):
                self._totals[name].append(weight * pace * flow)

    def _moment(self, stretch: Stretch, point: Point, stock: Amount, is_watched: bool) -> Moment:
        """Just inside the stretch, as a law may have no value at either end."""
        elapsed = (1 - 1e-8) * point.place * (stretch.end - stretch.start)
        time = stretch.start + elapsed + self._block.least_time
        return Moment(stock + self._block.least_stock, time, stretch.regime, is_watched)

    def _flows(
        self, stock: Amount, moment: Moment, rate: Amount = 0, defects: str | None = None
    ) -> Flows:
        demand, spoilage = self._law("demand", moment), self._law("spoilage", moment)
        return Flows(stock, demand, spoilage, rate, self._law(defects, moment) if defects else 0)

    def _keep_above_zero(self, element: Element) -> None:
        """Under a law that swings, a best plan often has its stock touch 0 between two points."""
        self._parts.smooth_enough.append(bottom := bottom_of(element, self._named))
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
