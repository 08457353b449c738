"""The part of a stretch in which some switches all take given sides. Each changes once at most."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from pyomo.core import Expr_if

from formulations.blocks.scope import Scope
from formulations.expressions.choices import Amount, is_number
from formulations.transcription.path import named, pieced


class Mark(NamedTuple):
    """A point of the stretch. Shares tell points apart even if it has no length."""

    share: Amount
    place: Amount


class Ends(NamedTuple):
    """At the start and at the end: 1 if a switch takes the side that is wanted, else 0."""

    first: Amount
    last: Amount

    @property
    def differ(self) -> Amount:
        return self.first + self.last - 2 * self.first * self.last

    def on_side(self, holds: bool) -> "Ends":
        return self if holds else Ends(1 - self.first, 1 - self.last)

    def are(self, number: int) -> bool:
        return all(is_number(end) and end == number for end in self)


def window(
    scope: Scope, start: Mark, end: Mark, crossings: Sequence[tuple[Ends, Mark]]
) -> tuple[Amount, Amount]:
    """The places at which it opens and closes. Each switch comes with where it would change."""

    def later(a: Mark, b: Mark, is_wanted: bool = True) -> Mark:
        pairs = zip(*((b, a) if is_wanted else (a, b)), strict=True)
        return Mark(*(pieced(scope, Expr_if(a.share <= b.share, *pair)) for pair in pairs))

    opens, closes = [], []
    for (first, last), crossing in crossings:
        enters, leaves = (1 - first) * last, first * (1 - last)
        ways = list(zip(start, crossing, end, strict=True))
        opens.append(Mark(*(a + enters * (x - a) for a, x, _ in ways)))
        closes.append(Mark(*(a + leaves * (x - a) + last * (b - a) for a, x, b in ways)))
    low = reduce(later, opens or [start])
    high = reduce(lambda a, b: later(a, b, is_wanted=False), closes or [end])
    high = later(high, low) if len(crossings) > 1 else high
    return named(scope, low.place), named(scope, high.place)
