"""With a global solver: a bound over a stated box, and an optimum strictly inside that box."""

from dataclasses import replace

import numpy as np

from runners.nlp.outcomes import NoPlan
from runners.nlp.point import SAME_VALUE, Point, linearize
from runners.nlp.problem import Array, Problem
from runners.search.candidates import Candidate
from runners.search.conflicts import explain_infeasibility
from runners.search.horizon import within_horizon
from runners.search.optimality import Check
from runners.search.optimum import Optimum, settle, stopped_early
from runners.solvers.base import Run, Settings, Solver

_BOUND_ACCURACY = 1e-5  # relative; global solvers let constraints slip by about 1e-6


def prove(problem: Problem, solver: Solver, settings: Settings, found: list[Candidate]) -> Optimum:
    """Run a global solver on a box around the best candidate, and move the box if that binds."""
    found = within_horizon(problem, found)
    known = found[0] if found and found[0].value > -np.inf else None
    centre = found[0].x if found else None
    for _ in range(4):
        start = None if centre is None else linearize(problem, centre) or _beside(problem, centre)
        run = solver.run(problem, start, settings) if start else Run("infeasible")
        if run.status == "infeasible" and known is None:
            raise NoPlan("infeasible", explain_infeasibility(problem, settings.deadline))
        if run.status == "limit":
            gap = " before the optimum was proven"
            late = settings.deadline.remaining() <= 0.05 * (settings.deadline.seconds or 0)
            raise settings.deadline.exceeded(gap) if late else stopped_early(solver, run)
        if run.status != "converged" or run.x is None or run.bound is None or run.box is None:
            raise NoPlan(
                "failed", f"{solver.name} proved nothing ({run.message}). Try another solver."
            )
        optimum = _best_known(problem, run, known)
        within_horizon(problem, [Candidate(run.x, optimum.point.x, optimum.point.value, None, 0)])
        centre = optimum.point.x
        if run.box.surrounds(problem.variables(centre)):
            value = optimum.point.value
            if value > run.bound + _BOUND_ACCURACY * optimum.point.size:
                raise NoPlan(
                    "failed", f"A plan beats the bound of {solver.name}. Try another solver."
                )
            return replace(optimum, bound=max(run.bound, value), box=str(run.box))
    raise NoPlan("failed", "The optimum keeps leaving the box searched. Give each variable bounds.")


def _best_known(problem: Problem, run: Run, known: Candidate | None) -> Optimum:
    """A global solver stops within its gap, so a peak that the search climbed may be higher."""
    runs = [run, replace(run, x=known.x)] if known else [run]
    settled = [optimum for each in runs if (optimum := settle(problem, each))]
    options = [optimum for optimum in settled if optimum.check.passed]
    if problem.program.kinked_parts and (kink := _on_a_kink(problem, run)):
        options.append(kink)
    if not options:
        raise NoPlan("failed", "The solver's plan does not pass the optimality check. Try another.")
    highest = max(optimum.point.value for optimum in options)
    tolerance = _BOUND_ACCURACY if problem.program.kinked_parts else SAME_VALUE
    return next(o for o in options if o.point.value >= highest - tolerance * o.point.size)


def _on_a_kink(problem: Problem, run: Run) -> Optimum | None:
    """`abs` has no slope at 0, so there the solver's bound is the only proof."""
    assert run.x is not None
    point = _beside(problem, problem.clip(run.x))
    if point is None or point.violation > _BOUND_ACCURACY:
        return None
    return Optimum(point, None, Check(float(point.violation), np.nan, "kink"), run.iterations)


def _beside(problem: Problem, x: Array) -> Point | None:
    return linearize(problem, x + 1e-11 * problem.scale(x))
