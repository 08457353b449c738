"""The stocks over a cycle, taken from the model that a Result was solved on."""

from collections.abc import Iterable
from itertools import groupby
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from formulations import InputError
from formulations.cycle.dynamics import DYNAMICS
from formulations.cycle.quantities import VARIABLES, Q
from formulations.scenarios.names import TOPS
from runners.nlp.functions import Array
from runners.plans.accuracy import course_of, is_integrated, is_random
from runners.plans.plans import Plan
from runners.plans.results import Result
from runners.plans.spread import spread_of

_POINTS = 200
_CYCLES_DRAWN = 512


class Curve(NamedTuple):
    x: Array
    y: Array


def finished_stock(result: Result) -> dict[str, Curve]:
    """One curve for each phase: fast, slow, idle and, with shortages, short."""
    plan, plant = plan_of(result), _plant(result)
    if not plan.obeys_dynamics:
        raise InputError("the stock curve is not known, as the model's dynamics were edited")
    if is_integrated(plan):
        phases = groupby(course_of(plan).traces, key=lambda trace: trace.phase)
        return {name: joined([Curve(*trace[1:]) for trace in own]) for name, own in phases}
    return _closed_form(plan, plant)


def stock_band(result: Result) -> tuple[Array, Array]:
    """Under chance: times, and at each the 5th, 50th and 95th percentile of the stock."""
    plan = plan_of(result)
    spread = spread_of(plan)
    cycles = [
        joined(_closed_form(plan, spread.plant(at), 25).values()) for at in range(_CYCLES_DRAWN)
    ]
    times = np.linspace(0, result.quantities["T_p95"], _POINTS)
    stocks = [np.interp(times, *cycle, right=0.0) for cycle in cycles]
    return times, np.percentile(stocks, [5, 50, 95], axis=0)


def cycle_profits(result: Result) -> Array:
    """Under chance: those of many equally likely cycles."""
    if not is_random(plan := plan_of(result)):
        raise InputError("every cycle earns the same, as this scenario has no [random] inputs")
    return spread_of(plan).sample["profit"]


def _closed_form(plan: Plan, plant: SimpleNamespace, points: int = _POINTS) -> dict[str, Curve]:
    assert plan.instance.decay
    assert plan.instance.scenario
    dynamics = DYNAMICS[plan.instance.scenario.dynamics](plant, plan.instance.decay(plant.lam))
    curves, starts = {}, {"fast": 0.0, "slow": plant.t1, "idle": plant.t2}
    for phase, (name, start) in zip(dynamics.phases(), starts.items(), strict=True):
        elapsed = np.linspace(0, phase.length, points)
        stock = [dynamics.stock(phase._replace(length=t)) for t in elapsed.tolist()]
        curves[name] = Curve(start + elapsed, np.array(stock))
    return curves


def joined(curves: Iterable[Curve]) -> Curve:
    return Curve(*(np.concatenate(part) for part in zip(*curves, strict=True)))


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
    """The limits that cap I1, I2 or the peak, and their levels."""
    problem = plan_of(result).problem
    statement = problem.statement
    tops = {node for name, node in statement.outputs if name in TOPS}
    stocks = {
        at
        for at, variable in enumerate(statement.variables)
        if variable.name.rpartition(".")[2] in ("I1", "I2")
    }
    return {
        row.name: bound
        for row, bound in zip(statement.rows, problem.bounds()[0].tolist(), strict=True)
        if row.is_upper and row.is_limit and (row.variable in stocks or row.body in tops)
    }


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
    """Under chance, that of a cycle of the median length."""
    plan = plan_of(result)
    if is_random(plan):
        lengths = spread_of(plan).sample["T"]
        return spread_of(plan).plant(int(lengths.argsort()[len(lengths) // 2]))
    values = {name.removeprefix("parameters."): value for name, value in plan.outputs.items()}
    return SimpleNamespace(**values, **dict(zip(VARIABLES, plan.variables, strict=False)))
