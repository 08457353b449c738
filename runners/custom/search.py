"""The global search for a model whose decisions all have ranges: it scans that box by simulation.

IPOPT then starts from each peak of the scan, and in each case that the scan meets.
"""

from collections import Counter

import numpy as np

from formulations.core.box import even_shares, points_in
from formulations.core.stepping import ROUGH
from formulations.errors import InputError
from runners.ascent.ascent import Ascent
from runners.ascent.climbing import Start
from runners.ascent.samples import Plan, Sampler, best_of_each_case
from runners.custom.starts import first_starts
from runners.nlp.functions import Array
from runners.nlp.problems import Problems
from runners.solvers.base import Settings

MOST_COMBINATIONS = 64  # of whole numbers; up to so many, each is searched
RUGGED = 3  # local optima in one case, from which a denser scan is called for
_FEW_PLANS = 16  # that count, below which the same holds
_PLANS = (96, 192, 320, 512, 768, 1024)  # by the number of continuous decisions
_PLANS_FOR_A_COMBINATION, _MOST_PLANS = 32, 3072
_OPEN_END = 1e3  # how far a variable without a bound is sampled, in multiples of its start


def names_of_choices(sampler: Sampler) -> list[str]:
    return [sampler.reduced.statement.variables[at].name for at in sampler.reduced.added]


class Search(Ascent):
    def __init__(self, problem: Problems, settings: Settings) -> None:
        super().__init__(problem, settings)
        sampler = self.sampler
        self.names = names_of_choices(sampler)
        if (is_endless := sampler.is_open & sampler.is_whole).any():
            name = self.names[is_endless.argmax()]
            raise InputError(f"the integer variable {name} lacks a bound; give it both")
        counts = np.floor(sampler.upper) - np.ceil(sampler.lower) + 1
        self.combinations = float(np.prod(counts[sampler.is_whole]))
        self._scan(is_dense=False)
        if self.scan.counts.sum() < _FEW_PLANS:
            self._scan(is_dense=True)

    def run(self, until_any_plan: bool = False) -> None:
        if not self.scan.counts.any() or (until_any_plan and self.best_plan):
            return
        self.prepare_for(Plan(self.scan, int(self.scan.ranking()[0])))
        self._climb_from_scan(until_any_plan)
        is_rugged = max(Counter(self.distinct_optima()).values(), default=0) >= RUGGED
        has_no_plan = not (self.summits or self.best_plan)
        if (is_rugged or has_no_plan) and not self._is_dense:
            self._scan(is_dense=True)
            self._climb_from_scan(until_any_plan)

    def _scan(self, is_dense: bool) -> None:
        """Simulates plans that cover the box, and keeps their places in the unit cube."""
        sampler, self._is_dense = self.sampler, is_dense
        is_free = sampler.upper > sampler.lower
        count = _MOST_PLANS if is_dense else self._plans_to_scan()
        self._shares = even_shares(count if is_free.any() else 1, len(self.names)) * is_free
        self.scan = sampler.at(points_in(*self._box(), sampler.is_whole, self._shares), ROUGH)
        sampler.learn_sizes_from(self.scan)
        self.note_best_of(self.scan)
        firsts = best_of_each_case(self.scan, self.scan.ranking())
        self.others = [Plan(self.scan, int(at)) for at in firsts]

    def _plans_to_scan(self) -> int:
        sampler = self.sampler
        continuous = int(((sampler.upper > sampler.lower) & ~sampler.is_whole).sum())
        count = _PLANS[min(max(continuous, 1), len(_PLANS)) - 1]
        if self.combinations <= 1:
            return count
        for_all = _PLANS_FOR_A_COMBINATION * int(min(self.combinations, MOST_COMBINATIONS))
        return min(max(2 * count, for_all * max(1, continuous)), _MOST_PLANS)

    def _box(self) -> tuple[Array, Array]:
        lower, upper = self.sampler.lower, self.sampler.upper
        starts = self.modeller.problem.range("start")[0].clip(lower, upper)
        reach = _OPEN_END * np.maximum(abs(starts), 1)
        return (
            np.where(np.isfinite(lower), lower, starts - reach),
            np.where(np.isfinite(upper), upper, starts + reach),
        )

    def _climb_from_scan(self, until_any_plan: bool) -> None:
        is_listed = self.sampler.is_whole & (1 < self.combinations <= MOST_COMBINATIONS)
        plans = first_starts(self.scan, self._shares, is_listed, self._is_dense)
        starts = [Start(plan) for plan in plans]
        if self.combinations > MOST_COMBINATIONS:
            starts += [Start(plan, is_relaxed=True) for plan in plans[:3]]
        self.follow(starts, until_any_plan)
