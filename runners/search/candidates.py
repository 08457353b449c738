"""The global search: scan the phase lengths, then climb every peak that the scan shows."""

from dataclasses import dataclass, replace

import numpy as np

from runners.nlp.outcomes import Deadline
from runners.nlp.point import SAME_VALUE, Point
from runners.nlp.problem import LONGEST, Array, Problem
from runners.search.grids import coarse_grid, fine_grid, grid_around
from runners.search.newton import climb
from runners.search.scan import ROUNDING, Scan, between_neighbours, peaks, scan

_MOST_PEAKS = 16


@dataclass
class Candidate:
    start: Array  # where the scan found it
    x: Array  # the best feasible point seen on the way up
    value: float  # there; -inf if none was feasible
    summit: Point | None  # where the climb converged, if it did
    steps: int


def find_candidates(problem: Problem, thorough: bool, deadline: Deadline) -> list[Candidate]:
    """Best first. Without `thorough` the grid is coarse, unless part of it is infeasible."""
    if not thorough:
        found = scan(problem, coarse_grid(problem), rounds=0)
        thorough = bool(found.moved.any())
    if thorough:
        found = scan_for_a_plan(problem)
    search = _Search(problem, deadline, thorough)
    search.climb_peaks(found)
    if not found.is_feasible:
        for at in peaks(problem, found, -found.distance, most=3):
            search.climb_from(found.points[:, at], -np.inf)
    if problem.program.phases and found.is_feasible:
        search.probe_horizon(found)
    # A gap in the feasible set can hide a second optimum within one cell of the grid.
    for radius in (0.25, 0.05, 0.01) if thorough else ():
        if search.best_value > -np.inf:
            around = grid_around(problem, search.ranked()[0].x, radius)
            search.climb_peaks(scan(problem, around), most=4)
    return search.ranked()


def scan_for_a_plan(problem: Problem) -> Scan:
    grid = fine_grid(problem)
    found = scan(problem, grid)
    return found if found.is_feasible else scan(problem, grid, rounds=40)


class _Search:
    def __init__(self, problem: Problem, deadline: Deadline, thorough: bool) -> None:
        self.thorough = thorough
        self.problem = problem
        self.deadline = deadline
        self.candidates: list[Candidate] = []
        self.best_value = -np.inf

    def ranked(self) -> list[Candidate]:
        return sorted(self.candidates, key=lambda candidate: -candidate.value)

    def climb_peaks(self, found: Scan, most: int = _MOST_PEAKS) -> None:
        tops = peaks(self.problem, found, found.values, most)
        if found.moved.any():
            # Moved points bridge the gaps between feasible regions; without them each has a peak.
            unmoved = np.where(found.moved, -np.inf, found.values)
            tops += [at for at in peaks(self.problem, found, unmoved, most // 2) if at not in tops]
        for at in tops:
            start = found.points[:, at]
            self.climb_from(
                start, found.values[at], None if self.thorough else between_neighbours(found, at)
            )

    def climb_from(
        self, start: Array, value: float, guess: Array | None = None, problem: Problem | None = None
    ) -> None:
        self.deadline.check()
        path = climb(problem or self.problem, start if guess is None else guess, self.best_value)
        if path.outclassed:
            return
        candidate = Candidate(start, start, value, None, path.steps)
        if path.highest and path.highest.value > value:
            candidate.x, candidate.value = path.highest.x, path.highest.value
        end = path.point
        if end and end.is_summit and end.value >= candidate.value - SAME_VALUE * end.size:
            candidate.x, candidate.value, candidate.summit = end.x, end.value, end
        if problem is None or candidate.value >= self.best_value - ROUNDING * abs(self.best_value):
            self.candidates.append(candidate)
            self.best_value = max(self.best_value, candidate.value)

    def probe_horizon(self, found: Scan) -> None:
        """Profit can grow without end in a fan of directions too narrow for the grid to hit."""
        ring = found.values.reshape(found.shape[0], -1)[-1]
        best = int(ring.argmax())
        at = len(found.values) - len(ring) + best
        if ring[best] == -np.inf or found.points[:2, at].sum() < LONGEST * self.problem.cycle / 2:
            return
        hope = 2 * ring[best] - ring[max(0, best - 2) : best + 3].min()
        if self.thorough or hope >= self.best_value - ROUNDING * abs(self.best_value):
            far_only = replace(self.problem, shortest=0.9 * LONGEST)
            self.climb_from(found.points[:, at], ring[best], problem=far_only)
