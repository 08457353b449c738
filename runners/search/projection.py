"""Moves many infeasible points onto the feasible set at once, whatever their objective.

This is how a grid finds equalities, corners, and regions thinner than its own spacing.
"""

from typing import NamedTuple

import casadi
import numpy as np

from runners.nlp.functions import SX, Array, Function, Indices, Mask, column, finite, rescale
from runners.nlp.points import FEASIBLE, distances
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced
from runners.search import tuning


class Projected(NamedTuple):
    x: Array
    value: Array
    distance: Array  # from the feasible set, scaled

    @property
    def is_feasible(self) -> Mask:
        return self.distance <= FEASIBLE


def project(
    problems: Problems, owners: Indices, x: Array, decisions_only: bool = False
) -> Projected:
    """`owners` has the problem of each point. A length of 0 stays 0, so each edge is searched."""
    step = (_step_in_decisions if decisions_only else _step_in_all)(problems.reduced)
    found = Projected(x.copy(), np.full(len(x), -np.inf), np.full(len(x), np.inf))
    moving, before = np.arange(len(x)), found.distance.copy()
    for done in range(tuning.PROJECTION_ROUNDS):
        value, distance, following = step(x, problems.data[owners[moving]])
        found.x[moving], found.value[moving], found.distance[moving] = x, value, distance
        # A point that has stopped getting nearer is stuck. The first steps may be erratic.
        goes_on = (distance > FEASIBLE / 100) & (distance < (0.9 * before if done > 4 else np.inf))
        moving, x, before = moving[goes_on], following[goes_on], distance[goes_on]
        if not len(moving):
            break
    return found


@compiled
def _step_in_all(reduced: Reduced) -> Function:
    return _step(reduced, list(range(reduced.m)), reduced.objective)


@compiled
def _step_in_decisions(reduced: Reduced) -> Function:
    on_lengths = casadi.which_depends(reduced.slack, reduced.x[: reduced.lengths, :], 1, True)
    rows = [at for at, depends in enumerate(on_lengths) if not depends]
    return _step(reduced, rows if reduced.lengths else [], 0)


def _step(reduced: Reduced, rows: list[int], value: SX) -> Function:
    x, (lower, upper), movable = reduced.x, reduced.box, min(reduced.n, tuning.MOST_MOVED)
    scale = reduced.scale[:movable, :]
    jacobian = finite(casadi.jacobian(reduced.slack[rows, :], x[:movable, :]))
    slack, normals, _ = distances(reduced, rescale(jacobian, by_column=scale), rows)
    is_free = column([x[k] > 0 if k < reduced.lengths else 1 for k in range(movable)])
    step = _shortest_step(slack, rescale(normals, by_column=is_free))
    step = step * scale / casadi.fmax(1, casadi.norm_inf(column([0, step])))
    following = casadi.fmin(
        casadi.fmax(x + column([step, *[0] * (reduced.n - movable)]), lower), upper
    )
    has_value = casadi.fabs(value) + casadi.norm_1(slack) < casadi.inf
    distance = casadi.if_else(has_value, casadi.mmax(column([0, -slack])), casadi.inf)
    return reduced.function(scalars=[value, distance], columns=[following], order=1, is_rough=True)


def _shortest_step(slack: SX, normals: SX) -> SX:
    """Meet the most violated row, then the next without leaving the first, and so on."""
    rows, n = normals.shape
    step = casadi.SX.zeros(n)
    used: list[SX] = []
    for _ in range(min(n, rows, tuning.ROWS_PER_STEP)):
        after = slack + normals @ step
        worst = casadi.mmin(after)
        is_worst = after == worst
        direction = normals.T @ is_worst / casadi.sum1(is_worst)
        for earlier in used:
            direction -= casadi.dot(direction, earlier) * earlier
        length = casadi.norm_2(direction)
        helps = (worst < 0) * (length > 1e-9)
        used.append(casadi.if_else(helps, direction / length, 0))
        # A hair further, so that rounding does not leave the point outside.
        step += casadi.if_else(helps, used[-1] * (1e-14 - worst) / length, 0)
    return step
