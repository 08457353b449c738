"""One party in a game, and its replies to the decisions of the others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyomo.common.collections import ComponentSet
from pyomo.core.base.param import ParamData

from formulations import Scenario
from formulations.caches import Recent
from formulations.core.stepping import EXACT
from formulations.model.parties import (
    Parties,
    decisions_of,
    foresee_replies,
    model_of_one,
    take_data,
)
from runners.ascent.ascent import Ascent, Summit
from runners.ascent.climbing import Start
from runners.ascent.programs import Modeller
from runners.ascent.samples import Plan, Sampler
from runners.custom.reading import read
from runners.custom.search import Search
from runners.custom.solutions import Solution, for_the_search, refuse_unfit, solution_of
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.paths import Meshes
from runners.nlp.problems import Problems
from runners.parts.joint import refuse_endless_plants, structure_of
from runners.solvers.base import Settings, Solver

Profile = dict[str, float]  # a value for each decision of each party, by names such as shop.price
TIED = 1e-9  # replies whose profits differ by less than this share of TR + TC
_models = Recent(64_000, lambda kept: 500 + len(kept[1].reduced.statement.nodes))


class Table(NamedTuple):
    """What all the players of one game have in common."""

    scenario: Scenario
    parties: Parties
    solver: Solver
    settings: Settings

    def decisions_of(self, party: str) -> list[str]:
        return [label for label, (owner, _) in decisions_of(self.parties).items() if owner == party]


class Reply(NamedTuple):
    solution: Solution
    choices: Profile
    ties: list[Profile]  # other replies that are just as good

    @property
    def plan(self) -> Plan:
        return self.solution.plan


class Player:
    def __init__(
        self,
        table: Table,
        name: str,
        free: Sequence[str] | None = None,
        moves: Sequence[str] = (),
        replies: Sequence[str] = (),
    ) -> None:
        """It makes the decisions `free`, or all its own. A leader expects that the `replies` will
        follow its `moves`."""
        self.table, self.name = table, name
        self.free = table.decisions_of(name) if free is None else list(free)
        key = structure_of(table.parties), name, *map(tuple, (self.free, moves, replies))
        if key not in _models:
            model = model_of_one(table.scenario, table.parties, name, self.free)
            figures, decisions = model._assembly.parts[name].figures, decisions_of(table.parties)
            if moves:
                foresee_replies(model, {own: figures[decisions[own][1]] for own in moves}, replies)
            _models[key] = model, read(model)
        self.model, self.reading = _models[key]
        take_data(self.model, table.parties)
        used = ComponentSet(self.reading.leaves.parameters)
        # The other decisions on which its profit or its limits depend.
        self.watched = [label for label, param in self.model.chosen.items() if param in used]
        self._meshes: Meshes | None = None

    def problem(self, profile: Profile) -> Problems:
        for label in self.watched:
            ParamData.set_value(self.model.chosen[label], profile[label])
        return self.reading.problem()

    def plan_at(self, profile: Profile) -> Plan:
        """Returns its own part of a profile, as its own objective and limits judge it."""
        sampler = Sampler(Modeller(self.problem(profile)))
        return Plan(sampler.at(self._choices_in(profile)[None], EXACT), 0)

    def scan(self, profile: Profile) -> Search:
        return Search(self.problem(profile), for_the_search(*self.table[2:]))

    def best_reply(self, profile: Profile) -> Reply:
        """Searches all its plans. Raises NoPlan, which names the party, if none is best."""
        search, solver = self.scan(profile), self.table.solver
        refuse_unfit(search, solver)
        try:
            search.run()
            refuse_endless_plants(search)
            settings = replace(self.table.settings, prove=False)
            solution = solution_of(search, self.reading, solver, settings)
        except NoPlan as outcome:
            self.table.settings.deadline.check()
            message = f"{self.name} has no best reply to the other parties. {outcome.message}"
            raise NoPlan(outcome.status, message) from None
        self._meshes, best = search.modeller.meshes, solution.plan
        ties = (s.plan for s in search.summits if s.climb.value >= best.value - TIED * best.size)
        others = [self.profile_of(plan.choices) for plan in ties if plan.case != best.case]
        choices = search.sampler.choices_of(solution.variables)
        return Reply(solution, self.profile_of(choices), others)

    def nearby_summit(self, profile: Profile) -> Summit | None:
        """Climbs from its own part of a profile."""
        ascent = Ascent(self.problem(profile), self.table.settings.for_our_own_ends())
        if self._meshes:
            ascent.modeller.meshes = self._meshes
        sample = ascent.sampler.at(self._choices_in(profile)[None], EXACT)
        if not sample.counts[0]:
            return None
        ascent.sampler.learn_sizes_from(sample)
        if not self._meshes:
            ascent.prepare_for(Plan(sample, 0))
        ascent.modeller.size_margins(Plan(sample, 0).courses)
        ascent.follow([Start(Plan(sample, 0))])
        self._meshes = ascent.modeller.meshes
        return ascent.best

    def nearby_reply(self, profile: Profile) -> Profile:
        """Returns a reply that may be only a local optimum, or none if there is no feasible one."""
        if summit := self.nearby_summit(profile):
            return self.profile_of(summit.plan.choices)
        try:
            return self.best_reply(profile).choices
        except NoPlan:
            self.table.settings.deadline.check()
            return {}

    def profile_of(self, choices: Array) -> Profile:
        return dict(zip(self.free, choices.tolist(), strict=True))

    def _choices_in(self, profile: Profile) -> Array:
        return np.array([profile[label] for label in self.free])
