"""Why a plan does not count, and why a model has no plan at all."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import starmap

import numpy as np

from formulations.core.cycle import PER, PROFIT
from formulations.core.schedule import dependencies, figures_in_order, needed_for
from formulations.core.simulation import Simulation
from formulations.core.stepping import MOST_SEGMENTS, Ending
from runners.ascent.samples import Plan
from runners.certify.conflicts import Diagnosis
from runners.certify.remedies import rounded_up
from runners.custom.search import Search
from runners.nlp.statement import Statement
from runners.nlp.tape import variables_in
from runners.solvers.base import Settings

_ENDINGS = {
    Ending.NEVER_COMES: (
        "{key}.until never comes. Check the signs of the slopes, and that the phase does not begin "
        "beyond the time or the level at which it is to end."
    ),
    Ending.NO_VALUE: (
        "a slope, a jump or an integrand has no finite value during {key}. Check each division, "
        "log, sqrt and power."
    ),
    Ending.TOO_LONG: (
        f"{{key}}.until had not come after thousands of steps or {MOST_SEGMENTS} switches. "
        "Check the slopes, or end the phase at a time."
    ),
    Ending.BREAKS_A_REQUIREMENT: (
        "a law or the stock turns negative during {key}. Check the laws."
    ),
}


def why_it_does_not_count(plan: Plan) -> str:
    """Returns a sentence, without its capital, that names the key at fault and the remedy."""
    labels = (each.label for each in plan.sample.transcripts)
    causes = (
        f"for {label.rstrip('.')}, {cause}" if label and cause else cause
        for label, cause in zip(labels, starmap(_cause_in, plan.courses), strict=True)
    )
    return next(filter(None, causes), "a limit or the objective has no finite value. Check them.")


def why_there_is_no_plan(search: Search) -> str:
    if search.scan.counts.any():
        return _Conflict(search).explain_in_time()
    # An earlier phase fails for some plans only, so the fault lies where the others get stuck.
    phases_run = np.sum(search.scan.simulated.gathered(_phases_run), axis=0)
    furthest = np.flatnonzero(phases_run == phases_run.max())[:64]
    plans = (Plan(search.scan, int(at)) for at in furthest)
    ((cause, _),) = Counter(map(why_it_does_not_count, plans)).most_common(1)
    return f"No plan within the decisions' ranges can be run, because {cause}"


def _phases_run(simulation: Simulation) -> np.ndarray:
    runs = simulation.runs.values()
    return sum((run.time > run.began for run in runs), np.zeros(simulation.count))


def _cause_in(simulation: Simulation, plan: int) -> str:
    cycle, values = simulation.cycle, simulation.figures.take(plan).values
    in_limits = (n for limit in cycle.limits for pair in limit.pairs for s in pair for n in s.names)
    ends = {phase.figure("t"): phase.name for phase in cycle.phases.values()}
    needed = needed_for([PROFIT, *in_limits, *ends, *cycle.unknowns], dependencies(cycle))
    for name in figures_in_order(cycle):
        if name == PER and values[PER] <= 0:
            what = "per" if cycle.definitions[PER].name != "T" else "the cycle's length T"
            return (
                f"{what} is {values[PER]:g}, and the profit is divided by it. It must be above 0."
            )
        if name not in needed or np.isfinite(values[name]):
            continue
        if name in ends:
            ending = Ending(simulation.runs[ends[name]].ending[plan])
            return _ENDINGS[ending].format(key=cycle.keys[name])
        if name in cycle.supplied:  # the fault lies with the part that supplies it
            return ""
        if name in cycle.unknowns:
            return (
                f"the equation under {cycle.keys[name]} has no isolated solution for which every "
                "phase ends. Check that it depends on this stock's start, and check each until."
            )
        return f"{cycle.keys[name]} has no finite value. Check each division, log, sqrt and power."
    return ""


class _Conflict(Diagnosis):
    """The decisions' ranges are taken as given, since the search needs them."""

    def __init__(self, search: Search) -> None:
        self.search, self.statement = search, search.modeller.problem.statement
        self.settings: Settings = search.settings.for_our_own_ends()
        choices = search.sampler.reduced.added
        ranges = {
            row.name
            for row in self.statement.rows
            if row.is_bound and row.variable in choices and not row.equality
        }
        self.limits = [name for name in self.statement.limits if name not in ranges]
        self._admits = {frozenset(self.limits): False}

    def admits_a_plan(self, limits: Sequence[str]) -> bool:
        if (key := frozenset(limits)) not in self._admits:
            search = self._search_of(self._keeping(limits))
            search.run(until_any_plan=True)
            self._admits[key] = bool(search.best_plan or search.summits)
        return self._admits[key]

    def clause_on_ranges(self, conflict: Collection[str] | None) -> str:
        sampler, choices = self.search.sampler, self.search.sampler.reduced.added
        rows = [row for row in self.statement.rows if conflict and row.name in conflict]
        used = {at for row in rows for at in variables_in(self.statement.nodes, row.slack)}
        uses_only_choices = bool(used) and used <= {*choices}
        ranges = [
            f"{'a whole ' * bool(sampler.is_whole[n])}{name} from {sampler.lower[n]:g} to "
            f"{sampler.upper[n]:g}"
            for n, name in enumerate(self.search.names)
            if not sampler.is_open[n] and (choices[n] in used or not uses_only_choices)
        ]
        return f", with {', '.join(ranges)}" if ranges else ""

    def remedy_for(self, name: str, kept: Sequence[str]) -> str:
        """Finds the least miss of a limit, by making its slack the objective."""
        others = [other for other in kept if other != name]
        rows = [row for row in self.statement.rows if row.is_limit and row.name == name]
        if len(rows) > 1 or not self.admits_a_plan(others):
            return ""
        for is_highest in (True, False)[: 1 + rows[0].equality]:
            statement = replace(self._keeping(others), objective=rows[0].slack, maximize=is_highest)
            search = self._search_of(statement)
            search.run()
            if (best := search.best) and best.climb.value < 0:
                move = rounded_up(-best.climb.value)
                if not rows[0].equality:
                    return f"loosen {name} by {move}"
                return (
                    f"{'lower' if is_highest else 'raise'} the right-hand side of {name} by {move}"
                )
        return ""

    def _keeping(self, limits: Sequence[str]) -> Statement:
        return self.statement.without({*self.limits} - {*limits})

    def _search_of(self, statement: Statement) -> Search:
        return type(self.search)(self.search.modeller.problem.restated(statement), self.settings)
