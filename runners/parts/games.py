"""Plays a game among the parties of a scenario, and costs its outcome in the joint model."""

from typing import NamedTuple

import numpy as np

from formulations import Scenario
from formulations.scenarios.parties import NASH, parties_of
from runners.ascent.programs import Modeller
from runners.ascent.samples import Sampler
from runners.custom.search import names_of_choices, scanned_box
from runners.custom.solutions import Solution, solution_for
from runners.nlp.outcomes import NoPlan
from runners.parts.equilibria import Group, Ranges
from runners.parts.joint import joint_reading
from runners.parts.leading import Leader
from runners.parts.players import Player, Table
from runners.solvers.base import Settings, Solver


class Played(NamedTuple):
    whole: Solution  # all the parties' plans
    own: dict[str, Solution]  # each party's own problem, as it was solved and checked last
    other_totals: list[float]  # of further equilibria
    doubts: list[str]


def play(scenario: Scenario, solver: Solver, settings: Settings) -> Played:
    """Raises NoPlan if the game has no outcome."""
    table = Table(scenario, parties_of(scenario), solver, settings)
    sampler = Sampler(Modeller(joint_reading(scenario).problem()))
    ranges = Ranges(names_of_choices(sampler), scanned_box(sampler))
    others, doubts = [], []
    if scenario.game == NASH:
        group = Group([Player(table, name) for name in table.parties], ranges)
        found, *others = group.equilibria(ranges.middle())
        own = {name: reply.solution for name, reply in found.replies.items()}
    else:
        leader = Leader(table, str(scenario.game), ranges)
        best, doubts = leader.best(), leader.doubts
        if best.solution is None:
            raise NoPlan(
                "failed", f"The best plan of {leader.name} did not settle. Narrow its ranges."
            )
        found = best.equilibrium
        own = {name: reply.solution for name, reply in found.replies.items()}
        own[leader.name] = best.solution
        if not leader.followers.is_a_chain:
            others = leader.followers.equilibria(found.profile)
            others = [each for each in others if not np.isclose(each.total, found.total, rtol=1e-6)]
    whole = solution_for(sampler, np.array([found.profile[name] for name in ranges.names]))
    doubts = [*doubts, *(f"for {name}, {text}" for name in own for text in own[name].doubts)]
    return Played(whole, own, [each.total for each in others], doubts)
