"""A Result for each case of a batch, whatever goes wrong with it."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import section_of
from formulations.scenarios.schema import read_solver_choice
from runners.batch.entries import Entry
from runners.batch.layout import time_limit_for
from runners.inputs.edited import Models, Pair
from runners.inputs.scenarios import Case
from runners.results.result import Result

Task = tuple[Case, Entry]
Answer = tuple[Result, float | None]  # and what the study's own plan would earn
OwnPlans = Mapping[Pair, Mapping[str, float]]


def answer(tasks: list[Task], models: Models | None, own_plans: OwnPlans) -> list[Answer]:
    """With `models`, a task's document has the values for their Params."""
    by_solver = defaultdict(list)
    for at, (_, entry) in enumerate(tasks):
        by_solver[repr(section_of(entry.document, "solver"))].append(at)
    answers: dict[int, Answer] = {}
    for places in by_solver.values():
        alike = _answer_alike([tasks[at] for at in places], models, own_plans)
        answers |= zip(places, alike, strict=True)
    return [answers[at] for at in range(len(tasks))]


def _answer_alike(tasks: list[Task], models: Models | None, own_plans: OwnPlans) -> list[Answer]:
    from runners.solving.fixed_plans import profits_if_kept  # only workers need the solvers
    from runners.solving.optimising import solve_together

    table = section_of(tasks[0][1].document, "solver")
    try:
        subjects = [models.variation(c[:2], e.document) if models else c.scenario for c, e in tasks]
        choice = read_solver_choice(table)
        in_a_batch = {"time_limit": time_limit_for(table), "prove": bool(choice.prove)}
        results = solve_together(subjects, choice.model_copy(update=in_a_batch))
    except Exception as error:
        if len(tasks) > 1:
            return [each for task in tasks for each in _answer_alike([task], models, own_plans)]
        return [(_mishap(*tasks[0], error), None)]
    for (_, entry), result in zip(tasks, results, strict=True):
        result.name = str(entry.document.get("name", result.name)) if models else result.name
    profits: dict[int, float | None] = {}
    for pair, plan in own_plans.items():
        own = {at: subjects[at] for at, (case, _) in enumerate(tasks) if case[:2] == pair and plan}
        with suppress(InputError):  # the solve says what is wrong
            profits |= dict(zip(own, profits_if_kept(list(own.values()), plan), strict=True))
    return [(result, profits.get(at)) for at, result in enumerate(results)]


def _mishap(case: Case, entry: Entry, error: Exception) -> Result:
    """Whether the user's fault or ours, it must cost one row only."""
    if isinstance(error, InputError):
        return invalid(case, entry, error.faults)
    return without_plan(case, entry, "failed", f"Unexpected {error!r}. Please report this row.")


def invalid(case: Case, entry: Entry, faults: list[Fault]) -> Result:
    first_lines = (str(entry.locate(fault)).partition("\n    ")[0] for fault in faults)
    return without_plan(case, entry, "invalid", " | ".join(first_lines))


def without_plan(case: Case, entry: Entry, status: str, message: str) -> Result:
    name = str(entry.document.get("name", ""))
    return Result(name, case.policy, case.dynamics, status, message, game=case.game)
