"""The global search: scan, let IPOPT climb every promising peak, and look again around the best."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from runners.nlp.functions import Array
from runners.nlp.points import SAME_VALUE
from runners.nlp.problems import Problems
from runners.search import grids
from runners.search.candidates import Candidate, Hint
from runners.search.cases import Cases
from runners.search.climbing import climb
from runners.search.peaks import beyond_gaps, highest, promising_peaks
from runners.search.projection import MOST_MOVED
from runners.search.rivals import contenders, last_resorts, leaders_of
from runners.search.samples import MOST_CROSSED, own_values
from runners.search.scan import Scan, scan
from runners.search.unbounded import LONGEST, ROUNDING
from runners.solvers.base import Settings
from runners.solvers.ipopt import SOLVER as IPOPT

Hints = Sequence[Sequence[Hint]]  # for each problem
_MOST_LOOKS = 6
_NEAR_MISSES_TRIED = 2
_CLOSE = 1e-3  # relative to the objective's size


def explore(
    cases: Cases, count: int, settings: Settings, thorough: bool, hints: Hints
) -> list[list[Candidate]]:
    """The candidates for each of `count` problems, from all its cases. A candidate's row is that
    of its case. Without `thorough`, one coarse scan is enough."""
    problems, owners = cases.problems, cases.owners.tolist()
    found: list[list[Candidate]] = [[] for _ in range(count)]
    has_rivals = len(set(owners)) < len(owners)

    def follow(starts: list[Candidate]) -> None:
        for start in starts:
            found[owners[start.row]].append(start)
        climb(problems, starts, IPOPT, settings)

    starts, near_misses = first_starts(problems, settings, thorough, has_rivals)
    follow(list(_at_hints(cases, hints)))
    rough, starts = [s for s in starts if s.is_rough], [s for s in starts if not s.is_rough]
    follow(contenders(starts, owners) if has_rivals else starts)
    for start in sorted(rough, key=lambda each: -each.value):
        own = found[owners[start.row]]
        if all(start.value > each.value for each in own):
            climb(problems, [start], IPOPT, settings)
        own.append(start)
    follow(last_resorts(problems, near_misses, owners, found))
    leaders = [best for own in found for best in leaders_of(own)] if thorough else []
    looked_around: list[Candidate] = []
    for _ in range(_MOST_LOOKS):
        leaders = [
            best for best in leaders if best.is_local_optimum and _is_new(best, looked_around)
        ]
        looked_around += leaders
        if not leaders:
            break
        follow(better := _better_nearby(problems, leaders, settings))
        rows = {each.row for each in better}
        now = (best for own in found for best in leaders_of(own)) if rows else ()
        leaders = [best for best in now if best.row in rows]
    return found


def _at_hints(cases: Cases, hints: Hints) -> Iterator[Candidate]:
    names = [variable.name for variable in cases.problems.statement.variables]
    for owner, (source, given) in ((at, hint) for at, own in enumerate(hints) for hint in own):
        for row in np.flatnonzero(cases.owners == owner).tolist():
            case = cases.problems.take([row])
            values = np.array([list(map(given.get, names, case.starts[0]))])
            if (values[0, cases.integers].round() == cases.whole[row]).all():
                yield Candidate(row, case.coordinates(values)[0], -np.inf, source)


def _is_new(optimum: Candidate, earlier: list[Candidate]) -> bool:
    alike = (each for each in earlier if each.row == optimum.row)
    return all(optimum.value > each.value + SAME_VALUE * each.size for each in alike)


def first_starts(
    problems: Problems, settings: Settings, thorough: bool, has_rivals: bool = False
) -> tuple[list[Candidate], list[Candidate]]:
    """Those to climb; and for problems that showed no plan, the points that came nearest."""
    reduced = problems.reduced
    starts: list[Candidate] = []
    near_misses: list[Candidate] = []
    if reduced.lengths and len(reduced.added) > MOST_CROSSED:
        # A scatter may come nowhere near a plan, where the model's own values do.
        own = np.hstack([np.ones((len(problems), reduced.lengths)), own_values(problems)])
        near_misses = [Candidate(row, x, -np.inf, "own values") for row, x in enumerate(own)]
    if not reduced.lengths:
        starts = [
            Candidate(row, x, -np.inf, "own values") for row, x in enumerate(own_values(problems))
        ]
        if reduced.n > MOST_MOVED:  # no sample of so many would be worth its time
            return starts, near_misses
    for first, some in in_portions(problems, thorough, settings):
        whole = scan(some, grids.whole_grid(some, thorough), "scan")
        peaks = promising_peaks(some, whole.only(~whole.is_rough), has_rivals)
        if whole.is_rough.any():
            peaks += [
                replace(each, is_rough=True, source="too long for the mesh")
                for each in highest(whole.only(whole.is_rough))
            ]
        peaks += _far_out(some, whole) if reduced.lengths else []
        misses = [
            Candidate(row, x, -np.inf, "near miss")
            for row, points in whole.near_misses.items()
            for x in points[:_NEAR_MISSES_TRIED]
        ]
        for each in (*peaks, *misses):
            each.row += first
        starts += peaks
        near_misses += misses
    return starts, near_misses


def in_portions(
    problems: Problems, thorough: bool, settings: Settings
) -> Iterator[tuple[int, Problems]]:
    """Few enough at a time that their grids stay in the processor's cache."""
    count = 4 if problems.reduced.added else 16 if thorough else 64
    for first in range(0, len(problems), count):
        settings.deadline.check()
        yield first, problems.take(slice(first, first + count))


def _far_out(problems: Problems, whole: Scan) -> list[Candidate]:
    """Profit can grow without end in a fan of directions too narrow for the grid to hit."""
    count = len(problems)
    ring = whole.values[:, :, -1].reshape(count, -1)
    if not (ring > -np.inf).any():
        return []
    each, at = np.arange(count), ring.argmax(axis=1)
    around = ring[each[:, None], np.minimum(abs(at[:, None] + (-1, 1)), ring.shape[1] - 1)]
    top, best = ring[each, at], whole.values.reshape(count, -1).max(axis=1)
    ceiling = 2 * top - np.where(around > -np.inf, around, top[:, None]).min(axis=1)
    rows = np.flatnonzero((ceiling >= best - ROUNDING * abs(best)) & (top > -np.inf))
    if not len(rows):
        return []
    some, lengths = problems.take(rows), problems.reduced.lengths
    x, top = whole.points[:, :, -1].reshape(count, ring.shape[1], -1)[rows, at[rows]], top[rows]
    for radius in 0.25 / 3.0 ** np.arange(9):
        value, closer = scan(some, grids.as_long_as(some, x, radius)).best()
        is_better = (value > top) & (closer[:, :lengths].sum(axis=1) > LONGEST / 2)
        x[is_better], top[is_better] = closer[is_better], value[is_better]
    wins = (top >= best[rows] - ROUNDING * abs(top)) & (x[:, :lengths].sum(axis=1) > LONGEST / 2)
    return whole._replace(source="far out").candidates(rows[wins], x[wins], top[wins])


def _better_nearby(
    problems: Problems, leaders: list[Candidate], settings: Settings
) -> list[Candidate]:
    """A gap in the feasible set or a narrow peak can hide within one cell of the first grid."""
    better = []
    for first, some in in_portions(problems.take([each.row for each in leaders]), True, settings):
        own = leaders[first : first + len(some)]
        for start in _look_around(some, own):
            start.row = own[start.row].row
            better.append(start)
    return better


def _look_around(problems: Problems, leaders: list[Candidate]) -> Iterator[Candidate]:
    reduced, x = problems.reduced, np.array([each.x for each in leaders])
    scans = []
    if reduced.lengths:
        scans.append(scan(problems, grids.plans_around(problems, x), "around"))
        for start in beyond_gaps(scans[0]):
            leader, problem = leaders[start.row], problems.take([start.row])
            if start.value > leader.value - _CLOSE * leader.size:
                # A solver might leap the gap, so first see how high this side of it goes.
                (value,), (top,) = scan(problem, grids.plans_around(problem, start.x[None])).best()
                yield (
                    Candidate(start.row, top, value, start.source)
                    if value > leader.value
                    else start
                )
    if reduced.lengths > 2 or (reduced.lengths and reduced.is_large):
        # The first grid was too coarse to tell two peaks of much the same height apart.
        across = scan(problems, grids.plans_across(problems, x), "other splits")
        for start in promising_peaks(problems, across.only(~across.is_rough)):
            leader = leaders[start.row]
            is_elsewhere = abs(_split(start.x) - _split(leader.x)) > 0.15
            if is_elsewhere and start.value > leader.value - 5 * _CLOSE * leader.size:
                yield start
    if reduced.lengths and reduced.added:
        scans.append(scan(problems, grids.every_plan(problems, x), "other plans"))
    if reduced.added and reduced.n <= MOST_MOVED:
        scans.append(scan(problems, grids.decisions_through(problems, x), "other decisions"))
    for start in (start for found in scans for start in highest(found)):
        if start.value > leaders[start.row].value + SAME_VALUE * leaders[start.row].size:
            yield start


def _split(x: Array) -> float:
    return x[0] / (x[0] + x[1])
