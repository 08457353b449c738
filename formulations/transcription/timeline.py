"""The phases of a cycle, cut wherever a law switches. Each place where a switch can fall is a
case."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from formulations.blocks.binaries import Brancher
from formulations.expressions.choices import Alternative, Amount, Choice, Relation, is_number
from formulations.transcription.regimes import Regime
from formulations.transcription.spans import Span


class Stretch(NamedTuple):
    """Of time, within one span and one regime."""

    start: Amount
    end: Amount
    regime: Regime
    is_last: Amount = 1  # if the span ends in it


def place_among(
    spans: Sequence[Span], brancher: Brancher, key: str, subject: str, time: Amount
) -> list[Amount]:
    """Whether the time has come before the first span, and by the end of each."""
    first, last = spans[0], spans[-1]
    start = "the cycle starts" if first.is_short else "there is any stock"
    end = "the cycle ends" if last.phase.end == "T" else "the stock runs out"
    places = [
        Alternative(f"{subject} comes before {start}", [Relation(time, first.start)]),
        *(
            Alternative(
                f"{subject} falls in the {span.name}",
                [Relation(span.start, time), Relation(time, span.end)],
            )
            for span in spans
        ),
        Alternative(f"{subject} comes after {end}", [Relation(last.end, time)]),
    ]
    weights = brancher.choose(key, Choice(places))
    for weight, span in zip(weights[1:], spans, strict=False):
        if not is_number(span.exists):
            brancher.require(weight <= span.exists)
    return list(accumulate(weights[:-1]))


class Timeline:
    def __init__(
        self, brancher: Brancher, spans: Sequence[Span], switches: Sequence[Amount]
    ) -> None:
        """The last span is the idle one. `switches` are in the order of time."""
        self._spans = {span.name: (span.start, span.end) for span in spans}
        self._switches = switches
        subjects = [f"switch {n + 1}" for n in range(len(switches))]
        self._by = [
            place_among(spans, brancher, "laws", subject if switches[1:] else "the switch", time)
            for subject, time in zip(subjects, switches, strict=True)
        ]
        for earlier, later in pairwise(self._by):
            for first, second in zip(earlier, later, strict=True):
                brancher.require(second <= first)

    def stretches(self, span: Span) -> list[Stretch]:
        """One for each regime. That of a regime which the span does not reach has no length."""
        (start, end), at = self._spans[span.name], list(self._spans).index(span.name)
        cuts = [
            by[at] * start + (by[at + 1] - by[at]) * time + (1 - by[at + 1]) * end
            for by, time in zip(self._by, self._switches, strict=True)
        ]
        has_begun = [1, *(by[at + 1] for by in self._by), 0]
        has_ended = [*(by[at] for by in self._by), 0]
        return [
            Stretch(
                a, b, self._regime(n, has_begun[n] - has_ended[n]), has_begun[n] - has_begun[n + 1]
            )
            for n, (a, b) in enumerate(pairwise([start, *cuts, end]))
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
