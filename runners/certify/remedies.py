"""How far one limit must move to admit a plan."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from runners.nlp.functions import Array
from runners.nlp.problems import Problems, compile_statement
from runners.nlp.statement import Row
from runners.search.candidates import Candidate
from runners.search.climbing import climb_once
from runners.search.peaks import promising_peaks
from runners.search.scan import Scan
from runners.search.unbounded import runaway
from runners.solvers.base import Settings
from runners.solvers.ipopt import SOLVER as IPOPT

_MOST_STARTS = 4


def remedy(scans: Iterable[tuple[Problems, Scan]], limit: Sequence[Row], settings: Settings) -> str:
    """From the scans of the cases of a problem that lacks the limit. Empty if no move is known."""
    starts = [(peak, some) for some, found in scans for peak in _nearest(some, found, limit)]
    starts = sorted(starts, key=lambda start: -start[0].value)[:_MOST_STARTS]
    if not starts or starts[0][0].value >= 0:
        return ""
    numbers = [some.numbers[peak.row] for peak, some in starts]
    relaxed = Problems.of(starts[0][1].reduced, numbers, [some.starts[0] for _, some in starts])
    giving = _giving(relaxed, limit, -starts[0][0].value)
    peaks = [
        Candidate(row, np.append(peak.x, -peak.value), peak.value, peak.source)
        for row, (peak, _) in enumerate(starts)
    ]
    inside = [peak for peak in peaks if runaway(giving.reduced, peak.x) is None]
    climb_once(giving, inside, IPOPT, settings, _MOST_STARTS)
    best = max(peaks, key=lambda peak: peak.value)
    (nearest,) = _slack(relaxed.take([best.row]), limit, best.x[None, :-1])
    if not nearest.min() < 0:
        return ""
    name, move = limit[0].name, rounded_up(-nearest.min())
    if not limit[0].equality:
        place = limit[nearest.argmin()].place
        return f"loosen {name} by {move}" + (f" (for {place})" if place else "")
    return f"{('lower', 'raise')[nearest.argmin() % 2]} the right-hand side of {name} by {move}"


def _giving(relaxed: Problems, limit: Sequence[Row], start: float) -> Problems:
    reduced = compile_statement(relaxed.statement.missing_by_least(limit))
    starts = np.insert(relaxed.starts, relaxed.starts.shape[1], start, axis=1)
    return Problems.of(reduced, relaxed.numbers, starts)


def _slack(relaxed: Problems, limit: Sequence[Row], x: Array) -> Array:
    """The limit's own rows come last. Where nothing gives, they are as the user wrote them."""
    count = sum(1 + row.equality for row in limit)
    return _giving(relaxed, limit, 0.0).values(np.insert(x, x.shape[-1], 0, axis=-1))[1][
        ..., -count:
    ]


def _nearest(relaxed: Problems, found: Scan, limit: Sequence[Row]) -> list[Candidate]:
    """The plans that miss the limit by less than their neighbours do."""
    plans = found.points.reshape(len(relaxed), found.values[0].size, -1)
    misses = _slack(relaxed, limit, plans).min(axis=-1).reshape(found.values.shape)
    misses = np.where((found.values > -np.inf) & ~np.isnan(misses), misses, -np.inf)
    return promising_peaks(relaxed, found._replace(values=misses))


def rounded_up(amount: float) -> str:
    """To four digits, and never so little that the move falls short."""
    last_digit = 10.0 ** (math.floor(math.log10(amount)) - 3)
    return f"{math.ceil(amount / last_digit - 1e-7) * last_digit:.10g}"
