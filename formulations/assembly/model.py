"""`build_model`: the NLP, assembled from a dynamics, a policy and the ledger."""

import math
from collections.abc import Callable, Collection
from typing import Any

from pyomo.core import (
    ConcreteModel,
    Constraint,
)

from formulations.assembly.backlog import declare_shortage, state_shortage
from formulations.assembly.branches import Brancher, branches_of
from formulations.assembly.cycles import add_cycle, state_dynamics
from formulations.assembly.inputs import add_inputs, start_decisions
from formulations.assembly.limits import add_limits, size_margins
from formulations.assembly.magnitudes import (
    Typical,
    magnitude,
    suitable_decay,
    typical_length,
    typical_sizes,
    value_of,
)
from formulations.assembly.meshing import elements_for
from formulations.assembly.origin import Origin
from formulations.assembly.outcomes import add_outcomes
from formulations.assembly.parts import Parts, parts_of
from formulations.assembly.path import Path, size_path
from formulations.assembly.profit import add_profit, ledger_terms
from formulations.assembly.scope import Scope
from formulations.cycle.collocation import MOST_FINENESS
from formulations.cycle.dynamics import RELATIONS
from formulations.cycle.quantities import lam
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
    m._origin.elements = elements_for(scenario, fineness)
    scope = Scope(m, scenario, Brancher(m), signed, m._parts)
    add_inputs(scope, on_change)
    start_decisions(m)
    if scenario.random:
        add_outcomes(scope)
    else:
        _add_certain_cycle(scope)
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
        size_path(path, typical)
    elif (decay := suitable_decay(_decay_rates(m), typical.cycle)) is not m._origin.decay:
        m._origin.decay = decay
        state_dynamics(m)
    size_margins(m, at_start=False)
    return typical


def _decay_rates(m: ConcreteModel) -> list[Any]:
    chance = parts_of(m).chance
    return [lam(corner) for corner in chance.corners] if chance else [m.lam]


def _follow_change(m: ConcreteModel, _value: Any) -> bool:
    """Pyomo calls this after a Param is set, so the model stays fit for any solver or writer."""
    if m.component("TP") is not None:
        refresh(m)
    return True


def _add_certain_cycle(scope: Scope) -> None:
    m, scenario = scope.model, scope.scenario
    add_cycle(m, m, signed=["I1"] if scenario.shortages else [])
    m.t1_before_t2 = Constraint(expr=m.t1 <= m.t2)
    m.t2_before_T = Constraint(expr=m.t2 <= m.T)
    if scenario.shortages:
        declare_shortage(scope)
    path = Path(scope) if scenario.laws else None
    clearing = state_shortage(scope, path) if scenario.shortages else None
    if path:
        path.state_dynamics(clearing)
    scope.names.update({name: m.component(name) for name in PLAN_NAMES})
    add_profit(scope, ledger_terms(scope, m, m))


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
