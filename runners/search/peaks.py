"""Which points of a scan a solver should start from."""

import numpy as np
import scipy

from runners.nlp.functions import Array
from runners.nlp.problems import Problems
from runners.search import tuning
from runners.search.candidates import Candidate
from runners.search.scan import Scan, first_of_each, spread
from runners.search.unbounded import ROUNDING, remoteness


def promising_peaks(problems: Problems, found: Scan, has_rivals: bool = False) -> list[Candidate]:
    """Every peak that could lead to the best plan, each problem's highest first."""
    lengths = problems.reduced.lengths
    if not (lengths and problems.reduced.added):
        return _peaks(problems, found, found.values, tuning.MOST_PEAKS, needs_ceiling=has_rivals)
    # The best decisions differ with which lengths are 0, so each such shape has its own peaks.
    shape_of = (found.points[..., :lengths] > 0) @ 2 ** np.arange(lengths)
    peaks = []
    for shape in range(1, 2**lengths):
        own = np.where(shape_of == shape, found.values, -np.inf)
        peaks += _peaks(problems, found, own, tuning.MOST_PER_SHAPE, needs_ceiling=True)
    return sorted(peaks, key=lambda peak: (peak.row, -peak.value))


def _peaks(
    problems: Problems, found: Scan, values: Array, most: int, needs_ceiling: bool
) -> list[Candidate]:
    """The points that no neighbour beats, with one for each plateau."""
    is_peak = (values == spread(values, np.maximum, found.neighbours)) & (values > -np.inf)
    where = np.nonzero(is_peak)
    if not needs_ceiling and (np.diff(where[0]) > 0).all():  # each problem's only one
        return found.candidates(where[0], found.points[where], values[where])
    best = found.values.max(axis=tuple(range(1, values.ndim)), keepdims=True)
    ceiling = _ceiling(found, best)
    where = np.nonzero(is_peak & (ceiling >= best))
    rows, heights, points = where[0], values[where], found.points[where]
    order = np.lexsort((-heights, rows))
    falls = np.diff(heights[order], prepend=np.inf) < -ROUNDING * abs(heights[order])
    plateaus = np.cumsum(np.diff(rows, prepend=-1) + falls, dtype=np.intp)
    ordinary_first = np.lexsort((remoteness(problems.take(rows), points[order]), plateaus))
    order = order[ordinary_first][first_of_each(plateaus, 1)]
    order = order[first_of_each(rows[order], most)]
    parts = rows[order].tolist(), points[order], heights[order].tolist(), ceiling[where][order]
    return [
        Candidate(row, x, top, found.source, ceiling=reach)
        for row, x, top, reach in zip(*parts, strict=True)
    ]


def _ceiling(found: Scan, best: Array) -> Array:
    """A smooth function rises between grid points by far less than twice its fall to one."""
    values = found.values
    lowest = spread(np.where(values > -np.inf, values, np.inf), np.minimum, found.neighbours)
    # Neighbours that were moved onto a limit may have landed too close to tell much.
    allowance = np.where(found.is_inside, ROUNDING, tuning.ON_A_LIMIT) * abs(best)
    return np.where(lowest == values, np.inf, 3 * values - 2 * lowest + allowance)


def beyond_gaps(found: Scan) -> list[Candidate]:
    """For a scan around one plan: the best point in a feasible region that is cut off from it."""
    if found.is_inside.all():
        return []
    within_a_sample = np.zeros((3,) * found.values.ndim, dtype=bool)
    within_a_sample[1, 1] = True
    regions, _ = scipy.ndimage.label(found.is_inside, within_a_sample)
    centre = regions[:, :, *(slice(size // 2 - 1, size // 2 + 2) for size in regions.shape[2:])]
    is_cut_off = found.is_inside & ~np.isin(regions, centre)
    return highest(found.only(is_cut_off)._replace(source="beyond a gap"))


def highest(found: Scan) -> list[Candidate]:
    """The best point of each problem that has any."""
    values, tops = found.best()
    rows = np.flatnonzero(values > -np.inf)
    return found.candidates(rows, tops[rows], values[rows])
