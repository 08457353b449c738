"""Hands the starts of problems with Cycles to an ascent, and takes back where that ends."""

from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest
from operator import attrgetter

import numpy as np

from formulations.core.stepping import EXACT
from runners.ascent.ascent import AGREES, Ascent, Summit
from runners.ascent.climbing import Climb, Start
from runners.ascent.samples import Plan
from runners.nlp.problems import Problems
from runners.search.candidates import Candidate
from runners.solvers.base import Settings

# A plan that was reached, the run of the solver that belongs to it, and its summit if it is one.
_End = tuple[Plan, Climb | None, Summit | None]


def ascend(problems: Problems, candidates: Sequence[Candidate], settings: Settings) -> None:
    """A problem's starts climb together, so its candidates become its best ends, in order."""
    by_row = attrgetter("row")
    for row, group in groupby(sorted(candidates, key=by_row), by_row):
        own, ascent = list(group), Ascent(problems.take([row]), settings)
        choices, sampler = [each.x for each in own], ascent.sampler
        sample = sampler.at(np.array([*choices, sampler.with_every_length(choices[0])]), EXACT)
        sampler.learn_sizes_from(sample)
        sampler.fill_in_sizes(sample.sizes[-1:])
        ascent.note_best_of(sample)
        ranking = [at for at in sample.ranking().tolist() if at < len(own)]
        if starts := [Start(Plan(sample, at)) for at in ranking]:
            ascent.prepare_for(starts[0].plan)
            ascent.follow(starts)
        for candidate, end in zip_longest(own, list(_ends_of(ascent))[: len(own)]):
            candidate.value, candidate.runs = -np.inf, candidate.runs + 1
            if end:
                _move(candidate, *end)


def _ends_of(ascent: Ascent) -> Iterator[_End]:
    """Yields any plan that beats every summit, then the distinct summits, and last stuck climbs."""
    if ascent.best_plan and not ascent.winner:
        yield ascent.best_plan, next(iter(ascent.stuck), None), None
    lowest = np.inf
    for summit in sorted(ascent.summits, key=lambda s: (s is not ascent.best, -s.climb.value)):
        if summit.climb.value < lowest - AGREES * summit.climb.size:
            lowest = summit.climb.value
            yield summit.plan, summit.climb, summit
    for climb in (each for each in ascent.stuck if each.start.plan.is_feasible):
        yield climb.start.plan, climb, None


def _move(candidate: Candidate, plan: Plan, climb: Climb | None, summit: Summit | None) -> None:
    candidate.x, candidate.summit, candidate.is_local_optimum = plan.choices, summit, bool(summit)
    reached = summit.climb if summit else plan
    candidate.value, candidate.size = reached.value, reached.size
    candidate.run = climb.run if climb else None
