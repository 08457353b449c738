"""`build_model`: a scenario's cycle as an NLP, which then follows its data."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from pyomo.core import ConcreteModel, Constraint

from formulations.blocks.binaries import Brancher
from formulations.blocks.inputs import add_inputs, start_decisions
from formulations.blocks.magnitudes import Typical, suitable_decay, typical_sizes
from formulations.blocks.record import Record
from formulations.blocks.scope import Scope
from formulations.composition.chance import add_outcomes
from formulations.composition.cycles import closed_forms, state
from formulations.composition.draws import MOST_FINENESS
from formulations.composition.limits import add_limits, size_margins
from formulations.composition.single import add_single_cycle
from formulations.cycle.quantities import lam
from formulations.errors import InputError
from formulations.model.custom import build_custom_model
from formulations.model.horizon import started_horizon
from formulations.model.line import build_line
from formulations.model.outcomes import started_outcomes
from formulations.model.parties import started_parties
from formulations.model.starting import has_outdated_forms, restate_paths, start_plan
from formulations.scenarios.names import ONE_RATE, has_one_rate, input_values, signed_names
from formulations.scenarios.scenario import Scenario, not_a_scenario


def build_model(scenario: Scenario, fineness: int = 1) -> ConcreteModel:
    """The scenario as a plain Pyomo model, to extend, solve or export.

    `I1, I2, t1, t2, T` are Vars, which start at a typical plan. The Constraints `stock_at_t1`
    (21, 26d), `stock_at_t2` (28, 36c) and `stock_out` (38, 42) tie them together, and the Objective
    `TP` (108, 117) is the profit per unit of time. Parameters are mutable Params; ledger terms and
    quantities such as `Q` are named Expressions. Each step of `fineness`, from 1 to 4, about
    doubles the points at which laws, shortages and chance are integrated.

    With several products, each is such a block, beside the Var `period`. A custom model has a
    Var for each decision and a block for each phase; docs/custom-models.md lists its components.
    Parties, the cycles of a horizon and the outcomes of chance are blocks of that kind.
    For a game this is the joint model.
    """
    import pyomo.environ  # noqa: F401  (registers the writers, so that model.write works)

    if not isinstance(scenario, Scenario):
        raise not_a_scenario(scenario)
    if fineness not in range(1, MOST_FINENESS + 1):
        raise InputError(f"fineness is {fineness!r}; give a whole number from 1 to {MOST_FINENESS}")
    if scenario.parties:
        return started_parties(scenario, int(fineness))
    if scenario.horizon:
        return started_horizon(scenario, int(fineness))
    if scenario.is_uncertain:
        return started_outcomes(scenario, int(fineness))
    if scenario.is_custom:
        return build_custom_model(scenario, int(fineness))
    return build_plants(scenario, int(fineness), is_for_a_user=True)


def build_plants(scenario: Scenario, fineness: int, is_for_a_user: bool) -> ConcreteModel:
    """Returns the model of a plant or a line. Only a user's gets its paths before it is solved."""
    if scenario.products:
        build = partial(build_plants, fineness=fineness, is_for_a_user=is_for_a_user)
        return build_line(scenario, build)
    signed = signed_names(scenario, input_values(scenario))
    return assemble(scenario, signed, fineness, follow_change, is_for_a_user)


def assemble(
    scenario: Scenario,
    signed: Collection[str],
    fineness: int,
    on_change: Callable[..., bool] | None = None,
    is_for_a_user: bool = False,
) -> ConcreteModel:
    """Under chance, a negative `fineness` asks for the model of one draw."""
    m = ConcreteModel(name="perishable_epq")
    m._record = Record(scenario, abs(fineness), is_one_draw=fineness < 0)
    # In a user's model, numbers that are equal just now may be changed, and so may the tie.
    is_one_rate = has_one_rate(scenario, by_value=not on_change)
    empty = frozenset(["slow"] if is_one_rate and not is_for_a_user else [])
    scope = Scope(m, scenario, scenario.cycle, Brancher(m), signed, empty)
    add_inputs(scope, on_change)
    start_decisions(m)
    (add_outcomes if scenario.random else add_single_cycle)(scope)
    add_limits(scope)
    if is_one_rate:
        tie = m._record.symbols["y_fast"] == m.y if scenario.random else m.t1 == m.t2
        scope.add(ONE_RATE, Constraint(expr=tie))
    refresh(m)
    if on_change or not scenario.random:  # under chance it is slow, and only for a user's sake
        start_plan(m, with_paths=is_for_a_user)
    return m


def restart(m: ConcreteModel) -> Typical:
    """Make the model what building it afresh, with its Params' present values, would give."""
    start_decisions(m)
    typical = refresh(m)
    if m._record.strict_sides:
        start_plan(m, with_paths=False)
    return typical


def refresh(m: ConcreteModel) -> Typical:
    """Bring what was chosen from the data up to date with them."""
    record, typical = m._record, typical_sizes(m)
    if not record.motions:  # the paper's own cycle
        rates = map(lam, record.chance.corners) if record.chance else [m.lam]
        if (decay := suitable_decay(rates, typical.cycle)) is not record.decay:
            record.decay = decay
            for plant, definitions in closed_forms(m, record.scenario.dynamics):
                state(plant, definitions)
    elif record.motions[0].is_formulas:
        of_stocks = (rate for each in record.motions for rate in each.rates_of_decay)
        if (decay := suitable_decay(of_stocks, typical.cycle)) is not record.decay:
            record.decay = decay
            for transcript in record.motions:
                transcript.state_formulas(decay)
    elif has_outdated_forms(m):
        restate_paths(m)
    size_margins(m, at_start=False)
    return typical


def follow_change(m: ConcreteModel, _value: Any) -> bool:
    """Pyomo calls this after a Param is set, so the model stays fit for any solver or writer."""
    if m.component("TP") is not None and record_is_current(m):
        refresh(m)
    return True


def record_is_current(block: ConcreteModel) -> bool:
    """Tells whether the block has a record, and one that no earlier release has pickled."""
    return "_record" in vars(block) and "motions" in vars(block._record)
