"""The part of each phase in which there is stock."""

from typing import NamedTuple

from formulations.cycle.description import Cycle, Phase
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount


class Span(NamedTuple):
    phase: Phase
    start: Amount
    end: Amount
    stock: Amount  # at its start


def spans_of(cycle: Cycle, m: Plant) -> list[Span]:
    """Those of the producing phases, and then the idle one's."""
    times = [0, *(getattr(m, phase.end) for phase in (*cycle.producing, cycle.idle))]
    stocks = [0, *(getattr(m, phase.stock) for phase in cycle.producing)]
    if cycle.backlog:  # `is_early` is 1 if it is cleared in the first phase, and else 0
        times[:2] = m.t0, m.is_early * m.t1 + (1 - m.is_early) * m.t0
        stocks[1] = m.is_early * m.I1
    return list(map(Span, cycle.phases, times, times[1:], stocks))


def with_backlog(m: Plant, definitions: dict[str, Amount], cleared: Amount) -> dict[str, Amount]:
    """From those for the spans alone. `cleared` is what the first phase has served if not all."""
    return definitions | {
        "I1": m.is_early * definitions["I1"] + (1 - m.is_early) * (cleared - m.B),
        "T": definitions["T"] + m.t_out,
    }
