"""Why a line has no plan: it is overloaded, or some limits of it and of its products conflict."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from formulations.blocks.magnitudes import value_of
from formulations.blocks.record import component_for
from formulations.expressions.choices import is_data
from formulations.scenarios.products import LINE_TIME, NOT_STAGGERED
from runners.certify.conflicts import Diagnosis
from runners.display.blocks import figure
from runners.lines.starts import Starts, excess_of
from runners.nlp.functions import Array
from runners.nlp.points import FEASIBLE, linearize
from runners.nlp.problems import Problems
from runners.plans.instances import Instance, as_problems
from runners.search.candidates import Candidate
from runners.search.climbing import climb_once
from runners.search.scan import Scan
from runners.solvers.base import Settings
from runners.solvers.ipopt import SOLVER as IPOPT


def explain_infeasible_line(instance: Instance, settings: Settings) -> str:
    return _LineDiagnosis(instance, settings).explain_in_time()


class _LineDiagnosis(Diagnosis):
    """A line has too many variables to scan, so its plans are sought from the products' menus."""

    def __init__(self, instance: Instance, settings: Settings) -> None:
        super().__init__(as_problems([instance]), settings)
        self._instance = instance
        self._starts: dict[frozenset[str], Array] = {}

    def explain(self) -> str:
        if LINE_TIME not in self.limits or not self.admits_a_plan([]):
            return super().explain()
        overload = self._overload([name for name in self.limits if name != LINE_TIME])
        if self.admits_a_plan([LINE_TIME]):
            return f"{overload} {super().explain()}".lstrip()
        # The line is overloaded whatever the other limits are, so none of them is named.
        overload = overload or self._overload([]) or "No plan fits into the line's time."
        return f"{overload} Raise a rate, or drop a product."

    def scans(
        self, limits: Sequence[str], on_limits: bool = False
    ) -> Iterator[tuple[Problems, Scan]]:
        """Yields the plans that the starts lead to, under these limits only."""
        starts = self._starts_within(limits)
        if on_limits:  # a remedy is sought, which lies near the starts that mind every limit
            starts = np.vstack([starts, self._starts_within(self.limits)])
        for variables in starts:
            problem, plan = self._plan_from(self.within(limits), variables)
            if not plan.value > -np.inf:
                climb_once(problem, [plan], IPOPT, self.settings)
            yield problem, self.as_scan([plan])

    def _overload(self, limits: Sequence[str]) -> str:
        """States the least load that these limits allow; nothing if they admit no plan."""
        if not self.admits_a_plan(limits):
            return ""
        statement = self.within(limits).statement
        load = dict(statement.outputs)["load"]
        lightest = self.problem.restated(replace(statement, objective=load, maximize=False))
        starts = [*self._starts_within([*limits, LINE_TIME]), *self._starts_within(limits)]
        least = np.inf
        for variables in starts:
            problem, plan = self._plan_from(lightest, variables)
            climb_once(problem, [plan], IPOPT, self.settings)
            least = min(least, -plan.value)  # a candidate's value is one to maximise
        if not 1 < least < np.inf:
            return ""
        text = (
            f"The line is overloaded: runs and change-overs need {figure(100 * least, 4)} % of its "
            "time, at the least."
        )
        return f"{text} {NOT_STAGGERED}" if self._skips_periods() else text

    def _skips_periods(self) -> bool:
        """Returns whether some product must be made less often than in every period."""
        for plant in self._instance.plants.values():
            every = component_for(plant.block, "every")
            if (value_of(every) if is_data(every) else every.lb or 1) > 1:
                return True
        return False

    def _starts_within(self, limits: Sequence[str]) -> Array:
        """Returns the variables of the most profitable start, and of the one that misses least."""
        if (key := frozenset(limits)) not in self._starts:
            starts = Starts(self._instance, self.settings.deadline, {*self.limits} - key)
            bounds = starts.bounds(starts.first_periods())
            chosen = [bounds[0], min(bounds, key=excess_of)] if bounds else []
            self._starts[key] = starts.variables(chosen)
        return self._starts[key]

    @staticmethod
    def _plan_from(problem: Problems, variables: Array) -> tuple[Problems, Candidate]:
        """Holds the whole numbers at those of a start, and makes the start a candidate."""
        held = problem.held_at([variables[problem.statement.integers].round()])
        point = linearize(held, held.coordinates(variables[None]))
        value = point.value[0] if point.violation[0] <= FEASIBLE else -np.inf
        return held, Candidate(0, point.x[0], float(value), "given")
