"""Profit over the plans around a result's own, each in the branches that it would take."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from formulations import InputError
from runners.figures.curves import Curve
from runners.nlp.functions import Array, Function
from runners.nlp.outcomes import Deadline
from runners.nlp.problems import compiled
from runners.nlp.reduced import Reduced
from runners.plans.branches import branch_cases
from runners.plans.instances import as_problems
from runners.plans.plans import Plan
from runners.plans.profits import Figures, figures_at
from runners.search.cases import cases_of
from runners.search.climbing import climb
from runners.search.starts.first_scan import first_starts
from runners.solvers.base import Settings
from runners.solvers.ipopt import SOLVER as IPOPT

_REACH = 2.0  # times the plan's own size
_MOST_BRANCH_CASES = 64
_MOST_WHOLE_PLANS = 80


class Surface(NamedTuple):
    across: Array
    up: Array
    figures: Figures
    equalities: dict[str, Array]  # each of the user's holds where its array is 0


class Landscape:
    """Only the lengths of the two producing phases move. Decisions stay as they are in the plan."""

    def __init__(self, plan: Plan) -> None:
        if plan.instance.line:
            raise InputError("the profit of a line has no such figure; sweep a limit on its period")
        self.plan = plan
        others = (own for own in branch_cases(plan.instance, plan.variables) if own != plan.whole)
        wholes = [plan.whole, *others][:_MOST_BRANCH_CASES]
        self._cases = [as_problems([plan.instance]).held_at([whole]) for whole in wholes]
        self._is_large = plan.reduced.is_large
        jumps = [branch.jumps for branch in plan.instance.branches.values()]
        taken = [
            tuple(_weights(case.reduced)(case.data)[0][0][np.array(jumps, bool)])
            for case in self._cases
        ]
        self._sides = [taken.index(own) for own in taken]
        # A delivery has one length, which stands for the fast phase's.
        self._moving = 2 if plan.parts[0].plant.cycle.has_two_rates else 1
        self._typical = _typical(plan.reduced)(plan.x[None], plan.problem.data)[0][
            0, : self._moving
        ]
        self._own = (*(plan.x[: self._moving] * self._typical), 0.0)[:2]

    def at(self, fast: Array, slow: Array) -> Figures:
        points = self._points(fast, slow)
        found = None
        for case, side in zip(self._cases, self._sides, strict=True):
            own = np.array(
                [*figures_at(case, points, is_rough=True)[:-1], np.full(points.shape[:2], side)]
            )
            found = (
                own
                if found is None
                else np.where(np.isnan(found[0]) & ~np.isnan(own[0]), own, found)
            )
        assert found is not None
        return Figures(*found.reshape(-1, *fast.shape))

    def surface(self) -> Surface:
        """Over `Figures.fast` and `Figures.total`."""
        fast, slow = self._own
        longest, count = _REACH * (fast + slow), 61 if self._is_large else 201

        def up_to(latest: float) -> Surface:
            t1, t2 = np.meshgrid(*(np.linspace(0, end, count) for end in (latest, longest)))
            return Surface(t1, t2, self.at(t1, t2 - t1), self._equalities(t1, t2 - t1))

        whole = up_to(longest)
        # Limits may leave only a sliver of small t1, which then deserves the room.
        is_feasible = whole.figures.meets_inequalities > 0
        latest = _REACH * max(whole.across[is_feasible].max(initial=0.0), fast)
        return up_to(latest) if 0 < latest < longest else whole

    def profiles(self, variable: str) -> tuple[Curve, Curve]:
        """The best TP at each value of T or I1: within the user's limits, and ignoring them."""
        fast, slow = self._own
        span = fast + slow
        steps = np.union1d(np.linspace(0, _REACH, 33 if self._is_large else 100), [1.0])
        # Each variable leaves one degree of freedom, which a number from 0 to 1 spans.
        if variable == "I1":
            t1 = steps * (fast or span / 4)
            across, own = self.at(t1, 0 * t1 + slow).I1, slow / (slow + span) / 0.99

            def figures(free: Array) -> Figures:
                return self.at(t1 + 0 * free, span * 0.99 * free / (1 - 0.99 * free) + 0 * t1)

        else:
            across = steps[steps >= 0.25] * self.at(np.array([fast]), np.array([slow])).T
            own = fast / span

            def figures(free: Array) -> Figures:
                return self._of_length(across, free, span)

        def best(within_limits: bool) -> Curve:
            count, radii = (9, (0.1, 0.02, 0)) if self._is_large else (51, (2e-2, 2e-3, 2e-4, 0))
            free = np.union1d(np.linspace(0, 1, count), [own])[:, None] + 0 * across
            for radius in radii:  # a limit cuts between two samples, so close in
                found = figures(free)
                is_allowed = found.meets_inequalities * found.meets_equalities > 0
                profit = np.where(is_allowed | (not within_limits), found.TP, np.nan)
                at = np.nan_to_num(profit, nan=-np.inf).argmax(axis=0), range(len(across))
                free = (free[at] + np.linspace(-radius, radius, min(count, 21))[:, None]).clip(0, 1)
            return _topmost(_broken_at_jumps(Curve(across, profit[at]), found.side[at]))

        within = best(within_limits=True)
        return within, best(within_limits=False) if self.plan.reduced.statement.limits else within

    def _of_length(self, cycle: Array, share: Array, span: float) -> Figures:
        """The plans with this T and this share for the fast phase. T rises with the span."""
        low = np.full(share.shape, 1e-2 * span)
        high = 2e3 * low
        for _ in range(16 if self._is_large else 45):
            middle = np.sqrt(low * high)
            found = self.at(middle * share, middle * (1 - share))
            is_short = found.T <= cycle
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return found._replace(TP=np.where(abs(found.T - cycle) < 1e-3 * cycle, found.TP, np.nan))

    def _points(self, fast: Array, slow: Array) -> Array:
        points = np.tile(self.plan.x, (1, fast.size, 1))
        lengths = np.column_stack([fast.ravel(), slow.ravel()])[:, : self._moving]
        points[0, :, : self._moving] = lengths / self._typical
        return points

    def _equalities(self, fast: Array, slow: Array) -> dict[str, Array]:
        reduced = self.plan.reduced
        rows = {
            at: reduced.statement.rows[reduced.source[at]]
            for at in np.flatnonzero(reduced.side > 0)
        }
        slack = self.plan.problem.values(self._points(fast, slow))[1][0] if rows else fast
        return {
            row.name: slack[:, at].reshape(fast.shape) for at, row in rows.items() if row.is_limit
        }


@lru_cache(maxsize=4)
def whole_number_plans(plan: Plan) -> Figures | None:
    """The best plan for each of the best choices of the user's integers, if there are any."""
    statement = plan.instance.reduced.statement
    own = [statement.integers.index(at) for at in statement.users_integers]
    if not own:
        return None
    problems, _, whole, _ = cases_of(as_problems([plan.instance]), may_sample=True)
    settings = Settings({}, Deadline(None), verbose=False)
    starts = sorted(first_starts(problems, settings, True)[0], key=lambda each: each.value)
    best = list({tuple(whole[each.row, own]): each for each in starts}.values())
    best = sorted(best, key=lambda each: -each.value)[:_MOST_WHOLE_PLANS]
    climb(problems, best, IPOPT, settings)
    x = np.array([each.x for each in best])
    return figures_at(problems.take([each.row for each in best]), x) if best else None


def _topmost(curve: Curve) -> Curve:
    """Under some laws I1 falls again as t1 grows. Where the curve doubles back, the best stays."""
    turns = np.flatnonzero(np.diff(curve.x) < 0)
    if not len(turns):
        return curve
    (x, back_x), (y, back_y) = (np.split(each, [turns[0] + 1]) for each in (curve.x, curve.y))
    on_return = np.interp(x, back_x[::-1], back_y[::-1], left=-np.inf, right=-np.inf)
    on_the_way = np.interp(back_x, x, y, left=-np.inf)
    is_beaten = np.concatenate([on_return > y, on_the_way > back_y])
    return Curve(curve.x, np.where(is_beaten, np.nan, curve.y))


def _broken_at_jumps(curve: Curve, sides: Array) -> Curve:
    """With a gap wherever the branch changes and the curve leaps, as no line should join that."""
    steps = np.pad(np.nan_to_num(abs(np.diff(curve.y))), 1)
    leaps = (np.diff(sides) != 0) & (steps[1:-1] > 3 * np.maximum(steps[:-2], steps[2:]))
    gaps = np.flatnonzero(leaps) + 1
    return Curve(np.insert(curve.x, gaps, curve.x[gaps]), np.insert(curve.y, gaps, np.nan))


@compiled
def _weights(reduced: Reduced) -> Function:
    nodes = [node for name, node in reduced.statement.outputs if re.search(r"\bbranch\.\d+$", name)]
    return Function([reduced.data], columns=[reduced.of(reduced.graph.at(nodes))])


@compiled
def _typical(reduced: Reduced) -> Function:
    sizes = reduced.graph.at([typical for _, typical in reduced.statement.lengths[:2]])
    return reduced.function(columns=[reduced.of(sizes)])
