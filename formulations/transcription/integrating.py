"""A cycle's integrals, span by span."""

from collections.abc import Sequence
from functools import partial

from pyomo.core import quicksum

from formulations.blocks.scope import Scope
from formulations.cycle.flows import Integral
from formulations.expressions.choices import Amount
from formulations.transcription.collocation import Collocation, as_variable, without_stock
from formulations.transcription.crossings import Crossings
from formulations.transcription.elements import Element
from formulations.transcription.fading import fading_over
from formulations.transcription.meshes import two_ended_mesh
from formulations.transcription.moments import Moment, Setting
from formulations.transcription.quadrature import Course
from formulations.transcription.regimes import Regime
from formulations.transcription.spans import Span, all_spans
from formulations.transcription.timeline import Stretch

_EXACT_DEGREE = 9  # of a polynomial, for the quadrature


class Integrator:
    def __init__(self, scope: Scope, mesh: Collocation | None) -> None:
        self._scope, self._has_mesh = scope, mesh is not None
        self._spans = all_spans(scope.cycle, scope.plant)
        self._crossings = Crossings(scope, self._spans)
        self._pieces: dict[str, Sequence[Element | Course]] = dict(mesh.elements if mesh else {})

    def total(self, integral: Integral) -> Amount:
        parts = (self._over(at, span, integral) for at, span in enumerate(self._spans))
        total = quicksum([self._lump(integral), *parts])
        # Pyomo would take minutes to evaluate what is built on an element's windows.
        stages = (self._scope.cycle.stage(span.phase, span.is_short) for span in self._spans)
        has_windows = self._has_mesh and (
            integral.flow in self._scope.cycle.integrands
            or any(stage.levels("slope") and not stage.is_steady(integral.flow) for stage in stages)
        )
        return as_variable(self._scope, total) if has_windows else total

    def _lump(self, integral: Integral) -> Amount:
        """What a delivery adds, beyond what the formula would give without one."""
        if not (phase := self._scope.cycle.delivery) or integral.is_area:
            return 0
        stage, flow = self._scope.cycle.stage(phase), integral.flow
        if not stage.is_supplied(flow):
            return 0
        with_it, without = (Setting(self._scope, own) for own in (stage, stage.without_supply))
        state = dict.fromkeys(self._scope.cycle.running, 0)
        return Moment(with_it, state)[flow] - Moment(without, state)[flow]

    def _over(self, at: int, span: Span, integral: Integral) -> Amount:
        m, flow = self._scope.plant, integral.flow
        setting = Setting(self._scope, stage := self._scope.cycle.stage(span.phase, span.is_short))
        if stage.is_nil(flow):
            return 0
        if stage.is_steady(flow):
            return Moment(setting, {})[flow] * integral.weight_over(m, span.start, span.end)
        if span.name not in self._pieces:
            self._pieces[span.name] = self._lay_out(setting, span)
        pieces = self._pieces[span.name]
        if integral.rate or stage.degree(flow) > _EXACT_DEGREE or isinstance(pieces[0], Element):
            self._scope.record.is_approximate = True

        def weighted(now: Moment) -> Amount:
            return (
                now[flow] * integral.weight(m, now["t"])
                if integral[1:] != (False, "")
                else now[flow]
            )

        return quicksum(
            each.integral(weighted, partial(self._crossings.ends, at)) for each in pieces
        )

    def _lay_out(self, setting: Setting, span: Span) -> Sequence[Element | Course]:
        """One that no mesh has followed."""
        if not span.is_short or setting.stage.is_steady("backlog_slope"):
            return [Course(setting, span, self._crossings.time_of)]
        record, fading = self._scope.record, fading_over(self._scope, span.end - span.start)
        mesh = two_ended_mesh(record.fineness, record.elements, fading)
        elements = without_stock(setting, Stretch(span.start, span.end, Regime(1, ())), mesh, 0)
        elements[0].opens_span = elements[-1].closes_span = True
        return elements
