"""The Pyomo model of several parties: the joint one, or that of one party in a game."""

import math
from collections.abc import Collection, Mapping

from pyomo.core import Any as AnyIndex
from pyomo.core import (
    Block,
    ConcreteModel,
    Constraint,
    Expression,
    Param,
    Reals,
    Var,
    quicksum,
)
from pyomo.core.base.param import ParamData

from formulations.core.cycle import COST, REVENUE
from formulations.core.sampling import good_decisions
from formulations.core.transcription import attach
from formulations.expressions.choices import Amount
from formulations.model.custom import start_at
from formulations.model.parts import add_part, empty_model, given_values
from formulations.scenarios.names import supplied_numbers
from formulations.scenarios.parties import parties_of
from formulations.scenarios.scenario import Scenario

Parties = Mapping[str, Scenario]


def started_parties(scenario: Scenario, fineness: int) -> ConcreteModel:
    """Returns the joint model, with each party at a good plan of its own."""
    parties = parties_of(scenario)
    model = joint_model(scenario, parties)
    for transcript in model._assembly.parts.values():
        for name in transcript.cycle.decisions:
            transcript.figures[name].set_value(1.0, skip_validation=True)
    # A party's plan may need the figures of one that comes after it.
    for own_fineness in (None, None, fineness):
        for transcript in model._assembly.parts.values():
            given = {n: 1.0 if math.isnan(x) else x for n, x in given_values(transcript).items()}
            start_at(transcript, given, good_decisions(transcript.cycle, given), own_fineness)
    return model


def joint_model(scenario: Scenario, parties: Parties) -> ConcreteModel:
    """Returns the model in which one planner maximises the sum of the parties' TP."""
    model = empty_model(scenario)
    _add_parties(model, parties, present=parties, planning=parties, held={})
    return model


def model_of_one(scenario: Scenario, parties: Parties, name: str, free: Collection[str]) -> Block:
    """Returns the model in which one party maximises its own TP, under its own limits.

    `free` has the decisions that it makes, as in `shop.price`. Each other decision is an entry of
    the Expression `expected`, which is at first the entry of the Param `chosen`.
    """
    model = empty_model(scenario)
    labels = [label for label in decisions_of(parties) if label not in free]
    model.chosen = Param(labels, initialize=1.0, mutable=True, within=Reals)
    model.expected = Expression(labels, rule=lambda m, label: m.chosen[label])
    _add_parties(model, parties, _needed_by(name, parties), [name], dict(model.expected))
    return model


def foresee_replies(model: Block, moves: Mapping[str, Amount], replies: Collection[str]) -> None:
    """Lets a leader expect each reply to follow its own moves, to first order.

    reply = chosen + sum of slope*(move - origin),  for  |move - origin| <= radius
    """
    model.origin = Param(list(moves), initialize=0.0, mutable=True, within=Reals)
    model.radius = Param(list(moves), initialize=0.0, mutable=True, within=Reals)
    model.slope = Param(list(replies), list(moves), initialize=0.0, mutable=True, within=Reals)
    steps = {label: move - model.origin[label] for label, move in moves.items()}
    for reply in replies:
        change = quicksum(model.slope[reply, label] * step for label, step in steps.items())
        model.expected[reply].set_value(model.chosen[reply] + change)
    model.trust_region = Constraint(AnyIndex)
    for label, step in steps.items():
        model.trust_region[label, "up"] = step <= model.radius[label]
        model.trust_region[label, "down"] = -step <= model.radius[label]
    model._assembly.ours.append(model.trust_region)


def decisions_of(parties: Parties) -> dict[str, tuple[str, str]]:
    """Returns the party and the figure of each decision, by its name in the whole model."""
    decisions = {}
    for name, party in parties.items():
        cycle = party.core_cycle
        written = {figure: own for own, figure in cycle.tables["decisions"].items()}
        for figure in cycle.decisions:
            decisions[f"{name}.{written.get(figure, figure)}"] = name, figure
    return decisions


def take_data(model: Block, parties: Parties) -> None:
    """Gives a model the numbers of other parties, which differ from its own in nothing else."""
    for name, transcript in model._assembly.parts.items():
        for figure, number in parties[name].custom_data.items():
            if transcript.figures[figure].is_parameter_type():
                ParamData.set_value(transcript.figures[figure], number)


def _owner(name: str) -> str:
    return name.partition(".")[0]


def _needed_by(name: str, parties: Parties) -> list[str]:
    """Returns a party, and those whose figures it needs. Another's decisions need no block."""
    needed = [name]
    for party in needed:
        for used in parties[party].core_cycle.supplied:
            owner, _, figure = used.partition(".")
            cycle = parties[owner].core_cycle
            if owner not in needed and cycle.names[figure] not in cycle.decisions:
                needed.append(owner)
    return needed


def _add_parties(
    model: Block,
    parties: Parties,
    present: Collection[str],
    planning: Collection[str],
    held: Mapping[str, Amount],
) -> None:
    """The parties that are `planning` have their limits, and their profit is the objective."""
    held_by_figure = {
        own: held[label] for label, own in decisions_of(parties).items() if label in held
    }
    unknown = Var()  # stands for another party's figure until that is stated
    unknown.construct()
    blocks, parts = {name: attach(model, name, Block()) for name in present}, model._assembly.parts
    for name, block in blocks.items():
        party = parties[name]
        # A number of a party that has no block here is this party's own Param.
        numbers = {n: x for n, x in supplied_numbers(party).items() if _owner(n) in present}
        stand_ins = dict.fromkeys(party.core_cycle.supplied, unknown) | numbers
        block._imported = Expression(list(stand_ins), initialize=stand_ins, doc="from the others")
        given = {figure: own for (owner, figure), own in held_by_figure.items() if owner == name}
        add_part(block, name, party, given | dict(block._imported), has_limits=name in planning)
    for used, expression in (item for block in blocks.values() for item in block._imported.items()):
        owner, _, name = used.partition(".")
        figure = parties[owner].core_cycle.names[name]
        expression.set_value(
            parts[owner].figures[figure] if owner in parts else held_by_figure[owner, figure]
        )
    model.TR.set_value(quicksum(parts[name].figures[REVENUE] for name in planning))
    model.TC.set_value(quicksum(parts[name].figures[COST] for name in planning))
