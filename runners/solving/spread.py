"""How the cycles of a custom model differ, from draw to draw or from vertex to vertex."""

import numpy as np
from scipy import stats

from formulations import Scenario
from formulations.core.cycle import PER, PROFIT
from formulations.core.simulation import Course, simulate
from formulations.core.stepping import ROUGH
from runners.custom.solutions import Solution
from runners.display.blocks import figure
from runners.parts.uncertain import decisions_of, expectations_behind
from runners.results.goals import goal_of
from runners.results.result import Result

_DRAWS = 2**13


def describe_spread(result: Result, scenario: Scenario, solution: Solution) -> None:
    if solution.has_edited_dynamics:
        return
    if scenario.fuzzy:
        _describe_vertices(result, str(scenario.fuzzy.method), solution.plan.courses)
        return
    means = expectations_behind(scenario, solution)
    shares = stats.qmc.Sobol(len(means.inputs), scramble=False).random(_DRAWS) + 0.5 / _DRAWS
    inputs = means.own_data | dict(zip(means.exact.decisions, decisions_of(solution), strict=True))
    inputs |= dict.fromkeys(means.exact.means, np.nan)
    draws = {
        own.name: own.distribution.quantiles(shares[:, at]) for at, own in enumerate(means.inputs)
    }
    cycles = simulate(means.exact, {**inputs, **draws}, _DRAWS, ROUGH)
    figures = {"profit": cycles.value(PROFIT) * cycles.value(PER)}
    if means.exact.length:
        figures["T"] = cycles.value(means.exact.length)
        result._course = Course(cycles, int(figures["T"].argsort()[_DRAWS // 2]))
    result._profits = figures["profit"][np.isfinite(figures["profit"])]
    for name, values in figures.items():
        result.quantities |= {f"{name}_p{n}": float(np.nanpercentile(values, n)) for n in (5, 95)}


def _describe_vertices(result: Result, method: str, courses: list[Course]) -> None:
    goal = goal_of(result)
    *first, last = (figure(goal.sign * float(each.figures.values[PROFIT])) for each in courses)
    amounts = f"{', '.join(first)} and {last}"
    result.message = f"The {goal.word} is the {method} of {amounts} at the vertices."
    result._course = courses[1]
