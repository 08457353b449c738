"""How far a model's formulas or its quadrature put a plan's figures from the true ones."""

import numpy as np

from runners.plans.plans import PlantPlan
from runners.simulation.sampling import spread_of


def error_of_formulas(plan: PlantPlan) -> float | None:
    """Returns the largest relative gap to a simulation, or None if the figures come from one."""
    assert plan.plant.longhand
    names = [name for name in plan.plant.longhand.cycle.outputs if f"path.{name}" in plan.figures]
    if not names:
        return None
    simulation = plan.course.simulation
    gaps = [abs(plan.figures[f"path.{name}"] - simulation.value(name)[0]) for name in names]
    sizes = np.ravel([np.broadcast_to(simulation.size(name), 1) for name in names])
    return float(np.max(gaps / np.where(sizes > 0, sizes, np.inf)))


def quadrature_error(plan: PlantPlan) -> float:
    """In TP, relative to TR + TC. The ledger's terms count, as a user may have edited TP."""
    (cycles, weights), own = spread_of(plan).finer, plan.figures
    revenues, costs = (
        sum(value for key, value in own.items() if key.startswith(section))
        for section in ("revenues.", "costs.")
    )
    true = weights @ cycles["profit"] / (weights @ cycles.get("duration", cycles["T"]))
    return abs(float(true) - revenues + costs) / (abs(revenues) + abs(costs) or 1.0)
