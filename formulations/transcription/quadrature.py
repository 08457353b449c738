"""The integral of a flow over a span whose stock, or backlog, has a formula."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pyomo.core import quicksum

from formulations.expressions.choices import Amount, is_number
from formulations.transcription.elements import Cased, Flow
from formulations.transcription.fading import fading_over
from formulations.transcription.meshes import quadrature
from formulations.transcription.moments import INSET, Moment, Setting, Side, Sides, on_each_side
from formulations.transcription.path import named, path_of
from formulations.transcription.spans import Span
from formulations.transcription.windows import window


@dataclass
class Course:
    setting: Setting
    span: Span
    time_of: Callable[[Side], Amount]  # a timed switch
    _nodes: dict[Sides, list[tuple[Amount, Moment]]] = field(default_factory=dict)

    def integral(self, flow: Flow, cased: Cased) -> Amount:
        terms = []
        unknown = self.setting.scope.plant.T  # any variable will do, to see where the flow is 0
        for sides, value in on_each_side(lambda sides: flow(self._moment(unknown, unknown, sides))):
            if not is_number(value) or value:
                terms += [weight * flow(now) for weight, now in self._nodes_on(sides, cased)]
        return quicksum(terms)

    def _nodes_on(self, sides: Sides, cased: Cased) -> list[tuple[Amount, Moment]]:
        if sides not in self._nodes:
            self._nodes[sides] = []
            if ends := self._window(sides, cased):
                scope, (low, high) = self.setting.scope, ends
                rule = quadrature(
                    scope.record.fineness, scope.record.elements, fading_over(scope, high - low)
                )
                self._nodes[sides] = [
                    (weight * (high - low), self._after(low + place * (high - low), sides))
                    for place, weight in rule
                ]
        return self._nodes[sides]

    def _window(self, sides: Sides, cased: Cased) -> tuple[Amount, Amount] | None:
        """In the time since the span began."""
        scope, length, crossings = self.setting.scope, self.span.end - self.span.start, []
        for side in sides:
            ends = cased(side)
            assert ends
            if (ends := ends.on_side(side.holds)).are(0):
                return None
            if not ends.are(1):
                elapsed = named(scope, self._until(side, ends.differ))
                share = elapsed / (length + path_of(scope).least_time)
                crossings.append((ends, (share, elapsed)))
        (_, low), (_, high) = window(scope, (0, 0), (1, length), crossings)
        return low, high

    def _until(self, side: Side, crosses: Amount) -> Amount:
        if side.switch.is_timed:
            return self.time_of(side) - self.span.start
        value = self._start(()).calculator(side.flow).value
        level = -value(side.switch.room_at_zero("I")) / value(side.switch.slope("I"))
        straight = crosses * (level - self.span.stock) / (crosses * self._slope() + 1 - crosses)
        return -self._of_decay("lifetime", -straight)

    def _start(self, sides: Sides) -> Moment:
        return self._moment(0, self.span.stock, sides)

    def _after(self, elapsed: Amount, sides: Sides) -> Moment:
        grown = elapsed if self.span.is_short else self._of_decay("growth", elapsed)
        return self._moment(elapsed, self.span.stock + self._slope() * grown, sides)

    def _moment(self, elapsed: Amount, stock: Amount, sides: Sides) -> Moment:
        path = path_of(self.setting.scope)
        state = (
            {"waiting": stock}
            if self.span.is_short
            else {"I": stock, INSET: stock + path.least_stock}
        )
        return Moment(
            self.setting, state | {"t": self.span.start + elapsed + path.least_time}, sides
        )

    def _slope(self) -> Amount:
        """At the span's start."""
        return self._start(())["backlog_slope" if self.span.is_short else "slope"]

    def _of_decay(self, function: str, argument: Amount) -> Amount:
        """It is stated later, as its form depends on the data."""
        scope = self.setting.scope
        stand_in = named(scope, scope.plant.T)
        scope.record.of_decay.append((stand_in, function, scope.plant.lam, argument))
        return stand_in
