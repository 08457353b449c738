"""Nash equilibria, by letting the parties reply to each other in turn until nobody moves."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from formulations.core.sampling import Box
from runners.display.blocks import figure
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.parts.players import Player, Profile, Reply

_GAIN = 1e-7  # the most that a party may gain by another reply, as a share of its TR + TC
_STILL, _DISTINCT = 1e-9, 1e-4  # relative changes in the decisions
_MOST_SWEEPS, _MEMORY = 40, 5
_PATIENCE = 6  # sweeps, within which the changes must shrink
_MOST_DEPARTURES = 6  # to a reply on another peak, after which the replies are taken to go round
_SHARES = (0.1, 0.9)  # of the ranges, at which further starts lie
_FEW_PLAYERS = 6  # which also get starts at which they differ


class Ranges(NamedTuple):
    """The decisions of all the parties."""

    names: list[str]
    box: Box

    def of(self, labels: Sequence[str]) -> Box:
        places = [self.names.index(label) for label in labels]
        return Box._make(part[places] for part in self.box)

    def middle(self) -> Profile:
        return dict(zip(self.names, self.box.middle.tolist(), strict=True))


class Equilibrium(NamedTuple):
    profile: Profile
    replies: dict[str, Reply]  # each party's best, as a global search has found it

    @property
    def total(self) -> float:
        return sum(reply.plan.value for reply in self.replies.values())


class Group:
    """Parties that reply to each other."""

    def __init__(self, players: Sequence[Player], ranges: Ranges) -> None:
        self.ranges = ranges
        owners = {label: player for player in players for label in player.free}
        watches = {p: [owners[label] for label in p.watched if label in owners] for p in players}
        self.linking = [label for label in owners if any(label in p.watched for p in players)]
        try:  # if nobody watches a later one, a single round of replies is the equilibrium
            self.players, self.is_a_chain = list(TopologicalSorter(watches).static_order()), True
        except CycleError:
            self.players, self.is_a_chain = list(players), False

    def equilibria(self, profile: Profile) -> list[Equilibrium]:
        """Returns the distinct ones that several starts lead to, with the highest total first.

        Raises NoPlan if there is none.
        """
        found: list[Equilibrium] = []
        failure, settled = None, list[Profile]()
        for start in self._starts(profile):
            start = start if self.is_a_chain else self.settle(start)
            if any(self._are_alike(start, each) for each in settled):
                continue
            settled.append(start)
            try:
                each = self.equilibrium(start)
            except NoPlan as outcome:
                self.players[0].table.settings.deadline.check()
                failure = failure or outcome
                continue
            found += [each] * all(not self._are_alike(each.profile, own.profile) for own in found)
        if failure and not found:
            raise failure
        return sorted(found, key=lambda each: -each.total)

    def equilibrium(self, profile: Profile) -> Equilibrium:
        """Returns one at which a global search finds no better reply, or raises NoPlan."""
        if self.is_a_chain:
            replies = {}
            for player in self.players:
                replies[player.name] = player.best_reply(profile)
                profile = profile | replies[player.name].choices
            return Equilibrium(profile, replies)
        visited: list[Profile] = []
        for _ in range(_MOST_DEPARTURES):
            profile = self.settle(profile)
            replies = {player.name: player.best_reply(profile) for player in self.players}
            gains = {p.name: _gain_of(replies[p.name], p, profile) for p in self.players}
            sizes = {name: reply.plan.size + 1e-300 for name, reply in replies.items()}
            leaver = max(gains, key=lambda name: gains[name] / sizes[name])
            if gains[leaver] <= _GAIN * sizes[leaver]:
                return Equilibrium(profile, replies)
            if any(self._are_alike(profile, earlier) for earlier in visited):
                break
            visited.append(profile)
            profile = profile | replies[leaver].choices
        how = "breaks one of its limits"
        if np.isfinite(gains[leaver]):
            how = f"would gain {figure(gains[leaver], 4)} by another plan"
        raise NoPlan(
            "failed",
            f"No equilibrium was found: the replies keep changing, and in the end {leaver} still "
            f"{how}. The game may have none in pure strategies. Let one party lead, or narrow "
            "the ranges.",
        )

    def settle(self, profile: Profile) -> Profile:
        """Repeats nearby replies until they stop changing, with Anderson's acceleration."""
        box, inputs, outputs = self.ranges.of(self.linking), list[Array](), list[Array]()
        changes: list[float] = []
        for _ in range(_MOST_SWEEPS):
            before = self._linking_in(profile)
            for player in self.players:
                profile = profile | player.nearby_reply(profile)
            after = self._linking_in(profile)
            scale = np.maximum(abs(after), 1e-3 * (box.upper - box.lower)) + 1e-300
            if self.is_a_chain or (abs(after - before) <= _STILL * scale).all():
                break
            changes.append(float((abs(after - before) / (box.upper - box.lower + 1e-300)).max()))
            if min(changes[-_PATIENCE:]) > 0.9 * min(changes[:-_PATIENCE], default=np.inf):
                break  # the replies go round
            if (after != before)[box.is_whole].any():  # the earlier sweeps were in another case
                inputs, outputs = [], []
                continue
            if any(np.array_equal(before, earlier) for earlier in inputs):
                break
            inputs, outputs = [*inputs[-_MEMORY:], before], [*outputs[-_MEMORY:], after]
            ahead = _extrapolated(np.array(inputs) / scale, np.array(outputs) / scale) * scale
            ahead = np.where(
                box.is_whole, after, ahead.clip(box.lower, np.maximum(box.upper, after))
            )
            profile = profile | dict(zip(self.linking, ahead.tolist(), strict=True))
        return profile

    def _starts(self, profile: Profile) -> Iterator[Profile]:
        yield profile
        if self.is_a_chain:
            return
        box, first = self.ranges.of(self.linking), self.players[0].free
        is_first = np.isin(self.linking, first)
        shares = [np.full(len(is_first), share) for share in _SHARES]
        if len(self.players) <= _FEW_PLAYERS:
            shares += [np.where(is_first, *order) for order in (_SHARES, _SHARES[::-1])]
        for share in shares:
            values = box.lower + share * (box.upper - box.lower)
            values = np.where(box.is_whole, values.round(), values)
            yield profile | dict(zip(self.linking, values.tolist(), strict=True))

    def _linking_in(self, profile: Profile) -> Array:
        return np.array([profile[label] for label in self.linking])

    def _are_alike(self, first: Profile, second: Profile) -> bool:
        box, one, other = self.ranges.of(self.linking), *map(self._linking_in, (first, second))
        scale = np.maximum(abs(one), 1e-3 * (box.upper - box.lower))
        return bool((abs(one - other) <= _DISTINCT * scale).all())


def _gain_of(reply: Reply, player: Player, profile: Profile) -> float:
    """Returns what a party gains by its best reply. It is infinite if its plan is not feasible."""
    plan = player.plan_at(profile)
    return reply.plan.value - plan.value if plan.counts and plan.violation <= 1e-7 else np.inf


def _extrapolated(inputs: Array, outputs: Array) -> Array:
    """Returns the mix of the outputs whose inputs come nearest to being a fixed point."""
    changes = outputs - inputs
    with suppress(np.linalg.LinAlgError):
        weights = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-10)[0]
        return outputs[-1] - weights @ np.diff(outputs, axis=0)
    return outputs[-1]
