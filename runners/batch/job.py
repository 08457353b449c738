"""The work on entries, as a worker does it."""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo.common.gc_manager import PauseGC

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import section_of
from formulations.scenarios.schema import read_solver_choice
from runners.batch.entries import Entry, Reader
from runners.batch.layout import time_limit_for
from runners.inputs.scenarios import Case, cases_of
from runners.plans.results import Result, mark_best
from runners.reports.records import Row, with_carried

Numbered = tuple[int, Any]
Task = tuple[Case, Entry]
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

    def solve_some(self, items: Sequence[Numbered]) -> list[Finished]:
        """The first stack of items, and as many more as fit into a slice of time."""
        until = time.monotonic() + SLICE_SECONDS
        finished: list[Finished] = []
        for first in range(0, len(items), self.stack):
            with PauseGC():  # a stack's garbage is freed with it, and collecting only interrupts
                finished += self._finish(items[first : first + self.stack], _solve)
            if time.monotonic() > until:
                break
        return finished

    def give_up(self, numbered: Numbered, status: str, message: str) -> list[Finished]:
        return self._finish(
            [numbered], lambda tasks: [_without_plan(*task, status, message) for task in tasks]
        )

    def _finish(
        self, items: Sequence[Numbered], answer: Callable[[list[Task]], list[Result]]
    ) -> list[Finished]:
        entries = [self.reader.read(number, item) for number, item in items]
        cases = [
            [] if number in self.skipped else _cases(entry)
            for (number, _), entry in zip(items, entries, strict=True)
        ]
        tasks = [(case, entry) for own, entry in zip(cases, entries, strict=True) for case in own]
        answers = iter(answer([(case, entry) for case, entry in tasks if not case.faults]))
        finished = []
        for (number, _), entry, own in zip(items, entries, cases, strict=True):
            results = [_invalid(c, entry, c.faults) if c.faults else next(answers) for c in own]
            mark_best(results)
            carried = {"input": entry.inputs, **entry.kept, "row": number}
            rows = [with_carried(result.to_dict(), carried) for result in results]
            finished.append(Finished([result.status for result in results], self.encode(rows)))
        return finished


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
    from runners.plans.solving import solve_together  # only workers need the solvers

    scenarios = [case.scenario for case, _ in tasks if case.scenario]
    seconds = time_limit_for(section_of(tasks[0][1].document, "solver"))
    try:
        return solve_together(scenarios, scenarios[0].solver, seconds)
    except Exception as error:  # whether the user's fault or ours, it must cost one row only
        if len(tasks) > 1:
            return [result for task in tasks for result in _solve_alike([task])]
        if isinstance(error, InputError):
            return [_invalid(*tasks[0], error.faults)]
        return [
            _without_plan(*tasks[0], "failed", f"Unexpected {error!r}. Please report this row.")
        ]


def _invalid(case: Case, entry: Entry, faults: list[Fault]) -> Result:
    first_lines = (str(entry.locate(fault)).partition("\n    ")[0] for fault in faults)
    return _without_plan(case, entry, "invalid", " | ".join(first_lines))


def _without_plan(case: Case, entry: Entry, status: str, message: str) -> Result:
    return Result(str(entry.document.get("name", "")), case.policy, case.dynamics, status, message)
