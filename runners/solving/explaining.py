"""Why a problem has no best plan, in the terms of the plant."""

import re

import numpy as np

from formulations.blocks.magnitudes import typical_sizes
from formulations.scenarios.randomness import shift_of
from formulations.variants import variants_in
from runners.certify.optimality import Check
from runners.nlp.outcomes import NoPlan
from runners.plans.instances import Instance, PlantInstance
from runners.plans.plans import Plan, PlantPlan, T, outputs_at
from runners.search.unbounded import Unbounded, longest_span

_FAR = 1e5  # typical cycles


def explain_unbounded(instance: Instance, outcome: Unbounded) -> str:
    statement, lead = instance.reduced.statement, instance.lead
    objective = statement.objective_name
    if isinstance(outcome.cause, int):
        name = statement.variables[outcome.cause].name
        return f"No plan is best: {objective} keeps improving as {name} runs off. Give it bounds."
    if outcome.cause == "short" and objective != "TP":
        return f"No cycle is best: {objective} keeps improving as T shrinks to 0. Set bounds.T.min."
    if outcome.cause == "short":
        return (
            f"No cycle is best: {objective} keeps improving as T shrinks to 0, since a new cycle "
            "costs nothing. Give a set-up or ordering cost, or set bounds.T.min."
        )
    figures = PlantPlan.among(outputs_at(instance, outcome.variables), lead).figures if lead else {}
    for coordinate in lead.cycle.coordinates if lead else ():
        if figures[coordinate.name] > 0.999 * figures["T"]:
            return f"No cycle is best: {coordinate.if_endless}"
    reason = "The line should never stop. Check the holding costs h_r and h_p, or"
    if lead and not lead.cycle.has_two_rates:
        reason = "No lot is too large. Check the holding cost h_p, or"
    if statement.approximations:
        reason = "The taylor series can credit stock with sales that never happen. Use exact, or"
    return (
        f"No cycle is best: {objective} keeps improving as T grows, and still does at T = "
        f"{outcome.variables[T]:.2g}. {reason} limit the cycle, as with "
        "bounds.T.max."
    )


def refuse_a_needless_loss(plan: Plan) -> None:
    """Raises NoPlan if the plan loses more than it would to make nothing and let all demand go.

    That is no plan of the model, as a few customers wait in vain. So no search would find it.
    """
    lead, reduced = plan.own and plan.instance.lead, plan.reduced
    if not (lead and lead.cycle.coordinates) or lead.scenario.random:
        return
    if plan.objective >= 0 or not reduced.statement.maximize:
        return
    (coordinate,), ends = lead.cycle.coordinates, map(plan.problem.range, ("lower", "upper"))
    decisions = np.unique(np.vstack([plan.x[reduced.lengths :], *ends]), axis=0)
    lengths = np.eye(reduced.lengths)[-1] * longest_span(reduced)
    x = np.hstack([np.tile(lengths, (len(decisions), 1)), decisions])
    problems = plan.problem.take([0] * len(x))
    is_a_limit = [reduced.statement.rows[number].is_limit for number in reduced.source]
    for value, slacks, variables in zip(*problems.values(x), problems.variables(x), strict=True):
        figures = outputs_at(plan.instance, variables)
        waiting, lost = (figures[name] for name in coordinate.given_by)
        if value > plan.objective and (slacks[is_a_limit] >= 0).all() and waiting < 1e-3 * lost:
            raise NoPlan("unbounded", f"No cycle is best: {coordinate.if_endless}")


def refuse_runaway_blocks(plan: Plan, check: Check) -> None:
    """A solver stops where the slope has faded, which for one plant of several is no optimum."""
    for part in plan.parts:
        if not part.plant.prefix or part.plant is plan.instance.lead:
            continue
        cycles = part.figures["T"] / typical_sizes(part.plant.block).cycle
        grows = cycles > _FAR and check.second_order == "flat"
        if grows or 0 < cycles < 1 / _FAR:
            raise NoPlan(
                "unbounded",
                f"No plan is best: {plan.reduced.statement.objective_name} keeps improving as "
                f"{part.plant.prefix}T {'grows' if grows else 'shrinks to 0'}. Give it a bound.",
            )


def explain_infeasible(conflict: str, instance: Instance) -> str:
    """The search's own account of the conflict, with what the model's variants rule out."""
    remarks = []
    for plant in instance.plants.values():
        conflict = _naming_outcomes(conflict, plant)
        remarks += [*_slow_line(plant), *_obstacles(instance, plant)]
    return " ".join([conflict, *remarks])


def _naming_outcomes(message: str, plant: PlantInstance) -> str:
    """With what is drawn in each outcome, in place of the name of its block."""
    if not (chance := plant.block._record.chance):
        return message
    name = rf"(?<![\w.]){re.escape(plant.prefix)}(outcome_*\[\d+\])"
    return re.sub(name, lambda found: f"the outcome {chance.labels[found[1]]}", message)


def _slow_line(plant: PlantInstance) -> list[str]:
    if not (plant.least_rho2 < 0 and (shift := shift_of(plant.scenario))):
        return []
    return [
        f"The machine may slow down as early as shift = {shift.ends[0]:g}, and at k2 the line "
        "cannot meet demand, so in that outcome the stock runs out while it runs. Raise k2."
    ]


def _obstacles(instance: Instance, plant: PlantInstance) -> list[str]:
    if not (variants := variants_in(vars(plant.scenario))):
        return []
    start = PlantPlan.among(outputs_at(instance, instance.starts), plant)
    values = start.values | {"T": typical_sizes(plant.block).cycle}
    return [remark for variant in variants for remark in variant.obstacles(plant.cycle, values)]
