"""Which of a problem's cases are worth a solver's time."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from runners.nlp.problems import Problems
from runners.search.candidates import Candidate
from runners.search.projection import project
from runners.search.unbounded import remoteness, runaway

_ALWAYS_CLIMBED = 4  # of each problem's highest peaks
_MOST_LEADERS = 16
_CLOSE = 1e-2  # relative to the objective's size
_MOST_RESORTS = 6
_NEARLY_FEASIBLE = 1e-3  # in scaled distance


def contenders(starts: Iterable[Candidate], owners: Sequence[int]) -> list[Candidate]:
    """Without the peaks that cannot reach what a point in another case earns already."""
    kept = []
    for own in _by_owner(starts, owners).values():
        ranked = sorted(own, key=lambda each: -each.value)
        floor, highest = ranked[0].value, set(ranked[:_ALWAYS_CLIMBED])
        kept += [each for each in own if each in highest or each.ceiling >= floor]
    return kept


def leaders_of(candidates: Sequence[Candidate]) -> list[Candidate]:
    """One problem's best feasible candidate, then that of each case which comes close to it."""
    leaders: dict[int, Candidate] = {}
    for each in sorted(candidates, key=lambda each: -each.value):
        best = next(iter(leaders.values()), each)
        if each.value > -math.inf and each.value >= best.value - _CLOSE * best.size:
            leaders.setdefault(each.row, each)
    return list(leaders.values())[:_MOST_LEADERS]


def last_resorts(
    problems: Problems,
    near_misses: Sequence[Candidate],
    owners: Sequence[int],
    found: Sequence[Sequence[Candidate]],
) -> list[Candidate]:
    """From the cases that showed no plan: the nearest misses, and narrow ones that would win."""
    if not near_misses:
        return []
    rows, x = np.array([each.row for each in near_misses]), np.array([e.x for e in near_misses])
    moved = project(problems, rows, x)
    # Far out, a miss is small beside the plan, and no nearer to being met.
    misses = moved.distance * 10 ** (1.5 * (remoteness(problems.take(rows), x) - 1).clip(0))
    figures = dict(zip(near_misses, zip(misses, moved.value, strict=True), strict=True))
    kept = []
    for owner, own in _by_owner(near_misses, owners).items():
        if leaders := leaders_of(
            [e for e in found[owner] if runaway(problems.reduced, e.x) is None]
        ):
            floor = leaders[0].value
            own = [e for e in own if figures[e][0] < _NEARLY_FEASIBLE and figures[e][1] > floor]
        kept += sorted(own, key=lambda each: figures[each][0])[:_MOST_RESORTS]
    return kept


def _by_owner(candidates: Iterable[Candidate], owners: Sequence[int]) -> dict[int, list[Candidate]]:
    groups = defaultdict(list)
    for each in candidates:
        groups[owners[each.row]].append(each)
    return groups
