"""The stocks and flows of a plant's simulated plan, at many moments of each phase."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from formulations.core.course import segments_of
from formulations.core.figures import Figures
from runners.nlp.functions import Array
from runners.plans.plans import PlantPlan


class Trace(NamedTuple):
    """One smooth segment of a phase."""

    phase: str
    time: Array
    curves: dict[str, Array]  # `net_stock`, `making`, and the further stocks by their label


def traces_of(plan: PlantPlan, points: int = 200) -> Iterator[Trace]:
    """The plan is of a certain cycle, and not of the paper's own."""
    longhand, (simulation, at), whole = plan.plant.longhand, plan.course, plan.course.figures
    assert longhand
    shares = np.linspace(0, 1, points)
    for name in (phase.name for phase in plan.plant.cycle.phases if phase.name in simulation.runs):
        phase = simulation.runs[name].phase
        for segment in segments_of(simulation.runs[name], at):
            times = segment.start + segment.length * shares
            moving = dict(zip(phase.moving, (times, *segment.at(shares)), strict=False))
            sides = dict(zip(map(id, phase.switches), segment.sides, strict=True))
            now = Figures(whole.values | moving, whole.sizes, sides)
            with np.errstate(all="ignore"):
                curves = {
                    label: now.value_of(term) for label, term in longhand.curves[name].items()
                }
            yield Trace(name, times, {label: own + 0 * times for label, own in curves.items()})


def highest_stock(plan: PlantPlan) -> float:
    """The points are so close that a top between two of them is missed by less than 1e-7."""
    return max(float(trace.curves["net_stock"].max()) for trace in traces_of(plan, points=4001))
