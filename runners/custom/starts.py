"""Which plans of a sample IPOPT should start from."""

import numpy as np

from runners.ascent.samples import Plan, Sample, best_of_each_case
from runners.nlp.functions import Array, Indices, Mask

_MOST_PEAKS, _MOST_CASES = 8, 24
_FEW_FEASIBLE, _NEARLY_FEASIBLE = 0.05, 0.15  # shares of the plans
_APART = 2.2  # how far a peak is from any better plan, in typical gaps between plans


def first_starts(
    sample: Sample, shares: Array, is_listed: Mask, is_dense: bool, among: Mask | bool = True
) -> list[Plan]:
    """Returns the best plan, the other peaks, and the best plan of each case.

    Each combination of the whole numbers that `is_listed` marks gets a start too.
    """
    counts = sample.counts & among
    if not counts.any():
        return []
    ranking = sample.ranking(_tolerance(sample.violations[counts]))
    ranking, strictly = ranking[counts[ranking]], sample.ranking()
    chosen = [
        *strictly[counts[strictly]][:1],
        *peaks_among(shares, ranking)[: _MOST_PEAKS * (1 + 3 * is_dense)],
    ]
    chosen += list(best_of_each_case(sample, ranking)[:_MOST_CASES])
    if is_listed.any():
        wholes = sample.choices[ranking][:, is_listed]
        chosen += list(ranking[np.unique(wholes, axis=0, return_index=True)[1]])
    # On the ends of the ranges, several points of the cube are one plan.
    distinct = {sample.choices[at].tobytes(): int(at) for at in chosen}
    return [Plan(sample, at) for at in distinct.values()]


def _tolerance(violations: Array) -> float:
    """Where hardly any plan meets the limits, as with an equality, the nearest ones stand in."""
    if np.mean(violations <= 0) >= _FEW_FEASIBLE:
        return 0.0
    return float(np.quantile(violations, _NEARLY_FEASIBLE))


def peaks_among(shares: Array, ranking: Indices) -> Indices:
    """Returns the plans that have no better one nearby, by nearest-better clustering."""
    ranking = ranking[:1024]
    points = shares[ranking]
    squares = (points**2).sum(axis=1)
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0))
    is_better = np.tri(len(points), k=-1, dtype=bool)
    to_better = np.where(is_better, distances, np.inf).min(axis=1)
    gaps = to_better[np.isfinite(to_better) & (to_better > 1e-7)]
    return ranking[to_better > _APART * np.mean(gaps)] if len(gaps) else ranking[:1]
