"""The global search for a model whose decisions all have ranges: it scans that box by simulation.

IPOPT then starts from each peak of the scan, and in each case that the scan meets.
"""

from collections import Counter

import numpy as np

from formulations.core.box import even_shares, points_in
from formulations.core.sampling import Box, box_of
from formulations.core.stepping import ROUGH
from formulations.errors import InputError
from runners.ascent.ascent import Ascent
from runners.ascent.climbing import Start
from runners.ascent.samples import Plan, Sampler, best_of_each_case
from runners.custom.starts import first_starts
from runners.nlp.functions import Mask
from runners.nlp.problems import Problems
from runners.solvers.base import Settings

MOST_COMBINATIONS = 64  # of whole numbers; up to so many, each is searched
MOST_COVERED = 6  # continuous decisions; a scan of more is too thin to be sure
RUGGED = 3  # local optima in one case, from which a denser scan is called for
_FEW_PLANS = 16  # that count, below which the same holds
_PLANS = (96, 192, 320, 512, 768, 1024)  # by the number of continuous decisions
_PLANS_FOR_A_COMBINATION, _MOST_PLANS = 32, 3072
_OPEN_END = 1e3  # how far a variable without a bound is sampled, in multiples of its start


def names_of_choices(sampler: Sampler) -> list[str]:
    return [sampler.reduced.statement.variables[at].name for at in sampler.reduced.added]


def scanned_box(sampler: Sampler) -> Box:
    """Returns finite ranges for the coordinates, also for those that have no bounds."""
    problem, lower, upper = sampler.modeller.problem, sampler.lower, sampler.upper
    starts = problem.range("start")[0].clip(lower, upper)
    reach = _OPEN_END * np.maximum(abs(starts), 1)
    lower = np.where(np.isfinite(lower), lower, starts - reach)
    upper = np.where(np.isfinite(upper), upper, starts + reach)
    middle = np.where(sampler.is_open, np.where(starts == 0, 1.0, starts), (lower + upper) / 2)
    middle = np.where(sampler.is_whole, middle.round(), middle)
    plants = [(n, cycle) for n, cycle in enumerate(sampler.modeller.cycles) if cycle.lengths]
    inputs = sampler.simulator.inputs_at(middle[None], problem.data) if plants else []
    for number, cycle in plants:
        places, own = sampler.places[number], inputs[number]
        box = box_of(cycle, {name: own[name][0] for name in (*cycle.data, *cycle.supplied)})
        for at, name in enumerate(cycle.lengths):
            if name in places and sampler.is_open[places[name]]:
                upper[places[name]], middle[places[name]] = box.upper[at], box.middle[at]
    return Box(lower, np.maximum(lower, upper), sampler.is_whole, middle.clip(lower))


def is_a_length(sampler: Sampler) -> Mask:
    """Marks the coordinates that are the lengths of a plant's plan, which need no bounds."""
    pairs = zip(sampler.modeller.cycles, sampler.places, strict=True)
    places = [own[name] for cycle, own in pairs for name in cycle.lengths if name in own]
    return np.isin(np.arange(len(sampler.lower)), places)


def plans_for(continuous: int, combinations: float) -> int:
    """Returns how many plans cover so many decisions, and combinations of whole numbers."""
    count = _PLANS[min(max(continuous, 1), len(_PLANS)) - 1]
    if combinations <= 1:
        return count
    for_all = _PLANS_FOR_A_COMBINATION * int(min(combinations, MOST_COMBINATIONS))
    return min(max(2 * count, for_all * max(1, continuous)), _MOST_PLANS)


class Search(Ascent):
    def __init__(self, problem: Problems, settings: Settings) -> None:
        super().__init__(problem, settings)
        sampler = self.sampler
        self.names = names_of_choices(sampler)
        if (is_endless := sampler.is_open & sampler.is_whole).any():
            name = self.names[is_endless.argmax()]
            raise InputError(f"the integer variable {name} lacks a bound; give it both")
        self.is_continuous = (sampler.upper > sampler.lower) & ~sampler.is_whole
        self.combinations = self.combinations_of(sampler.is_whole)
        self._first_scan()

    def combinations_of(self, chosen: Mask) -> float:
        counts = np.floor(self.sampler.upper) - np.ceil(self.sampler.lower) + 1
        return float(np.prod(counts[chosen & self.sampler.is_whole]))

    def gaps_in_the_scan(self) -> list[str]:
        """Returns the reasons why the scan may have missed the best plan."""
        sampler, count = self.sampler, int(self.is_continuous.sum())
        unbounded = np.array(self.names)[sampler.is_open & ~is_a_length(sampler)]
        gaps = [f"{name} lacks a bound" for name in unbounded]
        return gaps + [f"{count} decisions are too many to scan in full"] * (count > MOST_COVERED)

    def _first_scan(self) -> None:
        self.box = scanned_box(self.sampler)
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
        count = _MOST_PLANS if is_dense else plans_for(self.is_continuous.sum(), self.combinations)
        self._shares = even_shares(count if is_free.any() else 1, len(self.names)) * is_free
        self.scan = sampler.at(points_in(*self.box[:3], self._shares), ROUGH)
        sampler.learn_sizes_from(self.scan)
        self.note_best_of(self.scan)
        firsts = best_of_each_case(self.scan, self.scan.ranking())
        self.others = [Plan(self.scan, int(at)) for at in firsts]

    def _climb_from_scan(self, until_any_plan: bool) -> None:
        is_listed = self.sampler.is_whole & (1 < self.combinations <= MOST_COMBINATIONS)
        plans = first_starts(self.scan, self._shares, is_listed, self._is_dense)
        starts = [Start(plan) for plan in plans]
        if self.combinations > MOST_COMBINATIONS:
            starts += [Start(plan, is_relaxed=True) for plan in plans[:3]]
        self.follow(starts, until_any_plan)
