"""Samples of a Cycle's plans, across the ranges of its decisions."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from formulations.core.box import even_shares, points_in
from formulations.core.cycle import PROFIT, Cycle
from formulations.core.figures import Array, Figures, Mask
from formulations.core.simulation import Simulation, figures_without_phases, simulate
from formulations.core.stepping import ROUGH

_SAMPLE = 256  # plans, of which the best is a good start
_LOTS = np.geomspace(1e-9, 1e12, 64)  # which find the size of a plant's plans, in any units
_SETTINGS = 3  # of a plant's other decisions, under which that is tried
_LARGEST_LOT, _LONGEST_TIME = 30.0, 10.0  # that are scanned, in multiples of the best lot's


class Box(NamedTuple):
    """Each array has an entry for each decision."""

    lower: Array
    upper: Array
    is_whole: Mask
    middle: Array  # an ordinary plan

    def points(self, count: int) -> Array:
        return points_in(*self[:3], even_shares(count, len(self.lower)))


def box_of(cycle: Cycle, given: Mapping[str, float], longest: float | None = None) -> Box:
    """Returns the ranges to scan. A plant's lengths have none, so a simulation sizes theirs.

    `given` has the inputs other than the decisions. With `longest`, the ranges reach up to a cycle
    of that length.
    """
    figures, decisions = figures_without_phases(cycle, given), cycle.decisions.values()
    with np.errstate(all="ignore"):
        lower = np.array([figures.value_of(decision.lower) for decision in decisions])
        upper = np.array([figures.value_of(decision.upper) for decision in decisions])
    is_whole = np.array([decision.is_whole for decision in decisions], bool)
    upper[: len(cycle.lengths)] = 0.0
    middle = np.where(is_whole, np.floor((lower + upper + 1) / 2), (lower + upper) / 2)
    box = Box(lower, upper, is_whole, middle)
    return _with_lengths(box, cycle, given, longest) if cycle.lengths else box


def _with_lengths(box: Box, cycle: Cycle, given: Mapping[str, float], longest: float | None) -> Box:
    settings = np.unique(np.vstack([box.middle, box.points(1 + _SETTINGS)[2:]]), axis=0)
    plans = np.repeat(settings, len(_LOTS), axis=0)
    plans[:, 0] = np.tile(_LOTS, len(settings))
    sample = simulate_plans(cycle, given, plans)
    counts, durations = sample.is_complete(), sample.value(cycle.length or "")
    profit = np.where(counts, np.nan_to_num(sample.value(PROFIT), nan=-np.inf), -np.inf)
    best = profit.argmax() if np.isfinite(profit).any() else abs(np.log(plans[:, 0])).argmin()
    lot, time = _LARGEST_LOT * plans[best, 0], _LONGEST_TIME * np.nan_to_num(durations[best], nan=1)
    if longest is not None:
        lot, time = 2.2 * plans[counts & (durations <= longest), 0].max(initial=_LOTS[0]), longest
    upper = box.upper.copy()
    upper[: len(cycle.lengths)] = lot, *[time] * (len(cycle.lengths) - 1)
    return box._replace(upper=upper, middle=plans[best])


def simulate_plans(cycle: Cycle, given: Mapping[str, float | Array], plans: Array) -> Simulation:
    """Simulates a row of decisions for each plan, roughly."""
    decisions = dict(zip(cycle.decisions, plans.T, strict=True))
    return simulate(cycle, {**given, **decisions}, len(plans), ROUGH)


def sample_figures(cycle: Cycle, given: Mapping[str, float]) -> Figures:
    """Returns the figures of some plans across the box. Those that need a phase are NaN."""
    with np.errstate(all="ignore"):
        points = box_of(cycle, given).points(64)
    return figures_without_phases(
        cycle, {**given, **dict(zip(cycle.decisions, points.T, strict=True))}
    )


def good_decisions(cycle: Cycle, given: Mapping[str, float]) -> dict[str, float]:
    """Returns the best plan of a sample, among those that come nearest to meeting the limits."""
    plans = box_of(cycle, given).points(_SAMPLE)
    sample = simulate_plans(cycle, given, plans)
    profit = np.where(sample.is_complete(), sample.value(PROFIT), np.nan)
    best = np.lexsort((-profit, violations_in(sample, of_equalities=False), ~np.isfinite(profit)))[
        0
    ]
    return dict(zip(cycle.decisions, plans[best].tolist(), strict=True))


def violations_in(sample: Simulation, of_equalities: bool = True) -> Array:
    """Returns by how much each plan misses its limits, as shares of their sides' sizes."""
    figures, violations = sample.figures, np.zeros(sample.count)
    with np.errstate(all="ignore"):
        for limit in sample.cycle.limits:
            for left, right in limit.pairs if of_equalities or limit.relation != "==" else ():
                excess = figures.value_of(left) - figures.value_of(right)
                excess = abs(excess) if limit.relation == "==" else np.maximum(excess, 0)
                size = figures.size_of(left) + figures.size_of(right) + 1e-300
                violations += np.nan_to_num(excess / size, nan=1.0)
    return violations
