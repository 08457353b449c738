"""Shadow prices, derived at the solution so that they mean the same under every solver."""

import casadi
import numpy as np
from scipy.optimize import linprog

from runners.ascent.climbing import Climb
from runners.nlp.functions import SX, Array, Function, Mask
from runners.nlp.points import ACTIVE, Landscape, Points, landscape_of
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced

Prices = dict[str, float | None]


def shadow_prices(problems: Problems, points: Points, multipliers: Array) -> list[Prices]:
    """The objective's gain per unit of loosening each limit; None if it has no finite rate.

    An equality moves its right-hand side up, or down if it cannot go up.
    """
    limits = problems.statement.limits
    if not limits:
        return [{} for _ in range(len(problems))]
    (effects,) = problems.apply(_effects(problems.reduced), points.x)
    return _prices_from(effects, limits, landscape_of(problems), points, multipliers)


def prices_at(end: Climb, multipliers: Array) -> Prices:
    """Returns the same for the end of a climb, where each limit is a row of its own."""
    space, statement = end.program.space, end.program.statement
    if not statement.limits:
        return {}
    effects = np.zeros((1, 1 + len(space.source), len(statement.limits)))
    for at, (number, side) in enumerate(zip(space.source, space.side, strict=True), 1):
        if (row := statement.rows[number]).is_limit:
            effects[0, at, statement.limits.index(row.name)] = -1 if side > 0 else 1
    landscape = end.reduction.landscape
    (prices,) = _prices_from(effects, statement.limits, landscape, end.points, multipliers)
    # A limit such as H <= 0 may have no slope in this case, and yet hold the plan out of the next.
    has_no_slope = ~end.points.normals[0].any(axis=1) & space.pattern.can_move[space.source]
    for number in space.source[has_no_slope & (end.points.slack[0] <= ACTIVE)].tolist():
        if statement.rows[number].is_limit and end.is_on_a_border:
            prices[statement.rows[number].name] = None
    return prices


def _prices_from(
    effects: Array, limits: list[str], landscape: Landscape, points: Points, multipliers: Array
) -> list[Prices]:
    """`effects` has how the objective and each row respond to each limit, with the plan held."""
    active = points.slack <= ACTIVE
    rows = np.flatnonzero(active.any(axis=0))
    active, multipliers = active[:, rows, None], multipliers[:, rows]
    direct = effects[:, 0]
    loosening = np.where(active, effects[:, 1 + rows] / points.norms[:, rows, None], 0.0)
    prices = (
        direct + (loosening * multipliers[..., None]).sum(axis=1) * points.size[:, None]
    ).tolist()
    # If some move of the plan keeps to every active row, all valid multipliers give one price.
    normals = points.normals[:, rows] * active
    unmet = loosening - normals @ (np.linalg.pinv(normals, 1e-7) @ loosening)
    is_open = abs(unmet).max(axis=1, initial=0.0) > 1e-7 * abs(loosening).max(axis=1, initial=0.0)
    is_flat = _lack_a_slope(landscape, points)[:, rows] if is_open.any() else active[..., 0]
    for at, limit in np.argwhere(is_open).tolist():
        own, rate = active[at, :, 0], None
        if not (is_flat[at] * loosening[at, :, limit]).any():
            rate = _least_rate(normals[at, own], multipliers[at, own], loosening[at, own, limit])
        prices[at][limit] = (
            None if rate is None else float(direct[at, limit] + rate * points.size[at])
        )
    return [dict(zip(limits, own, strict=True)) for own in prices]


def _lack_a_slope(landscape: Landscape, points: Points) -> Mask:
    """Rows such as H <= 0, whose loosening gains as a square root does."""
    steps = 1e-6 * np.sqrt(np.arange(points.x.shape[1]) + 1)
    beside = landscape.linearize(points.x + steps * points.scale)
    return (beside.norms > 100 * points.norms) & (abs(points.normals).sum(axis=2) > 0)


def _least_rate(normals: Array, multipliers: Array, loosening: Array) -> float | None:
    """Many multipliers fit. The true rate is the least that any of them assigns to this limit."""
    balance, unit = multipliers @ normals, abs(loosening).max()
    pull = abs(balance).max(initial=0.0) or 1.0
    for sign in (1, -1):
        least = linprog(sign * loosening / unit, A_eq=normals.T, b_eq=balance / pull)
        if least.success:
            return sign * least.fun * unit * pull
    return None


@compiled
def _effects(reduced: Reduced) -> Function:
    """How the objective and then each row respond to each limit, with the plan held still."""
    statement = reduced.statement
    place = {name: at for at, name in enumerate(statement.limits)}
    loosened = casadi.SX.sym("loosened", len(place))

    def loosening(number: int) -> SX:
        row = statement.rows[number]
        return loosened[place[row.name]] if row.is_limit else 0

    shifted = reduced.shifted(loosening)
    effects = casadi.substitute(casadi.jacobian(shifted, loosened), loosened, 0 * loosened)
    return reduced.function(matrices=[effects], order=1)
