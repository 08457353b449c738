"""Builds the Pyomo model of a custom scenario."""

from collections.abc import Mapping

import numpy as np
from pyomo.core import ConcreteModel

from formulations.core.mesh import mesh_for_a_model
from formulations.core.sampling import good_decisions, sample_figures
from formulations.core.simulation import Course, simulate
from formulations.core.stepping import EXACT
from formulations.core.transcription import Transcript, transcribe
from formulations.scenarios.scenario import Scenario


def build_custom_model(scenario: Scenario, fineness: int) -> ConcreteModel:
    """The model starts at a good plan, and its mesh follows that plan. Any solver can go on."""
    data = scenario.custom_data
    transcript = transcribe(scenario, data)
    start_at(transcript, data, good_decisions(scenario.core_cycle, data), fineness)
    return transcript.block


def start_at(
    transcript: Transcript,
    given: Mapping[str, float],
    decisions: Mapping[str, float],
    fineness: int | None,
) -> None:
    """Gives a Cycle's variables the values of a plan. With a `fineness`, it also states the paths.

    `given` has the inputs other than the decisions.
    """
    cycle = transcript.cycle
    plan = Course(simulate(cycle, {**given, **decisions}, 1, EXACT), 0)
    for name, value in decisions.items():
        transcript.figures[name].set_value(value, skip_validation=True)
    with np.errstate(all="ignore"):
        mesh = mesh_for_a_model(plan, sample_figures(cycle, given), fineness) if fineness else ()
        transcript.start_from(plan, mesh)
