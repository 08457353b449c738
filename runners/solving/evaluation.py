"""`evaluate`: what a given plan earns."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from formulations import Scenario
from formulations.composition.draws import MOST_FINENESS
from formulations.notes import Note
from formulations.scenarios.names import ONE_RATE
from runners.display.blocks import figure
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import ACTIVE, row_distances
from runners.plans.instances import (
    ONE_AT_A_TIME,
    Instance,
    Subject,
    instantiate,
)
from runners.plans.plans import Plan, make_plans
from runners.results.result import Result
from runners.results.summary import limits_of
from runners.simulation.confirmation import TooCoarse, confirm
from runners.solving.blanks import blank_result
from runners.solving.custom import costed, custom_subject, describe_solution
from runners.solving.describing import describe, describe_briefly
from runners.solving.explaining import explain_infeasible
from runners.solving.given_plans import locate_given

_Describer = Callable[[Result, Plan], None]


def evaluate(subject: Subject, at: Mapping[str, Any]) -> Result:
    """Cost the plan that `at` fixes: two of I1, I2, t1, t2, T, y and Q, and each decision.

    With one rate or instant supply, one is enough. With shortages, give B too. Under chance,
    give y and fast_share. For a custom model, give each decision. A party's or a cycle's names
    begin as in `buyer.q` or `cycles.3.Q`.

    A plan that the dynamics cannot reach is `infeasible`. One that breaks a limit of the user's is
    `evaluated`, with a negative slack and a warning. A model is left as it was.
    """
    return _evaluated(subject, at, partial(describe, prices={}))


def evaluate_briefly(scenario: Scenario, at: Mapping[str, Any]) -> Result:
    """Returns only the profit and the limits of a plant's plan."""
    return _evaluated(scenario, at, describe_briefly)


def _evaluated(subject: Subject, at: Mapping[str, Any], tell: _Describer) -> Result:
    result, instance = blank_result(subject, None), None
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        for fineness in range(1, MOST_FINENESS + 1):
            try:
                if (custom := custom_subject(subject)) is not None:
                    describe_solution(result, costed(custom, dict(at)))
                    _mark_as_evaluated(result)
                    break
                instance = instantiate(subject, fineness, to_solve=False)
                tell(result, _given_plan(instance, dict(at)))
                _mark_as_evaluated(result)
            except NoPlan as outcome:
                result.status, result.message = outcome.status, outcome.message
                if isinstance(outcome, TooCoarse) and isinstance(subject, Scenario):
                    continue
                if instance and outcome.status == "infeasible":
                    result.message = explain_infeasible(result.message, instance)
            break
    return result


def _given_plan(instance: Instance, at: Mapping[str, Any]) -> Plan:
    problem, x, matched = locate_given(instance, at)
    reduced, distances = problem.reduced, row_distances(problem, x[None])
    # A plan may lie within the margin beside a jump.
    margins = {rule for branch in instance.branches.values() for rule in branch.rules}
    broken = [reduced.statement.rows[n] for n in reduced.source[distances[0] < -ACTIVE]]
    broken = [row for row in broken if row.name not in margins and not row.name.endswith(ONE_RATE)]
    # A plan that was snapped onto an edge may be a little off the period.
    broken = [row for row in broken if not (instance.line and row.name.startswith("same_period"))]
    if rules := [row.name for row in broken if not row.is_limit]:
        raise NoPlan("infeasible", f"This plan breaks the model's own rule {rules[0]}. Change it.")
    (plan,) = make_plans([instance], problem, x[None], distances, matched)
    if not math.isfinite(plan.objective + sum(plan.slacks)):
        raise NoPlan(
            "infeasible", "An expression has no value at this plan. Check each log and sqrt."
        )
    confirm(plan, is_optimum=False)
    return plan


def _mark_as_evaluated(result: Result) -> None:
    result.status, result.message = "evaluated", ""
    for part in result._parts.values():
        part.status = "evaluated"
    result._add_notes(
        Note("breaks_limit", f"The plan breaks {name} by {figure(-limit.slack)}.")
        for name, limit in (result.constraints if result.products else limits_of(result)).items()
        if limit.slack < 0
    )
