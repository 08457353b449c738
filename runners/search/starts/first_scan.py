"""Starts from a scan of every plan."""

import numpy as np

from runners.nlp.problems import Problems
from runners.search import grids, tuning
from runners.search.candidates import Candidate
from runners.search.peaks import promising_peaks
from runners.search.samples import own_plans
from runners.search.scan import Scan, in_portions, scan
from runners.search.unbounded import ROUNDING
from runners.solvers.base import Settings


def first_starts(
    problems: Problems, settings: Settings, thorough: bool, has_rivals: bool = False
) -> tuple[list[Candidate], list[Candidate]]:
    """Those to climb; and for problems that showed no plan, the points that came nearest."""
    reduced = problems.reduced
    starts: list[Candidate] = []
    near_misses: list[Candidate] = []
    if reduced.lengths and len(reduced.added) > tuning.MOST_CROSSED:
        # A scatter may come nowhere near a plan, where the model's own values do.
        near_misses = at_own_values(problems)
    if not reduced.lengths:
        starts = at_own_values(problems)
        if reduced.n > tuning.MOST_MOVED:  # no sample of so many would be worth its time
            return starts, near_misses
    for first, some in in_portions(problems, thorough, settings):
        whole = scan(some, grids.whole_grid(some, thorough), "scan")
        peaks = promising_peaks(some, whole, has_rivals)
        peaks += _far_out(some, whole) if reduced.lengths and not reduced.statement.motions else []
        misses = [
            Candidate(row, x, -np.inf, "near miss")
            for row, points in whole.near_misses.items()
            for x in points[: tuning.NEAR_MISSES]
        ]
        for each in (*peaks, *misses):
            each.row += first
        starts += peaks
        near_misses += misses
    return starts, near_misses


def at_own_values(problems: Problems) -> list[Candidate]:
    return [Candidate(row, x, -np.inf, "own values") for row, x in enumerate(own_plans(problems))]


def _far_out(problems: Problems, whole: Scan) -> list[Candidate]:
    """Profit can grow without end in a fan of directions too narrow for the grid to hit."""
    count = len(problems)
    ring = whole.values[:, :, -1].reshape(count, -1)
    if not (ring > -np.inf).any():
        return []
    each, at = np.arange(count), ring.argmax(axis=1)
    around = ring[each[:, None], np.minimum(abs(at[:, None] + (-1, 1)), ring.shape[1] - 1)]
    top, best = ring[each, at], whole.values.reshape(count, -1).max(axis=1)
    ceiling = 2 * top - np.where(around > -np.inf, around, top[:, None]).min(axis=1)
    rows = np.flatnonzero((ceiling >= best - ROUNDING * abs(best)) & (top > -np.inf))
    if not len(rows):
        return []
    some, lengths = problems.take(rows), problems.reduced.lengths
    x, top = whole.points[:, :, -1].reshape(count, ring.shape[1], -1)[rows, at[rows]], top[rows]
    for radius in tuning.FAR_OUT_RADII:
        value, closer = scan(some, grids.as_long_as(some, x, radius)).best()
        is_better = (value > top) & (closer[:, :lengths].sum(axis=1) > tuning.LONGEST / 2)
        x[is_better], top[is_better] = closer[is_better], value[is_better]
    wins = (top >= best[rows] - ROUNDING * abs(top)) & (
        x[:, :lengths].sum(axis=1) > tuning.LONGEST / 2
    )
    return whole._replace(source="far out").candidates(rows[wins], x[wins], top[wins])
