"""The stocks and flows of a simulated plan, at many moments of each phase."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from formulations.core.course import segments_of
from formulations.core.figures import Figures
from formulations.core.simulation import Course
from formulations.expressions.formulas import Term
from runners.nlp.functions import Array
from runners.plans.plans import PlantPlan


class Trace(NamedTuple):
    """One smooth segment of a phase."""

    phase: str
    time: Array
    curves: dict[str, Array]  # `net_stock`, `making`, and the further stocks by their label


def traces_of(plan: PlantPlan, points: int = 200) -> Iterator[Trace]:
    """The plan is of a certain cycle, and not of the paper's own."""
    assert plan.plant.longhand
    phases = [phase.name for phase in plan.plant.cycle.phases]
    curves = plan.plant.longhand.curves
    return traces_in(plan.course, {name: curves[name] for name in phases if name in curves}, points)


def traces_in(
    course: Course, wanted: Mapping[str, Mapping[str, Term]], points: int
) -> Iterator[Trace]:
    """`wanted` has the curves of each phase, by their labels."""
    (simulation, at), whole, shares = course, course.figures, np.linspace(0, 1, points)
    for name in wanted:
        phase = simulation.runs[name].phase
        for segment in segments_of(simulation.runs[name], at):
            times = segment.start + segment.length * shares
            moving = dict(zip(phase.moving, (times, *segment.at(shares)), strict=False))
            sides = dict(zip(map(id, phase.switches), segment.sides, strict=True))
            now = Figures(whole.values | moving, whole.sizes, sides)
            with np.errstate(all="ignore"):
                curves = {label: now.value_of(term) for label, term in wanted[name].items()}
            yield Trace(name, times, {label: own + 0 * times for label, own in curves.items()})


def highest_stock(plan: PlantPlan) -> float:
    """The points are so close that a top between two of them is missed by less than 1e-7."""
    return max(float(trace.curves["net_stock"].max()) for trace in traces_of(plan, points=4001))
