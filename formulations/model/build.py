"""`build_model`: a scenario's cycle as an NLP, which then follows its data."""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from pyomo.core import ConcreteModel, Constraint

from formulations.blocks.binaries import Brancher
from formulations.blocks.inputs import add_inputs, start_decisions
from formulations.blocks.magnitudes import (
    Typical,
    magnitude,
    suitable_decay,
    typical_length,
    typical_sizes,
    value_of,
)
from formulations.blocks.record import Record, Symbols
from formulations.blocks.scope import Scope
from formulations.composition.chance import add_outcomes
from formulations.composition.cycles import closed_forms, state
from formulations.composition.limits import add_limits, size_margins
from formulations.composition.single import add_single_cycle
from formulations.cycle.quantities import lam
from formulations.errors import InputError
from formulations.model.custom import build_custom_model
from formulations.model.line import build_line
from formulations.scenarios.names import ONE_RATE, has_one_rate, input_values, signed_names
from formulations.scenarios.scenario import Scenario, not_a_scenario
from formulations.transcription.meshes import MOST_FINENESS
from formulations.transcription.meshing import elements_for
from formulations.transcription.path import size_path


def build_model(scenario: Scenario, fineness: int = 1) -> ConcreteModel:
    """The scenario as a plain Pyomo model, to extend, solve or export.

    `I1, I2, t1, t2, T` are Vars, which start at a typical plan. The Constraints `stock_at_t1`
    (21, 26d), `stock_at_t2` (28, 36c) and `stock_out` (38, 42) tie them together, and the Objective
    `TP` (108, 117) is the profit per unit of time. Parameters are mutable Params; ledger terms and
    quantities such as `Q` are named Expressions. Each step of `fineness`, from 1 to 4, about
    doubles the points at which laws, shortages and chance are integrated.

    With several products, each is such a block, beside the Var `period`. A custom model has a
    Var for each decision and a block for each phase; docs/custom-models.md lists its components.
    """
    import pyomo.environ  # noqa: F401  (registers the writers, so that model.write works)

    if not isinstance(scenario, Scenario):
        raise not_a_scenario(scenario)
    if fineness not in range(1, MOST_FINENESS + 1):
        raise InputError(f"fineness is {fineness!r}; give a whole number from 1 to {MOST_FINENESS}")
    if scenario.is_custom:
        return build_custom_model(scenario, int(fineness))
    if scenario.products:
        return build_line(scenario, partial(build_model, fineness=fineness))
    signed = signed_names(scenario, input_values(scenario))
    return assemble(scenario, signed, int(fineness), follow_change)


def assemble(
    scenario: Scenario,
    signed: Collection[str],
    fineness: int,
    on_change: Callable[..., bool] | None = None,
) -> ConcreteModel:
    """Under chance, a negative `fineness` asks for the model of one draw."""
    m = ConcreteModel(name="perishable_epq")
    m._record = Record(scenario, abs(fineness), elements_for(scenario, fineness), fineness < 0)
    scope = Scope(m, scenario, scenario.cycle, Brancher(m), signed)
    add_inputs(scope, on_change)
    start_decisions(m)
    (add_outcomes if scenario.random else add_single_cycle)(scope)
    add_limits(scope)
    # In a user's model, numbers that are equal just now may be changed.
    if has_one_rate(scenario, by_value=not on_change):
        tie = m._record.symbols["y_fast"] == m.y if scenario.random else m.t1 == m.t2
        scope.add(ONE_RATE, Constraint(expr=tie))
    refresh(m)
    if on_change or not scenario.random:  # under chance it is slow, and only for a user's sake
        _start_plan(m)
    return m


def restart(m: ConcreteModel) -> Typical:
    """Make the model what building it afresh, with its Params' present values, would give."""
    start_decisions(m)
    typical = refresh(m)
    if m._record.strict_sides:
        _start_plan(m)
    return typical


def refresh(m: ConcreteModel) -> Typical:
    """Bring what was chosen from the data up to date with them."""
    record, typical = m._record, typical_sizes(m)
    rates = map(lam, record.chance.corners) if record.chance else [m.lam]
    if record.path is not None:
        size_path(m, typical)
    has_closed_form = record.decay or record.scenario.cycle.has_closed_form
    if has_closed_form and (decay := suitable_decay(rates, typical.cycle)) is not record.decay:
        record.decay = decay
        for plant, definitions in closed_forms(m, record.scenario.dynamics):
            state(plant, definitions)
        for stand_in, function, own_lam, argument in record.of_decay:
            stand_in.set_value(getattr(decay(own_lam), function)(argument))
    size_margins(m, at_start=False)
    return typical


def follow_change(m: ConcreteModel, _value: Any) -> bool:
    """Pyomo calls this after a Param is set, so the model stays fit for any solver or writer."""
    if m.component("TP") is not None and "_record" in vars(m):
        refresh(m)
    return True


def _start_plan(m: ConcreteModel) -> None:
    """A plan of typical size, from which other solvers can start and margins take their size."""
    typical = typical_sizes(m)
    record, cycle = m._record, m._record.scenario.cycle
    fast, slow = (typical_length(typical, magnitude(rate)) / 2 for rate in (m.k1, m.k2))
    plan = {"t1": fast, "t2": fast + slow}
    if cycle.delivery:
        plan = {"t1": 0.0, "t2": 0.0, "I1": typical.cycle * typical.demand}
    for name, number in plan.items():
        m.component(name).set_value(number, skip_validation=True)
    starts = [*record.starts, *((v, step.guess) for step in record.steps for v in step.variables)]
    starts += [(getattr(Symbols(m), name), m.dynamics[name]) for name in cycle.relations.values()]
    for _ in range(3 if record.steps or cycle.backlog else 1):  # these depend on them in turn
        for variable, start in starts:
            number = value_of(start)
            number = number if variable.lb is None else max(number, variable.lb)
            variable.set_value(number if math.isfinite(number) else 0.0, skip_validation=True)
        record.branches.settle()
    size_margins(m, at_start=True)
