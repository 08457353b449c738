"""`build_model`: the NLP, assembled from a dynamics, a policy and the ledger."""

import math
from collections.abc import Callable, Collection
from typing import Any

from pyomo.core import (
    ConcreteModel,
    Constraint,
    Expression,
    NonNegativeReals,
    Reals,
    Var,
)

from formulations.assembly.backlog import declare_shortage, state_shortage
from formulations.assembly.branches import Brancher, branches_of
from formulations.assembly.inputs import add_inputs, set_range, start_decisions
from formulations.assembly.limits import add_limits, size_margins
from formulations.assembly.magnitudes import (
    Typical,
    magnitude,
    suitable_decay,
    typical_length,
    typical_sizes,
    value_of,
)
from formulations.assembly.origin import Origin
from formulations.assembly.parts import Parts, parts_of
from formulations.assembly.path import Path, size_insets
from formulations.assembly.profit import add_profit, ledger_terms
from formulations.assembly.scope import Scope
from formulations.cycle.collocation import MOST_FINENESS
from formulations.cycle.dynamics import DYNAMICS, RELATIONS, Dynamics
from formulations.cycle.quantities import QUANTITIES, VARIABLES
from formulations.cycle.shortages import Backlogged
from formulations.errors import InputError
from formulations.scenarios.names import PLAN_NAMES, input_values, signed_names
from formulations.scenarios.scenario import Scenario, not_a_scenario


def build_model(scenario: Scenario, fineness: int = 1) -> ConcreteModel:
    """The scenario as a plain Pyomo model, to extend, solve or export.

    `I1, I2, t1, t2, T` are Vars, which start at a typical plan. The Constraints `stock_at_t1`
    (21, 26d), `stock_at_t2` (28, 36c) and `stock_out` (38, 42) tie them together, and the Objective
    `TP` (108, 117) is the profit per unit of time. Parameters are mutable Params; ledger terms and
    quantities such as `Q` are named Expressions. Each step of `fineness`, from 1 to 4, about
    doubles the points at which laws, shortages and chance are integrated.
    """
    import pyomo.environ  # noqa: F401  (registers the writers, so that model.write works)

    if not isinstance(scenario, Scenario):
        raise not_a_scenario(scenario)
    if fineness not in range(1, MOST_FINENESS + 1):
        raise InputError(f"fineness is {fineness!r}; give a whole number from 1 to {MOST_FINENESS}")
    signed = signed_names(scenario, input_values(scenario))
    return assemble(scenario, signed, int(fineness), _follow_change)


def assemble(
    scenario: Scenario,
    signed: Collection[str],
    fineness: int,
    on_change: Callable[..., bool] | None = None,
) -> ConcreteModel:
    m = ConcreteModel(name="perishable_epq")
    m._origin, m._parts, m._strict_sides = Origin(scenario, fineness=fineness), Parts(), {}
    scope = Scope(m, scenario, Brancher(m), signed, m._parts)
    add_inputs(scope, on_change)
    start_decisions(m)
    _add_cycle(scope)
    scope.names.update({name: m.component(name) for name in PLAN_NAMES})
    add_profit(scope, ledger_terms(scope, m, m))
    for name, limits in scenario.bounds.items():
        set_range(scope.names[name], limits, scope)
    add_limits(scope)
    refresh(m)
    _start_plan(m)
    return m


def restart(m: ConcreteModel) -> Typical:
    """Make the model what building it afresh, with its Params' present values, would give."""
    start_decisions(m)
    typical = refresh(m)
    if m._strict_sides:
        _start_plan(m)
    return typical


def refresh(m: ConcreteModel) -> Typical:
    """Bring what was chosen from the data up to date with them."""
    typical = typical_sizes(m)
    if (path := parts_of(m).path) is not None:
        size_insets(path, typical)
    elif (decay := suitable_decay(m, typical.cycle)) is not m._origin.decay:
        m._origin.decay = decay
        _state_dynamics(m)
    size_margins(m, at_start=False)
    return typical


def dynamics_of(m: ConcreteModel, name: str | None = None) -> Dynamics:
    decay, shortage = m._origin.decay(m.lam), parts_of(m).shortage
    if shortage:
        return Backlogged(m, decay, shortage)
    return DYNAMICS[name or m._origin.scenario.dynamics](m, decay)


def _follow_change(m: ConcreteModel, _value: Any) -> bool:
    """Pyomo calls this after a Param is set, so the model stays fit for any solver or writer."""
    if m.component("TP") is not None:
        refresh(m)
    return True


def _add_cycle(scope: Scope) -> None:
    m, scenario = scope.model, scope.scenario
    for name, meaning in VARIABLES.items():
        is_signed = name == "I1" and scenario.shortages
        m.add_component(name, Var(domain=Reals if is_signed else NonNegativeReals, doc=meaning))
    for name, define in QUANTITIES.items():
        m.add_component(name, Expression(expr=define(m), doc=define.__doc__))
    # The form of these changes with `lam`. Held apart, that spares what a user builds on them.
    m.dynamics = Expression([*RELATIONS.values(), "H", "sold"], initialize=0)
    m.H = Expression(expr=m.dynamics["H"])
    m.sold = Expression(expr=m.dynamics["sold"])
    m.spoiled = Expression(expr=m.theta * m.H)
    for name, variable in RELATIONS.items():
        m.add_component(name, Constraint(expr=m.component(variable) == m.dynamics[variable]))
    m.t1_before_t2 = Constraint(expr=m.t1 <= m.t2)
    m.t2_before_T = Constraint(expr=m.t2 <= m.T)
    if scenario.shortages:
        declare_shortage(scope)
    path = Path(scope) if scenario.laws else None
    clearing = state_shortage(scope, path) if scenario.shortages else None
    if path:
        path.state_dynamics(clearing)


def _state_dynamics(m: ConcreteModel) -> None:
    for name, definition in dynamics_of(m).definitions().items():
        m.dynamics[name].set_value(definition)


def _start_plan(m: ConcreteModel) -> None:
    """A plan of typical size, from which other solvers can start and margins take their size."""
    typical = typical_sizes(m)
    fast, slow = (typical_length(typical, magnitude(rate)) / 2 for rate in (m.k1, m.k2))
    m.t1.set_value(fast, skip_validation=True)
    m.t2.set_value(fast + slow, skip_validation=True)
    parts = parts_of(m)
    starts = [*parts.starts, *((v, step.guess) for step in parts.steps for v in step.variables)]
    starts += [(m.component(name), m.dynamics[name]) for name in RELATIONS.values()]
    for _ in range(3 if parts.components else 1):  # what a variant adds depends on these in turn
        for variable, start in starts:
            number = value_of(start)
            number = number if variable.lb is None else max(number, variable.lb)
            variable.set_value(number if math.isfinite(number) else 0.0, skip_validation=True)
        branches_of(m).settle()
    size_margins(m, at_start=True)
