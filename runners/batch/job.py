"""The work on one entry, as a worker does it."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import section_of
from formulations.scenarios.schema import read_solver_choice
from runners.batch.entries import Entry, Reader
from runners.batch.layout import time_limit_for
from runners.inputs.scenarios import Case, cases_of
from runners.plans.results import Result, mark_best
from runners.reports.records import Row

Numbered = tuple[int, Any]
SLICE_SECONDS = 0.25  # after this long, a worker hands in what it has


class Finished(NamedTuple):
    statuses: list[str]
    encoded: Any


@dataclass
class Job:
    reader: Reader
    encode: Callable[[list[Row]], Any]

    def solve_some(self, items: Sequence[Numbered]) -> list[Finished]:
        """The first item, and as many more as fit into a slice of time."""
        until = time.monotonic() + SLICE_SECONDS
        finished = []
        for number, item in items:
            finished.append(self._finish(number, item, _solve))
            if time.monotonic() > until:
                break
        return finished

    def give_up(self, numbered: Numbered, status: str, message: str) -> Finished:
        return self._finish(
            *numbered, lambda case, entry: _without_plan(case, entry, status, message)
        )

    def _finish(self, number: int, item: Any, answer: Callable[[Case, Entry], Result]) -> Finished:
        entry = self.reader.read(number, item)
        results = []
        for case in cases_of(entry.document):
            spoilt = {fault.key for fault in entry.faults}
            # A file that did not load has no keys to find further fault with.
            more = [] if any(f.source for f in entry.faults) else case.faults
            faults = entry.faults + [fault for fault in more if fault.key not in spoilt]
            results.append(_invalid(case, entry, faults) if faults else answer(case, entry))
        mark_best(results)
        carried = {"input": entry.inputs, **entry.kept, "row": number}
        rows = [result.to_dict() | carried for result in results]
        return Finished([result.status for result in results], self.encode(rows))


def check_solver(table: Mapping[str, Any]) -> None:
    """Raises InputError if the solver is missing or refuses an option."""
    from runners.solvers import find_solver

    choice = read_solver_choice(table)
    find_solver(choice.name).prepare(choice.options)


def _solve(case: Case, entry: Entry) -> Result:
    from runners.plans.solving import solve_with  # only workers need the solvers

    assert case.scenario
    try:
        seconds = time_limit_for(section_of(entry.document, "solver"))
        return solve_with(case.scenario, case.scenario.solver, seconds)
    except InputError as error:
        return _invalid(case, entry, error.faults)
    except Exception as error:  # a fault of ours must cost this row only
        return _without_plan(
            case, entry, "failed", f"Unexpected {error!r}. Please report this row."
        )


def _invalid(case: Case, entry: Entry, faults: list[Fault]) -> Result:
    first_lines = (str(entry.locate(fault)).partition("\n    ")[0] for fault in faults)
    return _without_plan(case, entry, "invalid", " | ".join(first_lines))


def _without_plan(case: Case, entry: Entry, status: str, message: str) -> Result:
    return Result(str(entry.document.get("name", "")), case.policy, case.dynamics, status, message)
