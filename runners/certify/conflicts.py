"""Why no plan exists: an irreducible set of limits, and how far each would have to move."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from runners.certify.remedies import remedy
from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems
from runners.nlp.tape import variables_in
from runners.search.candidates import Candidate
from runners.search.cases import cases_of
from runners.search.climbing import climb_once
from runners.search.grids import whole_grid
from runners.search.scan import Scan, in_portions, scan_for_a_plan
from runners.search.starts.first_scan import at_own_values
from runners.search.tuning import MOST_MOVED
from runners.solvers.base import Settings
from runners.solvers.ipopt import SOLVER as IPOPT

_MOST_REMEDIES = 5


def explain_infeasibility(problem: Problems, settings: Settings) -> str:
    return Diagnosis(problem, settings).explain_in_time()


class Diagnosis:
    def __init__(self, problem: Problems, settings: Settings) -> None:
        self.problem = problem
        self.settings = settings.for_our_own_ends()
        statement = problem.statement
        # Without their ranges there would be no end to the cases, so those are taken as given.
        self.ranges = [
            (row, end)
            for row, end in zip(statement.rows, problem.bounds()[0].tolist(), strict=True)
            if row.is_limit and row.is_bound and row.variable in statement.integers
        ]
        given = {row.name for row, _ in self.ranges}
        self.limits = [name for name in statement.limits if name not in given]
        self._admits: dict[frozenset[str], bool] = {}

    def explain_in_time(self) -> str:
        """Returns the explanation, or says that the time limit left no room for one."""
        try:
            return self.explain()
        except NoPlan:
            return "No plan meets every limit. Raise --time-limit to learn which of them conflict."

    def explain(self) -> str:
        if not self.admits_a_plan([]):
            return (
                "No plan exists even without your limits: the model's own rules cannot hold"
                f"{self.clause_on_ranges(None)}, or an expression has no value anywhere. Check the "
                "decisions, and each log and sqrt."
            )
        conflict = self._conflict([], self.limits)
        if len(conflict) == 1:
            cause = f"No plan meets the limit {conflict[0]}"
        else:
            cause = f"These limits conflict, and no fewer of them do: {', '.join(conflict)}"
        cause += f"{self.clause_on_ranges(conflict)}."
        for kept, lead in (
            (self.limits, "To admit a plan"),
            (conflict, "Other limits conflict as well. To settle this conflict"),
        ):
            moves = [self.remedy_for(name, kept) for name in conflict[:_MOST_REMEDIES]]
            if any(moves):
                return f"{cause} {lead}, {', or '.join(filter(None, moves))}."
        return f"{cause} Loosen or remove one of them."

    def clause_on_ranges(self, conflict: Collection[str] | None) -> str:
        """A clause on the integers that the limits in conflict hold, or on all of them."""
        statement, clauses = self.problem.statement, []
        rows = [row for row in statement.rows if conflict and row.name in conflict]
        involved = {at for row in rows for at in variables_in(statement.nodes, row.slack)}
        for at in statement.users_integers:
            ends = [
                f"{'to' if row.is_upper else 'from'} {end:g} ({row.name})"
                for row, end in self.ranges
                if row.variable == at
            ]
            if at in involved or involved.isdisjoint(statement.users_integers):
                clauses.append(" ".join([statement.variables[at].name, *ends]))
        return f", with whole numbers for {', '.join(clauses)}" if clauses else ""

    def within(self, limits: Sequence[str]) -> Problems:
        """Returns the problem with these limits only."""
        return self.problem.restated(self.problem.statement.without({*self.limits} - {*limits}))

    def scans(
        self, limits: Sequence[str], on_limits: bool = False
    ) -> Iterator[tuple[Problems, Scan]]:
        """The cases of the problem with these limits only, a few at a time, and their scan."""
        relaxed = self.within(limits)
        for _, some in in_portions(
            cases_of(relaxed, may_sample=True).problems, True, self.settings
        ):
            if some.reduced.n <= MOST_MOVED:
                yield some, scan_for_a_plan(some, whole_grid(some, thorough=True), on_limits)
            else:
                yield some, self._way_in(some)

    def _way_in(self, problems: Problems) -> Scan:
        """With too many coordinates for a scan to find one, IPOPT looks for it."""
        starts = at_own_values(problems)
        climb_once(problems, starts, IPOPT, self.settings)
        return self.as_scan(starts)

    @staticmethod
    def as_scan(starts: Sequence[Candidate]) -> Scan:
        """Returns a scan with one point for each problem."""
        points, values = np.array([[s.x] for s in starts]), np.array([[s.value] for s in starts])
        return Scan(points, values, values > -np.inf, np.zeros((1, 1), np.intp), {})

    def admits_a_plan(self, limits: Sequence[str]) -> bool:
        if (key := frozenset(limits)) not in self._admits:
            self._admits[key] = any(found.values.max() > -np.inf for _, found in self.scans(limits))
        return self._admits[key]

    def _conflict(self, given: list[str], suspects: list[str]) -> list[str]:
        """Junker's QuickXplain: the suspects needed to rule out every plan that `given` admits."""
        if len(suspects) <= 1:
            return suspects
        first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
        if not self.admits_a_plan(given + first):
            return self._conflict(given, first)
        later = self._conflict(given + first, second)
        if not self.admits_a_plan(given + later):
            return later
        return self._conflict(given + later, first) + later

    def remedy_for(self, name: str, kept: Sequence[str]) -> str:
        others = [other for other in kept if other != name]
        if not self.admits_a_plan(others):
            return ""
        limit = [row for row in self.problem.statement.rows if row.is_limit and row.name == name]
        # The least miss is often on another limit.
        return remedy(self.scans(others, on_limits=True), limit, self.settings)
