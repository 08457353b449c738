"""What a plan must pass, beside the solver's check, before a result may show it."""

import math
from contextlib import suppress

from runners.nlp.outcomes import NoPlan
from runners.plans.accuracy import (
    course_of,
    integration_error,
    is_integrated,
    is_random,
    quadrature_error,
)
from runners.plans.courses import Course
from runners.plans.instances import Instance
from runners.plans.models import audit
from runners.plans.numeric_laws import BrokenLaw, NumericLaws
from runners.plans.plans import T1, T2, Plan, T, outputs_at
from runners.plans.spread import spread_of
from runners.search.horizon import Unbounded
from runners.search.optimality import ACCURATE

_EDITED = (
    "The ledger or the cycles were edited, so the quadrature could not be confirmed, and the "
    "percentiles are those of the scenario without your edits."
)
_LINGERING = (
    "The plan makes a loss, and demand dies away with time, so a cycle whose stock lingers almost "
    "for ever may lose less per unit of time. Set bounds.T.max to rule that out."
)


class TooCoarse(NoPlan):
    """A finer mesh or quadrature may mend this."""

    def __init__(self, finding: str, instance: Instance) -> None:
        remedy = "Look for a law or a distribution that is very steep there."
        if instance.is_users:
            remedy = "Build the model with a higher fineness, as in build_model(scenario, 2)."
        super().__init__("failed", f"On a closer look at the plan, {finding}. {remedy}")


def vet(plan: Plan, is_optimum: bool) -> float | None:
    """Notes any doubts in the plan, and gives the error of its integration, if it needs any."""
    instance = plan.instance
    if instance.is_users:
        plan.doubts, plan.obeys_dynamics = audit(instance.model, instance.leaves, plan.variables)
    if is_random(plan):
        error = _vet_quadrature(plan, is_optimum)
    elif is_integrated(plan) and plan.obeys_dynamics:
        error = _vet_mesh(plan)
    else:
        return None
    if error is not None and not error <= ACCURATE:
        raise TooCoarse(f"its integration is off by {error:.1g} of TR + TC", instance)
    return error


def doubt_unbounded(instance: Instance, outcome: Unbounded) -> NoPlan | None:
    """No mesh follows swings through an endless run, so its plan must be seen to survive them."""
    variables, settled = outcome.variables, instance.swings.end
    if not settled or variables[T2] <= instance.swings.reach(instance.elements):
        return None
    if settled < math.inf:
        laws = NumericLaws(instance, outputs := outputs_at(instance, variables))
        with suppress(BrokenLaw):
            t_out = max(0.0, variables[T] - outputs.get("t3", variables[T]))
            Course(laws, min(variables[T1], settled), min(variables[T2], settled), t_out)
            return None
    return NoPlan(
        "failed",
        "Profit seems to keep rising with T, but no mesh can follow the laws' swings that far. "
        "Check the holding costs h_r and h_p, or limit the cycle with bounds.T.max.",
    )


def _vet_mesh(plan: Plan) -> float:
    try:
        error = integration_error(plan)
    except BrokenLaw as broken:
        raise TooCoarse(str(broken), plan.instance) from None
    if plan.outputs["TP"] < 0 and _may_linger(plan):
        plan.doubts = [*plan.doubts, _LINGERING]
    return error


def _vet_quadrature(plan: Plan, is_optimum: bool) -> float | None:
    if plan.instance.is_users and _has_edited_cycles(plan):
        plan.doubts = [*plan.doubts, _EDITED]
        return None
    worst = spread_of(plan).finer[0]["worst"].min()
    if is_optimum and not plan.instance.is_users and worst < -ACCURATE:
        raise TooCoarse("a limit is broken between the outcomes of the quadrature", plan.instance)
    return quadrature_error(plan)


def _has_edited_cycles(plan: Plan) -> bool:
    """Whether the scenario's own model gives this plan another ledger."""
    own = plan.figures()
    fresh = spread_of(plan).on_the_models_rule(plan.instance.model._origin.fineness)
    size = abs(own["TR"]) + abs(own["TC"])
    return any(abs(own[key] - value) > 1e-9 * size for key, value in fresh.items())


def _may_linger(plan: Plan) -> bool:
    laws = NumericLaws(plan.instance, plan.outputs)
    return laws.demand_dies_away(plan.variables[T], course_of(plan).figures["peak"])
