"""The work on entries, as a worker does it."""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo.common.gc_manager import PauseGC

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import section_of
from formulations.scenarios.schema import read_solver_choice
from runners.batch.entries import Entry, Reader
from runners.batch.layout import time_limit_for
from runners.inputs.edited import Models, Pair
from runners.inputs.scenarios import Case, cases_of
from runners.nlp.outcomes import NoPlan
from runners.plans.results import Result, mark_best
from runners.reports.records import OWN_PLAN, Row, with_carried

Numbered = tuple[int, Any]
Task = tuple[Case, Entry]
Answer = tuple[Result, float | None]  # and what the study's own plan would earn
SLICE_SECONDS = 0.25  # after this long, a worker hands in what it has


class Finished(NamedTuple):
    statuses: list[str]
    encoded: Any


@dataclass
class Job:
    reader: Reader
    encode: Callable[[list[Row]], Any]
    stack: int  # entries that are solved together
    skipped: Collection[int]
    models: Models | None = None
    own_plans: Mapping[Pair, Mapping[str, float]] | None = None

    def solve_some(self, items: Sequence[Numbered]) -> list[Finished]:
        """The first stack of items, and as many more as fit into a slice of time."""
        until = time.monotonic() + SLICE_SECONDS
        finished: list[Finished] = []
        for first in range(0, len(items), self.stack):
            with PauseGC():  # a stack's garbage is freed with it, and collecting only interrupts
                finished += self._finish(items[first : first + self.stack], self._solve)
            if time.monotonic() > until:
                break
        return finished

    def give_up(self, numbered: Numbered, status: str, message: str) -> list[Finished]:
        return self._finish(
            [numbered],
            lambda tasks: [(_without_plan(*task, status, message), None) for task in tasks],
        )

    def _finish(
        self, items: Sequence[Numbered], answer: Callable[[list[Task]], list[Answer]]
    ) -> list[Finished]:
        entries = [self.reader.read(number, item) for number, item in items]
        cases = [
            [] if number in self.skipped else self._cases(entry)
            for (number, _), entry in zip(items, entries, strict=True)
        ]
        tasks = [(case, entry) for own, entry in zip(cases, entries, strict=True) for case in own]
        answers = iter(answer([(case, entry) for case, entry in tasks if not case.faults]))
        finished = []
        for (number, _), entry, own in zip(items, entries, cases, strict=True):
            pairs = [
                (_invalid(c, entry, c.faults), None) if c.faults else next(answers) for c in own
            ]
            mark_best([result for result, _ in pairs])
            rows = []
            for result, profit in pairs:
                kept = entry.kept if self.own_plans is None else {OWN_PLAN: profit}
                rows.append(
                    with_carried(result.to_dict(), {"input": entry.inputs, **kept, "row": number})
                )
            finished.append(Finished([row["status"] for row in rows], self.encode(rows)))
        return finished

    def _cases(self, entry: Entry) -> list[Case]:
        if self.models:
            return [Case(*pair, None, entry.faults) for pair in self.models.pickled]
        return _cases(entry)

    def _solve(self, tasks: list[Task]) -> list[Answer]:
        if self.models:
            return [self._solve_model(self.models, *task) for task in tasks]
        results = _solve(tasks)
        profits: dict[int, float | None] = {}
        for pair in self.own_plans or ():
            own = {at: case.scenario for at, (case, _) in enumerate(tasks) if case[:2] == pair}
            profits |= dict(zip(own, self._if_kept(list(own.values()), pair), strict=True))
        return [(result, profits.get(at)) for at, result in enumerate(results)]

    def _solve_model(self, models: Models, case: Case, entry: Entry) -> Answer:
        try:
            with models.changed(case[:2], entry.document) as model:
                (profit,) = self._if_kept([model], case[:2])
                (result,) = _solve_together([model], entry)
        except Exception as error:
            return _mishap(case, entry, error), None
        result.name = str(entry.document.get("name", result.name))
        return result, profit

    def _if_kept(self, subjects: list[Any], pair: Pair) -> list[float | None]:
        from runners.plans.keeping import profits_if_kept

        if plan := (self.own_plans or {}).get(pair):
            with suppress(NoPlan, InputError):  # the solve says what is wrong
                return profits_if_kept(subjects, plan)
        return [None] * len(subjects)


def check_solver(table: Mapping[str, Any], more_options: Sequence[str]) -> None:
    """Raises InputError if the solver is missing or refuses an option."""
    from runners.solvers import find_solver
    from runners.solvers.base import UnknownOption

    choice = read_solver_choice(table)
    solver = find_solver(choice.name)
    solver.prepare(choice.options)
    for name in more_options:
        try:
            solver.prepare({name: 1})
        except UnknownOption:
            raise
        except InputError:
            continue  # a value is each row's own affair


def _cases(entry: Entry) -> list[Case]:
    """With the faults that reading the entry found, too."""
    cases = cases_of(entry.document)
    if not entry.faults:
        return cases
    spoilt = {fault.key for fault in entry.faults}
    # A file that did not load has no keys to find further fault with.
    has_keys = not any(fault.source for fault in entry.faults)
    return [
        case._replace(
            faults=entry.faults + [f for f in case.faults if has_keys and f.key not in spoilt]
        )
        for case in cases
    ]


def _solve(tasks: list[Task]) -> list[Result]:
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
        return _invalid(case, entry, error.faults)
    return _without_plan(case, entry, "failed", f"Unexpected {error!r}. Please report this row.")


def _invalid(case: Case, entry: Entry, faults: list[Fault]) -> Result:
    first_lines = (str(entry.locate(fault)).partition("\n    ")[0] for fault in faults)
    return _without_plan(case, entry, "invalid", " | ".join(first_lines))


def _without_plan(case: Case, entry: Entry, status: str, message: str) -> Result:
    return Result(str(entry.document.get("name", "")), case.policy, case.dynamics, status, message)
