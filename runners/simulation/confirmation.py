"""What a plan must pass, beside the solver's check, before a result may show it."""

from formulations.model.edits import doubts_about
from formulations.notes import Note
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import ACCURATE
from runners.plans.plans import Plan, PlantPlan
from runners.simulation.accuracy import error_of_formulas, quadrature_error
from runners.simulation.sampling import spread_of

_EDITED = Note(
    "unconfirmed",
    "The ledger or the cycles were edited, so the quadrature could not be confirmed, and the "
    "percentiles are those of the scenario without your edits.",
)


class TooCoarse(NoPlan):
    """A finer quadrature may mend this."""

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
        elif plant.longhand:
            error = error_of_formulas(plan)
        if error is not None and not error <= ACCURATE:
            raise TooCoarse(f"its integration is off by {error:.1g} of TR + TC", plan)
        errors += [] if error is None else [error]
    return max(errors, default=None)


def _by_sampling(whole: Plan, plan: PlantPlan, is_optimum: bool) -> float | None:
    if not plan.plant.source and _has_edited_cycles(plan):
        whole.doubts.append(_EDITED)
        return None
    if is_optimum and plan.plant.source and spread_of(plan).finer[0]["worst"].min() < -ACCURATE:
        raise TooCoarse("a limit is broken between the outcomes of the quadrature", plan)
    return quadrature_error(plan)


def _has_edited_cycles(plan: PlantPlan) -> bool:
    """Whether the scenario's own model gives this plan another ledger."""
    own, fresh = plan.figures, spread_of(plan).on_the_models_rule(plan.plant.block._record.fineness)
    size = abs(own["TR"]) + abs(own["TC"])
    return any(abs(own[key] - value) > 1e-9 * size for key, value in fresh.items())
