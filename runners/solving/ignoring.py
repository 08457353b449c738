"""What a planner loses who takes every random input at its mean, and trusts the machine."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from formulations import Scenario
from formulations.chance.planning import LOSS_IGNORING
from formulations.cycle.ledger import LEDGER
from formulations.scenarios.overrides import Document
from formulations.scenarios.randomness import distributions_of
from formulations.scenarios.scenario import as_document
from runners.display.blocks import figure
from runners.results.result import Result
from runners.results.summary import rate_unit


def without_chance(scenario: Scenario) -> Scenario:
    document: Document = as_document(scenario) | {"random": {}}
    for name, distribution in distributions_of(scenario).items():
        document["constants" if name in scenario.constants else "parameters"][name] = (
            distribution.mean
        )
    for section in ("constraints", *LEDGER):
        for name, entry in document[section].items():
            document[section][name] = re.sub(r"\bfast_share\b", "(k1*t1/Q)", str(entry))
    return Scenario(**document)


def describe_ignoring(
    result: Result, certain: Result, cost: Callable[[Mapping[str, Any]], Result]
) -> None:
    """`certain` is the answer without chance, and `cost` evaluates a plan under it."""
    if not (certain._plan and certain.t1 is not None and certain.Q and result.TP is not None):
        return
    share = min(1.0, certain._plan.outputs["parameters.k1"] * certain.t1 / certain.Q)
    share = 1.0 if certain.t1 == certain.t2 else share
    naive = cost({**certain.decisions, "y": certain.y, "fast_share": share})
    broken = {name: limit for name, limit in naive.constraints.items() if limit.slack < 0}
    if naive.TP is None:
        fate = "would not work in some cycles"
    elif broken:
        fate = "would break " + " and ".join(
            f"{name} by up to {figure(-limit.slack, 4)}" for name, limit in broken.items()
        )
    else:
        result.quantities[LOSS_IGNORING] = loss = max(0.0, result.TP - naive.TP)
        fate = f"would lose {figure(loss, 3)} {rate_unit(result)}"
    plan = f"y = {figure(certain.y, 5)}, fast_share = {figure(share, 3)}"
    result.message = f"{result.message} The plan that ignores chance ({plan}) {fate}.".strip()
