"""Which plans of a sample IPOPT should start from."""

import numpy as np

from formulations.core.box import even_shares
from runners.custom.samples import MOST_COMBINATIONS, Plan, Sample, Sampler
from runners.nlp.functions import Array, Indices

_MOST_PEAKS, _MOST_CASES = 8, 24
_FEW_FEASIBLE, _NEARLY_FEASIBLE = 0.05, 0.15  # shares of the plans
_APART = 2.2  # how far a peak is from any better plan, in typical gaps between plans
_RADII = (1e-6, 1e-3, 0.03, 0.3)  # of the looks around an optimum, in each variable's scale


def first_starts(sample: Sample, shares: Array, sampler: Sampler, is_dense: bool) -> list[Plan]:
    """Returns the best plan, the other peaks, and the best plan of each case."""
    ranking = sample.ranking(_tolerance(sample))
    chosen = [*sample.ranking()[:1], *_peaks(shares, ranking)[: _MOST_PEAKS * (1 + 3 * is_dense)]]
    chosen += list(best_of_each_case(sample, ranking)[:_MOST_CASES])
    if 1 < sampler.combinations <= MOST_COMBINATIONS:
        wholes = sample.choices[ranking][:, sampler.is_whole]
        chosen += list(ranking[np.unique(wholes, axis=0, return_index=True)[1]])
    # On the ends of the ranges, several points of the cube are one plan.
    distinct = {sample.choices[at].tobytes(): int(at) for at in chosen}
    return [Plan(sample, at) for at in distinct.values()]


def best_of_each_case(sample: Sample, ranking: Indices) -> Indices:
    firsts = np.unique(sample.cases[ranking], return_index=True)[1]
    return ranking[np.sort(firsts)]


def choices_around(choices: Array, scale: Array, sampler: Sampler) -> Array:
    """Returns plans at several distances from one, and those with the next whole numbers."""
    axes = np.vstack([np.eye(len(choices)), -np.eye(len(choices))])
    scattered = 2 * even_shares(2 * len(choices), len(choices)) - 1
    directions = np.vstack([axes, scattered]) * ~sampler.is_whole
    steps = [radius * directions * scale for radius in _RADII] + [axes * sampler.is_whole]
    around = choices + np.vstack(steps)
    lower = np.where(sampler.is_whole, np.ceil(sampler.lower), sampler.lower)
    upper = np.where(sampler.is_whole, np.floor(sampler.upper), sampler.upper)
    return np.unique(around.clip(lower, upper), axis=0)


def _tolerance(sample: Sample) -> float:
    """Where hardly any plan meets the limits, as with an equality, the nearest ones stand in."""
    violations = sample.violations[sample.counts]
    if np.mean(violations <= 0) >= _FEW_FEASIBLE:
        return 0.0
    return float(np.quantile(violations, _NEARLY_FEASIBLE))


def _peaks(shares: Array, ranking: Indices) -> Indices:
    """Returns the plans that have no better one nearby, by nearest-better clustering."""
    ranking = ranking[:1024]
    points = shares[ranking]
    squares = (points**2).sum(axis=1)
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0))
    is_better = np.tri(len(points), k=-1, dtype=bool)
    to_better = np.where(is_better, distances, np.inf).min(axis=1)
    gaps = to_better[np.isfinite(to_better) & (to_better > 1e-7)]
    return ranking[to_better > _APART * np.mean(gaps)] if len(gaps) else ranking[:1]
