"""Why no plan exists: an irreducible set of limits, and how far each would have to move."""

import math
from collections.abc import Sequence

import numpy as np

from runners.nlp.outcomes import Deadline, NoPlan
from runners.nlp.problem import Problem
from runners.search.candidates import scan_for_a_plan
from runners.search.grids import grid_around
from runners.search.scan import Scan, scan

_MOST_REMEDIES = 5


def explain_infeasibility(problem: Problem, deadline: Deadline) -> str:
    try:
        return _Diagnosis(problem, deadline).explain()
    except NoPlan:
        return "No plan meets every limit. Raise --time-limit to learn which of them conflict."


class _Diagnosis:
    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem = problem
        self.deadline = deadline
        self.limits = [name for name, rows in problem.program.limits.items() if rows]

    def explain(self) -> str:
        if not self._admits_a_plan([]):
            return (
                "No plan exists even without your limits: the model's own rules cannot hold, or "
                "an expression has no value anywhere. Check the decisions, and each log and sqrt."
            )
        conflict = self._conflict([], self.limits)
        named = conflict + self.problem.program.definitions_behind(conflict)
        if len(named) == 1:
            cause = f"No plan meets the limit {conflict[0]}."
        else:
            cause = f"These limits conflict, and no fewer of them do: {', '.join(named)}."
        for kept, lead in (
            (self.limits, "To admit a plan"),
            (conflict, "Other limits conflict as well. To settle this conflict"),
        ):
            moves = [self._remedy(name, kept) for name in conflict[:_MOST_REMEDIES]]
            if any(moves):
                return f"{cause} {lead}, {', or '.join(filter(None, moves))}."
        return f"{cause} Loosen or remove one of them."

    def _keeping(self, limits: Sequence[str]) -> Problem:
        self.deadline.check()
        return self.problem.without(set(self.limits) - set(limits))

    def _admits_a_plan(self, limits: Sequence[str]) -> bool:
        return scan_for_a_plan(self._keeping(limits)).is_feasible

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
        """Search for the plan that misses this limit by least while it meets the others."""
        relaxed = self._keeping([other for other in kept if other != name])
        rows = self.problem.program.limits[name]

        def nearest_miss(found: Scan) -> int:
            slack = np.nan_to_num(found.slack[rows].min(axis=0), nan=-np.inf)
            return int(np.where(found.values > -np.inf, slack, -np.inf).argmax())

        found = scan_for_a_plan(relaxed)
        if not found.is_feasible:
            return ""
        for radius in np.geomspace(0.5, 1e-6, 12):
            closer = scan(
                relaxed, grid_around(relaxed, found.points[:, nearest_miss(found)], radius)
            )
            found = closer if closer.is_feasible else found
        slack = found.slack[rows, nearest_miss(found)]
        if not slack.min() < 0:
            return ""
        action = {0: "loosen", 1: "lower", -1: "raise"}[
            self.problem.program.side[rows[slack.argmin()]]
        ]
        target = name if action == "loosen" else f"the right-hand side of {name}"
        return f"{action} {target} by {_rounded_up(-slack.min())}"


def _rounded_up(amount: float) -> str:
    """To four digits, and never so little that the move falls short."""
    last_digit = 10.0 ** (math.floor(math.log10(amount)) - 3)
    return f"{math.ceil(amount / last_digit - 1e-7) * last_digit:.10g}"
