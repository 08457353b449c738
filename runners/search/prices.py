"""Shadow prices, derived at the solution so that they mean the same under every solver."""

import numpy as np
from scipy.optimize import linprog

from runners.nlp.point import ACTIVE, Point
from runners.nlp.problem import Array, Problem


def shadow_prices(problem: Problem, point: Point, multipliers: Array) -> dict[str, float | None]:
    return {name: _price(problem, point, multipliers, name) for name in problem.program.limits}


def _price(problem: Problem, point: Point, multipliers: Array, limit: str) -> float | None:
    """The objective's gain per unit of loosening a limit; None if it has no finite rate.

    An equality moves its right-hand side up, or down if it cannot go up.
    """
    direct, loosening = _effect(problem, point, limit)
    loosening = loosening / point.norms
    active = point.slack <= ACTIVE
    unit = np.abs(loosening[active]).max(initial=0.0)
    if not unit:
        return direct
    distinct = point.normals[active & (problem.program.side >= 0)]
    if not distinct.size or np.linalg.matrix_rank(distinct, tol=1e-7) == len(distinct):
        return direct + float(loosening @ multipliers * point.size)
    # Many multipliers fit. The true rate is the least that any of them assigns to this limit.
    normals = point.normals[active]
    balance = multipliers[active] @ normals
    pull = np.abs(balance).max() or 1.0
    for sign in (1, -1):
        least = linprog(sign * loosening[active] / unit, A_eq=normals.T, b_eq=balance / pull)
        if least.success:
            return direct + float(sign * least.fun * unit * pull * point.size)
    return None


def _effect(problem: Problem, point: Point, limit: str) -> tuple[float, Array]:
    """How the objective and each row's slack respond to the limit, with the plan held still."""
    program = problem.program
    shifted = [program.statement.rows[number].name for number in program.shifted]
    if limit in shifted:
        count = (1 + program.m) * len(shifted)
        slopes = problem.at_each(program.shift_slopes, count, point.x[:, None])
        column = slopes.reshape(-1, len(shifted))[:, shifted.index(limit)]
        return float(column[0]), column[1:]
    loosening = np.zeros(program.m)
    side = program.side[program.limits[limit]]
    loosening[program.limits[limit]] = np.where(side == 0, 1, -side)
    return 0.0, loosening
