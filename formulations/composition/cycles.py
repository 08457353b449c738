"""The variables and equations of a cycle, in a model or in one outcome's block of it."""

from collections import ChainMap
from collections.abc import Container, Mapping
from dataclasses import replace

from pyomo.core import Block, Constraint, ConstraintList, Expression, NonNegativeReals, Reals, Var

from formulations.blocks.motion import PlantSource
from formulations.blocks.record import Symbols
from formulations.blocks.scope import Scope
from formulations.core.transcription import transcribe_within
from formulations.cycle.closed_form import CLOSED_FORMS
from formulations.cycle.description import Rule
from formulations.cycle.flows import STATE, Law
from formulations.cycle.paper import PAPER_CYCLE
from formulations.cycle.quantities import STOCK_QUANTITIES, VARIABLES, Plant
from formulations.expressions.choices import Amount, is_data
from formulations.scenarios.names import PLAN_NAMES, uses_peak
from formulations.shorthand import USERS, Setting


def add_further_inputs(scope: Scope) -> None:
    inputs = {name: _at_start(scope, law) for name, law in scope.cycle.inputs.items()}
    scope.symbols.update(inputs)
    if decided := [value for value in inputs.values() if not is_data(value)]:
        valid = scope.add("valid_entries", ConstraintList())
        for value in decided:
            valid.add(value >= 0)


def _at_start(scope: Scope, law: Law) -> Amount:
    empty = dict.fromkeys(law.flows & {*STATE}, 0.0)
    return replace(scope, names=ChainMap(empty, scope.names)).amount(law.key, law.text)


def add_cycle(scope: Scope, unbounded: Container[str], given: Container[str] = ()) -> None:
    """`unbounded` variables get no bound at 0, and `given` names are the plant's already."""
    cycle, m, block = scope.cycle, scope.plant, scope.home

    def add(name: str, component: Var | Expression) -> None:
        if name in PLAN_NAMES:
            block.add_component(name, component)
        else:  # a variant's name may be the user's already
            scope.define(name, component)

    of_lengths = (length.variable for length in cycle.lengths)
    variables = dict.fromkeys([*VARIABLES, *cycle.relations.values(), *of_lengths])
    for name in variables:
        domain = Reals if name in unbounded else NonNegativeReals
        add(name, Var(domain=domain, doc=VARIABLES.get(name)))
    # Until a figure is stated, a variable stands in, so nothing built on it passes for data.
    for name in (*cycle.integrals, *cycle.unknowns, *(phase.end for phase in cycle.phases)):
        if name in cycle.integrands:
            scope.symbols[name] = scope.add("integral", Expression(expr=block.T, doc=name))
        elif name not in (*variables, *cycle.quantities, *STOCK_QUANTITIES):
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
        if name in scope.cycle.further_relations:
            scope.add(name, relation)
        else:
            block.add_component(name, relation)


def add_rules(scope: Scope, rules: Mapping[str, Rule]) -> None:
    for name, rule in rules.items():
        relation = rule(scope.plant)
        if isinstance(relation, dict):
            scope.add(name, Constraint(list(relation), rule=relation))
        elif name in PAPER_CYCLE.order:
            scope.home.add_component(name, Constraint(expr=relation))
        else:
            scope.add(name, Constraint(expr=relation))


def add_dynamics(scope: Scope, given: frozenset[str] = frozenset()) -> None:
    """States the stocks, the times and the integrals, as the block `path` gives them.

    The paper's own cycle has the paper's formulas instead, in a form that its data decide later.
    """
    cycle, m = scope.cycle, scope.plant
    own = {*scope.scenario.constants, *scope.scenario.decisions}  # these keep their meaning
    names = (*PLAN_NAMES, *cycle.relations.values(), *cycle.reported, *cycle.integrands)
    scope.names.update({name: getattr(m, name) for name in names if name not in own})
    if cycle is PAPER_CYCLE:
        return

    needs_tops = scope.record.is_one_draw or uses_peak(scope.scenario)
    setting = Setting(
        frozenset(own), frozenset(scope.signed), given, scope.empty_phases, needs_tops
    )
    source = PlantSource(scope.scenario, setting, None)
    inputs = {name: _input(scope, name) for name in source.core_cycle.inputs}
    supplied = frozenset(name for name, amount in inputs.items() if not is_data(amount))
    source = PlantSource(scope.scenario, setting, supplied)
    transcript = transcribe_within(scope.add("path", Block()), source, inputs)
    scope.record.motions.append(transcript)

    # A result is drawn and confirmed from these.
    shown = (*inputs, *(transcript.cycle.outputs if transcript.is_formulas else ()))
    scope.symbols.update({f"path.{name}": transcript.figures[name] for name in shown})
    for name, figure in source.longhand.figures.items():
        if name in cycle.tops and name not in cycle.relations.values():
            scope.symbols[name] = scope.names[name] = transcript.figures[figure]
        elif name in m.dynamics or not getattr(m, name).is_variable_type():
            state(m, {name: transcript.figures[figure]})


def _input(scope: Scope, name: str) -> Amount:
    if name.startswith(USERS):
        return scope.names[name.removeprefix(USERS)]
    lengths = {length.name: length for length in scope.cycle.lengths}
    return lengths[name].of(scope.plant) if name in lengths else getattr(scope.plant, name)


def state(m: Plant, definitions: Mapping[str, Amount]) -> None:
    for name, definition in definitions.items():
        (m.dynamics[name] if name in m.dynamics else getattr(m, name)).set_value(definition)


def closed_forms(m: Block, dynamics: str) -> list[tuple[Plant, dict[str, Amount]]]:
    """For each of the paper's own cycles in the model: its plant, and its definitions."""
    record, form = m._record, CLOSED_FORMS[dynamics]
    outcomes = record.chance.outcomes.values() if record.chance else [None]
    plants = [Symbols(m, outcome) for outcome in outcomes]
    return [(plant, form(plant, record.decay(plant.lam)).definitions()) for plant in plants]
