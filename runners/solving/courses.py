"""What a reader should know about the course of a plant's cycle: where each switch falls."""

from collections.abc import Iterator

import numpy as np

from formulations.core.cycle import Event, Phase, Wording
from formulations.core.figures import Figures
from formulations.core.terms import named
from formulations.expressions.formulas import Term
from formulations.model.numbers import as_written
from formulations.notes import Note
from formulations.variants import variants_in
from runners.plans.plans import PlantPlan

_JUST_MET = 1e-6  # the share of its size by which a requirement that binds may hold


def notes_on_course(plan: PlantPlan) -> Iterator[Note]:
    plant = plan.plant
    if not plant.longhand or not plan.figures["T"]:  # a block may be switched off
        return
    variants = variants_in(vars(plant.scenario))
    notes = [note for variant in variants for note in variant.notes(plant.cycle, plan.values)]
    if plant.longhand.cycle.wordings and not plant.scenario.random:
        texts = dict.fromkeys(as_written(text, plant.scenario) for text in _branches(plan))
        notes += [Note("branch", text) for text in texts]
    for note in notes:
        yield note._replace(text=plant.prefix + note.text) if note.code == "branch" else note


def binding_requirements(plan: PlantPlan) -> list[str]:
    """Returns the assumption behind each requirement that the plan only just meets."""
    longhand = plan.plant.longhand
    if not (longhand and longhand.assumptions) or plan.plant.scenario.random:
        return []
    assumptions = []
    for run in plan.course.simulation.runs.values():
        rooms = zip(run.phase.requirements, run.least_rooms[:, 0], strict=True)
        assumptions += [longhand.assumptions[name] for name, room in rooms if room < _JUST_MET]
    return list(dict.fromkeys(assumptions))


def _branches(plan: PlantPlan) -> Iterator[str]:
    cycle, figures = plan.course.simulation.cycle, plan.course.figures
    for test in (test for test in cycle.branches if test in cycle.wordings):
        wording = cycle.wordings[test]
        yield f"{wording.key}: {wording.text(holds=figures.value_of(test) == 1)}"
    timed: dict[Term, tuple[Wording, float]] = {}
    for phase in cycle.phases.values():
        for switch, event in zip(phase.switches, phase.events, strict=False):
            if switch in cycle.wordings and event.is_timed:
                wording = cycle.wordings[switch]
                timed.setdefault(switch, (wording, _time_of(event, phase, figures)))
    of_laws = sorted({time for each, time in timed.values() if each.key.startswith("laws.")})
    for number, time in enumerate(of_laws, 1):
        subject = f"switch {number}" if len(of_laws) > 1 else "the switch"
        yield f"laws: {subject} {_place_of(time, plan)}"
    for switch, (wording, time) in timed.items():
        if not wording.key.startswith("laws.") and np.isfinite(time):
            yield f"{wording.key}: {_subject(switch, wording)} {_place_of(time, plan)}"


def _time_of(event: Event, phase: Phase, figures: Figures) -> float:
    at_zero = Figures(figures.values | dict.fromkeys(phase.moving, np.float64(0)))
    with np.errstate(all="ignore"):
        pace = at_zero.value_of(event.coefficients["t"]) if event.coefficients else 0.0
        return float(-at_zero.value_of(event.room) / pace)


def _subject(switch: Term, wording: Wording) -> str:
    if named("t") in switch.args:
        return wording.high if switch.args[0] == named("t") else wording.low
    return f"the time at which {wording.low} = {wording.high}"


def _place_of(time: float, plan: PlantPlan) -> str:
    if time < 0:
        return "comes before the cycle starts"
    for phase in (phase for phase in plan.plant.cycle.phases if not phase.is_at_once):
        if time <= plan.figures[phase.end] * (1 + 1e-9):
            return (
                f"comes while {phase.label}" if phase.label else f"falls in the {phase.name} phase"
            )
    return "comes after the cycle ends"
