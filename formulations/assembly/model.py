"""`build_model`: the NLP, assembled from a dynamics, a policy and the ledger."""

from collections.abc import Callable, Collection
from typing import Any

from pyomo.core import (
    ConcreteModel,
    Constraint,
    Expression,
    NonNegativeReals,
    Objective,
    Var,
    maximize,
)

from formulations.assembly.branches import Brancher, branches_of
from formulations.assembly.components import attach
from formulations.assembly.inputs import add_inputs, set_range, start_decisions
from formulations.assembly.limits import add_limits, size_margins
from formulations.assembly.magnitudes import (
    Typical,
    magnitude,
    suitable_decay,
    typical_length,
    typical_sizes,
)
from formulations.assembly.origin import Origin
from formulations.assembly.scope import Scope
from formulations.cycle.dynamics import DYNAMICS, RELATIONS, Dynamics
from formulations.cycle.ledger import LEDGER, SETUPS
from formulations.cycle.policies import POLICIES
from formulations.cycle.quantities import QUANTITIES, STOCK_QUANTITIES, VARIABLES
from formulations.scenarios.names import input_values, signed_names
from formulations.scenarios.scenario import Scenario, not_a_scenario


def build_model(scenario: Scenario) -> ConcreteModel:
    """The scenario as a plain Pyomo model, to extend, solve or export.

    `I1, I2, t1, t2, T` are Vars, which start at a typical plan. The Constraints `stock_at_t1`
    (21, 26d), `stock_at_t2` (28, 36c) and `stock_out` (38, 42) tie them together, and the Objective
    `TP` (108, 117) is the profit per unit of time. Parameters are mutable Params; ledger terms and
    quantities such as `Q` are named Expressions.
    """
    import pyomo.environ  # noqa: F401  (registers the writers, so that model.write works)

    if not isinstance(scenario, Scenario):
        raise not_a_scenario(scenario)
    return assemble(scenario, signed_names(scenario, input_values(scenario)), _follow_change)


def assemble(
    scenario: Scenario, signed: Collection[str], on_change: Callable[..., bool] | None = None
) -> ConcreteModel:
    m = ConcreteModel(name="perishable_epq")
    m._origin, m._strict_sides = Origin(scenario), {}
    scope = Scope(m, scenario, Brancher(m), signed)
    add_inputs(scope, on_change)
    start_decisions(m)
    _add_cycle(m)
    scope.names |= {
        name: m.component(name) for name in (*VARIABLES, *QUANTITIES, *STOCK_QUANTITIES)
    }
    _add_profit(scope)
    for name, limits in scenario.bounds.items():
        set_range(scope.names[name], limits, scope)
    add_limits(scope)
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
    decay = suitable_decay(m, typical.cycle)
    if decay is not m._origin.decay:
        m._origin.decay = decay
        _state_dynamics(m)
    size_margins(m, at_start=False)
    return typical


def dynamics_of(m: ConcreteModel, name: str | None = None) -> Dynamics:
    return DYNAMICS[name or m._origin.scenario.dynamics](m, m._origin.decay(m.lam))


def _follow_change(m: ConcreteModel, _value: Any) -> bool:
    """Pyomo calls this after a Param is set, so the model stays fit for any solver or writer."""
    if m.component("TP") is not None:
        refresh(m)
    return True


def _add_cycle(m: ConcreteModel) -> None:
    for name, meaning in VARIABLES.items():
        m.add_component(name, Var(domain=NonNegativeReals, doc=meaning))
    for name, define in QUANTITIES.items():
        m.add_component(name, Expression(expr=define(m), doc=define.__doc__))
    # The form of these changes with `lam`. Held apart, that spares what a user builds on them.
    m.dynamics = Expression([*RELATIONS.values(), "H", "sold"], initialize=0)
    m.H = Expression(expr=m.dynamics["H"])
    m.sold = Expression(expr=m.dynamics["sold"])
    m.spoiled = Expression(expr=m.theta * m.H)
    m._origin.decay = suitable_decay(m, typical_sizes(m).cycle)
    _state_dynamics(m)
    for name, variable in RELATIONS.items():
        m.add_component(name, Constraint(expr=m.component(variable) == m.dynamics[variable]))
    m.t1_before_t2 = Constraint(expr=m.t1 <= m.t2)
    m.t2_before_T = Constraint(expr=m.t2 <= m.T)


def _state_dynamics(m: ConcreteModel) -> None:
    for name, definition in dynamics_of(m).definitions().items():
        m.dynamics[name].set_value(definition)


def _add_profit(scope: Scope) -> None:
    m, scenario, names = scope.model, scope.scenario, scope.names
    policy = POLICIES[scenario.policy]
    m.imperfect_held = Expression(expr=policy.held(m))
    m.imperfect_price = Expression(expr=policy.price(m))
    per_cycle = {}
    for section, terms in LEDGER.items():
        amounts = {name: define(m) for name, define in terms.items()}
        entries = getattr(scenario, section)
        if "setup" in terms and "setup" not in entries and (setup := SETUPS[scenario.setups]):
            amounts["setup"] = scope.amount("setups", setup)
        amounts |= {name: scope.amount(f"{section}.{name}", entries[name]) for name in entries}
        for name, expression in amounts.items():
            names[name] = attach(m, name, Expression(expr=expression))
            m._origin.components[name] = names[name].local_name
        per_cycle[section] = sum(names[name] for name in amounts)
    m.TR = Expression(expr=per_cycle["revenues"] / m.T)
    m.TC = Expression(expr=per_cycle["costs"] / m.T)
    m.TP = Objective(expr=m.TR - m.TC, sense=maximize)
    names |= {"TR": m.TR, "TC": m.TC, "TP": m.TP.expr}


def _start_plan(m: ConcreteModel) -> None:
    """A plan of typical size, from which other solvers can start and margins take their size."""
    typical = typical_sizes(m)
    fast, slow = (typical_length(typical, magnitude(rate)) / 2 for rate in (m.k1, m.k2))
    m.t1.set_value(fast, skip_validation=True)
    m.t2.set_value(fast + slow, skip_validation=True)
    for name in RELATIONS.values():
        m.component(name).set_value(magnitude(m.dynamics[name]), skip_validation=True)
    branches_of(m).settle()
    size_margins(m, at_start=True)
