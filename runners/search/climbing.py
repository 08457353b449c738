"""Hands starts to a solver: many in one call at first, then alone each one that did not arrive."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from runners.nlp.functions import Array
from runners.nlp.points import FEASIBLE, SAME_VALUE, landscape_of, linearize
from runners.nlp.polish import polish
from runners.nlp.problems import Problems
from runners.nlp.stack import Stack
from runners.search import tuning
from runners.search.ascending import ascend
from runners.search.candidates import Candidate
from runners.search.unbounded import remoteness, runaway
from runners.solvers.base import INSETS, Run, Settings, Solver


def climb(
    problems: Problems, candidates: Sequence[Candidate], solver: Solver, settings: Settings
) -> None:
    """Brings each candidate to the optimum above it, as far as the solver can."""
    if problems.statement.motions:
        ascend(problems, [each for each in candidates if _is_worth_a_run(problems, each)], settings)
        return
    reduced = problems.reduced
    room = tuning.STACKED_VARIABLES[
        "limited" if reduced.added or reduced.statement.limits else "plain"
    ]
    variables = len(reduced.statement.variables) - len(reduced.statement.held)
    together = room // max(1, variables) if solver.can_stack(settings.options) else 1

    def unfinished() -> list[Candidate]:
        return [each for each in candidates if _is_worth_a_run(problems, each)]

    def shortfall(candidate: Candidate) -> float:
        best = highest[candidate.row]
        return (best - candidate.value) / (abs(best) + abs(candidate.value) or 1.0)

    # A start that is not feasible may have no way in, and would hold up a whole stack. Those far
    # below their problem's best often have a long way to go, and so are stacked with each other.
    feasible = [each for each in unfinished() if each.value > -np.inf]
    if len(feasible) > 1 and together > 1:
        highest = _highest(candidates)
        climb_once(problems, sorted(feasible, key=shortfall), solver, settings, together)
    climb_once(problems, unfinished(), solver, settings)
    _within_trust_regions(problems, candidates, solver, replace(settings, manner="careful"))


def _within_trust_regions(
    problems: Problems, candidates: Sequence[Candidate], solver: Solver, settings: Settings
) -> None:
    """For the starts that went astray. A region grows while the solver gains in it."""
    radii = dict.fromkeys(candidates, tuning.FIRST_RADIUS)
    for _ in range(tuning.MOST_TRUST_REGIONS):
        pending = [each for each in candidates if _is_worth_a_run(problems, each)]
        highest = _highest(candidates) if pending else {}
        before = {
            each: each.value
            for each in pending
            if each.is_in_reach_of(highest[each.row]) and radii[each] >= tuning.LEAST_RADIUS
        }
        if not before:
            return
        climb_once(problems, list(before), solver, settings, radii=[radii[each] for each in before])
        for each, value in before.items():
            has_converged = each.run and each.run.status == "converged"
            has_gained = has_converged and each.value > value + SAME_VALUE * each.size
            radii[each] *= tuning.WIDER if has_gained else tuning.NARROWER


def climb_once(
    problems: Problems,
    candidates: Sequence[Candidate],
    solver: Solver,
    settings: Settings,
    together: int = 1,
    radii: Sequence[float] = (),
) -> None:
    if not candidates:
        return
    if problems.statement.motions:
        ascend(problems, candidates, settings)
        return
    x = np.array([each.x for each in candidates])
    problems = problems.take([each.row for each in candidates])
    stack = stack_at(problems, x, settings.inset)
    if radii:
        room = np.array(radii)[:, None] * stack.scale
        stack = stack.within(stack.start - room, stack.start + room)
    runs: list[Run] = []
    ends = stack.start.copy()
    for part in _even_parts(len(x), together):
        settings.deadline.check()
        some = stack.take(part)
        can_move = (some.lower < some.upper).any()
        run = solver.run(some, settings) if can_move else Run("converged", some.lower)
        runs += [run] * (part.stop - part.start)
        ends[part] = ends[part] if run.variables is None else run.variables
    settings.deadline.check()
    points, is_local_optimum = polish(landscape_of(problems), problems.coordinates(ends))
    reached = np.where(points.violation <= FEASIBLE, points.value, -np.inf)
    has_drifted = (remoteness(problems, points.x) > remoteness(problems, x) + 1).tolist()
    for at, (candidate, run) in enumerate(zip(candidates, runs, strict=True)):
        value, size = float(reached[at]), float(points.size[at])
        candidate.run, candidate.was_stacked = run, candidate.was_stacked or together > 1
        candidate.runs += 1
        candidate.iterations += run.iterations
        candidate.size = candidate.size or float(stack.size[at])
        has_answer = run.variables is not None and run.status != "limit"
        # Where nothing is gained, a barrier alone can carry a plan off out of range.
        least_gain = SAME_VALUE * size * (1 if has_drifted[at] else -1)
        if has_answer and value > -np.inf and value >= candidate.value + least_gain:
            candidate.x, candidate.value, candidate.size = points.x[at], value, size
            candidate.is_local_optimum = bool(is_local_optimum[at])


def stack_at(problems: Problems, x: Array, inset: float = INSETS["ordinary"]) -> Stack:
    """Empty lengths start just above 0, as an expression may have no slope on that edge."""
    lengths, inside = problems.reduced.lengths, x.copy()
    span = np.minimum(x[:, :lengths].sum(axis=1, keepdims=True), 1)
    inside[:, :lengths] = np.where(x[:, :lengths] == 0, inset * span, x[:, :lengths])
    return Stack.at(problems, linearize(problems, inside))


def _highest(candidates: Sequence[Candidate]) -> dict[int, float]:
    """By problem."""
    return {each.row: each.value for each in sorted(candidates, key=lambda each: each.value)}


def _is_worth_a_run(problems: Problems, candidate: Candidate) -> bool:
    is_out_of_budget = candidate.run is not None and candidate.run.status == "limit"
    return (
        not (candidate.is_local_optimum or is_out_of_budget)
        and runaway(problems.reduced, candidate.x) is None
    )


def _even_parts(count: int, most: int) -> list[slice]:
    parts = -(-count // most)
    return [slice(count * n // parts, count * (n + 1) // parts) for n in range(parts)]
