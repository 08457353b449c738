"""The work on entries, as a worker does it."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo.common.gc_manager import PauseGC

from formulations.errors import InputError
from formulations.scenarios.schema import read_solver_choice
from runners.batch import answers
from runners.batch.answers import Answer, OwnPlans, Task, invalid, without_plan
from runners.batch.entries import Entry, Reader
from runners.inputs.edited import Models
from runners.inputs.scenarios import Case, cases_of
from runners.results.records import OWN_PLAN, Row, with_carried
from runners.results.result import mark_best

Numbered = tuple[int, Any]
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
    own_plans: OwnPlans | None = None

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
            lambda tasks: [(without_plan(*task, status, message), None) for task in tasks],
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
        answered = iter(answer([(case, entry) for case, entry in tasks if not case.faults]))
        finished = []
        for (number, _), entry, own in zip(items, entries, cases, strict=True):
            pairs = [
                (invalid(c, entry, c.faults), None) if c.faults else next(answered) for c in own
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
        return answers.answer(tasks, self.models, self.own_plans or {})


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
