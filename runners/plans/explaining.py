"""Why a problem has no best plan, in the terms of the plant."""

import re

from formulations.assembly.draws import shift_of
from formulations.assembly.magnitudes import value_of
from formulations.assembly.parts import parts_of
from formulations.cycle.quantities import rho2
from runners.nlp.statement import Statement
from runners.plans.instances import Instance
from runners.plans.numeric_laws import NumericLaws
from runners.plans.plans import T2, T, outputs_at
from runners.search.horizon import Unbounded


def explain_unbounded(statement: Statement, outcome: Unbounded) -> str:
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
    if len(statement.lengths) > 2 and outcome.variables[T2] < 1e-3 * outcome.variables[T]:
        return (
            "No cycle is best: losing every sale beats producing, so the time without stock should "
            "never end. Check the prices, raise shortages.penalty, or add a limit such as "
            "T - t3 <= 0.1*T."
        )
    reason = "The line should never stop. Check the holding costs h_r and h_p, or"
    if statement.approximations:
        reason = "The taylor series can credit stock with sales that never happen. Use exact, or"
    return (
        f"No cycle is best: {objective} keeps improving as T grows, and still does at T = "
        f"{outcome.variables[T]:.2g}. {reason} limit the cycle, as with "
        "bounds.T.max."
    )


def explain_infeasible(conflict: str, instance: Instance) -> str:
    """The search's own account of the conflict, with what the model's variants rule out."""
    return " ".join(
        [_naming_outcomes(conflict, instance), *_slow_line(instance), *_broken_laws(instance)]
    )


def _naming_outcomes(message: str, instance: Instance) -> str:
    """With what is drawn in each outcome, in place of the name of its block."""
    if not (chance := parts_of(instance.model).chance):
        return message
    return re.sub(
        r"outcome_*\[\d+\]", lambda name: f"the outcome {chance.labels[name[0]]}", message
    )


def _slow_line(instance: Instance) -> list[str]:
    chance = parts_of(instance.model).chance
    shift = instance.scenario and shift_of(instance.scenario)
    if not (chance and shift and any(value_of(rho2(corner)) < 0 for corner in chance.corners)):
        return []
    return [
        f"The machine may slow down as early as shift = {shift.ends[0]:g}, and at k2 the line "
        "cannot meet demand, so in that outcome the stock runs out while it runs. Raise k2."
    ]


def _broken_laws(instance: Instance) -> list[str]:
    if not (instance.scenario and instance.scenario.laws):
        return []
    laws = NumericLaws(instance, outputs_at(instance, instance.starts))
    if not (faults := laws.first_faults(instance.starts[T2])):
        return []
    return [f"Note that {', and that '.join(faults)}: no plan that goes there counts."]
