"""The joint plan of several parties.

Their decisions together soon make a box that no scan covers. So each party's own box is scanned
too, while the others keep their best plans so far, and IPOPT climbs the whole model from there.
"""

import numpy as np
from pyomo.core import Block

from formulations import Scenario
from formulations.caches import Recent
from formulations.core.box import even_shares, points_in
from formulations.core.cycle import PROFIT
from formulations.core.stepping import EXACT, ROUGH
from formulations.model.parties import Parties, joint_model, take_data
from formulations.scenarios.parties import parties_of
from runners.ascent.ascent import AGREES
from runners.ascent.climbing import Start
from runners.ascent.samples import Plan, Sampler
from runners.custom.reading import Reading, read, read_custom
from runners.custom.search import MOST_COMBINATIONS, MOST_COVERED, Search, is_a_length, plans_for
from runners.custom.solutions import Solution, for_the_search, refuse_unfit, solution_of
from runners.custom.starts import first_starts
from runners.nlp.functions import Array, Mask
from runners.nlp.outcomes import NoPlan
from runners.solvers.base import Settings, Solver

_MOST_ROUNDS = 5
_FEW_PARTIES = 4  # up to so many, each peak of each party gets a climb of its own
_SHARED_CLIMBS = 4  # otherwise so many climbs each try another peak for every party at once
_readings = Recent(32_000, lambda kept: 500 + len(kept[1].reduced.statement.nodes))


def structure_of(parties: Parties) -> tuple[object, ...]:
    """Returns what scenarios that differ only in their numbers have in common."""
    return tuple((name, party.core_cycle) for name, party in parties.items())


def joint_reading(subject: Scenario | Block, needs_objective: bool = True) -> Reading:
    if not isinstance(subject, Scenario):
        return read_custom(subject, needs_objective)
    parties = parties_of(subject)
    if (key := structure_of(parties)) not in _readings:
        model = joint_model(subject, parties)
        _readings[key] = model, read(model)
    model, reading = _readings[key]
    take_data(model, parties)
    return reading


def joint_solution(subject: Scenario | Block, solver: Solver, settings: Settings) -> Solution:
    reading = joint_reading(subject)
    search = JointSearch(reading.problem(), for_the_search(solver, settings))
    refuse_unfit(search, solver)
    search.run()
    refuse_endless_plants(search)
    return solution_of(search, reading, solver, settings)


def refuse_endless_plants(search: Search) -> None:
    """Raises NoPlan if some plant does no worse with a far longer or a far shorter cycle."""
    sampler, lengths = search.sampler, is_a_length(search.sampler)
    plans = [plan for plan in (search.best_plan, search.best and search.best.plan) if plan]
    if not (plans and lengths.any()):
        return
    best = max(plans, key=lambda plan: plan.value)
    trends = [
        (n, factor)
        for n, own in enumerate(_own_decisions(sampler))
        for factor in (1e3, 1e-3)
        if (own & lengths).any()
    ]
    scaled = [np.where(_own_decisions(sampler)[n] & lengths, factor, 1) for n, factor in trends]
    sample = sampler.at(best.choices * np.array(scaled), ROUGH)
    for at, (number, factor) in enumerate(trends):
        if (rival := Plan(sample, at)).is_feasible and rival.value >= best.value - 1e-9 * best.size:
            name = str(sample.transcripts[number].label).rstrip(".")
            trend, cost = ("grows", "holding") if factor > 1 else ("shrinks to 0", "set-up")
            raise NoPlan(
                "unbounded",
                f"No plan is best: TP keeps improving as the cycle of {name} {trend}. Check its "
                f"{cost} costs, or limit its T.",
            )


def _own_decisions(sampler: Sampler) -> list[Mask]:
    everything = np.arange(len(sampler.lower))
    return [np.isin(everything, list(places.values())) for places in sampler.places]


class JointSearch(Search):
    def run(self, until_any_plan: bool = False) -> None:
        parties = [own for own in _own_decisions(self.sampler) if own.any()]
        if self.is_continuous.sum() <= MOST_COVERED or len(parties) < 2:
            super().run(until_any_plan)
        for done in range(_MOST_ROUNDS if len(parties) > 1 else 0):
            if until_any_plan and (self.summits or self.best_plan):
                return
            before = self.best
            base = before.plan.choices if before else self.box.middle
            peaks = self._peaks_of_each(parties, base)
            if done and before:  # the others have been climbed from
                peaks = [[plan for plan in own if _gains_on(plan, before.plan)] for own in peaks]
            self._climb_from(peaks, parties, base, until_any_plan)
            if before and self.best and not _gains_on(self.best.plan, before.plan):
                return

    def gaps_in_the_scan(self) -> list[str]:
        gaps = super().gaps_in_the_scan()
        if self.is_continuous.sum() > MOST_COVERED and self.are_tied:
            return [*gaps[:-1], "the parties depend on each other, and were scanned one at a time"]
        return gaps[: len(gaps) - (self.is_continuous.sum() > MOST_COVERED)]

    @property
    def are_tied(self) -> bool:
        """Tells whether the best plan of one party may depend on another's."""
        is_large = (
            (own & self.is_continuous).sum() > MOST_COVERED for own in _own_decisions(self.sampler)
        )
        return any(is_large) or any(cycle.supplied for cycle in self.modeller.cycles)

    def _peaks_of_each(self, parties: list[Mask], base: Array) -> list[list[Plan]]:
        """Scans every party's box in one sample. Returns each party's starts, best first."""
        blocks = []
        for own in parties:
            count = plans_for((own & self.is_continuous).sum(), self.combinations_of(own))
            blocks.append(np.zeros((count, len(base))))
            blocks[-1][:, own] = even_shares(count, own.sum())
        owners = np.repeat(np.arange(len(parties)), list(map(len, blocks)))
        shares = np.vstack(blocks)
        choices = np.where(np.array(parties)[owners], points_in(*self.box[:3], shares), base)
        sample = self.sampler.at(choices, ROUGH)
        if not self.summits:
            self.sampler.learn_sizes_from(sample)
        self.note_best_of(sample)
        return [
            first_starts(sample, shares, self._listed(own), False, among=owners == number)
            for number, own in enumerate(parties)
        ]

    def _listed(self, own: Mask) -> Mask:
        return own & self.sampler.is_whole & (1 < self.combinations_of(own) <= MOST_COMBINATIONS)

    def _climb_from(
        self, peaks: list[list[Plan]], parties: list[Mask], base: Array, until_any_plan: bool
    ) -> None:
        if not any(peaks):
            return
        is_few, combined = len(parties) <= _FEW_PARTIES, []
        for rank in range(1 if is_few else min(_SHARED_CLIMBS, max(map(len, peaks)))):
            choices = base.copy()
            for own, plans in zip(parties, peaks, strict=True):
                choices[own] = plans[min(rank, len(plans) - 1)].choices[own] if plans else base[own]
            combined.append(choices)
        starts = self.start_at(np.array(combined))
        starts += [Start(plan) for plans in peaks for plan in plans if is_few]
        if starts and not self.summits:
            self.prepare_for(starts[0].plan)
        self.follow(starts, until_any_plan)
        if not (is_few or until_any_plan):
            self._cross_summits(parties)

    def _cross_summits(self, parties: list[Mask]) -> None:
        """Climbs from the best summit, in which each party has its best plan from any summit."""
        if not (best := self.best) or len(self.summits) < 2:
            return
        others = np.array([summit.plan.choices for summit in self.summits])
        crossed = np.vstack([np.where(own, others, best.plan.choices) for own in parties])
        values = self.sampler.at(crossed, EXACT).values.objective.reshape(len(parties), -1)
        winners = np.nan_to_num(values, nan=-np.inf).argmax(axis=1)
        choices = best.plan.choices.copy()
        for own, winner in zip(parties, winners, strict=True):
            choices[own] = others[winner, own]
        self.follow(self.start_at(choices[None]))


def _gains_on(plan: Plan, best: Plan) -> bool:
    return plan.is_feasible and plan.value > best.value + AGREES * best.size


def transfers_in(solution: Solution) -> list[str]:
    """Returns the decisions that only move money between the parties, as a wholesale price does."""
    sampler, best = solution.sampler, solution.plan
    can_move = ~sampler.is_open & (sampler.upper > sampler.lower)
    ends = np.where(
        best.choices - sampler.lower > sampler.upper - best.choices, sampler.lower, sampler.upper
    )
    nearby = best.choices + 0.01 * (np.where(can_move, ends, 0) - best.choices)
    nearby = np.where(sampler.is_whole, best.choices + np.sign(nearby - best.choices), nearby)
    moved = np.where(np.eye(len(ends), dtype=bool), nearby, best.choices)[can_move]
    sample = sampler.at(np.vstack([best.choices, moved]), EXACT)
    profits = np.array(sample.simulated.gathered(lambda simulation: simulation.value(PROFIT)))
    changes = profits[:, 1:] - profits[:, :1]
    is_a_transfer = abs(changes.sum(axis=0)) < 1e-7 * abs(changes).sum(axis=0) - 1e-12 * best.size
    return np.array(list(solution.ranges))[can_move][is_a_transfer].tolist()
