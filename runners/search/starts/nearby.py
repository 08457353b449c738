"""Starts from closer scans around the best plans so far."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from runners.nlp.functions import Array
from runners.nlp.points import SAME_VALUE
from runners.nlp.problems import Problems
from runners.search import grids, tuning
from runners.search.candidates import Candidate
from runners.search.peaks import beyond_gaps, highest, promising_peaks
from runners.search.scan import in_portions, scan
from runners.solvers.base import Settings


def better_nearby(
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
    if not reduced.statement.motions:  # an ascent has looked around its summits already
        yield from _close_by(problems, leaders, x)
    if reduced.lengths > (1 if reduced.is_large else 2) and not reduced.statement.has_one_phase:
        yield from _other_splits(problems, leaders, x)


def _close_by(problems: Problems, leaders: list[Candidate], x: Array) -> Iterator[Candidate]:
    around = scan(problems, grids.plans_around(problems, x), "around")
    for start in highest(around):
        if start.value > leaders[start.row].value + SAME_VALUE * leaders[start.row].size:
            yield start
    for start in beyond_gaps(around):
        leader, problem = leaders[start.row], problems.take([start.row])
        if start.value > leader.value - tuning.CLOSE_PEAK * leader.size:
            # A solver might leap the gap, so first see how high this side of it goes.
            (value,), (top,) = scan(problem, grids.plans_around(problem, start.x[None])).best()
            yield replace(start, start=top, value=value) if value > leader.value else start


def _other_splits(problems: Problems, leaders: list[Candidate], x: Array) -> Iterator[Candidate]:
    """The first grid was too coarse to tell two peaks of much the same height apart."""
    across = scan(problems, grids.plans_across(problems, x), "other splits")
    for start in promising_peaks(problems, across):
        leader = leaders[start.row]
        is_elsewhere = abs(_split(start.x) - _split(leader.x)) > tuning.ANOTHER_SPLIT
        if is_elsewhere and start.value > leader.value - tuning.CLOSE_SPLIT * leader.size:
            yield start


def _split(x: Array) -> float:
    return x[0] / (x[0] + x[1])
