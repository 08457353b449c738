"""With a global solver: a bound over a stated box, and an optimum strictly inside that box."""

from dataclasses import replace

import numpy as np

from runners.certify.box import Box, box_around
from runners.certify.conflicts import explain_infeasibility
from runners.certify.optimality import Check
from runners.certify.optimum import Optimum, certify
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import SAME_VALUE, linearize
from runners.nlp.problems import Problems
from runners.search.candidates import Candidate
from runners.search.climbing import climb, stack_at
from runners.search.unbounded import within_range
from runners.solvers.base import Run, Settings, Solver
from runners.solvers.ipopt import SOLVER as IPOPT

_BOUND_ACCURACY = 1e-5  # relative; global solvers let constraints slip by about 1e-6
_MOST_BOXES = 4


def by_global_solver(
    problem: Problems, cases: Problems, found: list[Candidate], solver: Solver, settings: Settings
) -> Optimum:
    """Run a global solver on a box around the best candidate, and move the box if that binds.

    The candidates are those of the `cases`, but the solver gets the problem as a whole.
    """
    found = within_range(problem, [_in_the_whole(problem, cases, each) for each in found])
    if not found:
        raise NoPlan("infeasible", explain_infeasibility(problem, settings))
    known, centre = found[:1] if found[0].value > -np.inf else [], found[0].x
    for _ in range(_MOST_BOXES):
        box = box_around(problem, centre)
        run = _run(problem, centre, box, solver, settings)
        if run.status == "infeasible" and not known and problem.statement.integers:
            box = box_around(problem, centre, reach=300.0)  # whole numbers can lie far apart
            run = _run(problem, centre, box, solver, settings)
        if run.status == "infeasible" and not known:
            raise NoPlan("infeasible", explain_infeasibility(problem, settings))
        if run.status == "limit":
            gap = " before the optimum was proven"
            late = settings.deadline.remaining() <= 0.05 * (settings.deadline.seconds or 0)
            raise settings.deadline.exceeded(gap) if late else solver.stopped_early(run)
        if run.variables is None or run.bound is None:
            raise NoPlan(
                "failed", f"{solver.name} proved nothing ({run.message}). Try another solver."
            )
        plans = [Candidate(0, problem.coordinates(run.variables)[0], -np.inf, solver.name), *known]
        optimum = _best_known(problem, plans, settings)
        (centre,) = problem.held_at([optimum.whole]).recast(optimum.x[None], problem)
        known = within_range(problem, [Candidate(0, centre, optimum.value, solver.name)])
        if box.surrounds(problem.variables(centre[None])[0]):
            if optimum.value > run.bound + _BOUND_ACCURACY * optimum.size:
                raise NoPlan(
                    "failed", f"A plan beats the bound of {solver.name}. Try another solver."
                )
            bound = max(run.bound, optimum.value)
            return replace(optimum, iterations=run.iterations, bound=bound, box=str(box))
    raise NoPlan("failed", "The optimum keeps leaving the box searched. Give each variable bounds.")


def _in_the_whole(problem: Problems, cases: Problems, candidate: Candidate) -> Candidate:
    (x,) = cases.take([candidate.row]).recast(candidate.x[None], problem)
    return Candidate(0, x, candidate.value, candidate.source, size=candidate.size)


def _run(problem: Problems, centre: Array, box: Box, solver: Solver, settings: Settings) -> Run:
    # The solver sees neither bounds nor rows without a variable as constraints.
    if (box.lower > box.upper).any() or problem.breaks_a_constant_row():
        return Run("infeasible", message="the data alone break a limit")
    stack = stack_at(problem, centre[None])
    return solver.run(stack.within(box.lower, box.upper), settings)


def _best_known(problem: Problems, plans: list[Candidate], settings: Settings) -> Optimum:
    """A global solver stops within its gap, so IPOPT finishes its plan, and the search's too."""
    options: list[Optimum] = []
    kinks: list[Optimum] = []
    for plan in plans:
        whole = problem.variables(plan.x[None])[:, problem.statement.integers].round()
        case = problem.held_at(whole)
        start = Candidate(0, problem.recast(plan.x[None], case)[0], plan.value, plan.source)
        climb(case, [start], IPOPT, settings.for_our_own_ends())
        optima = certify(case, [start]) if start.is_local_optimum else []
        options += [replace(each, whole=whole[0].tolist()) for each in optima if each.check.passed]
        if problem.statement.kinked_parts and plan is plans[0]:
            kinks = [
                replace(each, whole=whole[0].tolist()) for each in _on_a_kink(case, start.start)
            ]
    options += kinks
    if not options:
        raise NoPlan("failed", "The solver's plan does not pass the optimality check. Try another.")
    highest = max(optimum.value for optimum in options)
    tolerance = _BOUND_ACCURACY if problem.statement.kinked_parts else SAME_VALUE
    return next(each for each in options if each.value >= highest - tolerance * each.size)


def _on_a_kink(problem: Problems, x: Array) -> list[Optimum]:
    """`abs` has no slope at 0, so there the solver's bound is the only proof."""
    point = linearize(problem, x[None])
    value, size, violation = (float(part[0]) for part in (point.value, point.size, point.violation))
    check = Check(violation, np.nan, "kink")
    kink = Optimum(point.x[0], value, size, point.slack[0], check, {}, None, 0, "")
    return [kink] if violation <= _BOUND_ACCURACY else []
