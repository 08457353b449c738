"""Gives a plant's variables the values of a typical plan, from which any solver can start."""

import math
from collections.abc import Iterable

import numpy as np
from pyomo.core import ConcreteModel

from formulations.blocks.magnitudes import magnitude, typical_sizes, value_of
from formulations.blocks.record import Symbols
from formulations.composition.limits import size_margins
from formulations.core.mesh import first_mesh, mesh_for_a_model
from formulations.core.simulation import Course, Simulation, figures_without_phases, simulate
from formulations.core.stepping import EXACT
from formulations.core.transcription import Transcript
from formulations.expressions.choices import Amount


def start_plan(m: ConcreteModel, with_paths: bool) -> None:
    """Margins take their size from this plan. `with_paths` also states how its stocks move."""
    record, cycle, plant = m._record, m._record.scenario.cycle, Symbols(m)
    typical = typical_sizes(m)
    lengths = [getattr(plant, length.variable) for length in cycle.lengths]
    _set((variable, 0.0) for variable in (m.t1, m.t2, *lengths))
    for length, variable in zip(cycle.lengths, lengths, strict=True):
        share = 0.1 if length.given_by else 0.5 if cycle.has_two_rates else 1.0
        wanted = share * magnitude(length.typical(plant, typical))
        _set([(variable, wanted - value_of(length.of(plant)))])

    starts = [
        *record.starts,
        *((getattr(plant, n), m.dynamics[n]) for n in cycle.relations.values()),
    ]
    simulated = [each for each in record.motions if not each.is_formulas]
    if simulated and (with_paths or record.strict_sides):
        _set(starts)
        _follow(simulated, with_paths, record.fineness)
    _set(starts)
    record.branches.settle()
    size_margins(m, at_start=True)


def has_outdated_forms(m: ConcreteModel) -> bool:
    """Tells whether a closed form in a path no longer suits the data, as when a decay is now 0."""
    for transcript in (each for each in m._record.motions if each.paths):
        inputs = {name: value_of(transcript.figures[name]) for name in transcript.cycle.inputs}
        with np.errstate(all="ignore"):
            fresh = first_mesh(transcript.cycle, figures_without_phases(transcript.cycle, inputs))
        for own, new in zip(transcript.mesh, fresh, strict=True):
            if any(a not in (b, "polynomial") for a, b in zip(own.forms, new.forms, strict=True)):
                return not transcript.has_edited_dynamics()
    return False


def restate_paths(m: ConcreteModel) -> None:
    """States them anew for the present data, and for the plan that the variables hold."""
    if with_paths := [each for each in m._record.motions if each.paths]:
        _follow(with_paths, True, m._record.fineness)


def _follow(transcripts: list[Transcript], with_paths: bool, fineness: int) -> None:
    simulation = _simulated(transcripts)
    with np.errstate(all="ignore"):
        for plan, transcript in enumerate(transcripts):
            course = Course(simulation, plan)
            mesh = mesh_for_a_model(course, simulation.figures, fineness) if with_paths else ()
            transcript.start_from(course, mesh)


def _simulated(transcripts: list[Transcript]) -> Simulation:
    """The outcomes of one plant share their Cycle, and so are simulated together."""
    cycle = transcripts[0].cycle
    inputs = {name: [value_of(each.figures[name]) for each in transcripts] for name in cycle.inputs}
    return simulate(cycle, inputs, len(transcripts), EXACT)


def _set(starts: Iterable[tuple[Amount, Amount]]) -> None:
    for variable, start in starts:
        number = value_of(start)
        number = number if variable.lb is None else max(number, variable.lb)
        variable.set_value(number if math.isfinite(number) else 0.0, skip_validation=True)
