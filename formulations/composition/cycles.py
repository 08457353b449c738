"""The variables and equations of a cycle, in a model or in one outcome's block of it."""

from collections.abc import Container, Mapping

from pyomo.core import Block, Constraint, Expression, NonNegativeReals, Reals, Var

from formulations.blocks.record import Symbols
from formulations.blocks.scope import Scope
from formulations.cycle.paper import PAPER_CYCLE
from formulations.cycle.quantities import VARIABLES, Plant
from formulations.expressions.choices import Amount
from formulations.transcription.closed_form import CLOSED_FORMS

_PAPERS = {*VARIABLES, *PAPER_CYCLE.quantities, *PAPER_CYCLE.integrals}


def add_cycle(scope: Scope, signed: Container[str], given: Container[str] = ()) -> None:
    """`signed` variables get no bound at 0, and `given` quantities are the plant's already."""
    cycle, m, record = scope.cycle, scope.plant, scope.record
    block = scope.model if scope.block is None else scope.block

    def add(name: str, component: Var | Expression) -> None:
        # A variant's name may be the user's already.
        if name in _PAPERS:
            block.add_component(name, component)
        else:
            record.define(block, name, component)

    for name in dict.fromkeys([*VARIABLES, *cycle.relations.values()]):
        add(
            name, Var(domain=Reals if name in signed else NonNegativeReals, doc=VARIABLES.get(name))
        )
    for name, define in cycle.quantities.items():
        if name not in given:
            add(name, Expression(expr=define(m), doc=define.__doc__))
    # The form of these changes with `lam`. Held apart, that spares what a user builds on them.
    # Until they are stated, a variable stands in, so that nothing built on them passes for data.
    block.dynamics = Expression([*cycle.relations.values(), "H", "sold"], initialize=block.T)
    block.H = Expression(expr=block.dynamics["H"])
    block.sold = Expression(expr=block.dynamics["sold"])
    block.spoiled = Expression(expr=m.theta * block.H)
    for name in (name for name in cycle.integrals if name not in _PAPERS):
        add(name, Expression(expr=block.T))
    for name, variable in cycle.relations.items():
        relation = Constraint(expr=getattr(m, variable) == block.dynamics[variable])
        block.add_component(name, relation)


def state(m: Plant, definitions: Mapping[str, Amount]) -> None:
    for name, definition in definitions.items():
        (m.dynamics[name] if name in m.dynamics else getattr(m, name)).set_value(definition)


def closed_forms(m: Block, dynamics: str) -> list[tuple[Plant, dict[str, Amount]]]:
    """For each cycle that the model has: its plant, and its definitions."""
    record, cycle, form = m._record, m._record.scenario.cycle, CLOSED_FORMS[dynamics]
    outcomes = record.chance.outcomes.values() if record.chance else [None]
    plants = [Symbols(m, outcome) for outcome in outcomes]
    return [(plant, form(cycle, plant, record.decay(plant.lam)).definitions()) for plant in plants]
