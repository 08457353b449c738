"""The most that can be earned at each T or I1, where a plan has more to it than two phases."""

import numpy as np

from formulations import Scenario
from formulations.scenarios.schema import SolverChoice
from runners.figures.curves import Curve
from runners.results.result import Result
from runners.solving.optimising import solve_together

_STEPS = np.linspace(0.25, 2, 15)  # times the plan's own figure; 1 is among them
_CHOICE = SolverChoice(prove=False, time_limit=30)


def is_solved_at_each_point(result: Result) -> bool:
    """Else a scan of the phases does: there is nothing more, or only what is held."""
    scenario, plan = result._scenario, result._plan
    if not scenario or not plan or plan.instance.template.is_edited or plan.instance.line:
        return False
    return bool(scenario.cycle.coordinates) or _frees_decisions(scenario)


def held_decisions(result: Result) -> dict[str, float]:
    if result._scenario and is_solved_at_each_point(result) and _frees_decisions(result._scenario):
        return {}
    return {name: value for name, value in result.decisions.items() if name != "fast_share"}


def _frees_decisions(scenario: Scenario) -> bool:
    """Under laws that would take long. Whole numbers alone are drawn as dots."""
    is_continuous = (not each.integer for each in scenario.decisions.values())
    return not scenario.cycle.custom_laws and any(is_continuous)


def solved_profiles(result: Result, variable: str) -> tuple[Curve, Curve]:
    """Within the user's limits, and ignoring them."""
    scenario, own, peak = result._scenario, getattr(result, variable), result.quantities["peak"]
    assert scenario
    scenario = scenario.override(
        {n: v for n, v in held_decisions(result).items() if n in scenario.decisions}
    )
    across = own * _STEPS if variable == "T" else own + peak * (_STEPS - 1)
    across = across if scenario.cycle.signed else across[across >= 0]
    held = f"mean({variable})" if scenario.random else variable

    def curve(base: Scenario) -> Curve:
        fixed = {"constraints.profile": f"{held} == profile_at"}
        points = [base.override(fixed | {"constants.profile_at": x}) for x in across.tolist()]
        return Curve(across, np.array([r.TP for r in solve_together(points, _CHOICE)], float))

    within = curve(scenario)
    if not (scenario.constraints or scenario.bounds):
        return within, within
    return within, curve(scenario.override({"constraints": "none", "bounds": "none"}))
