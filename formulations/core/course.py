"""The course of one plan through one phase, read from the steps of its simulation."""

from dataclasses import dataclass

import numpy as np

from formulations.core import gauss
from formulations.core.figures import Array
from formulations.core.stepping import NO_EVENT, Run, Step


@dataclass
class Segment:
    """A smooth part of a phase, from one event to the next."""

    start: float
    end: float
    sides: Array  # the outcome of each switch
    event: int  # that ends it, as a position among the phase's events
    steps: list[Step]  # each for this plan alone

    @property
    def length(self) -> float:
        return self.end - self.start

    def at(self, shares: Array) -> Array:
        """Returns a row for each of the phase's rates, with its value at each share of the time."""
        offsets = np.array([step.time - self.start for step in self.steps])
        lengths = np.array([step.length or 1.0 for step in self.steps])
        starts = np.stack([step.starts for step in self.steps], axis=-1)
        coefficients = np.stack([step.coefficients for step in self.steps], axis=-1)
        elapsed = shares * self.length
        own = (np.searchsorted(offsets, elapsed, side="right") - 1).clip(0)
        into_step = (elapsed - offsets[own]) / lengths[own]
        return starts[:, own] + gauss.change_at(coefficients[..., own], into_step)


def segments_of(run: Run, plan: int) -> list[Segment]:
    """Returns the segments of a plan that reached the end of the phase. An empty phase has one."""
    segments, steps = [], []
    for step in run.steps:
        at = np.searchsorted(step.plans, plan)
        if at == len(step.plans) or step.plans[at] != plan:
            continue
        own = Step._make(part[..., at] for part in step)
        steps.append(own)
        if own.event != NO_EVENT:
            end = float(own.time + own.share * own.length)
            segments.append(Segment(float(steps[0].time), end, own.sides, int(own.event), steps))
            steps = []
    return segments or [_empty_segment(run, plan)]


def _empty_segment(run: Run, plan: int) -> Segment:
    time, starts, sides = run.began[plan], run.starts[:, plan], run.sides[:, plan]
    no_change = np.zeros((gauss.NODE_COUNT, len(starts)))
    zero, until = np.zeros(()), len(run.phase.switches)
    step = Step(np.array(plan), time, zero, zero, starts, no_change, sides, np.array(until))
    return Segment(float(time), float(time), sides, until, [step])
