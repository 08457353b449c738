"""The phases of a cycle, cut wherever a law switches. Each place where a switch can fall is a
case."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from formulations.blocks.binaries import Brancher
from formulations.expressions.choices import Alternative, Amount, Choice, Relation
from formulations.transcription.regimes import Regime


class Stretch(NamedTuple):
    """Of time, within one phase and one regime."""

    start: Amount
    end: Amount
    regime: Regime


class Timeline:
    def __init__(
        self, brancher: Brancher, start: Amount, ends: dict[str, Amount], switches: Sequence[Amount]
    ) -> None:
        """`ends` has that of each phase, the idle one last. `switches` are in the order of time."""
        self._spans = dict(zip(ends, pairwise([start, *ends.values()]), strict=True))
        self._switches = switches
        # For each switch: whether it has come before the first phase, and by the end of each.
        self._by: list[list[Amount]] = []
        for number, time in enumerate(switches, 1):
            subject = f"switch {number}" if len(switches) > 1 else "the switch"
            places = [
                Alternative(f"{subject} comes before there is any stock", [Relation(time, start)]),
                *(
                    Alternative(
                        f"{subject} falls in the {name}", [Relation(a, time), Relation(time, b)]
                    )
                    for name, (a, b) in self._spans.items()
                ),
                Alternative(
                    f"{subject} comes after the stock runs out",
                    [Relation([*ends.values()][-1], time)],
                ),
            ]
            self._by.append(list(accumulate(brancher.choose("laws", Choice(places))[:-1])))
        for earlier, later in pairwise(self._by):
            for first, second in zip(earlier, later, strict=True):
                brancher.require(second <= first)

    def stretches(self, phase: str) -> list[Stretch]:
        """One for each regime. That of a regime which the phase does not reach has no length."""
        (start, end), at = self._spans[phase], list(self._spans).index(phase)
        cuts = [
            by[at] * start + (by[at + 1] - by[at]) * time + (1 - by[at + 1]) * end
            for by, time in zip(self._by, self._switches, strict=True)
        ]
        has_begun, has_ended = (
            [1, *(by[at + 1] for by in self._by)],
            [*(by[at] for by in self._by), 0],
        )
        return [
            Stretch(a, b, self._regime(number, has_begun[number] - has_ended[number]))
            for number, (a, b) in enumerate(pairwise([start, *cuts, end]))
        ]

    def idle_stretches(self) -> list[Stretch]:
        """Up to each switch that falls in the idle phase, whose own end is not known beforehand."""
        stretches, start = [], [*self._spans.values()][-1][0]
        for number, (by, time) in enumerate(zip(self._by, self._switches, strict=True)):
            is_inside = by[-1] - by[-2]
            end = is_inside * time + (1 - is_inside) * start
            stretches.append(Stretch(start, end, self._regime(number, is_inside)))
            start = end
        return stretches

    def last_regime(self) -> Regime:
        return Regime(1, [by[-1] for by in self._by])

    def _regime(self, number: int, exists: Amount) -> Regime:
        return Regime(exists, [int(at < number) for at in range(len(self._switches))])
