"""Which of a problem's cases are worth a solver's time."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from runners.search import tuning
from runners.search.candidates import Candidate


def contenders(starts: Iterable[Candidate], owners: Sequence[int]) -> list[Candidate]:
    """Without the peaks that cannot reach what a point in another case earns already."""
    kept = []
    for own in by_owner(starts, owners).values():
        ranked = sorted(own, key=lambda each: -each.value)
        floor, highest = ranked[0].value, set(ranked[: tuning.ALWAYS_CLIMBED])
        kept += [each for each in own if each in highest or each.ceiling >= floor]
    return kept


def leaders_of(candidates: Sequence[Candidate]) -> list[Candidate]:
    """One problem's best feasible candidate, then that of each case which comes close to it."""
    leaders: dict[int, Candidate] = {}
    for each in sorted(candidates, key=lambda each: -each.value):
        best = next(iter(leaders.values()), each)
        if each.value > -math.inf and each.value >= best.value - tuning.CLOSE_CASE * best.size:
            leaders.setdefault(each.row, each)
    return list(leaders.values())[: tuning.MOST_LEADERS]


def by_owner(candidates: Iterable[Candidate], owners: Sequence[int]) -> dict[int, list[Candidate]]:
    groups = defaultdict(list)
    for each in candidates:
        groups[owners[each.row]].append(each)
    return groups
