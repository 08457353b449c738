"""How fast laws vary with time. A swing is a stretch in which a law is at its steepest, as on each
flank of a surge and twice in each period of a wave. Powers, exponentials and ramps have none."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from formulations.expressions.formulas import parse
from formulations.expressions.sampling import sampled

_TIMES = np.geomspace(1e-3, 1e3, 50_000)  # at which a law is looked at, in typical cycles
_FAINT = 1e-6  # a swing by less than this share of the law's value is none


class Swing(NamedTuple):
    time: float
    width: float  # for a wave, its period over 2*pi


class Swings(NamedTuple):
    each: tuple[Swing, ...] = ()  # in the order of time
    recur: bool = False  # for as long as was looked

    @property
    def end(self) -> float:
        """By which the laws have settled."""
        return math.inf if self.recur else max((t + 3 * width for t, width in self.each), default=0)


NO_SWINGS = Swings()


def swings_of(
    laws: Iterable[str], inputs: Mapping[str, float], cycle: float, stock: float
) -> Swings:
    """With a typical cycle and stock, of which only the order of magnitude counts."""
    timed = tuple(law for law in laws if "t" in parse(law).names)
    if not timed:
        return NO_SWINGS
    names = sorted(
        {name for law in timed for name in parse(law).names} & inputs.keys() - {"I", "t"}
    )
    cycle, stock = (2.0 ** math.frexp(size)[1] for size in (cycle, stock))
    return _swings(timed, (*((name, inputs[name]) for name in names), ("I", stock)), cycle)


@lru_cache(maxsize=256)
def _swings(laws: tuple[str, ...], inputs: tuple[tuple[str, float], ...], cycle: float) -> Swings:
    times, found = cycle * _TIMES, []
    for law in laws:
        forms: list[np.ndarray] = []
        with np.errstate(all="ignore"):
            values = sampled(parse(law).sides[0], dict(inputs, t=times), forms)
            forms.append(np.isfinite(values))
            changes = {
                at + 1 for form in forms if form.ndim for at in np.flatnonzero(np.diff(form))
            }
            smooth = (np.split(each, sorted(changes)) for each in (times, values))
            found += [swing for part in zip(*smooth, strict=True) for swing in _in_smooth(*part)]
    found.sort()
    return Swings(tuple(found), bool(found) and found[-1].time > times[-1] / 2)


def _in_smooth(times: np.ndarray, values: np.ndarray) -> Iterator[Swing]:
    if len(times) < 5:
        return
    slopes = np.diff(values) / np.diff(times)
    bends = np.diff(slopes)
    at = 1 + np.flatnonzero((bends[:-1] * bends[1:] <= 0) & (bends[:-1] != 0))
    # How far the slope goes from there before it turns again, and how sharply it sets off.
    rises = abs(np.diff(slopes[[0, *at, -1]]))
    rise = np.minimum(rises[:-1], rises[1:])
    step = times[at + 1] - times[at]
    widths = step * np.sqrt(rise / abs(2 * (bends[at] - bends[at - 1])))
    is_plain = rise * widths > _FAINT * abs(values[at]) + 1e-200  # beyond which digits are lost
    yield from map(Swing, times[at][is_plain].tolist(), widths[is_plain].tolist())
