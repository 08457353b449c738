"""Derivatives at one point of each problem, scaled so that no tolerance depends on units."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import casadi
import numpy as np

from runners.nlp.functions import (
    SX,
    Array,
    Function,
    Indices,
    Mask,
    column,
    entries,
    finite,
    rescale,
    row_lengths,
)
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced

# In scaled distance: how far a feasible point may pass a limit, and how near one that binds is.
FEASIBLE = 1e-10
ACTIVE = 1e-9
SAME_VALUE = 1e-9  # relative to the objective's size
ACCURATE = 1e-6  # the relative error that a mesh or a quadrature may have
# Past this curvature the last digit of a point moves its slope by more than a check allows, and so
# the slope counts for that much less.
STEEP = 1e7
_BESIDE, _FAR = 1e-6, 1e3


class Points(NamedTuple):
    """Coordinates count in `scale`, the objective in `size` and the rows in `norms`."""

    value: Array
    size: Array
    violation: Array  # infinite where the model has no value or no slope
    imbalance: Array  # the largest slope of the Lagrangian
    x: Array
    scale: Array
    gradient: Array
    slack: Array
    norms: Array
    hessian: Array  # of the Lagrangian
    normals: Array

    def weights(self, multipliers: Array) -> Array:
        """Scaled multipliers in the model's own units."""
        return multipliers * self.size[:, None] / self.norms


class Landscape(NamedTuple):
    """All that polishing and checking need to know of some problems."""

    linearize: Callable[..., Points]  # from coordinates, and optionally the rows' multipliers
    is_curved: Mask  # for each row
    side: Indices  # for each row: its side of an equality, or 0


def landscape_of(problems: Problems) -> Landscape:
    return Landscape(
        partial(linearize, problems), problems.reduced.is_curved, problems.reduced.side
    )


def linearize(problems: Problems, x: Array, weights: Array | None = None) -> Points:
    """At `x`, which is first put exactly on any end of its range that it touches or passes."""
    reduced = problems.reduced
    weights = np.zeros((len(x), reduced.m)) if weights is None else weights
    points = Points(*_linearize(reduced)(x, problems.data, weights, np.zeros((len(x), 1))))
    if points.violation.max() < np.inf:
        return _aligned(reduced, points)
    # sqrt(z) has a value at z = 0, but a slope only just inside; 1/z has neither at 0.
    lost = points.violation == np.inf
    inside = Points(*_linearize(reduced)(x, problems.data, weights, lost[:, None] * 1e-12))
    value, slack = problems.values(points.x)
    keep = lost & np.isfinite(value + slack.sum(axis=1)) & (inside.violation < np.inf)
    inside.x[keep], inside.value[keep] = points.x[keep], value[keep]
    inside.slack[keep] = np.minimum(slack[keep] / inside.norms[keep], _FAR)
    inside.violation[keep] = -inside.slack[keep].min(axis=1, initial=0.0)
    for part in (inside.gradient, inside.slack, inside.hessian, inside.normals):
        part[inside.violation == np.inf] = 0.0  # so that LAPACK takes the others' along with them
    return inside


def _aligned(reduced: Reduced, points: Points) -> Points:
    """A limit such as H <= 0 holds only along a rule, and has no slope there. Its normal is then
    much spoilt by rounding, and so takes that of the rule."""
    limits, rules = _limits_and_rules(reduced)
    is_near = abs(points.slack) < _BESIDE
    if not (len(limits) and is_near[:, limits].any()):
        return points
    normals = points.normals * is_near[..., None]
    facing = normals[:, limits] @ normals[:, rules].swapaxes(1, 2) < 1e-10 - 1
    at, limit, rule = np.nonzero(facing)
    points.normals[at, limits[limit]] = -normals[at, rules[rule]]
    return points


@compiled
def _limits_and_rules(reduced: Reduced) -> tuple[Indices, Indices]:
    """Only the limits that do more than bound a variable."""
    rows = [reduced.statement.rows[number] for number in reduced.source]
    limits = np.flatnonzero([row.is_limit and row.variable is None for row in rows])
    return limits, np.flatnonzero([not row.is_limit for row in rows])


def row_distances(problems: Problems, x: Array) -> Array:
    """The scaled slack of each row, at points that may lie anywhere."""
    return problems.apply(_row_distances(problems.reduced), x)[0]


@compiled
def _row_distances(reduced: Reduced) -> Function:
    jacobian = rescale(finite(casadi.jacobian(reduced.slack, reduced.x)), by_column=reduced.scale)
    return reduced.function(columns=[distances(reduced, jacobian)[0]], order=1)


def distances(
    reduced: Reduced, jacobian: SX, rows: list[int] | slice = slice(None)
) -> tuple[SX, SX, SX]:
    """From the scaled Jacobian: slacks as distances, unit normals, and the divisors."""
    sizes, lengths = reduced.sizes[1][rows, :], row_lengths(jacobian)
    norms = casadi.fmax(lengths, 1e-3 * sizes + 1e-290)
    # A slope this small beside the row's terms is rounding, and must not pass for a wall.
    normals = rescale(jacobian, by_row=(lengths > 1e-13 * sizes) / norms)
    slack = reduced.slack[rows, :]
    distance = slack / norms
    # Beside a pole a user's limit is steep enough to seem near, however far it is from its bound.
    # Against a bound near 0 all its terms may be rounding, so it must be off by a unit too.
    sources = [reduced.statement.rows[number] for number in reduced.source[rows]]
    bounds = reduced.graph.at([row.bound for row in sources])
    is_off = casadi.fabs(slack) > 1e-3 * sizes + (casadi.fabs(bounds) < _BESIDE)
    at_a_pole = (casadi.fabs(distance) < _BESIDE) * is_off
    at_a_pole *= column([float(row.is_limit) for row in sources])
    distance = casadi.if_else(at_a_pole, casadi.if_else(slack > 0, _FAR, -1e-3), distance)
    return casadi.if_else(distance > _FAR, _FAR, distance), normals, norms


@compiled
def _linearize(reduced: Reduced) -> Function:
    x, weights, inset = reduced.x, casadi.SX.sym("weight", reduced.m), casadi.SX.sym("inset")
    gradient = casadi.gradient(reduced.objective, x)
    jacobian = casadi.jacobian(reduced.slack, x)
    hessian, balance = casadi.hessian(reduced.objective + casadi.dot(weights, reduced.slack), x)
    scale, size = _balanced(reduced, gradient, casadi.densify(casadi.diag(hessian)))
    slack, normals, norms = distances(reduced, rescale(jacobian, by_column=scale))
    hessian = rescale(hessian, scale / size, scale)
    parts = (reduced.objective, gradient, hessian, reduced.slack, jacobian)
    total = sum(casadi.norm_1(entries(part)) for part in parts)
    violation = casadi.if_else(total < casadi.inf, casadi.mmax(column([0, -slack])), casadi.inf)
    steepness = casadi.fmax(1, casadi.fabs(hessian) @ casadi.fabs(x / scale) / STEEP)
    imbalance = casadi.norm_inf(balance * scale / size / steepness)
    scalars = [reduced.objective, size, violation, imbalance]
    columns = [x, scale, gradient * scale / size, slack, norms]
    results = [casadi.SX(part) for part in (*scalars, *columns, hessian, normals)]
    results = casadi.substitute(results, [x], [_snapped(reduced, inset)])
    return reduced.function(
        weights,
        inset,
        order=2,
        scalars=results[:4],
        columns=results[4:9],
        matrices=results[9:],
    )


def _snapped(reduced: Reduced, inset: SX) -> SX:
    x, (lower, upper), unit = reduced.x, reduced.box, reduced.scale
    off_lower = casadi.if_else(x < lower + 1e-11 * unit, lower + inset * unit, x)
    return casadi.if_else(x > upper - 1e-11 * unit, upper - inset * unit, off_lower)


def _balanced(reduced: Reduced, gradient: SX, curvature: SX) -> tuple[SX, SX]:
    """The scales, and the objective's size: that of its terms, unless they vanish here."""
    scale = reduced.scale
    slope, bend = casadi.fabs(gradient) * scale, casadi.fabs(curvature) * scale**2
    steepness = casadi.fmax(slope, bend)
    gentlest = casadi.mmin(column([casadi.inf, casadi.if_else(steepness, steepness, casadi.inf)]))
    size = casadi.fmax(reduced.sizes[0], casadi.fmin(gentlest, _ordinary_size(reduced)))
    size += size == 0
    # A steep coordinate would drown the others. But lengths that are all steep lie along a
    # cliff, and shortening their scales would hide the slope along its edge.
    excess = casadi.fmax(1, casadi.fmax(slope / (100 * size), casadi.sqrt(bend / (100 * size))))
    is_added = casadi.DM(1.0 * (np.arange(reduced.n) >= reduced.lengths))
    on_its_own = is_added + (casadi.fabs(reduced.x) < 1e-11 * scale)
    return casadi.if_else(on_its_own, scale / excess, scale), size


def _ordinary_size(reduced: Reduced) -> SX:
    """The objective's largest finite value at a few points of typical size."""
    if reduced.is_large:  # not worth two more passes through it
        return 0
    lower, upper = reduced.box
    typical, sizes = column([*[1] * reduced.lengths, reduced.ranges.typical]), []
    for share in (0.3, 1.0):
        point = casadi.fmin(casadi.fmax(share * typical, lower), upper)
        size = casadi.fabs(casadi.substitute(reduced.objective, reduced.x, point))
        sizes.append(casadi.if_else(size < casadi.inf, size, 0))
    return casadi.mmax(column(sizes))
