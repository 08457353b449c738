"""A solver's answer, made exact, checked and priced."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from runners.ascent.ascent import Summit
from runners.certify.optimality import Check, check_points
from runners.certify.prices import Prices, prices_at, shadow_prices
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import landscape_of, linearize
from runners.nlp.polish import polish
from runners.nlp.problems import Problems
from runners.search.candidates import Candidate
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
    # If the problem has Cycles: where the solver ended, and a multiplier for each of its rows.
    summit: Summit | None = None
    duals: Array | None = None


Verdict = Optimum | NoPlan | Unbounded


def certify(problems: Problems, optima: Sequence[Candidate]) -> list[Optimum]:
    """The check is in each answer, and may have failed."""
    if problems.statement.motions:
        return [optimum_at(each.summit, each.source) for each in optima if each.summit]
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


def optimum_at(summit: Summit, source: str = "") -> Optimum:
    """Checks and prices a summit in the whole model, with one factorisation for its derivatives."""
    end, ascent = summit.climb, summit.ascent
    (check,), multipliers = check_points(end.reduction.landscape, end.points)
    has_phases = any(cycle.phases for cycle in ascent.modeller.cycles)
    residual = max(check.residual, end.reduction.residual)
    check = replace(check, residual=residual, integration=summit.gap if has_phases else None)
    prices = prices_at(end, multipliers) if check.passed else {}
    end.reduction.linearize(end.points.x)
    duals = end.reduction.duals(end.points.weights(multipliers))

    space, outer = end.program.space, ascent.sampler.reduced
    slacks = dict(zip(zip(space.source, space.side, strict=True), end.points.slack[0], strict=True))
    distances = np.array([slacks[row] for row in zip(outer.source, outer.side, strict=True)])
    x, iterations = ascent.sampler.choices_of(end.variables), end.run.iterations
    start = f"{source}, run {ascent.runs}"
    optimum = Optimum(x, end.value, end.size, distances, check, prices, None, iterations, start)
    return replace(optimum, summit=summit, duals=duals)
