"""The stocks over a cycle, taken from the model that a Result was solved on."""

from collections.abc import Iterable
from itertools import groupby
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from formulations import InputError
from formulations.cycle.closed_form import CLOSED_FORMS
from formulations.cycle.quantities import Q
from formulations.model.guiding import output_of
from runners.nlp.functions import Array
from runners.plans.plans import Plan, PlantPlan
from runners.results.result import Result
from runners.results.summary import has_parts
from runners.simulation.sampling import spread_of
from runners.simulation.traces import Trace, traces_of

_POINTS = 200
_CYCLES_DRAWN, _CYCLES_SIMULATED = 512, 64


class Curve(NamedTuple):
    x: Array
    y: Array


def finished_stock(result: Result) -> dict[str, Curve]:
    """One curve for each phase."""
    if not (plan := plan_of(result)).obeys_dynamics:
        raise InputError("the stock curve is not known, as the model's dynamics were edited")
    return _phases(plan)


def stock_band(result: Result) -> tuple[Array, Array]:
    """Under chance: times, and at each the 5th, 50th and 95th percentile of the stock."""
    spread = spread_of(plan := plan_of(result))
    count = _CYCLES_SIMULATED if plan.plant.longhand else _CYCLES_DRAWN
    cycles = [joined(_phases(spread.plan(spread.sample, at), 25).values()) for at in range(count)]
    times = np.linspace(0, result.quantities["T_p95"], _POINTS)
    stocks = [np.interp(times, *cycle, right=cycle.y[-1]) for cycle in cycles]
    return times, np.percentile(stocks, [5, 50, 95], axis=0)


def cycle_profits(result: Result) -> Array:
    """Under chance: those of many equally likely cycles."""
    if not (plan := plan_of(result)).scenario.random:
        raise InputError("every cycle earns the same, as this scenario has no [random] inputs")
    return spread_of(plan).sample["profit"]


def _phases(plan: PlantPlan, points: int = _POINTS) -> dict[str, Curve]:
    plant = plan.plant
    if plant.longhand:
        phases = groupby(traces_of(plan, points), key=lambda trace: trace.phase)
        return {name: _along(own, "net_stock") for name, own in phases}
    assert plant.decay
    m, curves = _figures(plan), {}
    form = CLOSED_FORMS[plant.scenario.dynamics](m, plant.decay(m.lam))
    for phase, start, leg in zip(plant.cycle.phases, (0, m.t1, m.t2), form.legs(), strict=True):
        elapsed = np.linspace(0, leg.length, points)
        stock = [form.stock(leg._replace(length=t)) for t in elapsed.tolist()]
        curves[phase.name] = Curve(start + elapsed, np.array(stock))
    return curves


def _along(traces: Iterable[Trace], label: str) -> Curve:
    return joined(Curve(trace.time, trace.curves[label]) for trace in traces)


def joined(curves: Iterable[Curve]) -> Curve:
    return Curve(*(np.concatenate(part) for part in zip(*curves, strict=True)))


def raw_stock(result: Result) -> Curve:
    """The order, less what the line has used, less the imperfect share once it has left."""
    plant = _figures(plan := _typical(result))
    times = np.array([0.0, plant.t1, plant.t2, plant.T])
    so_far = (vars(plant) | {"t1": min(t, plant.t1), "t2": min(t, plant.t2)} for t in times)
    used = np.array([Q(SimpleNamespace(**each)) for each in so_far])
    if plan.plant.longhand and plan.obeys_dynamics:
        times, making = _along(traces_of(plan), "making")
        made = cumulative_trapezoid(np.nan_to_num(making), times, initial=0)
        used = made + plant.Q - made[-1]  # the rest was delivered at once
    held = plant.imperfect_held
    before, after = times[times < held], times[times > held]
    x = np.concatenate([before, [held, held], after])
    is_gone = np.arange(len(x)) > len(before)
    return Curve(x, plant.y * (1 - plant.q * is_gone) - np.interp(x, times, used))


def further_stocks(result: Result) -> dict[str, Curve]:
    """Those that the cycle names, by their label."""
    plan = plan_of(result)
    return {label: _along(traces_of(plan), label) for label in plan.plant.cycle.curves}


def switch_times(result: Result) -> dict[str, float]:
    """The ends of the phases, and of any backlog."""
    figures, cycle = plan_of(result).figures, plan_of(result).plant.cycle
    names = [phase.end for phase in cycle.producing]
    inside = (name for name in cycle.marked_times if 0 < figures[name] < figures["T"])
    names = [*inside, *names]
    return {name: figures[name] for name in [*names, "T"]}


def stock_ceilings(result: Result) -> dict[str, float]:
    """The limits that cap a stock or the peak, and their levels."""
    problem, cycle = whole_plan(result).problem, plan_of(result).plant.cycle
    statement, names = problem.statement, ["I1", *(each.stock for each in cycle.supplying)]
    prefix, nodes = plan_of(result).plant.prefix, dict(statement.outputs)
    tops = {nodes.get(output_of(prefix, name)) for name in cycle.tops}
    variables = enumerate(statement.variables)
    stocks = {at for at, variable in variables if variable.name.removeprefix(prefix) in names}
    return {
        row.name: bound
        for row, bound in zip(statement.rows, problem.bounds()[0].tolist(), strict=True)
        if row.is_upper and row.is_limit and (row.variable in stocks or row.body in tops)
    }


def equalities(result: Result) -> list[str]:
    """The user's limits that are equalities."""
    rows = result._statement.rows if result._statement else ()
    return [row.name for row in rows if row.is_limit and row.equality]


def whole_plan(result: Result) -> Plan:
    if has_parts(result) or (result._course and not result._solution):
        raise InputError(
            "this plot is for one plant alone; parties have finished_stock and games, and a "
            "horizon has finished_stock and cycle_counts"
        )
    if result._solution:
        raise InputError(
            "this plot is for a plant; a custom model has finished_stock and profit_against"
        )
    if result._plan is None or result.T is None:
        reason = (
            "was pickled, so solve it again" if result.TP is not None else f"is {result.status}"
        )
        raise InputError(f"there is no plan to draw: this result {reason}")
    return result._plan


def plan_of(result: Result) -> PlantPlan:
    if result.products:
        raise InputError("a line has no cycle of its own to draw; draw one of result.products")
    return result._part or whole_plan(result).parts[0]


def _figures(plan: PlantPlan) -> SimpleNamespace:
    return SimpleNamespace(**{k.removeprefix("parameters."): v for k, v in plan.figures.items()})


def _typical(result: Result) -> PlantPlan:
    """Under chance, a cycle of the median length."""
    if not (plan := plan_of(result)).scenario.random:
        return plan
    cycles = spread_of(plan).sample
    return spread_of(plan).plan(cycles, int(cycles["T"].argsort()[len(cycles["T"]) // 2]))
