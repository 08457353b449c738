"""Moves many infeasible points onto the feasible set at once.

This is how a grid finds equalities, and regions thinner than its own spacing.
"""

import numpy as np

from runners.nlp.point import FEASIBLE, normalise
from runners.nlp.problem import Array, Problem

_NEAR = 0.5  # a point further out is left to its neighbours
_ALWAYS_MOVED = 200


def project(problem: Problem, points: Array, rounds: int) -> tuple[Array, Array]:
    """The points after at most `rounds` steps, and how far each still is from feasible."""
    points = points.copy()
    distance = np.full(points.shape[1], np.inf)
    moving = np.arange(points.shape[1])
    with np.errstate(all="ignore"):
        for done in range(rounds + 1):
            x = points[:, moving]
            scale = problem.scale(x)
            slack, normals = linearize_rows(problem, x, scale)
            left = np.nan_to_num(-slack.min(axis=0), nan=np.inf)
            distance[moving] = left
            keep = (left > FEASIBLE / 100) & (left < np.inf)
            if done == 0 and keep.sum() > _ALWAYS_MOVED:
                keep &= left <= max(_NEAR, np.partition(left[keep], _ALWAYS_MOVED)[_ALWAYS_MOVED])
            if done == rounds or not keep.any():
                break
            moving = moving[keep]
            step = _shortest_step(slack[:, keep], normals[:, :, keep])
            step /= np.maximum(1.0, np.abs(step).max(axis=0, initial=0.0))
            points[:, moving] = problem.clip(x[:, keep] + step * scale[:, keep])
    return points, distance


def linearize_rows(problem: Problem, x: Array, scale: Array) -> tuple[Array, Array]:
    """For a column of each point: every row's scaled slack and unit normal."""
    n, m = problem.program.n, problem.program.m
    results = problem.at_each(problem.program.row_slopes, m * (n + 2), x)
    jacobian = results[2 * m :].reshape(m, n, x.shape[1]) * scale
    jacobian[~np.isfinite(jacobian)] = 0.0
    return normalise(problem, results[:m], results[m : 2 * m], jacobian)[:2]


def _shortest_step(slack: Array, normals: Array) -> Array:
    """Meet the most violated row, then the next without leaving the first, and so on."""
    _, n, count = normals.shape
    each = np.arange(count)
    step = np.zeros((n, count))
    used: list[Array] = []
    for _ in range(n):
        after = slack + (normals * step).sum(axis=1)
        worst = after.argmin(axis=0)
        shortfall = -after[worst, each]
        direction = normals[worst, :, each].T
        for earlier in used:
            direction = direction - (direction * earlier).sum(axis=0) * earlier
        length = np.sqrt((direction * direction).sum(axis=0))
        inverse = np.where((shortfall > FEASIBLE / 1000) & (length > 1e-9), 1 / length, 0.0)
        if not inverse.any():
            break
        used.append(direction * inverse)
        step += used[-1] * shortfall * inverse
    return step
