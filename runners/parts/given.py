"""Costs a given plan of several parties, or of the cycles of a horizon."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core import Block

from formulations import Scenario
from formulations.core.cycle import Cycle
from formulations.core.sampling import box_of
from formulations.core.simulation import simulate
from formulations.core.stepping import EXACT
from formulations.errors import Fault, InputError
from formulations.model.horizon import use_cycles
from formulations.scenarios.schema import as_number
from runners.ascent.programs import Modeller
from runners.ascent.samples import Sampler
from runners.custom.search import is_a_length, names_of_choices
from runners.custom.solutions import Solution, given_choices, solution_for
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.parts.horizons import horizon_of
from runners.parts.joint import joint_reading

_OF_SHORTAGES = ("B", "lost")
_MOST_STEPS, _NUDGE = 60, 1e-6
_ROUNDING = 1e-3  # by which more figures than a plan needs may disagree


def given_parties(subject: Scenario | Block, at: Mapping[str, Any]) -> Solution:
    at = {str(key).removeprefix("parties."): value for key, value in at.items()}
    sampler = Sampler(Modeller(joint_reading(subject, needs_objective=False).problem()))
    return solution_for(sampler, _choices(sampler, at, passes=3))


def given_cycles(subject: Scenario | Block, at: Mapping[str, Any]) -> Solution:
    """The number of cycles is the highest that `at` names. A model is left as it was."""
    horizon = horizon_of(subject)
    numbers = [int(found[1]) for key in at if (found := re.match(r"cycles\.(\d{1,6})\.", str(key)))]
    count = as_number(at.get("cycles")) or max(numbers, default=horizon.counts[0])
    if count not in horizon.counts:
        first, last = horizon.counts[0], horizon.counts[-1]
        problem = f"this plan has {count:g} cycles, and the horizon allows {first} to {last}"
        raise InputError(Fault(f"{problem}; change one of them", "horizon.cycles", "--at"))
    before = round(horizon.model.count.value)
    try:
        sampler = Sampler(Modeller(horizon.reading(int(count), needs_objective=False).problem()))
        decisions = {str(key): value for key, value in at.items() if key != "cycles"}
        return solution_for(sampler, _choices(sampler, decisions, passes=1))
    finally:
        use_cycles(horizon.model, before)


def _choices(sampler: Sampler, at: dict[str, Any], passes: int) -> Array:
    """A plant's plan is given by figures such as Q, and each cycle opens as the one before ends."""
    names, transcripts = names_of_choices(sampler), sampler.modeller.reader.transcripts
    figures = [_take_figures(at, str(each.label), each.cycle, names) for each in transcripts]
    is_a_date = np.array([name.startswith("opens[") for name in names], bool)
    choices = given_choices(at, sampler, optional=is_a_length(sampler) | is_a_date)
    is_missing, choices = np.isnan(choices), np.nan_to_num(choices, nan=1.0)
    for _ in range(passes if is_missing.any() else 0):
        date = 0.0
        for number, (transcript, places) in enumerate(
            zip(transcripts, sampler.places, strict=True)
        ):
            if (opens := f"opens[{number + 1}]") in names:
                choices[names.index(opens)] = date
            cycle = transcript.cycle
            inputs = sampler.simulator.inputs_at(choices[None], sampler.modeller.problem.data)[
                number
            ]
            given = {name: float(own[0]) for name, own in inputs.items()}
            if is_missing[own := [places[name] for name in cycle.lengths]].any():
                choices[own] = _lengths(cycle, given, figures[number], str(transcript.label))
                given |= dict(zip(cycle.lengths, choices[own], strict=True))
            if is_a_date.any():
                date += simulate(cycle, given, 1, EXACT).value(cycle.length or "")[0]
    return choices


def _take_figures(
    at: dict[str, Any], label: str, cycle: Cycle, names: list[str]
) -> dict[str, float]:
    """Removes a plant's figures from `at`, and returns them by their names in its Cycle."""
    known = cycle.tables.get("plan", {}) | {
        name: name for name in _OF_SHORTAGES if cycle.lengths and name in cycle.tables["quantities"]
    }
    figures = {}
    for name in (name for name in known if label + name in at and label + name not in names):
        if (number := as_number(value := at.pop(label + name))) is None or not np.isfinite(number):
            raise InputError(
                Fault(f"{value!r} is not a finite number; give one", label + name, "--at")
            )
        figures[known[name]] = number
    return figures


def _lengths(cycle: Cycle, given: dict[str, float], figures: dict[str, float], label: str) -> Array:
    """Returns the lengths at which a plant has these figures, by the Gauss-Newton method."""
    count, targets = len(cycle.lengths), np.array(list(figures.values()))
    choices = ", ".join(label + name for name in ("Q", "y", "T", "t1", "t2", "I1", "I2"))
    request = f"give {count} of {choices}" + ", one of which may be B" * ("t_out" in cycle.lengths)
    if len(figures) < count:
        raise InputError(
            Fault(f"this does not fix the plan of {label[:-1]}; {request}", source="--at")
        )
    box = box_of(cycle, {name: given[name] for name in (*cycle.data, *cycle.supplied)})
    lengths = np.append(box.middle[0], 0.01 * box.upper[1:count])
    size, step = lengths.copy(), np.zeros(count)
    for _ in range(_MOST_STEPS):
        nudges = _NUDGE * np.maximum(lengths, 1e-3 * size)
        tried = lengths + np.vstack([np.zeros(count), np.diag(nudges)])
        sample = simulate(
            cycle, given | dict(zip(cycle.lengths, tried.T, strict=True)), count + 1, EXACT
        )
        values = np.array([sample.value(name) for name in figures])
        if not np.isfinite(values).all():  # the last step went too far
            lengths -= (step := step / 2)
            continue
        scale = np.maximum(abs(targets), 1e-3 * abs(values).max(axis=1)) + 1e-300
        slopes = (values[:, 1:] - values[:, :1]) / (_NUDGE * scale[:, None])
        misses = (targets - values[:, 0]) / scale
        change, _, rank, _ = np.linalg.lstsq(slopes, misses, rcond=1e-7)
        step = (lengths + change * nudges / _NUDGE).clip(
            0, 30 * np.maximum(lengths, size)
        ) - lengths
        lengths += step
        if (abs(step) <= 1e-12 * np.maximum(lengths, size)).all():
            break
    if not np.isfinite(values).all() or abs(misses).max() > _ROUNDING:
        raise NoPlan("infeasible", f"No plan of {label[:-1]} has these figures. Check them.")
    if rank < count:
        problem = f"some of these figures follow from the others, so they do not fix {label[:-1]}"
        raise InputError(Fault(f"{problem}; {request}", source="--at"))
    return lengths
