"""The best number of cycles in a finite horizon, and the best plan for each cycle.

A shortest path estimates the profit of every count, and gives a start for each. IPOPT solves the
model of the most promising count, of its neighbours, and of any other count that could win.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Block
from pyomo.core.base.param import ParamData

from formulations import Scenario
from formulations.caches import Recent
from formulations.core.stepping import EXACT
from formulations.model.horizon import FILLED, common_data, cycles_in, horizon_model, use_cycles
from formulations.model.parts import given_values
from formulations.scenarios.horizon import cycle_of, length_of
from runners.ascent.climbing import Start
from runners.ascent.samples import Plan
from runners.custom.reading import Reading, read
from runners.custom.search import MOST_COVERED, Search
from runners.custom.solutions import Solution, for_the_search, refuse_unfit, solution_of
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.parts.schedules import Schedule, Table
from runners.solvers.base import Settings, Solver

_FEW_COUNTS, _APART = 30, 1.08  # each of the first is estimated; then they are this far apart
_MOST_SCHEDULES = 3  # for one count, which differ in their shared decisions
_MOST_DISTANT_COUNTS = 6
_MOST_FAILURES = 30  # counts without a plan, after which the search gives up
_TIE = 1e-10  # as a share of TR + TC; among counts that tie, the smallest wins


@dataclass
class Horizon:
    """A model, which can be read with any number of cycles."""

    model: Block
    is_the_users: bool
    _readings: Any = field(default_factory=lambda: Recent(200_000, _size_of))

    @property
    def counts(self) -> range:
        counts = self.model._assembly.scenario.horizon.cycles
        return range(counts.min, counts.max + 1)

    def reading(self, count: int, needs_objective: bool = True) -> Reading:
        use_cycles(self.model, count)
        if count not in self._readings:
            self._readings[count] = read(self.model, needs_objective)
        return self._readings[count]


def _size_of(reading: Reading) -> int:
    return len(reading.reduced.statement.nodes)


_horizons = Recent(4, lambda _: 1)


def horizon_of(subject: Scenario | Block) -> Horizon:
    """Scenarios that differ only in their numbers share one model, which takes this one's."""
    if not isinstance(subject, Scenario):
        return Horizon(subject, is_the_users=True)
    assert subject.horizon
    part = cycle_of(subject)
    if (key := (part.core_cycle, subject.horizon.equal, *subject.horizon.shared)) not in _horizons:
        _horizons[key] = Horizon(horizon_model(subject), is_the_users=False)
    model = _horizons[key].model
    model._assembly.scenario = subject
    ParamData.set_value(model.length, length_of(subject))
    for name, number in common_data(part).items():
        ParamData.set_value(model._assembly.data[name], number)
    return _horizons[key]


@dataclass
class Counts:
    """The objective at each number of cycles."""

    estimated: dict[int, float] = field(default_factory=dict)
    solved: dict[int, float] = field(default_factory=dict)  # -inf where there is no plan


def best_horizon(
    subject: Scenario | Block, solver: Solver, settings: Settings
) -> tuple[Solution, Counts]:
    """Raises NoPlan if there is no best plan. A user's model is left with the best count."""
    horizon = horizon_of(subject)
    before = round(horizon.model.count.value)
    try:
        chooser = _Chooser(horizon, solver, for_the_search(solver, settings))
        count, search = chooser.best()
        solution = solution_of(search, horizon.reading(count), solver, settings)
    except BaseException:
        use_cycles(horizon.model, before)
        raise
    solution.doubts += chooser.doubts(count)
    return solution, chooser.counts


class _Ascent(Search):
    """Its scan is only the schedules that it is given."""

    def __init__(self, problem: Any, settings: Settings, starts: Array) -> None:
        self._starts = starts
        super().__init__(problem, settings)

    def _first_scan(self) -> None:
        choices = np.array([self.sampler.choices_of(start) for start in self._starts])
        self.scan = self.sampler.at(choices, EXACT)
        self.sampler.learn_sizes_from(self.scan)
        self.note_best_of(self.scan)

    def run(self, until_any_plan: bool = False) -> None:
        if starts := [Start(Plan(self.scan, int(at))) for at in self.scan.ranking()]:
            self.prepare_for(starts[0].plan)
            self.follow(starts, until_any_plan)

    def gaps_in_the_scan(self) -> list[str]:
        count = len(self.modeller.cycles[0].decisions)
        return [f"{count} decisions are too many to scan in full"] * (count > MOST_COVERED)


class _Chooser:
    def __init__(self, horizon: Horizon, solver: Solver, settings: Settings) -> None:
        self.horizon, self.solver, self.settings = horizon, solver, settings
        model, self.counts = horizon.model, Counts()
        first = model._assembly.parts["cycles.1"]
        data = {name: own for name, own in given_values(first).items() if name in first.cycle.data}
        shared = model._assembly.shared
        self.table = Table(first.cycle, data, model.length.value, horizon.counts, shared)
        self._schedules: dict[int, list[Schedule]] = {}
        self._leader: tuple[int, _Ascent] | None = None
        self._unfinished: dict[int, float] = {}  # the most that a climb which got stuck reached
        self._missed: set[str] = set()  # the limits that some count could not meet

    def best(self) -> tuple[int, _Ascent]:
        for count in self._ladder():
            self._schedules_for(count)
        for count in self._counts_to_solve():
            self._solve(count)
        if self._leader:
            return self._leader
        raise self._no_plan()

    def doubts(self, best: int) -> list[str]:
        close = self.counts.solved[best] - 1e-3 * abs(self.counts.solved[best])
        unfinished = (count for count, value in self._unfinished.items() if value > close)
        return [f"the best plan with {count} cycles could not be found" for count in unfinished]

    def _ladder(self) -> Iterator[int]:
        counts, count = self.horizon.counts, self.horizon.counts[0]
        while count < counts[-1]:
            yield count
            count = count + 1 if count - counts[0] < _FEW_COUNTS else int(count * _APART) + 1
        yield counts[-1]

    def _schedules_for(self, count: int) -> list[Schedule]:
        if count not in self._schedules:
            self.settings.deadline.check()
            is_equal = self.horizon.model._assembly.scenario.horizon.equal
            found = self._schedules[count] = self.table.schedules(count, is_equal)
            self.counts.estimated |= {count: found[0].profit} if found else {}
        return self._schedules[count][:_MOST_SCHEDULES]

    def _counts_to_solve(self) -> Iterator[int]:
        """Yields each next count, once the one before is solved."""
        estimated, solved = self.counts.estimated, self.counts.solved
        # The estimates know nothing of a user's edits.
        tries_all = self.horizon.is_the_users and len(estimated) <= _FEW_COUNTS
        for count in sorted(estimated, key=estimated.__getitem__, reverse=True)[:_MOST_FAILURES]:
            if tries_all or not self._leader:
                yield count
        distant = 0
        while self._leader:
            best = self._leader[0]
            beside = [
                n for n in (best - 1, best + 1) if n in self.horizon.counts and n not in solved
            ]
            if beside:
                yield self._vertex() or max(beside, key=self._estimate_for)
            elif distant < _MOST_DISTANT_COUNTS and (rival := self._distant_rival()):
                distant += 1
                yield rival
            else:
                return

    def _estimate_for(self, count: int) -> float:
        self._schedules_for(count)
        return self.counts.estimated.get(count, -np.inf)

    def _vertex(self) -> int | None:
        """Returns the top of the parabola through the three best counts, if that one is new."""
        solved = self.counts.solved
        three = sorted(solved, key=solved.__getitem__)[-3:]
        if len(three) < 3 or solved[three[0]] == -np.inf:
            return None
        bend, slope, _ = np.polyfit(np.subtract(three, three[-1]), [solved[n] for n in three], 2)
        count = three[-1] + round(-slope / (2 * bend)) if bend < 0 else None
        return count if count in self.horizon.counts and count not in solved else None

    def _distant_rival(self) -> int | None:
        """Returns a count whose estimate could hide a win, if it errs as much as the others do."""
        estimated, solved = self.counts.estimated, self.counts.solved
        errors = [value - estimated[n] for n, value in solved.items() if value > -np.inf]
        open_ = [count for count in estimated if count not in solved]
        rival = max(open_, key=estimated.__getitem__, default=None)
        highest = rival and estimated[rival] + max(errors) + np.ptp(errors)
        return rival if highest is not None and highest >= max(solved.values()) else None

    def _solve(self, count: int) -> None:
        self.counts.solved[count] = -np.inf
        if not (schedules := self._schedules_for(count)):
            return
        reading = self.horizon.reading(count)
        starts = np.array([self._variables(reading, schedule) for schedule in schedules])
        search = _Ascent(reading.problem(), self.settings, starts)
        refuse_unfit(search, self.solver)
        search.run()
        if winner := search.winner:
            value, leader = winner.climb.value, self._leader
            lead = value - self.counts.solved[leader[0]] if leader else np.inf
            is_a_tie = abs(lead) <= _TIE * winner.climb.size
            if (leader and count < leader[0]) if is_a_tie else lead > 0:
                self._leader = count, search
            self.counts.solved[count] = value
        elif reached := [end.value for end in search.stuck if end.is_feasible]:
            self._unfinished[count] = max(reached)
        elif search.best_plan:
            self._unfinished[count] = search.best_plan.value
        else:
            self._missed.update(_limits_missed(search))

    def _variables(self, reading: Reading, schedule: Schedule) -> list[float]:
        model, values = self.horizon.model, ComponentMap()
        for number, cycle in enumerate(cycles_in(model), 1):
            decisions = (cycle.figures[name] for name in cycle.cycle.decisions)
            values.update(zip(decisions, schedule.plans[number - 1], strict=True))
            if number in model.opens:
                values[model.opens[number]] = schedule.opens[number - 1]
        return list(map(values.get, reading.leaves.variables, reading.leaves.values()))

    def _no_plan(self) -> NoPlan:
        counts = self.horizon.counts
        if self._unfinished:
            return NoPlan(
                "failed",
                "The best plan found does not pass the optimality check. Look for an expression "
                "that is infinite or not smooth there, or try another number of cycles.",
            )
        number = f"{counts[0]}" if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
        limits = f" and meet {', '.join(sorted(self._missed))}" * bool(self._missed)
        return NoPlan(
            "infeasible",
            f"No plan lets {number} cycles fill the horizon{limits}. Allow other numbers under "
            "horizon.cycles, widen the ranges of the decisions, or check that each phase can end.",
        )


def _limits_missed(search: Search) -> Iterator[str]:
    """Yields the user's limits that the starts of a search break or touch, by their own names."""
    reduced, values = search.sampler.reduced, search.scan.values
    with suppress(ValueError):
        nearest = np.nanmin(values.slacks / (values.row_sizes + 1e-300), axis=0)
        for number in reduced.source[nearest < 0.1]:
            row = reduced.statement.rows[number]
            if row.is_limit and not row.is_bound and row.name != FILLED:
                yield row.name.split(".", 2)[-1] if row.name.startswith("cycles.") else row.name
