"""The variables and equations of one cycle, in a model or in one outcome's block of it."""

from collections.abc import Container
from typing import Any

from pyomo.core import Block, Constraint, Expression, NonNegativeReals, Reals, Var

from formulations.assembly.parts import parts_of
from formulations.cycle.dynamics import DYNAMICS, RELATIONS, Dynamics
from formulations.cycle.quantities import QUANTITIES, VARIABLES, Plant
from formulations.cycle.shortages import Backlogged


class Drawn:
    """The plant in one outcome: what its block has, and for all else what the model has."""

    def __init__(self, block: Block) -> None:
        self._block = block

    def __getattr__(self, name: str) -> Any:
        own = self._block.component(name)
        return getattr(self._block.parent_block(), name) if own is None else own


def plants_of(m: Block) -> list[Plant]:
    """One for each cycle that the model has."""
    chance = parts_of(m).chance
    return [Drawn(block) for block in chance.outcomes.values()] if chance else [m]


def add_cycle(
    block: Block, plant: Plant, signed: Container[str] = (), given: Container[str] = ()
) -> None:
    """`signed` variables get no bound at 0, and `given` quantities are the plant's already."""
    for name, meaning in VARIABLES.items():
        block.add_component(
            name, Var(domain=Reals if name in signed else NonNegativeReals, doc=meaning)
        )
    for name, define in QUANTITIES.items():
        if name not in given:
            block.add_component(name, Expression(expr=define(plant), doc=define.__doc__))
    # The form of these changes with `lam`. Held apart, that spares what a user builds on them.
    # Until they are stated, a variable stands in, so that nothing built on them passes for data.
    block.dynamics = Expression([*RELATIONS.values(), "H", "sold"], initialize=block.T)
    block.H = Expression(expr=block.dynamics["H"])
    block.sold = Expression(expr=block.dynamics["sold"])
    block.spoiled = Expression(expr=plant.theta * block.H)
    for name, variable in RELATIONS.items():
        block.add_component(
            name, Constraint(expr=block.component(variable) == block.dynamics[variable])
        )


def dynamics_of(m: Block, plant: Plant, name: str | None = None) -> Dynamics:
    decay, shortage = m._origin.decay(plant.lam), parts_of(m).shortage
    if shortage:
        return Backlogged(plant, decay, shortage)
    return DYNAMICS[name or m._origin.scenario.dynamics](plant, decay)


def state_dynamics(m: Block) -> None:
    """In closed form."""
    for plant in plants_of(m):
        for name, definition in dynamics_of(m, plant).definitions().items():
            plant.dynamics[name].set_value(definition)
