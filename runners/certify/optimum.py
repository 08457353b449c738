"""A solver's answer, made exact, checked and priced."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from runners.certify.optimality import Check, check_points
from runners.certify.prices import Prices, shadow_prices
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import landscape_of, linearize
from runners.nlp.problems import Problems
from runners.search.candidates import Candidate
from runners.search.polish import polish
from runners.search.unbounded import Unbounded

_KEPT_BITS = 23


@dataclass
class Optimum:
    x: Array
    value: float
    size: float
    distances: Array  # the scaled slack of each row
    check: Check
    prices: Prices
    weights: Array | None  # each row's multiplier, in the model's own units; None on a kink
    iterations: int
    start: str  # its source, and how many runs it took
    whole: Sequence[float] = ()  # the integer variables, of the case that all this belongs to
    bound: float | None = None
    box: str = ""  # over which a global solver has proven that
    lacks_a_sliver: bool = False  # our own proof left out the very shortest plans
    # The margins that the proof kept from each strict limit or jump, if not the plan's own.
    margins: dict[str, float] | None = None
    why_unproven: str = ""
    doubts: list[str] = field(default_factory=list)  # why it may only be local
    reach: float | None = None  # of the mesh, if a plan that is longer still might be better


Verdict = Optimum | NoPlan | Unbounded


def certify(problems: Problems, optima: Sequence[Candidate]) -> list[Optimum]:
    """The check is in each answer, and may have failed."""
    # The last digits of a optimum depend on what it was stacked with. Polishing it once more, from
    # fewer digits, makes them the same in every batch.
    x = np.array([each.x for each in optima])
    fractions, exponents = np.frexp(x)
    rounded = np.ldexp(np.ldexp(fractions, _KEPT_BITS).round(), exponents - _KEPT_BITS)
    problems = problems.take([each.row for each in optima])
    landscape = landscape_of(problems)
    points, is_local_optimum = polish(landscape, rounded)
    if not is_local_optimum.all():  # on a steep optimum every digit counts
        points = linearize(problems, np.where(is_local_optimum[:, None], points.x, x))
    checks, multipliers = check_points(landscape, points)
    prices = shadow_prices(problems, points, multipliers)
    figures = points.x, points.value.tolist(), points.size.tolist(), points.slack
    weights, iterations = points.weights(multipliers), [s.iterations for s in optima]
    starts = [f"{each.source}, run {each.runs}" for each in optima]
    return list(map(Optimum, *figures, checks, prices, weights, iterations, starts))
