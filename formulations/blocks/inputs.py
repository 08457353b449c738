"""A scenario's parameters, constants and decisions as components of the model."""

import math
from collections.abc import Callable
from typing import Any

from pyomo.core import ConcreteModel, Expression, Integers, Param, Reals, Var

from formulations.blocks.record import attach, component_for
from formulations.blocks.scope import Scope
from formulations.cycle.parameters import PARAMETERS
from formulations.scenarios.names import definition_order
from formulations.scenarios.randomness import distributions_of
from formulations.scenarios.schema import Range


def add_inputs(scope: Scope, on_change: Callable[..., bool] | None) -> None:
    """A number becomes a mutable Param, an expression an Expression, and a decision a Var."""
    m, scenario, names = scope.model, scope.scenario, scope.names
    inputs = scenario.inputs()

    def add(name: str, kind: type, **settings: Any) -> None:
        doc = PARAMETERS[name].meaning if name in PARAMETERS else None
        names[name] = attach(m, name, kind(doc=doc, **settings))
        scope.record.components[name] = names[name].local_name

    means = {name: each.mean for name, each in distributions_of(scenario).items()}
    for name, entry in (inputs | means).items():
        if entry == math.inf:  # which shapes the model, and so cannot change
            add(name, Param, initialize=entry, within=Reals)
        elif not isinstance(entry, str):
            add(name, Param, initialize=entry, mutable=True, within=Reals, validate=on_change)
    for name, limits in scenario.decisions.items():
        add(name, Var, domain=Integers if limits.integer else Reals)
    for name in definition_order(inputs):
        add(name, Expression, expr=scope.amount(name, inputs[name]))
    for name, limits in scenario.decisions.items():
        set_range(names[name], limits, scope)


def set_range(variable: Var, limits: Range, scope: Scope) -> None:
    for side, entry in limits.ends().items():
        (variable.setlb if side == "min" else variable.setub)(scope.amount(side, entry))


def decision_starts(m: ConcreteModel) -> list[tuple[Var, float]]:
    scenario = m._record.scenario
    given = scenario.constants | scenario.parameters if scenario.decisions else {}
    variables = {name: component_for(m, name) for name in scenario.decisions}
    return [(variable, start_of(variable, given.get(name))) for name, variable in variables.items()]


def start_of(variable: Var, given: float | str | None = None) -> float:
    return start_between(variable.lb, variable.ub, given, variable.is_integer())


def start_between(
    lower: float | None, upper: float | None, given: float | str | None, is_whole: bool
) -> float:
    """As near a given number as the range allows, or else mid-range."""
    start = given
    if not isinstance(start, float):
        start = 1.0 if lower is None or upper is None else (lower + upper) / 2
    if is_whole:
        start = float(round(start))
        lower, upper = lower and float(math.ceil(lower)), upper and float(math.floor(upper))
    start = start if lower is None else max(start, lower)
    return start if upper is None else min(start, upper)


def start_decisions(m: ConcreteModel) -> None:
    for variable, start in decision_starts(m):
        variable.set_value(start, skip_validation=True)
    m._record.branches.settle()
