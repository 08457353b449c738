"""Why no plan exists: an irreducible set of limits, and how far each would have to move."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems
from runners.search.candidates import Candidate
from runners.search.climbing import climb_once
from runners.search.grids import rough_grid
from runners.search.projection import MOST_MOVED
from runners.search.remedies import remedy
from runners.search.samples import own_values
from runners.search.scan import Scan, scan_for_a_plan
from runners.solvers.base import Settings
from runners.solvers.ipopt import SOLVER as IPOPT

_MOST_REMEDIES = 5


def explain_infeasibility(problem: Problems, settings: Settings) -> str:
    try:
        return _Diagnosis(problem, replace(settings, options={}, verbose=False)).explain()
    except NoPlan:
        return "No plan meets every limit. Raise --time-limit to learn which of them conflict."


class _Diagnosis:
    def __init__(self, problem: Problems, settings: Settings) -> None:
        self.problem = problem
        self.settings = settings
        self.limits = problem.statement.limits
        self._scans: dict[frozenset[str], tuple[Problems, Scan]] = {}

    def explain(self) -> str:
        if not self._admits_a_plan([]):
            return (
                "No plan exists even without your limits: the model's own rules cannot hold, or "
                "an expression has no value anywhere. Check the decisions, and each log and sqrt."
            )
        if self.problem.statement.integers and self._admits_a_plan(self.limits):
            names = [
                self.problem.statement.variables[at].name for at in self.problem.statement.integers
            ]
            return (
                f"No plan meets the limits with whole numbers for {', '.join(names)}. Loosen one."
            )
        conflict = self._conflict([], self.limits)
        if len(conflict) == 1:
            cause = f"No plan meets the limit {conflict[0]}."
        else:
            cause = f"These limits conflict, and no fewer of them do: {', '.join(conflict)}."
        for kept, lead in (
            (self.limits, "To admit a plan"),
            (conflict, "Other limits conflict as well. To settle this conflict"),
        ):
            moves = [self._remedy(name, kept) for name in conflict[:_MOST_REMEDIES]]
            if any(moves):
                return f"{cause} {lead}, {', or '.join(filter(None, moves))}."
        return f"{cause} Loosen or remove one of them."

    def _plans_keeping(self, limits: Sequence[str]) -> tuple[Problems, Scan]:
        """The problem with these limits only, and a scan of it."""
        self.settings.deadline.check()
        if (key := frozenset(limits)) not in self._scans:
            relaxed = self.problem.restated(self.problem.statement.without(set(self.limits) - key))
            self._scans[key] = relaxed, self._scan(relaxed)
        return self._scans[key]

    def _scan(self, problem: Problems) -> Scan:
        if problem.reduced.n <= MOST_MOVED:
            return scan_for_a_plan(problem, rough_grid(problem))
        # Too many coordinates for a scan to find a way in, so IPOPT looks for one.
        x = np.append(np.ones(problem.reduced.lengths), own_values(problem))
        climb_once(problem, [only := Candidate(0, x, -np.inf)], IPOPT, self.settings)
        values = np.array([[only.value]])
        return Scan(only.x[None, None], values, values > -np.inf, np.zeros((1, 1), np.intp), {})

    def _admits_a_plan(self, limits: Sequence[str]) -> bool:
        return bool(self._plans_keeping(limits)[1].values.max() > -np.inf)

    def _conflict(self, given: list[str], suspects: list[str]) -> list[str]:
        """Junker's QuickXplain: the suspects needed to rule out every plan that `given` admits."""
        if len(suspects) <= 1:
            return suspects
        first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
        if not self._admits_a_plan(given + first):
            return self._conflict(given, first)
        later = self._conflict(given + first, second)
        if not self._admits_a_plan(given + later):
            return later
        return self._conflict(given + later, first) + later

    def _remedy(self, name: str, kept: Sequence[str]) -> str:
        others = [other for other in kept if other != name]
        if not self._admits_a_plan(others):
            return ""
        limit = [row for row in self.problem.statement.rows if row.is_limit and row.name == name]
        relaxed, found = self._plans_keeping(others)
        if relaxed.reduced.n <= MOST_MOVED and found.is_inside.any():
            # The least miss is often on another limit.
            found = scan_for_a_plan(relaxed, rough_grid(relaxed), on_limits=True)
        return remedy(relaxed, found, limit, self.settings)
