"""What a planner loses who takes every random input at its mean, and trusts the machine."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from formulations import Scenario
from formulations.chance.distributions import Distribution
from formulations.chance.planning import LOSS_IGNORING, fixed_in_advance
from formulations.cycle.ledger import LEDGER
from formulations.scenarios.overrides import Document
from formulations.scenarios.randomness import distributions_of
from formulations.scenarios.scenario import as_document
from runners.display.blocks import figure
from runners.results.result import Result
from runners.results.summary import rate_unit


def without_chance(scenario: Scenario) -> Scenario:
    document: Document = as_document(scenario) | {"random": {}}
    if scenario.is_custom:
        means = {name: Distribution(own.given()).mean for name, own in scenario.random.items()}
        return Scenario(**document | {"constants": document["constants"] | means})
    for name, distribution in distributions_of(scenario).items():
        document["constants" if name in scenario.constants else "parameters"][name] = (
            distribution.mean
        )
    for section in ("constraints", *LEDGER):
        for name, entry in document[section].items():
            document[section][name] = re.sub(r"\bfast_share\b", "(k1*t1/Q)", str(entry))
    return Scenario(**document)


def _fixed_before_the_draw(certain: Result) -> dict[str, float]:
    if not (certain._plan and certain.Q):
        return certain.decisions if certain._solution else {}
    figures = certain._plan.outputs | {"fast_share": 1.0}
    if certain.t1 != certain.t2:
        figures["fast_share"] = min(1.0, figures["parameters.k1"] * figures["t1"] / certain.Q)
    return {name: figures[name] for name in fixed_in_advance(certain._plan.parts[0].plant.cycle)}


def describe_ignoring(
    result: Result, certain: Result, cost: Callable[[Mapping[str, Any]], Result]
) -> None:
    """`certain` is the answer without chance, and `cost` evaluates a plan under it."""
    if result.TP is None or not (fixed := _fixed_before_the_draw(certain)):
        return
    naive = cost(certain.decisions | fixed)
    if naive.status == "failed" and certain._solution:
        return  # its expectations did not settle, so the loss is not known
    broken = {name: limit for name, limit in naive.constraints.items() if limit.slack < 0}
    if naive.TP is None:
        fate = "would not work in some cycles"
    elif broken:
        fate = "would break " + " and ".join(
            f"{name} by up to {figure(-limit.slack, 4)}" for name, limit in broken.items()
        )
    else:
        loss = result.TP - naive.TP
        is_rounding = loss < 1e-9 * (abs(result.TR or 0.0) + abs(result.TC or 0.0))
        result.quantities[LOSS_IGNORING] = loss = 0.0 if is_rounding else loss
        fate = f"would lose {figure(loss, 3)} {rate_unit(result)}"
    plan = ", ".join(
        f"{name} = {figure(n, 5 if name == 'y' or certain._solution else 3)}"
        for name, n in fixed.items()
    )
    result.message = f"{result.message} The plan that ignores chance ({plan}) {fate}.".strip()
