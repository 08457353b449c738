"""`evaluate`: what a given plan earns."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from formulations import Scenario
from formulations.chance.planning import fixed_in_advance
from formulations.cycle.quantities import VARIABLES
from formulations.errors import Fault, InputError, suggest
from formulations.notes import Note
from formulations.scenarios.names import ONE_RATE
from formulations.scenarios.schema import as_number
from formulations.transcription.meshes import MOST_FINENESS
from runners.display.blocks import figure
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import ACTIVE, row_distances
from runners.plans.branches import locate_with_case
from runners.plans.instances import ONE_AT_A_TIME, Instance, Subject, instantiate
from runners.plans.locating import LOT_SIZES, figure_names
from runners.plans.plans import make_plans
from runners.results.result import Result
from runners.simulation.confirmation import TooCoarse, confirm
from runners.solving.blanks import blank_result
from runners.solving.describing import describe
from runners.solving.explaining import explain_infeasible


def evaluate(subject: Subject, at: Mapping[str, Any]) -> Result:
    """Cost the plan that `at` fixes: two of I1, I2, t1, t2, T, y and Q, and each decision.

    With one rate or instant supply, one is enough. With shortages, give B too. Under chance,
    give y and fast_share.

    A plan that the dynamics cannot reach is `infeasible`. One that breaks a limit of the user's is
    `evaluated`, with a negative slack and a warning. A model is left as it was.
    """
    result, instance = blank_result(subject, None), None
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        for fineness in range(1, MOST_FINENESS + 1):
            try:
                instance = instantiate(subject, fineness, to_solve=False)
                _cost(result, instance, dict(at))
            except NoPlan as outcome:
                result.status, result.message = outcome.status, outcome.message
                if isinstance(outcome, TooCoarse) and isinstance(subject, Scenario):
                    continue
                if instance and outcome.status == "infeasible":
                    result.message = explain_infeasible(result.message, instance)
            break
    return result


def _cost(result: Result, instance: Instance, at: Mapping[str, Any]) -> None:
    problem, x, matched = locate_with_case(instance, _read_values(instance, at))
    reduced, distances = problem.reduced, row_distances(problem, x[None])
    # A plan may lie within the margin beside a jump.
    margins = {rule for branch in instance.branches.values() for rule in branch.rules}
    broken = [reduced.statement.rows[n] for n in reduced.source[distances[0] < -ACTIVE]]
    broken = [row for row in broken if row.name not in (*margins, ONE_RATE)]
    if rules := [row.name for row in broken if not row.is_limit]:
        rule = "that the laws must make sense" if rules[0].startswith("path") else rules[0]
        raise NoPlan("infeasible", f"This plan breaks the model's own rule {rule}. Change it.")
    (plan,) = make_plans([instance], problem, x[None], distances, matched)
    if not math.isfinite(plan.objective + sum(plan.slacks)):
        raise NoPlan(
            "infeasible", "An expression has no value at this plan. Check each log and sqrt."
        )
    confirm(plan, is_optimum=False)
    describe(result, plan, {})
    result.status, result.message = "evaluated", ""
    result._add_notes(
        Note("breaks_limit", f"The plan breaks {name} by {figure(-limit.slack)}.")
        for name, limit in result.constraints.items()
        if limit.slack < 0
    )


def _read_values(instance: Instance, at: Mapping[str, Any]) -> dict[int, float]:
    """The given values, by the position of their variable."""
    reduced = instance.reduced
    if not (plant := instance.plants.get("")):
        raise InputError("evaluate needs a Scenario, or a model that build_model made")
    names, variables = figure_names(reduced), reduced.statement.variables
    added = [names[at] for at in reduced.added if variables[at].role != "branch"]
    is_random = bool(plant.scenario.random)
    added += fixed_in_advance(plant.cycle) if is_random else []
    has_one_rate = any(row.name == ONE_RATE for row in reduced.statement.rows)
    at = {"fast_share": 1.0, **at} if is_random and has_one_rate else at
    further = [name for each in plant.cycle.coordinates for name in each.given_by]
    known = added if is_random else list(dict.fromkeys([*VARIABLES, *LOT_SIZES, *further, *added]))
    faults = [
        Fault("missing; give this decision a value", name) for name in added if name not in at
    ]
    given = {}
    for name, value in at.items():
        number = as_number(value)
        if name not in known:
            faults.append(Fault(f"not a variable of the plan; {suggest(str(name), known)}", name))
        elif number is None or not math.isfinite(number):
            remedy = "write it without commas" if "," in str(value) else "give one"
            faults.append(Fault(f"{value!r} is not a finite number; {remedy}", name))
        elif number % 1 and names.index(name) in reduced.statement.integers:
            faults.append(Fault(f"{value!r} is not a whole number; give one", name))
        else:
            given[names.index(name)] = number
    chosen = {name for name in at if name in (*VARIABLES, *LOT_SIZES) and name not in added}
    tied = {frozenset(("I1", "t1")): "I1 follows from t1", frozenset(LOT_SIZES): "y follows from Q"}
    tie = tied.get(frozenset(chosen))
    if plant.cycle.delivery and not is_random:
        if not faults and (len(chosen) != 1 or chosen & {"t1", "t2"}):
            faults.append(Fault("with instant supply, give one of Q, y, I1 and T"))
    elif not faults and not is_random and (len(chosen) not in (2, 2 - has_one_rate) or tie):
        reason = f"{tie}, so these do not fix a plan; " if tie else ""
        choices = ", ".join((*VARIABLES, *LOT_SIZES))
        faults.append(Fault(f"{reason}give two of {choices}, such as t1 and t2"))
    for coordinate in () if faults else plant.cycle.coordinates:
        if len(at.keys() & coordinate.given_by) != 1:
            faults.append(Fault(coordinate.request))
    if faults:
        raise InputError(*(fault._replace(source="--at") for fault in faults))
    return given
