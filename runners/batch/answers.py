"""A Result for each case of a batch, whatever goes wrong with it."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import section_of
from formulations.scenarios.schema import read_solver_choice
from runners.batch.entries import Entry
from runners.batch.layout import time_limit_for
from runners.inputs.edited import Models, Pair
from runners.inputs.scenarios import Case
from runners.nlp.outcomes import NoPlan
from runners.plans.results import Result

Task = tuple[Case, Entry]
Answer = tuple[Result, float | None]  # and what the study's own plan would earn
OwnPlans = Mapping[Pair, Mapping[str, float]]


def answer_scenarios(tasks: list[Task], own_plans: OwnPlans) -> list[Answer]:
    results = _solve_scenarios(tasks)
    profits: dict[int, float | None] = {}
    for pair, plan in own_plans.items():
        own = {at: case.scenario for at, (case, _) in enumerate(tasks) if case[:2] == pair}
        profits |= dict(zip(own, _if_kept(list(own.values()), plan), strict=True))
    return [(result, profits.get(at)) for at, result in enumerate(results)]


def answer_model(models: Models, case: Case, entry: Entry, own_plans: OwnPlans) -> Answer:
    try:
        with models.changed(case[:2], entry.document) as model:
            (profit,) = _if_kept([model], own_plans.get(case[:2]))
            (result,) = _solve_together([model], entry)
    except Exception as error:
        return _mishap(case, entry, error), None
    result.name = str(entry.document.get("name", result.name))
    return result, profit


def _if_kept(subjects: list[Any], plan: Mapping[str, float] | None) -> list[float | None]:
    from runners.plans.keeping import profits_if_kept

    if plan:
        with suppress(NoPlan, InputError):  # the solve says what is wrong
            return profits_if_kept(subjects, plan)
    return [None] * len(subjects)


def _solve_scenarios(tasks: list[Task]) -> list[Result]:
    by_solver = defaultdict(list)
    for at, (_, entry) in enumerate(tasks):
        by_solver[repr(section_of(entry.document, "solver"))].append(at)
    results: dict[int, Result] = {}
    for places in by_solver.values():
        results |= zip(places, _solve_alike([tasks[at] for at in places]), strict=True)
    return [results[at] for at in range(len(tasks))]


def _solve_alike(tasks: list[Task]) -> list[Result]:
    try:
        return _solve_together([case.scenario for case, _ in tasks], tasks[0][1])
    except Exception as error:
        if len(tasks) > 1:
            return [result for task in tasks for result in _solve_alike([task])]
        return [_mishap(*tasks[0], error)]


def _solve_together(subjects: list[Any], entry: Entry) -> list[Result]:
    from runners.plans.solving import solve_together  # only workers need the solvers

    table = section_of(entry.document, "solver")
    return solve_together(subjects, read_solver_choice(table), time_limit_for(table))


def _mishap(case: Case, entry: Entry, error: Exception) -> Result:
    """Whether the user's fault or ours, it must cost one row only."""
    if isinstance(error, InputError):
        return invalid(case, entry, error.faults)
    return without_plan(case, entry, "failed", f"Unexpected {error!r}. Please report this row.")


def invalid(case: Case, entry: Entry, faults: list[Fault]) -> Result:
    first_lines = (str(entry.locate(fault)).partition("\n    ")[0] for fault in faults)
    return without_plan(case, entry, "invalid", " | ".join(first_lines))


def without_plan(case: Case, entry: Entry, status: str, message: str) -> Result:
    return Result(str(entry.document.get("name", "")), case.policy, case.dynamics, status, message)
