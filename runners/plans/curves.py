"""The stocks over a cycle, taken from the model that a Result was solved on."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from formulations import InputError
from formulations.cycle.dynamics import DYNAMICS
from formulations.cycle.quantities import VARIABLES, Q
from runners.nlp.functions import Array
from runners.plans.plans import I1, I2, Plan
from runners.plans.results import Result

_POINTS = 200


class Curve(NamedTuple):
    x: Array
    y: Array


def finished_stock(result: Result) -> list[Curve]:
    """One curve for each phase: fast, slow and idle."""
    plan, plant = plan_of(result), _plant(result)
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
    problem = plan_of(result).problem
    rows = zip(problem.statement.rows, problem.bounds()[0].tolist(), strict=True)
    return {row.name: bound for row, bound in rows if row.is_upper and row.variable in (I1, I2)}


def equalities(result: Result) -> list[str]:
    """The user's limits that are equalities."""
    return [
        row.name for row in plan_of(result).problem.statement.rows if row.is_limit and row.equality
    ]


def plan_of(result: Result) -> Plan:
    if result._plan is None or result.T is None:
        reason = "was pickled, so solve it again" if result.T else f"is {result.status}"
        raise InputError(f"there is no plan to draw: this result {reason}")
    return result._plan


def _plant(result: Result) -> SimpleNamespace:
    plan = plan_of(result)
    values = {name.removeprefix("parameters."): value for name, value in plan.outputs.items()}
    return SimpleNamespace(**values, **dict(zip(VARIABLES, plan.variables, strict=False)))
