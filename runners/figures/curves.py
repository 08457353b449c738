"""The stocks over a cycle, taken from the model that a Result was solved on."""

from collections.abc import Iterable
from itertools import groupby
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from formulations import InputError
from formulations.cycle.paper import PAPER_CYCLE
from formulations.cycle.quantities import Q
from formulations.model.guiding import output_of
from formulations.transcription.closed_form import CLOSED_FORMS
from formulations.transcription.spans import stocked_spans
from runners.nlp.functions import Array
from runners.plans.plans import Plan, PlantPlan
from runners.results.result import Result
from runners.simulation.accuracy import simulate
from runners.simulation.sampling import spread_of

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
    count = _CYCLES_DRAWN if plan.plant.cycle is PAPER_CYCLE else _CYCLES_SIMULATED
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
    if plan.plant.cycle is not PAPER_CYCLE:
        phases = groupby(simulate(plan).traces, key=lambda trace: trace.phase)
        return {name: joined([Curve(*trace[1:3]) for trace in own]) for name, own in phases}
    plant, m, curves = plan.plant, _figures(plan), {}
    assert plant.decay
    form = CLOSED_FORMS[plant.scenario.dynamics](plant.cycle, m, plant.decay(m.lam))
    for span, leg in zip(stocked_spans(plant.cycle, m), form.legs(), strict=True):
        elapsed = np.linspace(0, leg.length, points)
        stock = [form.stock(leg._replace(length=t)) for t in elapsed.tolist()]
        curves[span.phase.name] = Curve(span.start + elapsed, np.array(stock))
    return curves


def joined(curves: Iterable[Curve]) -> Curve:
    return Curve(*(np.concatenate(part) for part in zip(*curves, strict=True)))


def raw_stock(result: Result) -> Curve:
    """The order, less what the line has used, less the imperfect share once it has left."""
    plant = _figures(plan := _typical(result))
    times = np.array([0.0, plant.t1, plant.t2, plant.T])
    so_far = (vars(plant) | {"t1": min(t, plant.t1), "t2": min(t, plant.t2)} for t in times)
    used = np.array([Q(SimpleNamespace(**each)) for each in so_far])
    if "Q" not in plan.plant.cycle.quantities and plan.obeys_dynamics:
        times, used = joined(Curve(each.time, each.totals["Q"]) for each in simulate(plan).traces)
    held = plant.imperfect_held
    before, after = times[times < held], times[times > held]
    x = np.concatenate([before, [held, held], after])
    is_gone = np.arange(len(x)) > len(before)
    return Curve(x, plant.y * (1 - plant.q * is_gone) - np.interp(x, times, used))


def further_stocks(result: Result) -> dict[str, Curve]:
    """Those that the cycle names, by their label."""
    plan = plan_of(result)
    return {
        label: joined(
            Curve(each.time, simulate(plan).along(each, name)) for each in simulate(plan).traces
        )
        for label, name in plan.plant.cycle.curves.items()
    }


def switch_times(result: Result) -> dict[str, float]:
    """The ends of the phases, and of any backlog."""
    figures, cycle = plan_of(result).figures, plan_of(result).plant.cycle
    names = [phase.end for phase in cycle.producing]
    if figures[cycle.idle.end] < figures["T"]:
        names = [*["t0"] * bool(cycle.clearing), cycle.idle.end, *names]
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
