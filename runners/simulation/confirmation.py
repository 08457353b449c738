"""What a plan must pass, beside the solver's check, before a result may show it."""

import math
from contextlib import suppress

from formulations.cycle.paper import PAPER_CYCLE
from formulations.model.edits import doubts_about
from formulations.notes import Note
from runners.certify.optimality import ACCURATE
from runners.nlp.outcomes import NoPlan
from runners.plans.instances import Instance
from runners.plans.plans import Plan, PlantPlan, outputs_at
from runners.search.unbounded import Unbounded
from runners.simulation.accuracy import (
    error_in_drawn_cycles,
    integration_error,
    quadrature_error,
    simulate,
)
from runners.simulation.laws import BrokenLaw, NumericLaws
from runners.simulation.sampling import spread_of
from runners.simulation.trajectory import Trajectory

_EDITED = Note(
    "unconfirmed",
    "The ledger or the cycles were edited, so the quadrature could not be confirmed, and the "
    "percentiles are those of the scenario without your edits.",
)
_LINGERING = Note(
    "lingering",
    "The plan makes a loss, and demand dies away with time, so a cycle whose stock lingers almost "
    "for ever may lose less per unit of time. Set bounds.T.max to rule that out.",
)


class TooCoarse(NoPlan):
    """A finer mesh or quadrature may mend this."""

    def __init__(self, finding: str, plan: PlantPlan) -> None:
        remedy = "Look for a law or a distribution that is very steep there."
        if not plan.plant.source:
            remedy = "Build the model with a higher fineness, as in build_model(scenario, 2)."
        whose = f" of {plan.plant.prefix[:-1]}" if plan.plant.prefix else ""
        super().__init__("failed", f"On a closer look at the plan{whose}, {finding}. {remedy}")


def confirm(whole: Plan, is_optimum: bool) -> float | None:
    """Notes any doubts in the plan, and gives the error of its integration, if it needs any."""
    errors = []
    for plan in (each for each in whole.parts if each.figures["T"]):  # a block may be switched off
        plant, error = plan.plant, None
        if not plant.source:
            whole.doubts += doubts_about(plan.figures, plant.cycle, plant.prefix)
        if plant.scenario.random:
            error = _by_sampling(whole, plan, is_optimum)
        elif plant.cycle is not PAPER_CYCLE and plan.obeys_dynamics:
            error = _by_simulation(whole, plan)
        if error is not None and not error <= ACCURATE:
            raise TooCoarse(f"its integration is off by {error:.1g} of TR + TC", plan)
        errors += [] if error is None else [error]
    return max(errors, default=None)


def doubt_unbounded(instance: Instance, outcome: Unbounded) -> NoPlan | None:
    """No mesh follows swings through an endless run, so its plan must be seen to survive them."""
    if not (plant := instance.lead) or plant.scenario.random or not (settled := plant.swings.end):
        return None
    plan = PlantPlan.among(outputs_at(instance, outcome.variables), plant)
    if plan.figures["t2" if plant.cycle.producing else "T"] <= plant.swings.reach(
        plant.block._record.elements
    ):
        return None
    if settled < math.inf:
        ends = {each.end: min(plan.figures[each.end], settled) for each in plant.cycle.producing}
        with suppress(BrokenLaw):
            Trajectory(NumericLaws(plan), plan.figures | ends)
            return None
    return NoPlan(
        "failed",
        "Profit seems to keep rising with T, but no mesh can follow the laws' swings that far. "
        "Check the holding costs h_r and h_p, or limit the cycle with bounds.T.max.",
    )


def _by_simulation(whole: Plan, plan: PlantPlan) -> float:
    try:
        error = integration_error(whole, plan)
    except BrokenLaw as broken:
        raise TooCoarse(str(broken), plan) from None
    cycle, peak = plan.figures["T"], simulate(plan).figures["peak"]
    if plan.figures["TP"] < 0 and NumericLaws(plan).demand_dies_away(cycle, peak):
        whole.doubts.append(_LINGERING)
    return error


def _by_sampling(whole: Plan, plan: PlantPlan, is_optimum: bool) -> float | None:
    if not plan.plant.source and _has_edited_cycles(plan):
        whole.doubts.append(_EDITED)
        return None
    if is_optimum and plan.plant.source and spread_of(plan).finer[0]["worst"].min() < -ACCURATE:
        raise TooCoarse("a limit is broken between the outcomes of the quadrature", plan)
    if plan.plant.cycle is PAPER_CYCLE:
        return quadrature_error(plan)
    try:
        return max(quadrature_error(plan), error_in_drawn_cycles(plan))
    except BrokenLaw as broken:
        raise TooCoarse(str(broken), plan) from None


def _has_edited_cycles(plan: PlantPlan) -> bool:
    """Whether the scenario's own model gives this plan another ledger."""
    own, fresh = plan.figures, spread_of(plan).on_the_models_rule(plan.plant.block._record.fineness)
    size = abs(own["TR"]) + abs(own["TC"])
    return any(abs(own[key] - value) > 1e-9 * size for key, value in fresh.items())
