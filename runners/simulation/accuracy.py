"""How far a model's mesh or quadrature puts a plan's figures from the true ones."""

from functools import lru_cache

import casadi
import numpy as np

from formulations.model.guiding import output_of
from runners.nlp.functions import Function
from runners.nlp.problems import compiled
from runners.nlp.reduced import Reduced
from runners.plans.plans import Plan, PlantPlan
from runners.simulation.laws import NumericLaws
from runners.simulation.sampling import spread_of
from runners.simulation.trajectory import Trajectory

# A line that just meets demand has no stock to measure an error against, so this share of the lot
# stands in.
_NO_STOCK = 1e-4
_NO_INTEGRAL = 1e-2  # likewise, of what an integrand would give over the whole cycle


@lru_cache(maxsize=8)
def simulate(plan: PlantPlan) -> Trajectory:
    return Trajectory(NumericLaws(plan), plan.figures)


def integration_error(whole: Plan, plan: PlantPlan) -> float:
    """In TP, relative to TR + TC. A tenth of that in T, a stock or an integral counts, if more."""
    true, own = simulate(plan).figures, plan.figures
    values = {name: value for name, value in true.items() if name in own}
    if not plan.plant.source:  # an edit must still count, and `sold` follows from the others
        integrals = [name for name in true if f"integrated.{name}" in own]
        values = {name: true[name] for name in values if name not in integrals}
        values |= {f"integrated.{name}": true[name] for name in integrals if name != "sold"}
    (profit,) = _profit_from(whole.reduced, plan.plant.prefix, tuple(values))(
        np.array([whole.variables]), whole.problem.data, np.array([list(values.values())])
    )
    size = abs(own["TR"]) + abs(own["TC"]) or 1.0
    return max(abs(float(profit[0]) - own["TP"]) / size, _mismatch(plan) / 10)


def _mismatch(plan: PlantPlan) -> float:
    """The largest relative error in T, a stock, the peak or a user's integral."""
    true, own, cycle = simulate(plan).figures, plan.figures, plan.plant.cycle
    highest = max(true["peak"], true["B"], _NO_STOCK * own["Q"])
    errors = [abs(true[each.stock] - own[each.stock]) / highest for each in cycle.producing]
    errors.append(abs(true["T"] / own["T"] - 1))
    if cycle.tops[-1] in own:
        errors.append(abs(max(0.0, *map(own.__getitem__, cycle.tops)) - true["peak"]) / highest)
    for name in cycle.integrands:  # which may stand in a limit alone
        size = max(abs(true[name]), _NO_INTEGRAL * simulate(plan).sizes[name])
        errors.append(abs(true[name] - own.get(f"integrated.{name}", own[name])) / size)
    return max(errors)


def error_in_drawn_cycles(plan: PlantPlan) -> float:
    """In the shortest, a middling and the longest one. Any error may show in the profit in full."""
    cycles, _ = (spread := spread_of(plan)).finer
    order = cycles["T"].argsort()
    errors = []
    for drawn in (spread.plan(cycles, at) for at in {*order[[0, len(order) // 2, -1]].tolist()}):
        true, own = simulate(drawn).figures, drawn.figures
        errors += [_mismatch(drawn) / 10, abs(true["sold"] / own["sold"] - 1)]
    return max(errors)


def quadrature_error(plan: PlantPlan) -> float:
    """In TP, relative to TR + TC. The ledger's terms count, as a user may have edited TP."""
    (cycles, weights), own = spread_of(plan).finer, plan.figures
    revenues, costs = (
        sum(value for key, value in own.items() if key.startswith(section))
        for section in ("revenues.", "costs.")
    )
    true = weights @ cycles["profit"] / (weights @ cycles["T"])
    return abs(float(true) - revenues + costs) / (abs(revenues) + abs(costs) or 1.0)


@compiled
def _profit_from(reduced: Reduced, prefix: str, names: tuple[str, ...]) -> Function:
    """By a plant's own ledger, from other values for these of its outputs."""
    graph, nodes = reduced.graph, dict(reduced.statement.outputs)
    values = casadi.SX.sym("true", len(names))
    root, *places = (nodes[output_of(prefix, name)] for name in ("TP", *names))
    profit = graph.replacing(places, values, [root])
    return Function([graph.variables, reduced.data, values], scalars=[profit], merge=False)
