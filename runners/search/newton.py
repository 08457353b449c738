"""Newton steps from a plan to the optimum beside it.

They rank the peaks of a scan at a fraction of a solver's cost, and they carry any solver's answer
exactly onto its active limits, so that an empty phase is exactly empty.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dsyev
from scipy.optimize import nnls

from runners.nlp.point import ACTIVE, FEASIBLE, Point, linearize
from runners.nlp.problem import Array, Problem

_MOST_STEPS = 80


@dataclass
class Climb:
    point: Point | None  # the last one, or None if the start has no value
    highest: Point | None = None  # among the feasible ones on the way
    steps: int = 0
    outclassed: bool = False  # stopped below a summit that cannot reach its rival

    def visit(self, point: Point) -> None:
        self.point = point
        if point.violation <= FEASIBLE and (not self.highest or point.value > self.highest.value):
            self.highest = point


class _Step(NamedTuple):
    direction: Array
    length: float
    multipliers: Array
    gain: float  # twice the predicted rise
    concave: bool


def climb(problem: Problem, x: Array, rival: float = -np.inf) -> Climb:
    point = linearize(problem, _onto_bounds(problem, x, problem.scale(x)))
    if point is None or problem.program.n == 0:
        return Climb(point and point._replace(is_summit=point.violation <= FEASIBLE))
    path = Climb(None)
    path.visit(point)
    held = (point.slack < ACTIVE) & (point.normals.dot(point.gradient) < 0)
    last_gain = np.inf
    while path.steps < _MOST_STEPS and (step := _quadratic_step(point, held)):
        violation = point.violation
        stalled = 0.9 * last_gain <= step.gain < 1e-14 and violation <= FEASIBLE
        if stalled or (step.gain < 1e-19 and violation <= FEASIBLE / 100):
            path.point = point._replace(multipliers=step.multipliers, is_summit=True)
            break
        near_summit = step.concave and step.length < 0.2 and violation <= FEASIBLE
        path.outclassed = near_summit and point.value + (3 * step.gain + 1e-5) * point.size < rival
        if path.outclassed or (point := _advance(problem, point, step)) is None:
            break
        path.visit(point)
        path.steps += 1
        held, last_gain = step.multipliers > 0, step.gain
        balanced = step.length < 1e-5 and _largest(point.imbalance) < 1e-11
        if balanced and point.violation <= FEASIBLE / 100:
            path.point = point._replace(is_summit=True)
            break
    return path


def _quadratic_step(point: Point, held: NDArray[np.bool_]) -> _Step | None:
    """The best step on the local quadratic model, within the linearised rows."""
    gradient, curvature = point.gradient, -point.hessian
    walls = point.normals[held]
    if len(walls):
        # Stiffening across the rows that hold the point keeps the step, and makes it concave.
        stiff = walls.T * (1e3 * max(_largest(gradient), _largest(curvature.ravel())))
        gradient, curvature = gradient - stiff.dot(point.slack[held]), curvature + stiff.dot(walls)
    eigenvalues, axes, _ = dsyev(curvature)
    # The floor keeps a step within half a scale, and vanishes as the point converges.
    floor = 2 * np.abs(point.imbalance.dot(axes)) + 1e-12
    basis = axes / np.sqrt(np.maximum(np.abs(eigenvalues), floor))
    ascent = gradient.dot(basis)
    rows = point.normals.dot(basis)
    shortfall = -point.slack - rows.dot(ascent)
    correction = _least_distance(rows, shortfall) or _least_distance(rows, shortfall - 1e-13)
    if correction is None:
        return None
    move = ascent + correction[0]
    direction = basis.dot(move)
    return _Step(direction, _largest(direction), correction[1], move.dot(move), eigenvalues[0] > 0)


def _largest(values: Array) -> float:
    return max(map(abs, values.tolist()))  # several times faster than NumPy at these sizes


def _least_distance(rows: Array, shortfall: Array) -> tuple[Array, Array] | None:
    """The shortest w with rows @ w >= shortfall, and its multipliers (Lawson and Hanson's LDP)."""
    m, n = rows.shape
    if max(shortfall.tolist()) <= 0:
        return np.zeros(n), np.zeros(m)
    system, target = np.empty((n + 1, m)), np.zeros(n + 1)
    system[:n], system[n], target[n] = rows.T, shortfall, 1.0
    try:
        weights = nnls(system, target)[0]
    except (RuntimeError, ValueError):
        return None
    room = 1 - shortfall.dot(weights)
    if room < 1e-10:
        return None
    multipliers = weights / room
    return multipliers.dot(rows), multipliers


def _advance(problem: Problem, point: Point, step: _Step) -> Point | None:
    """Take the step, or as much of it as improves the objective less a penalty on violation."""
    weights = point.weights(step.multipliers)
    share = 1 / max(1.0, step.length)
    for _ in range(20):
        x = point.x + step.direction * (point.scale * share)
        trial = linearize(problem, _onto_bounds(problem, x, point.scale), weights)
        # Short steps need no guard, and a penalty would slow them on a curved limit.
        if trial and (share * step.length < 1e-2 or _improves(trial, point, step)):
            return trial
        share /= 2
    return None


def _improves(trial: Point, point: Point, step: _Step) -> bool:
    if trial.violation == 0 and trial.value >= point.value:
        return True
    if ((trial.slack < -FEASIBLE) & (point.slack > ACTIVE) & (step.multipliers == 0)).any():
        return False  # it crossed a limit that the linear model did not see
    worse = -(trial.slack * trial.norms / point.norms).min(initial=0.0) - point.violation
    return (trial.value - point.value) / point.size >= 2 * step.multipliers.sum() * worse


def _onto_bounds(problem: Problem, x: Array, scale: Array) -> Array:
    ends = zip(
        x.tolist(), scale.tolist(), problem.lower.tolist(), problem.upper.tolist(), strict=True
    )
    return np.array([
        high if at > high - 1e-11 * unit else low if at < low + 1e-11 * unit else at
        for at, unit, low, high in ends
    ])  # fmt: skip
