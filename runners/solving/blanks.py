"""A Result that says only which problem it is for."""

from formulations.scenarios.parties import JOINT
from runners.plans.instances import Subject, model_of, scenario_of
from runners.results.result import Result


def blank_result(subject: Subject, solver: str | None) -> Result:
    scenario = scenario_of(subject)
    if scenario is None:
        return Result(model_of(subject).name, None, None, "failed", solver=solver)
    return Result(
        scenario.name,
        scenario.policy,
        scenario.dynamics,
        "failed",
        solver=solver,
        # A model is always the joint one.
        game=scenario.game and (scenario.game if scenario is subject else JOINT),
        _scenario=scenario,
    )
