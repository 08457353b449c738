"""IPOPT climbs from simulated plans, and the simulation judges each end.

A *case* is one choice of the whole numbers, the branches and the order of events. Within a case the
model is smooth. An end counts only if the simulation gives the same plan. If it does not, the mesh
is refined, or IPOPT goes on in smaller steps. Last, the ascent looks around its best ends for
better plans and new cases.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from formulations.core.mesh import mesh_that_follows, mesh_that_holds
from formulations.core.stepping import EXACT, ROUGH
from runners.ascent.climbing import Climb, Start, climb
from runners.ascent.programs import Modeller
from runners.ascent.samples import BESIDE, Plan, Sample, Sampler, best_of_each_case
from runners.nlp.functions import Array
from runners.nlp.paths import Meshes
from runners.nlp.points import ACCURATE, ACTIVE
from runners.nlp.problems import Problems
from runners.solvers.base import Settings, Solver
from runners.solvers.ipopt import SOLVER as IPOPT

AGREES = 1e-7  # the relative gap to the simulation that needs no finer mesh
_NEARLY = 1e-3  # a gap that a coarse mesh explains; a wider one means another course of events
_SAME_PLAN = 1e-4  # the gap within which another solver has stopped at the same plan
IN_REACH = 0.1  # the share of the objective's size by which a stuck climb might still have risen
_CLOSE = 2e-3  # likewise, by which a plan in a new case may trail the best and yet be climbed
_MOST_RUNS, _MOST_TRIES, _TRIES_OUT_OF_REACH = 400, 14, 3
_MOST_LOOKS = 6  # around ends, in one round
_MOST_FLIPS = 48
_SMALL_SHARES = (1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3)  # of a scale
_FIRST_RADIUS, _LEAST_RADIUS = 0.5, 1e-4


@dataclass(eq=False)
class Summit:
    """A local optimum of the model, and what the simulation makes of its decisions."""

    ascent: "Ascent"
    climb: Climb
    plan: Plan
    gap: float | None  # relative, between the two; None if the user has edited the dynamics


class Ascent:
    def __init__(self, problem: Problems, settings: Settings) -> None:
        self.modeller, self.settings = Modeller(problem), settings
        self.sampler = Sampler(self.modeller)
        self.summits: list[Summit] = []
        self.stuck: list[Climb] = []  # their starts are the best that they reached
        self.best_plan: Plan | None = None  # of all that were simulated and meet the limits
        self.runs = 0
        self.is_cut_short = False
        self._cases: set[int] = set()  # in which IPOPT has started
        self._crossings: set[tuple[int, int]] = set()  # from one case into another
        self._sides_tried: set[tuple[float, ...]] = set()  # of all the branches together
        self._flips = 0
        self.others: list[Plan] = []  # beside the summits, for turning a branch the other way

    @property
    def best(self) -> Summit | None:
        """Among optima that tie, the first one found wins, so that rounding decides nothing."""
        if not self.summits:
            return None
        highest = max(summit.climb.value for summit in self.summits)
        return next(s for s in self.summits if s.climb.value >= highest - 1e-10 * s.climb.size)

    @property
    def winner(self) -> Summit | None:
        """Returns the best summit, unless some plan that was simulated beats it."""
        best, seen = self.best, self.best_plan
        if best is None or seen is None:
            return best
        allowance = ACCURATE if seen.is_exact else 100 * ROUGH.tolerance
        return best if seen.value <= best.climb.value + allowance * seen.size else None

    def prepare_for(self, plan: Plan) -> None:
        """Sizes the margins and refines the mesh for the most promising start."""
        self.modeller.size_margins(plan.courses)
        if not plan.is_exact:
            plan = Plan(self.sampler.at(plan.choices[None], EXACT), 0)
        if plan.counts and self._make_room_for(plan):
            self._refine_for(plan, is_nearly_right=False)

    def reached_by(self, solver: Solver, summit: Summit, settings: Settings) -> Summit:
        """Lets another local solver climb to a summit: from IPOPT's own start, if it can."""
        known, own = summit.climb, summit.plan
        self.modeller.meshes = known.program.meshes
        for plan in (known.start.plan, summit.plan):
            end = climb(Start(plan), self.sampler, solver, settings)
            end.is_local_optimum &= abs(end.value - known.value) <= AGREES * known.size
            if end.is_local_optimum and self.gap_to_simulation(end, own) >= _SAME_PLAN:
                # On a flat ridge, it may stop at another plan that is just as good.
                choices = self.sampler.choices_of(end.variables)[None]
                own = Plan(self.sampler.at(choices, EXACT, end.branches[None]), 0)
                end.is_local_optimum = self.gap_to_simulation(end, own) <= ACCURATE
            if end.is_local_optimum:
                break
        return replace(summit, climb=end, plan=own)

    def distinct_optima(self) -> list[int]:
        """Returns the case of each local optimum that differs in value from the others."""
        size = self.best.climb.size if self.best else 1.0
        optima = {(s.plan.case, round(s.climb.value / (1e-6 * size))) for s in self.summits}
        return [case for case, _ in optima]

    def follow(self, starts: list[Start], until_any_plan: bool = False) -> None:
        while starts and not (until_any_plan and (self.summits or self.best_plan)):
            if self.runs > _MOST_RUNS:
                self.is_cut_short = True
                return
            starts = self._round(starts) or self._other_branches()

    def start_at(self, choices: Array) -> list[Start]:
        sample = self.sampler.at(choices, EXACT)
        self.note_best_of(sample)
        return [Start(Plan(sample, int(at))) for at in sample.ranking()]

    def gap_to_simulation(self, end: Climb, plan: Plan) -> float:
        """Returns the largest relative gap in a figure, a limit or the objective."""
        if not plan.counts:
            return np.inf
        sampler, sample, places = self.sampler, plan.sample, self.sampler.figure_places
        sizes = (sample.sizes[plan.at] + 1e-3 * sampler.typical_sizes)[places]
        sizes[sizes == 0] = np.inf  # a figure that is always 0 counts only through the objective
        gaps = [*(abs(end.variables[places] - plan.variables[places]) / sizes)]
        if not self.modeller.reader.looks_inside:
            stated = sampler.values_at(end.variables[None, : end.program.outer_count])
            sizes = sample.values.row_sizes[plan.at] + sampler.typical_rows + 1e-300
            gaps += [*(abs(stated.slacks[0] - sample.values.slacks[plan.at]) / sizes)]
            gaps.append(abs(stated.objective[0] - plan.value) / end.size)
        return float(np.nan_to_num(np.max(gaps, initial=0.0), nan=np.inf))

    def _round(self, starts: list[Start]) -> list[Start]:
        """Climbs from each start, and returns the starts that follow from where they ended."""
        starts = [start for start in starts if self._make_room_for(start.plan)]
        ends = list(map(self._climb, starts))
        if not ends:
            return []
        reached = {end: self.sampler.choices_of(end.variables) for end in ends}
        leaders, begun = self._worth_a_look(ends), [end.start.plan.choices for end in ends]
        looks = [self.sampler.around(reached[end], end.scale_of(reached[end])) for end in leaders]
        branches = np.array([end.branches * (1 if end.is_feasible else np.nan) for end in ends])
        sample = self.sampler.at(np.vstack([*reached.values(), begun, *looks]), EXACT, branches)
        self.note_best_of(sample)
        if looks:
            self.sampler.fill_in_sizes(sample.sizes[2 * len(ends) :][: len(looks[0])])

        following: list[Start] = []
        by_value = sorted(
            range(len(ends)), key=lambda at: -np.nan_to_num(ends[at].value, nan=-np.inf)
        )
        for at in by_value:
            following += self._judge(ends[at], Plan(sample, at), Plan(sample, len(ends) + at))
        first = 2 * len(ends)
        for end, look in zip(leaders, looks, strict=True):
            own = Plan(sample, ends.index(end))
            following += self._starts_near(end, own, range(first, first + len(look)))
            first += len(look)
        return following

    def _climb(self, start: Start) -> Climb:
        self.runs += 1
        if not (start.flipped or start.is_relaxed):
            self._cases.add(start.plan.case)
            self._sides_tried.add(self._sides_of(start.plan))
        return climb(start, self.sampler, IPOPT, self.settings)

    def _worth_a_look(self, ends: list[Climb]) -> list[Climb]:
        """Returns the distinct optima that lead so far, or that lie on the border of their case."""
        distinct: list[Climb] = []
        for end in sorted((end for end in ends if end.is_local_optimum), key=lambda e: -e.value):
            if not distinct or distinct[-1].value - end.value > AGREES * end.size:
                distinct.append(end)
        leads = bool(distinct) and (not self.best or distinct[0].value > self.best.climb.value)
        leaders = distinct[:2] if leads else []
        return [end for end in distinct if end in leaders or end.is_on_a_border][:_MOST_LOOKS]

    def _judge(self, end: Climb, at_end: Plan, at_start: Plan) -> list[Start]:
        """Accepts an end as a summit, or else returns where to go on from."""
        if end.start.is_relaxed:
            return [Start(at_end)] if at_end.counts else []
        if self.modeller.reader.has_edited_dynamics:
            self.summits += [Summit(self, end, at_end, None)] if end.is_local_optimum else []
            return []

        if end.is_misplaced:
            return self._off_the_ends(end)
        gap = self.gap_to_simulation(end, at_end)
        # An optimum that is clearly beaten is not worth a finer mesh.
        is_beaten = gap < _NEARLY and self._trails(end.value, by=10 * gap * end.size)
        if end.is_local_optimum and (gap <= AGREES or is_beaten):
            self.summits.append(Summit(self, end, at_end, gap))
            self._cases.add(at_end.case)
            has_fallen = at_start.is_feasible and at_end.value < at_start.value - AGREES * end.size
            if end.start.flipped or not (has_fallen and self.modeller.can_remesh):
                return []
        elif end.start.flipped:
            return [Start(at_end)] if at_end.counts and end.is_feasible else []
        elif self._has_no_way_in(end, at_start):
            return [Start(at_end)] if at_end.counts and at_end.case not in self._cases else []
        beyond = self._beyond_a_fold(end, at_end)
        if at_start.counts and not at_end.counts:
            at_end = self._on_the_way(at_start, at_end)
        return [*beyond, *self._retry(end, at_end, at_start, gap)]

    def _beyond_a_fold(self, end: Climb, at_end: Plan) -> list[Start]:
        """Returns starts in the cases around an end whose stock only just touches a level.

        The time of that event has no slope there, so the end is a border that cannot be checked.
        """
        if end.run.status != "converged" or np.isfinite(end.value) or end.start.tries > 1:
            return []
        around = self.sampler.around(at_end.choices, end.scale_of(at_end.choices))
        self.note_best_of(sample := self.sampler.at(around, EXACT))
        plans = (Plan(sample, at) for at in best_of_each_case(sample, sample.ranking()).tolist())
        return self._entering([plan for plan in plans if plan.case not in self._cases], at_end)

    def _off_the_ends(self, end: Climb) -> list[Start]:
        """Returns a start a little way inside the ranges, for one that lay on their ends."""
        choices, sampler = end.start.plan.choices, self.sampler
        near = 1e-9 * end.scale_of(choices)
        inwards = 1.0 * (choices <= sampler.lower + near) - (choices >= sampler.upper - near)
        inwards[sampler.is_whole] = 0.0
        if sampler.reduced.statement.has_one_phase:
            inwards[1] = 0.0
        steps = np.diag(inwards * end.scale_of(choices))[inwards != 0]
        inside = np.vstack([choices + share * steps for share in _SMALL_SHARES])
        lengths = inside[:, : sampler.reduced.lengths]  # their sum stays, as it may be at its limit
        lengths *= choices[: lengths.shape[1]].sum() / lengths.sum(axis=1, keepdims=True)
        if not (len(inside) and (plan := self._best_among(inside)).counts):
            return [replace(end.start, radius=_FIRST_RADIUS)]
        if not self._trails(plan.value, by=_CLOSE * plan.size) and self._make_room_for(plan):
            self._refine_for(plan, is_nearly_right=False)
        return [Start(plan, end.start.tries + 1)]

    def _on_the_way(self, start: Plan, end: Plan) -> Plan:
        """Returns the best plan between a start and an end that the simulation rules out."""
        shares = 1 - 0.5 ** np.arange(1, 25)[:, None]
        way = np.where(self.sampler.is_whole, 0, end.choices - start.choices)
        return self._best_among(start.choices + shares * np.nan_to_num(way))

    def _best_among(self, choices: Array) -> Plan:
        sample = self.sampler.at(choices, EXACT)
        self.note_best_of(sample)
        return Plan(sample, int(next(iter(sample.ranking()), 0)))

    def _retry(self, end: Climb, at_end: Plan, at_start: Plan, gap: float) -> list[Start]:
        """Goes on from the better plan: on a finer mesh if that helps, or in a trust region."""
        start, has_gained = end.start, at_end.beats(at_start)
        is_nearly_right = end.is_local_optimum and AGREES < gap < _NEARLY
        plan = at_end if has_gained or is_nearly_right else at_start
        if not plan.counts:
            return []
        is_in_reach = not self._trails(plan.value, by=IN_REACH * plan.size)
        if is_in_reach and start.tries < _MOST_TRIES:
            is_outdated = end.program.meshes != self.modeller.meshes
            if is_outdated or self._refine_for(plan, is_nearly_right):
                return [Start(plan, start.tries + 1, start.radius)]
        if is_nearly_right and gap <= ACCURATE:
            self.summits.append(Summit(self, end, at_end, gap))
            return []

        radius = _FIRST_RADIUS
        if start.radius is not None:
            radius = start.radius * (3 if has_gained else 0.2)
        most_tries = _MOST_TRIES if is_in_reach else _TRIES_OUT_OF_REACH
        if radius >= _LEAST_RADIUS and start.tries < most_tries:
            return [Start(plan, start.tries + 1, radius)]
        self.stuck.append(replace(end, start=replace(start, plan=plan)))
        return []

    def _trails(self, value: float, by: float) -> bool:
        """Tells whether some simulated plan meets the limits, and earns so much more."""
        return self.best_plan is not None and value + by < self.best_plan.value

    def _has_no_way_in(self, end: Climb, at_start: Plan) -> bool:
        """Tells whether a case seems to have no plan that meets the limits."""
        if at_start.is_feasible or end.is_feasible or end.run.status == "converged":
            return False
        return end.run.status == "infeasible" or bool(self.summits)

    def _starts_near(self, end: Climb, own: Plan, around: Iterable[int]) -> list[Start]:
        """Returns where to go on from an end: at a better plan, or else across its borders."""
        sample, best = own.sample, self.best
        if best is None or self._trails(end.value, by=IN_REACH * end.size):
            return []
        ranking = sample.ranking()
        ranking = ranking[np.isin(ranking, list(around))]
        plans = [Plan(sample, at) for at in best_of_each_case(sample, ranking).tolist()]
        if self.modeller.can_remesh and plans and plans[0].is_feasible:
            top, margin = plans[0], AGREES * own.size
            if top.value > best.climb.value + margin:
                return self._entering([top], own)
            if top.value > own.value + margin:
                return self._entering([top] * (top.case not in self._cases), own)

        is_the_best, chosen = best.climb is end, []
        if end.is_on_a_border:
            distances = abs(sample.choices[ranking] - own.choices) / end.scale_of(own.choices)
            beside = best_of_each_case(sample, ranking[distances.max(axis=1, initial=0) < BESIDE])
            for plan in (Plan(sample, at) for at in beside.tolist()):
                must_cross = is_the_best and (own.case, plan.case) not in self._crossings
                if plan.case != own.case and (must_cross or plan.case not in self._cases):
                    chosen.append(plan)
        for plan in plans if is_the_best else ():
            is_close = plan.is_feasible and plan.value > own.value - _CLOSE * own.size
            if is_close and plan.case not in {*self._cases, *(each.case for each in chosen)}:
                chosen.append(plan)
        return self._entering(chosen, own)

    def _entering(self, plans: list[Plan], origin: Plan) -> list[Start]:
        self._cases.update(plan.case for plan in plans)
        self._crossings.update((origin.case, plan.case) for plan in plans)
        return [Start(plan) for plan in plans]

    def _other_branches(self) -> list[Start]:
        """Returns starts with one `if` turned the other way. A scan may miss a narrow window."""
        if not (groups := list(self._branches_to_flip())):
            return []
        summits = sorted(self.summits, key=lambda summit: -summit.climb.value)
        origins = [summit.plan for summit in summits if summit.plan.counts]
        origins += self.others
        starts = []
        for plan in origins:
            sides = self._sides_of(plan)
            for group in groups:
                flipped = tuple(1 - side if at in group else side for at, side in enumerate(sides))
                if flipped not in self._sides_tried and self._flips < _MOST_FLIPS:
                    self._sides_tried.add(flipped)
                    self._flips += 1
                    starts.append(Start(plan, flipped=group))
        return starts

    def _branches_to_flip(self) -> Iterator[tuple[int, ...]]:
        """Yields the places of branches that are turned together."""
        jumps = [is_jump for cycle in self.modeller.cycles for is_jump in cycle.is_a_jump]
        yield from ((at,) for at in np.flatnonzero(jumps).tolist())

    def _sides_of(self, plan: Plan) -> tuple[float, ...]:
        """Returns the outcome of each branch, and then the whole numbers."""
        outcomes = (simulation.outcomes()[:, at] for simulation, at in plan.courses)
        return (*np.concatenate(list(outcomes)).tolist(), *plan.choices[self.sampler.is_whole])

    def _make_room_for(self, plan: Plan) -> bool:
        """Gives the model enough segments for a plan, and tells whether it could."""
        meshes = zip(self.modeller.meshes, plan.courses, strict=True)
        wider = tuple(mesh_that_holds(mesh, *course) for mesh, course in meshes)
        if wider == self.modeller.meshes:
            return True
        return not self._trails(plan.value, by=3 * IN_REACH * plan.size) and self._remesh(wider)

    def _refine_for(self, plan: Plan, is_nearly_right: bool) -> bool:
        """Refines the mesh for an exactly simulated plan, and tells whether that changed it."""
        meshes = list(zip(self.modeller.meshes, plan.courses, strict=True))
        for tighter in (1, 30) if is_nearly_right else (1,):
            if self._remesh(tuple(mesh_that_follows(m, *course, tighter) for m, course in meshes)):
                return True
        return False

    def _remesh(self, meshes: Meshes) -> bool:
        if meshes == self.modeller.meshes or not self.modeller.can_remesh:
            return False
        self.modeller.meshes = meshes
        return True

    def note_best_of(self, sample: Sample) -> None:
        if not self.modeller.can_remesh:  # the simulation then does not tell the whole story
            return
        for at in sample.ranking(ACTIVE)[:1]:
            plan = Plan(sample, int(at))
            known = self.best_plan
            # A rough value gives way to any exact one, as it may be a little too high.
            rank, known_rank = (plan.is_exact, plan.value), known and (known.is_exact, known.value)
            if plan.is_feasible and (not known_rank or rank > known_rank):
                self.best_plan = plan
