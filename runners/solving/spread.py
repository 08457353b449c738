"""How the cycles of a custom model differ, from draw to draw or from vertex to vertex."""

import numpy as np

from formulations import Scenario
from formulations.chance.distributions import equally_likely_draws
from formulations.chance.nodes import count_of
from formulations.core.cycle import PER, PROFIT
from formulations.core.simulation import Course, simulate
from formulations.core.stepping import ROUGH
from formulations.scenarios.uncertainty import distributions_in
from runners.custom.solutions import Solution
from runners.display.blocks import figure
from runners.parts.uncertain import decisions_of, expectations_behind
from runners.results.goals import goal_of
from runners.results.result import Result


def describe_spread(result: Result, scenario: Scenario, solution: Solution) -> None:
    if solution.has_edited_dynamics:
        return
    if scenario.fuzzy:
        _describe_vertices(result, str(scenario.fuzzy.method), solution.plan.courses)
        return
    expectations = expectations_behind(scenario, solution)
    cycle, draws = expectations.exact, equally_likely_draws(distributions_in(scenario))
    plan = dict(zip(cycle.decisions, decisions_of(solution), strict=True))
    means = dict.fromkeys(cycle.means, np.nan)  # only limits use them
    count = count_of(draws)
    cycles = simulate(cycle, {**expectations.own_data, **plan, **means, **draws}, count, ROUGH)
    figures = {"profit": cycles.value(PROFIT) * cycles.value(PER)}
    if cycle.length:
        figures["T"] = cycles.value(cycle.length)
        of_median_length = int(figures["T"].argsort()[count // 2])
        result._course = Course(cycles, of_median_length)
    result._profits = figures["profit"][np.isfinite(figures["profit"])]
    for name, values in figures.items():
        result.quantities |= {f"{name}_p{n}": float(np.nanpercentile(values, n)) for n in (5, 95)}


def _describe_vertices(result: Result, method: str, courses: list[Course]) -> None:
    goal = goal_of(result)
    *first, last = (figure(goal.sign * float(each.figures.values[PROFIT])) for each in courses)
    amounts = f"{', '.join(first)} and {last}"
    result.message = f"The {goal.word} is the {method} of {amounts} at the vertices."
    result._course = courses[1]
