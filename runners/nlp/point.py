"""A problem's derivatives at one point, scaled so that no tolerance depends on units."""

import math
from typing import NamedTuple

import numpy as np

from runners.nlp.problem import Array, Problem

# In scaled distance: how far a feasible point may pass a limit, and how near one that binds is.
FEASIBLE = 1e-10
ACTIVE = 1e-9
SAME_VALUE = 1e-9  # relative to the objective's size


class Derivatives(NamedTuple):
    """Unscaled. The Hessian is that of the objective plus the weighted rows."""

    value: float
    size: float
    gradient: Array
    hessian: Array
    slack: Array
    row_sizes: Array
    jacobian: Array


class Point(NamedTuple):
    """Coordinates count in `scale`, the objective in `size` and the rows in `norms`."""

    x: Array
    value: float
    scale: Array
    size: float
    norms: Array
    gradient: Array
    hessian: Array
    slack: Array
    normals: Array
    multipliers: Array  # of the rows, as used in the Hessian
    is_summit: bool = False  # the multipliers balance the gradient

    @property
    def violation(self) -> float:
        return max(0.0, -min(self.slack.tolist(), default=0.0))

    @property
    def imbalance(self) -> Array:
        """The gradient of the Lagrangian."""
        return self.gradient + self.multipliers.dot(self.normals)

    def weights(self, multipliers: Array) -> Array:
        """Scaled multipliers in the model's own units."""
        return multipliers * self.size / self.norms


def differentiate(problem: Problem, x: Array, weights: Array) -> Derivatives | None:
    """None where the model has no value, as with the log of a negative number."""
    raw = _derivatives(problem, x, weights)
    if raw is None and (inward := (x <= problem.lower) * 1.0 - (x >= problem.upper)).any():
        # sqrt(t1) has a value at t1 = 0, but a slope only just inside that bound.
        value, slack = problem.values(x[:, None])
        raw = _derivatives(problem, x + 1e-12 * inward * problem.scale(x), weights)
        if raw is None or not math.isfinite(value[0] + slack.sum()):
            return None
        raw = raw._replace(value=float(value[0]), slack=slack[:, 0])
    return raw


def _derivatives(problem: Problem, x: Array, weights: Array) -> Derivatives | None:
    n, m = problem.program.n, problem.program.m
    try:
        results = problem.program.derivatives(x.tolist(), problem.p, weights.tolist())
    except (ArithmeticError, ValueError):
        return None
    if not math.isfinite(sum(results)):
        return None
    flat, rows = np.array(results), 2 + n + n * n
    return Derivatives(
        results[0],
        results[1],
        flat[2 : 2 + n],
        flat[2 + n : rows].reshape(n, n),
        flat[rows : rows + m],
        flat[rows + m : rows + 2 * m],
        flat[rows + 2 * m :].reshape(m, n),
    )


def linearize(problem: Problem, x: Array, weights: Array | None = None) -> Point | None:
    weights = np.zeros(problem.program.m) if weights is None else weights
    raw = differentiate(problem, x, weights)
    if raw is None:
        return None
    scale, size = _balance(problem, x, raw)
    slack, normals, norms = normalise(problem, raw.slack, raw.row_sizes, raw.jacobian * scale)
    per_size = scale / size
    gradient, hessian = raw.gradient * per_size, raw.hessian * per_size * scale[:, None]
    multipliers = weights * norms / size
    return Point(x, raw.value, scale, size, norms, gradient, hessian, slack, normals, multipliers)


def _balance(problem: Problem, x: Array, raw: Derivatives) -> tuple[Array, float]:
    """The scales, and the objective's size: that of its terms, unless they vanish here."""
    scale = problem.scale(x)
    parts = zip(raw.gradient.tolist(), raw.hessian.diagonal().tolist(), scale.tolist(), strict=True)
    reach = [(abs(slope) * unit, abs(bend) * unit * unit) for slope, bend, unit in parts]
    steepness = list(map(max, reach))
    size, gentlest = raw.size, min(filter(None, steepness), default=0.0)
    if gentlest > size:
        size = max(size, min(gentlest, problem.typical_size))
    most = 100 * (size or 1.0)
    if max(steepness, default=0.0) > most:
        # A steep coordinate would drown the others. But phase lengths that are both steep lie
        # along a cliff, and shortening their scales would hide the slope along its edge.
        own_doing = (np.arange(len(x)) >= problem.program.phases) | (x <= problem.lower)
        excess = [max(1.0, slope / most, math.sqrt(bend / most)) for slope, bend in reach]
        scale = scale / np.where(own_doing, excess, 1.0)
    return scale, size or 1.0


def normalise(
    problem: Problem, slack: Array, sizes: Array, jacobian: Array
) -> tuple[Array, Array, Array]:
    """Slacks as distances, unit normals, and the divisors; the last axis may run over points."""
    lengths = np.hypot.reduce(jacobian, axis=1, initial=0.0)  # squares could overflow
    norms = np.maximum(lengths, 1e-3 * sizes + 1e-290)
    # A slope this small beside the row's terms is rounding, and must not pass for a wall.
    normals = jacobian * ((lengths > 1e-13 * sizes) / norms)[:, None]
    distance = np.minimum(slack / norms, 1e3)
    if problem.ignored:
        distance[problem.ignored] = 1e3
    return distance, normals, norms
