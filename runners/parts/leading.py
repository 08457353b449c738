"""The best plan of a party that leads, and knows how the others will reply (Stackelberg's game).

The leader's *moves* are those of its decisions on which the replies depend. They are scanned, with
the followers' equilibrium worked out at each. From each peak, IPOPT then solves the leader's model
with the replies as linear functions of the moves, within a trust region, until the plan settles.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyomo.core.base.param import ParamData

from formulations.core.box import even_shares, points_in
from runners.ascent.ascent import Summit
from runners.ascent.samples import Plan
from runners.custom.solutions import Solution, checked
from runners.custom.starts import peaks_among
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.parts.equilibria import Equilibrium, Group, Ranges
from runners.parts.players import Player, Profile, Table
from runners.solvers.ipopt import SOLVER as IPOPT

_SCANNED = (16, 40, 72, 96)  # choices, by the number of moves
_MOST_PEAKS, _MOST_STEPS = 3, 60
_FIRST_RADIUS, _LEAST_RADIUS, _SETTLED = 0.2, 1e-8, 1e-7  # in the size of each move
_NUDGE = 1e-4  # likewise, for the slopes of the replies
_PENALTY = 100.0  # for a missed limit, as a multiple of its share of TR + TC


class Outcome(NamedTuple):
    """A choice of the leader, with the followers' equilibrium."""

    equilibrium: Equilibrium
    plan: Plan  # the leader's, as its own model judges it
    solution: Solution | None = None  # once it is checked as an optimum

    @property
    def profile(self) -> Profile:
        return self.equilibrium.profile

    @property
    def merit(self) -> float:
        plan = self.plan
        return plan.value - _PENALTY * plan.size * plan.violation if plan.counts else -np.inf


class Leader:
    def __init__(self, table: Table, name: str, ranges: Ranges) -> None:
        self.table, self.name, self.ranges = table, name, ranges
        self.player = Player(table, name)
        followers = [Player(table, other) for other in table.parties if other != name]
        self.followers = Group(followers, ranges)
        self.moves = [own for own in self.player.free if any(own in p.watched for p in followers)]
        self.doubts: list[str] = []
        if len(self.moves) >= len(_SCANNED):
            self.doubts.append(f"the replies depend on {len(self.moves)} of the leader's decisions")

    def best(self) -> Outcome:
        """Raises NoPlan if no choice meets the leader's limits and leaves an equilibrium."""
        profile = self.ranges.middle()
        if not self.moves:
            return self._with_best_rest(self._outcome(profile))
        if not self.player.watched:  # it does not care how they reply, as long as they can
            with suppress(NoPlan):
                reply = self.player.best_reply(profile)
                outcome = self._outcome(profile | reply.choices)
                return outcome._replace(solution=reply.solution)
        ends = [self._climb(peak) for peak in self._peaks(profile)]
        ends = [end for end in ends if end.plan.violation <= 1e-7]
        if not ends:
            raise NoPlan(
                "infeasible",
                f"No choice of {self.name} was found that meets its own limits, once the others "
                "have replied. Loosen those limits, or widen its ranges.",
            )
        return self._along_whole_numbers(max(ends, key=lambda end: end.plan.value))

    def _outcome(self, profile: Profile) -> Outcome:
        """Raises NoPlan if the followers have no equilibrium. Among tied replies, the leader's best
        counts."""
        found = self.followers.equilibrium(profile)
        best = Outcome(found, self.player.plan_at(found.profile))
        for reply in found.replies.values():
            is_watched = any(label in self.followers.linking for label in reply.choices)
            for tie in () if is_watched else reply.ties:
                other = best.equilibrium._replace(profile=best.profile | tie)
                rival = Outcome(other, self.player.plan_at(other.profile))
                best = rival if rival.merit > best.merit else best
        return best

    def _peaks(self, profile: Profile) -> list[Outcome]:
        box, count = self.ranges.of(self.moves), _SCANNED[min(len(self.moves), len(_SCANNED)) - 1]
        shares = even_shares(count, len(self.moves))
        choices, firsts = np.unique(points_in(*box[:3], shares), axis=0, return_index=True)
        rest = self._player_for_the_rest()
        outcomes, failure = dict[int, Outcome](), None
        for at, own in zip(firsts.tolist(), choices.tolist(), strict=True):
            try:
                outcome = self._outcome(profile | dict(zip(self.moves, own, strict=True)))
            except NoPlan as reason:
                self.table.settings.deadline.check()
                failure = failure or reason
                continue
            profile = outcome.profile
            if rest.free and len(ranking := (scan := rest.scan(profile).scan).ranking()):
                outcome = self._with(outcome, rest.profile_of(scan.choices[ranking[0]]))
            outcomes |= {at: outcome} if outcome.plan.counts else {}
        if failure and not outcomes:
            raise failure
        ranking = np.array(sorted(outcomes, key=lambda at: -outcomes[at].merit), np.intp)
        peaks = peaks_among(shares, ranking) if len(ranking) else ranking
        return [outcomes[at] for at in peaks[:_MOST_PEAKS]]

    def _player_for_the_rest(self) -> Player:
        return Player(
            self.table, self.name, [own for own in self.player.free if own not in self.moves]
        )

    def _with(self, outcome: Outcome, rest: Profile) -> Outcome:
        """Changes decisions of the leader on which no reply depends."""
        profile = outcome.profile | rest
        return Outcome(outcome.equilibrium._replace(profile=profile), self.player.plan_at(profile))

    def _with_best_rest(self, outcome: Outcome) -> Outcome:
        reply = self._player_for_the_rest().best_reply(outcome.profile)
        return self._with(outcome, reply.choices)._replace(solution=reply.solution)

    def _climb(self, outcome: Outcome) -> Outcome:
        """Returns the peak above an outcome, at which the leader's other decisions are best too."""
        for _ in range(3):
            outcome = self._within_trust_regions(outcome)
            try:
                rival = self._with_best_rest(outcome)
            except NoPlan:
                self.table.settings.deadline.check()
                return outcome
            if rival.merit <= outcome.merit + 1e-7 * outcome.plan.size:
                return outcome if outcome.solution else _on_a_kink(rival)
            outcome = rival
        return outcome

    def _within_trust_regions(self, outcome: Outcome) -> Outcome:
        is_whole = dict(zip(self.ranges.names, self.ranges.box.is_whole, strict=True))
        moves = [own for own in self.moves if not is_whole[own]]
        replies = [label for label in self.player.watched if not is_whole[label]]
        free = [own for own in self.player.free if own in moves or own not in self.moves]
        if not moves:
            return self._with_best_rest(outcome) if outcome.plan.violation <= 1e-7 else outcome
        foreseeing = Player(self.table, self.name, free, moves, replies)
        radius, slopes, box = _FIRST_RADIUS, None, self.ranges.of(moves)
        for _ in range(_MOST_STEPS):
            here = np.array([outcome.profile[own] for own in moves])
            scale = np.maximum(abs(here), 0.01 * (box.upper - box.lower))
            if slopes is None:
                slopes = self._slopes(outcome.profile, moves, replies, _NUDGE * scale)
            summit = _proposal(foreseeing, outcome.profile, moves, slopes, radius * scale)
            if summit is None and outcome.plan.violation > 1e-7 and radius < 10:
                radius *= 4  # its limits may be met further away
                continue
            proposed = foreseeing.profile_of(summit.plan.choices) if summit else {}
            step = (
                max(abs(np.array([proposed[own] for own in moves]) - here) / scale)
                if summit
                else radius
            )
            rival = self._tried(outcome, proposed) if summit else None
            if rival and summit and step < min(_SETTLED, radius / 2):
                return rival._replace(solution=checked(summit, IPOPT))
            if rival and rival.merit >= outcome.merit - 1e-12 * outcome.plan.size:
                outcome, slopes, radius = rival, None, min(max(radius, 2 * step), 1.0)
            elif (radius := step / 4) < _LEAST_RADIUS:
                return outcome
        self.doubts.append("the leader's plan had not quite settled")
        return outcome

    def _tried(self, outcome: Outcome, choices: Profile) -> Outcome | None:
        try:
            return self._outcome(outcome.profile | choices)
        except NoPlan:
            self.table.settings.deadline.check()
            return None

    def _slopes(
        self, profile: Profile, moves: list[str], replies: list[str], steps: Array
    ) -> Array:
        """Returns d(reply)/d(move) by central differences, within each move's range."""
        slopes, box = np.zeros((len(replies), len(moves))), self.ranges.of(moves)
        for at, move in enumerate(moves if replies else ()):
            here = profile[move]
            ends = (
                max(here - steps[at], box.lower[at]),
                min(here + steps[at], max(here, box.upper[at])),
            )
            low, high = (self.followers.settle(profile | {move: end}) for end in ends)
            if ends[1] > ends[0]:
                slopes[:, at] = [(high[own] - low[own]) / (ends[1] - ends[0]) for own in replies]
        return slopes

    def _along_whole_numbers(self, best: Outcome) -> Outcome:
        """Steps each whole move up or down by one, for as long as that earns more."""
        box = self.ranges.of(self.moves)
        for at in np.flatnonzero(box.is_whole).tolist():
            for step in (-1, 1):
                while (
                    box.lower[at] <= (value := best.profile[self.moves[at]] + step) <= box.upper[at]
                ):
                    start = self._tried(best, {self.moves[at]: value})
                    rival = self._climb(start) if start else best
                    if not rival.plan.beats(best.plan):
                        break
                    best = rival
        return best


def _proposal(
    foreseeing: Player, profile: Profile, moves: list[str], slopes: Array, radii: Array
) -> Summit | None:
    model = foreseeing.model
    for move, radius in zip(moves, radii.tolist(), strict=True):
        ParamData.set_value(model.origin[move], profile[move])
        ParamData.set_value(model.radius[move], radius)
    for param, slope in zip(model.slope.values(), slopes.ravel().tolist(), strict=True):
        ParamData.set_value(param, slope)
    return foreseeing.nearby_summit(profile)


def _on_a_kink(outcome: Outcome) -> Outcome:
    """The replies jump or bend at this plan, so no slope can vouch for the leader's moves."""
    solution = outcome.solution
    assert solution
    assert solution.check
    check = replace(solution.check, second_order="kink")
    return outcome._replace(solution=replace(solution, check=check, prices={}))
