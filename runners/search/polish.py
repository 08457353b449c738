"""Carries a solver's answer exactly onto its active limits, so that an empty phase is empty.

An interior-point solver stops a little inside them. This is no optimiser: it refuses any step that
would change the objective by more than a solver may have left undone.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from runners.nlp.functions import Array, Mask
from runners.nlp.points import ACTIVE, FEASIBLE, Points, linearize
from runners.nlp.problems import Problems

STATIONARY = 1e-8
_MOST_STEPS = 8
_MOST_GAIN = 1e-5  # relative to the objective's size
_NEAR = 1e-4


class Polished(NamedTuple):
    points: Points
    is_summit: Mask  # feasible, with multipliers that balance the gradient


def polish(problems: Problems, x: Array) -> Polished:
    points, multipliers = with_multipliers(problems, linearize(problems, x), _NEAR)
    x, weights, walls = points.x.copy(), points.weights(multipliers), multipliers > 0
    moving, error = points.violation < _NEAR, np.full(len(x), np.inf)
    for _ in range(_MOST_STEPS):
        step, multipliers, moving = _newton_step(points, walls, moving)
        x[moving] = (points.x + step * points.scale)[moving]
        weights[moving] = points.weights(multipliers)[moving]
        points, walls = linearize(problems, x, weights), multipliers > 0
        gap = np.maximum(points.violation, (points.slack * walls).max(axis=1, initial=0.0))
        now = np.maximum(points.imbalance, gap * (STATIONARY / ACTIVE))
        at_rounding = (now < 1e-13) | ((now < STATIONARY) & (now > error / 2))
        error = np.where(moving, now, error)
        moving = moving & ~at_rounding & (now < np.inf)
        if not moving.any():
            break
    return Polished(points, (error <= STATIONARY) & (points.violation <= FEASIBLE))


def with_multipliers(problems: Problems, points: Points, within: float) -> tuple[Points, Array]:
    """Those that best balance each gradient, on the rows this near; and the Hessians for them."""
    near = points.slack <= within
    multipliers = np.zeros_like(points.slack)
    for at in np.flatnonzero(near.any(axis=1)) if problems.reduced.n else ():
        multipliers[at, near[at]] = nnls(points.normals[at, near[at]].T, -points.gradient[at])[0]
    if multipliers[:, problems.reduced.is_curved].any():
        points = linearize(problems, points.x, points.weights(multipliers))
    return points, multipliers


def _newton_step(points: Points, walls: Mask, wanted: Mask) -> tuple[Array, Array, Mask]:
    """The best step on the local quadratic model, its multipliers, and whether it is small."""
    gradient, curvature = points.gradient, -points.hessian
    # Stiffening across the rows that hold the point keeps the step, and makes the model concave.
    largest = np.maximum(abs(gradient), abs(curvature).max(axis=2, initial=0.0)).max(
        axis=1, initial=0.0
    )
    stiff = points.normals.swapaxes(1, 2) * (1e3 * largest[:, None] * walls)[:, None]
    ascent = gradient - (stiff @ points.slack[..., None])[..., 0]
    eigenvalues, axes = np.linalg.eigh(curvature + stiff @ points.normals)
    basis = axes / np.sqrt(np.maximum(abs(eigenvalues), 1e-9))[:, None]
    # In this basis the model is a sphere, so its best feasible point is the nearest to its top.
    top, rows = (ascent[:, None] @ basis)[:, 0], points.normals @ basis
    shortfall = -points.slack - (rows @ top[..., None])[..., 0]
    multipliers = np.zeros_like(shortfall)
    for at in np.flatnonzero(wanted & (shortfall > 0).any(axis=1)):
        multipliers[at] = _least_distance(rows[at], shortfall[at])
    move = top + (multipliers[:, None] @ rows)[:, 0]
    step = (basis @ move[..., None])[..., 0]
    gain = (gradient * step).sum(axis=1)
    return step, multipliers, wanted & (abs(gain) <= _MOST_GAIN) & (abs(step) < 0.5).all(axis=1)


def _least_distance(rows: Array, shortfall: Array) -> Array | float:
    """The multipliers of the shortest w with rows @ w >= shortfall (Lawson and Hanson's LDP)."""
    target = np.zeros(rows.shape[1] + 1)
    target[-1] = 1.0
    for play in (0.0, 1e-13):  # rounding can leave the two sides of an equality at odds
        try:
            weights = nnls(np.vstack([rows.T, shortfall - play]), target)[0]
        except (RuntimeError, ValueError):
            break
        if (room := 1 - (shortfall - play) @ weights) >= 1e-10:
            return weights / room
    return np.nan
