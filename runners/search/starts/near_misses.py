"""Starts for the cases in which a scan shows no plan."""

from collections.abc import Sequence

import numpy as np

from runners.nlp.problems import Problems
from runners.search import tuning
from runners.search.candidates import Candidate
from runners.search.projection import project
from runners.search.rivals import by_owner, leaders_of
from runners.search.unbounded import remoteness, runaway


def nearest_misses(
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
    misses = moved.distance * 10 ** (
        tuning.FAR_OUT * (remoteness(problems.take(rows), x) - 1).clip(0)
    )
    figures = dict(zip(near_misses, zip(misses, moved.value, strict=True), strict=True))
    kept = []
    for owner, own in by_owner(near_misses, owners).items():
        if leaders := leaders_of(
            [e for e in found[owner] if runaway(problems.reduced, e.x) is None]
        ):
            floor = leaders[0].value
            own = [
                e for e in own if figures[e][0] < tuning.NEARLY_FEASIBLE and figures[e][1] > floor
            ]
        kept += sorted(own, key=lambda each: figures[each][0])[: tuning.MOST_NEAR_MISSES]
    return kept
