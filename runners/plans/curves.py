"""The numbers behind each plot, taken from the model that a Result was solved on."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from formulations import InputError
from formulations.cycle.dynamics import DYNAMICS
from formulations.cycle.quantities import VARIABLES, Q
from runners.nlp.functions import Array, Function
from runners.nlp.points import ACTIVE, row_distances
from runners.nlp.problems import compiled
from runners.nlp.reduced import Reduced
from runners.plans.plans import I1, I2, Plan, T, coordinates_of
from runners.plans.results import Result

_POINTS = 200
_REACH = 2.0  # times the plan's own size


class Curve(NamedTuple):
    x: Array
    y: Array


class Surface(NamedTuple):
    t1: Array
    t2: Array
    TP: Array  # NaN where the dynamics have no such plan
    feasible: Array  # but for equalities, which a grid never meets


def finished_stock(result: Result) -> list[Curve]:
    """One curve for each phase: fast, slow and idle."""
    plan, plant = _plan(result), _plant(result)
    if not plan.obeys_dynamics:
        raise InputError("the stock curve is not known, as the model's dynamics were edited")
    assert plan.instance.decay
    dynamics = DYNAMICS[str(result.dynamics)](plant, plan.instance.decay(plant.lam))
    curves = []
    for phase, start in zip(dynamics.phases(), (0.0, plant.t1, plant.t2), strict=True):
        elapsed = np.linspace(0, phase.length, _POINTS)
        stock = [dynamics.stock(phase._replace(length=t)) for t in elapsed.tolist()]
        curves.append(Curve(start + elapsed, np.array(stock)))
    return curves


def raw_stock(result: Result) -> Curve:
    """The order, less what the line has used, less the imperfect share once it has left."""
    plant = _plant(result)

    def left(time: float, imperfect_gone: bool) -> float:
        so_far = vars(plant) | {"t1": min(time, plant.t1), "t2": min(time, plant.t2)}
        return plant.y * (1 - plant.q * imperfect_gone) - Q(SimpleNamespace(**so_far))

    corners = [(time, time > plant.imperfect_held) for time in (0.0, plant.t1, plant.t2, plant.T)]
    corners = sorted({*corners, (plant.imperfect_held, False), (plant.imperfect_held, True)})
    return Curve(np.array([time for time, _ in corners]), np.array([left(*c) for c in corners]))


def stock_ceilings(result: Result) -> dict[str, float]:
    """The limits that cap I1 or I2, and their levels."""
    problem = _plan(result).problem
    rows = zip(problem.statement.rows, problem.bounds()[0].tolist(), strict=True)
    return {row.name: bound for row, bound in rows if row.is_upper and row.variable in (I1, I2)}


def equalities(result: Result) -> list[str]:
    """The user's limits that are equalities."""
    return [
        row.name for row in _plan(result).problem.statement.rows if row.is_limit and row.equality
    ]


def equality_slacks(result: Result, surface: Surface) -> dict[str, Array]:
    """Over a surface, for each equality that ties the switch times. It holds where this is 0."""
    plan, reduced = _plan(result), _plan(result).instance.reduced
    slack = plan.problem.values(_points(plan, surface.t1, surface.t2 - surface.t1))[1][0]
    rows = [reduced.statement.rows[number] for number in reduced.source]
    return {
        row.name: np.where(np.isnan(surface.TP), np.nan, slack[:, at].reshape(surface.TP.shape))
        for at, row in enumerate(rows)
        if row.is_limit and reduced.side[at] > 0
    }


def profit_surface(result: Result) -> Surface:
    """Over t1 and t2, with any decisions held at the plan's values."""
    plan, plant = _plan(result), _plant(result)
    longest = _REACH * plant.t2

    def up_to(latest_t1: float) -> Surface:
        t1, t2 = np.meshgrid(*(np.linspace(0, end, _POINTS + 1) for end in (latest_t1, longest)))
        return Surface(t1, t2, *_profit(plan, t1, t2 - t1, with_equalities=False))

    whole = up_to(longest)
    # Limits may leave only a sliver of small t1, which then deserves the room.
    latest = _REACH * max(whole.t1[whole.feasible > 0].max(initial=0.0), plant.t1)
    return up_to(latest) if 0 < latest < longest else whole


def profit_profile(result: Result, variable: str) -> tuple[Curve, Curve]:
    """The best TP at each value of T or I1: within the user's limits, and ignoring them."""
    plan, plant = _plan(result), _plant(result)
    steps = np.union1d(np.linspace(0, _REACH, _POINTS // 2), [1.0])
    # Each variable leaves one degree of freedom, which a number from 0 to 1 spans.
    if variable == "I1":
        t1 = steps * (plant.t1 or plant.t2 / 4)
        slow = plant.t2 - plant.t1
        across, own = _variables(plan, t1, 0 * t1)[I1], slow / (slow + plant.t2) / 0.99

        def lengths(free: Array) -> tuple[Array, Array]:
            return t1 + 0 * free, plant.t2 * 0.99 * free / (1 - 0.99 * free) + 0 * t1

    elif variable == "T":
        across, own = steps[steps >= 0.25] * plant.T, plant.t1 / plant.t2

        def lengths(free: Array) -> tuple[Array, Array]:
            return _plans_of_length(plan, across, free)

    else:
        raise InputError(f"profit is drawn against T or I1, not '{variable}'")

    def best(within_limits: bool) -> Curve:
        free = np.union1d(np.linspace(0, 1, 51), [own])[:, None] + 0 * across
        for radius in (2e-2, 2e-3, 2e-4, 0):  # a limit cuts between two samples, so close in
            profit, feasible = _profit(plan, *lengths(free))
            profit = np.where(feasible, profit, np.nan) if within_limits else profit
            centre = free[np.nan_to_num(profit, nan=-np.inf).argmax(axis=0), range(len(across))]
            free = (centre + np.linspace(-radius, radius, 21)[:, None]).clip(0, 1)
        return Curve(across, np.fmax.reduce(profit))

    return best(within_limits=True), best(within_limits=False)


def _plans_of_length(plan: Plan, cycle: Array, share: Array) -> tuple[Array, Array]:
    """The phase lengths at which T is `cycle` and t1/t2 is `share`. T rises with t2, so bisect."""
    low, high = 0 * cycle * share, cycle + 0 * share
    for _ in range(45):
        t2 = (low + high) / 2
        too_long = _variables(plan, t2 * share, t2 * (1 - share))[T] > cycle
        low, high = np.where(too_long, low, t2), np.where(too_long, t2, high)
    return low * share, low * (1 - share)


def _plan(result: Result) -> Plan:
    if result._plan is None or result.T is None:
        reason = "was pickled, so solve it again" if result.T else f"is {result.status}"
        raise InputError(f"there is no plan to draw: this result {reason}")
    return result._plan


def _plant(result: Result) -> SimpleNamespace:
    plan = _plan(result)
    values = {name.removeprefix("parameters."): value for name, value in plan.outputs.items()}
    return SimpleNamespace(**values, **dict(zip(VARIABLES, plan.variables, strict=False)))


def _points(plan: Plan, t1: Array, u: Array) -> Array:
    return coordinates_of(plan.problem, t1.ravel(), (t1 + u).ravel(), plan.x[2:])[None]


def _variables(plan: Plan, t1: Array, u: Array) -> Array:
    return plan.problem.variables(_points(plan, t1, u))[0].T.reshape(-1, *t1.shape)


def _profit(plan: Plan, t1: Array, u: Array, with_equalities: bool = True) -> tuple[Array, Array]:
    """TP, and whether the user's limits allow it."""
    problem, points, reduced = plan.problem, _points(plan, t1, u), plan.instance.reduced
    holds = row_distances(problem, points).reshape(*t1.shape, -1) >= -ACTIVE
    holds |= (reduced.side != 0) & (not with_equalities)
    is_limit = [reduced.statement.rows[number].is_limit for number in reduced.source]
    profit = problem.apply(_profit_function(reduced), points)[0].reshape(t1.shape)
    exists = (holds | is_limit).all(axis=-1) & np.isfinite(profit)
    return np.where(exists, profit, np.nan), exists & holds.all(axis=-1)


@compiled
def _profit_function(reduced: Reduced) -> Function:
    """TP, whether or not it is the objective."""
    profit = reduced.of(reduced.graph.at([dict(reduced.statement.outputs)["TP"]]))
    return Function([reduced.x, reduced.data], scalars=[profit])
