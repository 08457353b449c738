"""Recognises a problem with no best plan, whose search ends at the far end of its range."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from runners.nlp.functions import Array
from runners.nlp.points import SAME_VALUE, linearize
from runners.nlp.problems import Problems
from runners.nlp.ranges import FARTHEST
from runners.nlp.reduced import Reduced
from runners.search import tuning
from runners.search.candidates import Candidate
from runners.search.projection import project

# Two values this close, relative to their size, may differ by rounding alone.
ROUNDING = 1e-12
_INTEGRATED = 1e-6  # and these by the error of a numerical integration


class Unbounded(Exception):
    """The objective still improves at these `variables`, where `cause` has run off."""

    def __init__(self, cause: str | int, variables: list[float]) -> None:
        super().__init__(cause, variables)
        self.cause = cause
        self.variables = variables


def runaway(reduced: Reduced, x: Array) -> str | int | None:
    """What is at the end of its range: the span, "long" or "short", or a variable by number."""
    coordinates = x.tolist()
    for at, value in zip(reduced.added, coordinates[reduced.lengths :], strict=True):
        if abs(value) >= FARTHEST / 2:
            return at
    span = sum(map(abs, coordinates[: reduced.lengths])) if reduced.lengths else 1.0
    if span >= longest_span(reduced) / 2:
        return "long"
    return "short" if span <= tuning.SHORTEST * 2 else None


def longest_span(reduced: Reduced) -> float:
    return tuning.LONGEST_SIMULATED if reduced.statement.motions else tuning.LONGEST


def within_range(problems: Problems, candidates: Sequence[Candidate]) -> list[Candidate]:
    """A problem's candidates within range, best first. Raises Unbounded if one at its end wins."""
    ranked = sorted(candidates, key=lambda candidate: -candidate.value)
    causes = {each: runaway(problems.reduced, each.x) for each in ranked}
    inside = [each for each, cause in causes.items() if cause is None]
    for lead, cause in causes.items():
        if cause is None or lead.value == -np.inf:
            continue
        if inside:
            noise = ROUNDING * (inside[0].size or abs(lead.value))
            if isinstance(cause, int):  # limits hold only to a share of such huge values
                noise = max(
                    noise, SAME_VALUE * linearize(problems.take([lead.row]), lead.x[None]).size[0]
                )
            # A tie far out is a limit being approached; one at an ordinary plan is a flat optimum.
            is_ordinary = (
                remoteness(problems.take([inside[0].row]), inside[0].x[None])[0] <= tuning.ORDINARY
            )
            if problems.statement.motions and not is_ordinary:
                noise = max(noise, _INTEGRATED * (inside[0].size or abs(lead.value)))
            if inside[0].value >= lead.value + (-noise if is_ordinary else noise):
                break
        if not _falls(problems, lead, cause):
            raise Unbounded(cause, problems.take([lead.row]).variables(lead.x[None])[0].tolist())
        # It shows no trend, yet whatever is called optimal must beat it.
        inside.insert(0, replace(lead, is_local_optimum=False))
        break
    return inside


def _falls(problems: Problems, lead: Candidate, cause: str | int) -> bool:
    """Whether a plan further in earns far more, so that this one shows nothing about the trend."""
    reduced, inner = problems.reduced, lead.x.copy()
    if isinstance(cause, int):
        inner[reduced.lengths + reduced.added.index(cause)] /= 10
    else:  # of a long plan, only the lengths that have run off
        lengths = inner[: reduced.lengths]
        lengths *= 10 if cause == "short" else np.where(lengths > 1, 0.1, 1)
    moved = project(problems, np.array([lead.row]), inner[None])
    return bool(moved.is_feasible[0] and moved.value[0] > lead.value + abs(lead.value) / 2)


def remoteness(problems: Problems, x: Array) -> Array:
    """By how many powers of ten each point is off the sizes that the data suggest."""
    lengths = problems.reduced.lengths
    powers = np.log10(1 + abs(x[:, lengths:]) / problems.range("typical")).sum(axis=1) / 2
    if lengths:
        powers += abs(np.log10(np.maximum(x[:, :lengths].sum(axis=1), 1e-300)))
    return powers
