"""A cycle as the spans in each of which one set of flows holds."""

from typing import NamedTuple

from formulations.cycle.description import Cycle, Phase
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount


class Span(NamedTuple):
    """The part of a phase with stock, or the part without."""

    phase: Phase
    start: Amount
    end: Amount
    stock: Amount  # at its start; without stock, the backlog
    is_short: bool = False
    exists: Amount = 1  # 0 in a case that has no such span

    @property
    def name(self) -> str:
        if self.is_short:
            return f"backlog, at the {self.phase.name} rate" if self.phase.stock else "stock-out"
        return f"{self.phase.name} phase"


def stocked_spans(cycle: Cycle, m: Plant) -> list[Span]:
    """Those of the producing phases, and then the idle one's."""
    phases = (*cycle.producing, cycle.idle)
    times = [0, *(getattr(m, phase.end) for phase in phases)]
    stocks = [0] * (not cycle.delivery) + [getattr(m, phase.stock) for phase in cycle.supplying]
    if not cycle.clearing:
        return list(map(Span, phases, times, times[1:], stocks))
    # `is_early` is 1 if the backlog is cleared in the first phase, and else 0.
    times[:2] = m.t0, m.is_early * m.t1 + (1 - m.is_early) * m.t0
    stocks[1] = m.is_early * m.I1
    first, *later = map(Span, phases, times, times[1:], stocks)
    return [first._replace(exists=m.is_early), *later]


def clearing_spans(cycle: Cycle, m: Plant) -> list[Span]:
    if not cycle.clearing:
        return []
    fast, slow = cycle.clearing
    return [
        Span(fast, 0, m.slows_or_clears, m.B, is_short=True),
        Span(slow, m.slows_or_clears, m.t0, (m.is_early - 1) * m.I1, True, 1 - m.is_early),
    ]


def all_spans(cycle: Cycle, m: Plant) -> list[Span]:
    spans = [*clearing_spans(cycle, m), *stocked_spans(cycle, m)]
    return [*spans, Span(cycle.phases[-1], m.t3, m.T, 0, True)] if cycle.backlog else spans


def with_backlog(cycle: Cycle, m: Plant, definitions: dict[str, Amount]) -> dict[str, Amount]:
    """From those for the stocked spans alone."""
    if cycle.delivery:
        definitions = definitions | {"I2": m.I1}
    if cycle.clearing:
        early, late = definitions["I1"], m.cleared_fast - m.B
        definitions = definitions | {"I1": m.is_early * early + (1 - m.is_early) * late}
    return definitions | {"T": definitions["T"] + m.t_out} if cycle.backlog else definitions
