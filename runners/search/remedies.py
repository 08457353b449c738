"""How far one limit must move to admit a plan."""

import math
from collections.abc import Sequence

import numpy as np

from runners.nlp.functions import Array
from runners.nlp.problems import Problems, compile_statement
from runners.nlp.statement import Row
from runners.search.candidates import Candidate
from runners.search.climbing import climb_once
from runners.search.horizon import runaway
from runners.search.peaks import promising_peaks
from runners.search.scan import Scan
from runners.solvers.base import Settings
from runners.solvers.ipopt import SOLVER as IPOPT

_MOST_STARTS = 4


def remedy(relaxed: Problems, found: Scan, limit: Sequence[Row], settings: Settings) -> str:
    """`relaxed` lacks the limit, and `found` is its scan. Empty if no move is known."""
    statement = relaxed.statement.missing_by_least(limit)
    reduced = compile_statement(statement)
    # The limit's own rows come last. Where nothing gives, they are as the user wrote them.
    count = sum(1 + row.equality for row in limit)
    unmoved = Problems.of(reduced, relaxed.numbers, np.append(relaxed.starts, 0.0)[None])

    def slack(x: Array) -> Array:
        return unmoved.values(np.insert(x, x.shape[-1], 0.0, axis=-1))[1][..., -count:]

    plans = found.points[found.values > -np.inf]
    misses = np.full(found.values.shape, -np.inf)
    misses[found.values > -np.inf] = np.nan_to_num(slack(plans[None]).min(axis=-1)[0], nan=-np.inf)
    peaks = promising_peaks(relaxed, found._replace(values=misses))[:_MOST_STARTS]
    if not peaks or peaks[0].value >= 0:
        return ""
    giving = Problems.of(reduced, relaxed.numbers, np.append(relaxed.starts, -peaks[0].value)[None])
    starts = [Candidate(0, np.append(peak.x, -peak.value), peak.value) for peak in peaks]
    climb_once(
        giving, [s for s in starts if runaway(reduced, s.x) is None], IPOPT, settings, _MOST_STARTS
    )
    nearest = slack(max(starts, key=lambda start: start.value).x[None, :-1])[0]
    if not nearest.min() < 0:
        return ""
    name, move = limit[0].name, _rounded_up(-nearest.min())
    if not limit[0].equality:
        return f"loosen {name} by {move}"
    return f"{('lower', 'raise')[nearest.argmin() % 2]} the right-hand side of {name} by {move}"


def _rounded_up(amount: float) -> str:
    """To four digits, and never so little that the move falls short."""
    last_digit = 10.0 ** (math.floor(math.log10(amount)) - 3)
    return f"{math.ceil(amount / last_digit - 1e-7) * last_digit:.10g}"
