"""Builds the Pyomo model of a custom scenario."""

from collections.abc import Mapping

import numpy as np
from pyomo.core import ConcreteModel

from formulations.core.cycle import PROFIT, Cycle
from formulations.core.mesh import mesh_for_a_model
from formulations.core.simulation import (
    Course,
    Simulation,
    sample_decisions,
    sample_figures,
    simulate,
)
from formulations.core.stepping import EXACT, ROUGH
from formulations.core.transcription import transcribe
from formulations.scenarios.scenario import Scenario

_SAMPLE = 256  # plans, of which the best is the model's start


def build_custom_model(scenario: Scenario, fineness: int) -> ConcreteModel:
    """The model starts at a good plan, and its mesh follows that plan. Any solver can go on."""
    cycle, data = scenario.core_cycle, scenario.custom_data
    decisions = _good_decisions(cycle, data)
    plan = Course(simulate(cycle, {**data, **decisions}, 1, EXACT), 0)
    transcript = transcribe(scenario, data)
    for name, value in decisions.items():
        transcript.figures[name].set_value(value, skip_validation=True)
    with np.errstate(all="ignore"):
        transcript.start_from(plan, mesh_for_a_model(plan, sample_figures(cycle, data), fineness))
    return transcript.block


def _good_decisions(cycle: Cycle, data: Mapping[str, float]) -> dict[str, float]:
    """Returns the best plan of a sample, among those that break the fewest inequalities."""
    decisions = sample_decisions(cycle, data, _SAMPLE)
    sample = simulate(cycle, {**data, **decisions}, _SAMPLE, ROUGH)
    profit = np.where(sample.is_complete(), sample.value(PROFIT), np.nan)
    best = np.lexsort((-profit, _broken_limits(sample), ~np.isfinite(profit)))[0]
    return {name: float(values[best]) for name, values in decisions.items()}


def _broken_limits(sample: Simulation) -> np.ndarray:
    broken = np.zeros(sample.count)
    with np.errstate(all="ignore"):
        for limit in sample.cycle.limits:
            for left, right in limit.pairs if limit.relation != "==" else ():
                broken += ~(sample.figures.value_of(left) <= sample.figures.value_of(right))
    return broken
