"""The variables and equations of a cycle, in a model or in one outcome's block of it."""

from collections.abc import Container, Mapping

from pyomo.core import Block, Constraint, ConstraintList, Expression, NonNegativeReals, Reals, Var

from formulations.blocks.record import Symbols
from formulations.blocks.scope import Scope
from formulations.cycle.paper import PAPER_CYCLE
from formulations.cycle.quantities import STOCK_QUANTITIES, VARIABLES, Plant
from formulations.expressions.choices import Amount, is_data
from formulations.scenarios.names import PLAN_NAMES
from formulations.transcription.backlog import at_start, declare_backlog, state_backlog
from formulations.transcription.closed_form import CLOSED_FORMS
from formulations.transcription.collocation import Collocation
from formulations.transcription.integrating import Integrator


def add_further_inputs(scope: Scope) -> None:
    inputs = {name: at_start(scope, law) for name, law in scope.cycle.inputs.items()}
    scope.symbols.update(inputs)
    if decided := [value for value in inputs.values() if not is_data(value)]:
        valid = scope.add("valid_entries", ConstraintList())
        for value in decided:
            valid.add(value >= 0)


def add_cycle(scope: Scope, signed: Container[str], given: Container[str] = ()) -> None:
    """`signed` variables get no bound at 0, and `given` quantities are the plant's already."""
    cycle, m, block = scope.cycle, scope.plant, scope.home

    def add(name: str, component: Var | Expression) -> None:
        if name in PLAN_NAMES:
            block.add_component(name, component)
        else:  # a variant's name may be the user's already
            scope.define(name, component)

    for name in dict.fromkeys([*VARIABLES, *cycle.relations.values()]):
        add(
            name, Var(domain=Reals if name in signed else NonNegativeReals, doc=VARIABLES.get(name))
        )
    # Until an integral is stated, a variable stands in, so nothing built on it passes for data.
    for name in cycle.integrals:
        if name in cycle.integrands:
            scope.symbols[name] = scope.add("integral", Expression(expr=block.T, doc=name))
        elif name not in (*cycle.quantities, *STOCK_QUANTITIES):
            add(name, Expression(expr=block.T))
    for name, define in cycle.quantities.items():
        if name not in given:
            add(name, Expression(expr=define(m), doc=define.__doc__))
    # The form of these changes with `lam`. Held apart, that spares what a user builds on them.
    block.dynamics = Expression([*cycle.relations.values(), "H", "sold"], initialize=block.T)
    block.H = Expression(expr=block.dynamics["H"])
    block.sold = Expression(expr=block.dynamics["sold"])
    block.spoiled = Expression(expr=m.theta * block.H)


def add_relations(scope: Scope) -> None:
    """States that the stocks and `T` are what the dynamics make them."""
    block = scope.home
    for name, variable in scope.cycle.relations.items():
        relation = Constraint(expr=getattr(scope.plant, variable) == block.dynamics[variable])
        block.add_component(name, relation)


def transcribe(scope: Scope) -> None:
    """The stock, the backlog and the integrals. A closed form is stated later, by the data."""
    cycle, m = scope.cycle, scope.plant
    if cycle.backlog:
        declare_backlog(scope)
    own = {*scope.scenario.constants, *scope.scenario.decisions}  # these keep their meaning
    names = (*PLAN_NAMES, *cycle.relations.values(), *cycle.reported, *cycle.integrands)
    scope.names.update({name: getattr(m, name) for name in names if name not in own})
    if cycle is PAPER_CYCLE:
        return
    mesh = None if cycle.has_closed_form else Collocation(scope)
    definitions = state_backlog(scope, mesh) if cycle.backlog else {}
    # A cycle ends as it began, so whatever is good and does not spoil is sold.
    definitions |= mesh.definitions() | {"sold": m.good - m.spoiled} if mesh else {}
    integrator = Integrator(scope, mesh)
    for name, integral in cycle.integrals.items():
        if name not in (*definitions, *cycle.quantities, *(() if mesh else STOCK_QUANTITIES)):
            definitions[name] = integrator.total(integral)
    state(m, definitions)


def state(m: Plant, definitions: Mapping[str, Amount]) -> None:
    for name, definition in definitions.items():
        (m.dynamics[name] if name in m.dynamics else getattr(m, name)).set_value(definition)


def closed_forms(m: Block, dynamics: str) -> list[tuple[Plant, dict[str, Amount]]]:
    """For each cycle that the model has: its plant, and its definitions."""
    record, cycle, form = m._record, m._record.scenario.cycle, CLOSED_FORMS[dynamics]
    outcomes = record.chance.outcomes.values() if record.chance else [None]
    plants = [Symbols(m, outcome) for outcome in outcomes]
    return [(plant, form(cycle, plant, record.decay(plant.lam)).definitions()) for plant in plants]
