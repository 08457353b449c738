"""What a plan must pass, beside the solver's check, before a result may show it."""

from runners.nlp.outcomes import NoPlan
from runners.plans.accuracy import course_of, integration_error, is_integrated
from runners.plans.instances import Instance
from runners.plans.models import audit
from runners.plans.numeric_laws import BrokenLaw, NumericLaws
from runners.plans.plans import T2, Plan, T, outputs_at_start
from runners.search.optimality import ACCURATE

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


def vet(plan: Plan) -> float | None:
    """Notes any doubts in the plan, and gives the error of its integration, if it needs any."""
    instance = plan.instance
    if instance.is_users:
        plan.doubts, plan.obeys_dynamics = audit(instance.model, instance.leaves, plan.variables)
    if not (is_integrated(plan) and plan.obeys_dynamics):
        return None
    try:
        error = integration_error(plan)
    except BrokenLaw as broken:
        raise TooCoarse(str(broken), instance) from None
    if not error <= ACCURATE:
        raise TooCoarse(f"its integration is off by {error:.1g} of TR + TC", instance)
    if plan.outputs["TP"] < 0 and _may_linger(plan):
        plan.doubts = [*plan.doubts, _LINGERING]
    return error


def _may_linger(plan: Plan) -> bool:
    assert plan.instance.scenario
    laws = NumericLaws(plan.instance.scenario, plan.outputs)
    return laws.demand_dies_away(plan.variables[T], course_of(plan).figures["peak"])


def limits_of_the_model(instance: Instance) -> str:
    """For a problem without a plan: sentences on what its variants rule out."""
    scenario = instance.scenario
    if not (scenario and scenario.laws):
        return ""
    laws = NumericLaws(scenario, outputs_at_start(instance))
    faults = laws.first_faults(instance.starts[T2])
    return (
        f" Note that {', and that '.join(faults)}: no plan that goes there counts."
        if faults
        else ""
    )
