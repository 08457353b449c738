"""A scenario's parameters, constants and decisions as components of the model."""

from collections.abc import Callable
from typing import Any

from pyomo.core import ConcreteModel, Expression, Param, Reals, Var

from formulations.cycle.dynamics import RELATIONS
from formulations.cycle.parameters import PARAMETERS
from formulations.expressions.arithmetic import Amount, amount
from formulations.scenarios.schema import Range
from formulations.scenarios.validation import definition_order

Names = dict[str, Amount]

_OWN_COMPONENTS = {
    *RELATIONS, "t1_before_t2", "t2_before_T", "imperfect_held", "imperfect_price",
    "dynamics", "valid_input", "strict_limits", "strict_margin", "rule_margin",
}  # fmt: skip


def attach(m: ConcreteModel, name: str, component: Any) -> Any:
    """Add one of the user's components under its own name, or with _ appended if that is taken."""
    while hasattr(m, name) or name in _OWN_COMPONENTS:
        name += "_"
    m.add_component(name, component)
    return component


def add_inputs(m: ConcreteModel, on_change: Callable[..., bool] | None) -> Names:
    """A number becomes a mutable Param, an expression an Expression, and a decision a Var."""
    scenario = m._origin.scenario
    inputs = scenario.inputs()
    names: Names = {}

    def add(name: str, kind: type, **settings: Any) -> None:
        doc = PARAMETERS[name].meaning if name in PARAMETERS else None
        names[name] = attach(m, name, kind(doc=doc, **settings))
        m._origin.components[name] = names[name].local_name

    for name, entry in inputs.items():
        if not isinstance(entry, str):
            add(name, Param, initialize=entry, mutable=True, within=Reals, validate=on_change)
    for name in scenario.decisions:
        add(name, Var)
    for name in definition_order(inputs):
        add(name, Expression, expr=amount(inputs[name], names))
    for name, limits in scenario.decisions.items():
        set_range(names[name], limits, names)
    return names


def set_range(variable: Var, limits: Range, names: Names) -> None:
    for side, entry in limits.ends().items():
        (variable.setlb if side == "min" else variable.setub)(amount(entry, names))


def decision_starts(m: ConcreteModel) -> list[tuple[Var, float]]:
    scenario = m._origin.scenario
    given = scenario.constants | scenario.parameters if scenario.decisions else {}
    variables = {name: m.component(m._origin.component_name(name)) for name in scenario.decisions}
    return [(variable, start_of(variable, given.get(name))) for name, variable in variables.items()]


def start_of(variable: Var, given: float | str | None = None) -> float:
    """As near a given number as the variable's range allows, or else mid-range."""
    lower, upper = variable.bounds
    start = given
    if not isinstance(start, float):
        start = 1.0 if lower is None or upper is None else (lower + upper) / 2
    start = start if lower is None else max(start, lower)
    return start if upper is None else min(start, upper)


def start_decisions(m: ConcreteModel) -> None:
    for variable, start in decision_starts(m):
        variable.set_value(start, skip_validation=True)
