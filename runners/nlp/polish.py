"""Carries a solver's answer exactly onto its active limits, so that an empty phase is empty.

An interior-point solver stops a little inside them. This is no optimiser: it refuses any step that
would change the objective by more than a solver may have left undone.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from runners.nlp.functions import Array, Mask
from runners.nlp.points import ACTIVE, FEASIBLE, STEEP, Landscape, Points

STATIONARY = 1e-8
# For each step: how far it may go where the objective is all but flat. What a solver left undone
# along a ridge must not turn into a long step, yet a faint slope must be followed to its limit.
_REACHES = (1e-3, 1e-3, 1e-2, 0.1, *[0.9] * 6)
# A limit such as H <= 0 only touches its bound, and each step then only halves the way to it.
_HALVINGS = 20
_MOST_GAIN = 1e-5  # relative to the objective's size
_NEAR = 1e-4
_STIFFEST = 1e8  # more would drown the curvature along the rows in rounding


class Polished(NamedTuple):
    points: Points
    is_local_optimum: Mask  # feasible, with multipliers that balance the gradient


def polish(landscape: Landscape, x: Array) -> Polished:
    points = landscape.linearize(x)
    near, weights = points.slack < _NEAR, np.zeros(points.slack.shape)
    walls = near & (_times(points.normals, points.gradient) < 1e-6)
    if (near & landscape.is_curved).any():  # the Hessian needs their multipliers
        points, multipliers = with_multipliers(landscape, points, _NEAR)
        weights = points.weights(multipliers)
    moving, error = points.violation < _NEAR, np.full(len(x), np.inf)
    for done, reach in enumerate((*_REACHES, *[_REACHES[0]] * _HALVINGS), 1):
        step, multipliers, moving = _newton_step(points, walls, moving, reach)
        before = points.violation
        x = np.where(moving[:, None], points.x + step * points.scale, points.x)
        np.copyto(weights, points.weights(multipliers), where=moving[:, None])
        points, walls = landscape.linearize(x, weights), multipliers > 0
        gap = np.maximum(points.violation, (points.slack * walls).max(axis=1, initial=0.0))
        now = np.maximum(points.imbalance, gap * (STATIONARY / ACTIVE))
        can_improve = (now > 1e-13) & ((now > STATIONARY) | (now < error / 2))
        np.copyto(error, now, where=moving)
        moving &= can_improve & (now < np.inf)
        if done >= len(_REACHES):
            moving &= (before > FEASIBLE) & (points.violation < 0.6 * before)
        if not moving.any():
            break
    if error.max() > STATIONARY:  # where a step is too small to take, its multipliers are off
        error = np.minimum(error, with_multipliers(landscape, points, ACTIVE)[0].imbalance)
    return Polished(points, (error <= STATIONARY) & (points.violation <= FEASIBLE))


def with_multipliers(landscape: Landscape, points: Points, within: float) -> tuple[Points, Array]:
    """Those that best balance each gradient, on the rows this near; and the Hessians for them."""
    near, multipliers = points.slack <= within, np.zeros(points.slack.shape)
    for at in np.flatnonzero(near.any(axis=1)) if points.x.shape[1] else ():
        multipliers[at, near[at]] = nnls(points.normals[at, near[at]].T, -points.gradient[at])[0]
    if (multipliers * landscape.is_curved).any():
        points = landscape.linearize(points.x, weights := points.weights(multipliers))
        multipliers = weights * points.norms / points.size[:, None]  # the scales may have changed
    unbalanced = points.gradient + _times(points.normals.swapaxes(1, 2), multipliers)
    unbalanced /= np.maximum(1, _times(abs(points.hessian), abs(points.x / points.scale)) / STEEP)
    return points._replace(imbalance=abs(unbalanced).max(axis=1, initial=0.0)), multipliers


def _newton_step(
    points: Points, walls: Mask, wanted: Mask, reach: float
) -> tuple[Array, Array, Mask]:
    """The best step on the local quadratic model, its multipliers, and whether it is small."""
    ascent, curvature, normals = points.gradient, -points.hessian, points.normals
    if walls.any():
        # Stiffening across the rows that hold the point keeps the step, and makes it concave.
        largest = (abs(ascent[..., None]) + abs(curvature)).max(axis=(1, 2), initial=0.0)
        stiffness = np.minimum(1e3 * largest, _STIFFEST)[:, None] * walls
        stiffness /= (normals * normals).sum(axis=2) + 1e-12
        stiff = normals.swapaxes(1, 2) * stiffness[:, None]
        ascent, curvature = ascent - _times(stiff, points.slack), curvature + stiff @ normals
    eigenvalues, axes = np.linalg.eigh(curvature)
    damping = np.minimum(abs(_times(axes.swapaxes(1, 2), ascent)) / reach + 1e-9, 1e-4)
    basis = axes / np.sqrt(np.maximum(abs(eigenvalues), damping))[:, None]
    # In this basis the model is a sphere, so its best feasible point is the nearest to its top.
    move, rows = _times(basis.swapaxes(1, 2), ascent), normals @ basis
    shortfall = -points.slack - _times(rows, move)
    # Should a step reach a distant row, the next one mends that.
    multipliers = _push_back(rows, shortfall, wanted[:, None] & (points.slack < 0.1))
    move += _times(rows.swapaxes(1, 2), multipliers)
    step = _times(basis, move)
    gain = (points.gradient * step).sum(axis=1)
    return step, multipliers, wanted & (abs(gain) <= _MOST_GAIN) & (abs(step) < 1).all(axis=1)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _push_back(rows: Array, shortfall: Array, counts: Mask) -> Array:
    """For each problem, the multipliers of the shortest w with rows @ w >= shortfall."""
    multipliers, shortfall = np.zeros(shortfall.shape), np.where(counts, shortfall, -np.inf)
    if not (shortfall > 0).any():
        return multipliers
    # Most often, meeting the row that falls shortest meets all the others too.
    each, squares = np.arange(len(rows)), (rows * rows).sum(axis=2) + 1e-300
    worst = (shortfall / np.sqrt(squares)).argmax(axis=1)
    push = multipliers[each, worst] = np.maximum(shortfall[each, worst], 0) / squares[each, worst]
    left = shortfall - _times(rows, push[:, None] * rows[each, worst])
    for at in np.flatnonzero((left > 1e-15).any(axis=1)):
        own = counts[at]
        multipliers[at, own] = _least_distance(rows[at, own], shortfall[at, own])
    return multipliers


def _least_distance(rows: Array, shortfall: Array) -> Array | float:
    """The same for one problem and any rows, by Lawson and Hanson's LDP."""
    system, target = np.empty((rows.shape[1] + 1, len(rows))), np.zeros(rows.shape[1] + 1)
    system[:-1], target[-1] = rows.T, 1.0
    for play in (0.0, 1e-13):  # rounding can leave the two sides of an equality at odds
        system[-1] = shortfall - play
        try:
            weights = nnls(system, target)[0]
        except (RuntimeError, ValueError):
            break
        if (room := 1 - system[-1] @ weights) >= 1e-10:
            return weights / room
    return np.nan
