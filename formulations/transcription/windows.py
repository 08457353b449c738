"""The part of a stretch in which some switches all take given sides. Each changes once at most."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from pyomo.core import Expr_if

from formulations.blocks.scope import Scope
from formulations.expressions.choices import Amount, is_number
from formulations.transcription.path import named, pieced

# A point of the stretch: its share of the way, which tells points apart even if the stretch has no
# length, and then whatever else is wanted of it.
Mark = Sequence[Amount]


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
) -> tuple[Mark, Mark]:
    """Where it opens and closes. Each switch comes with the point at which it would change."""

    def later(a: Mark, b: Mark, is_wanted: bool = True) -> Mark:
        pairs = zip(*((b, a) if is_wanted else (a, b)), strict=True)
        return [pieced(scope, Expr_if(a[0] <= b[0], *pair)) for pair in pairs]

    def mixed(*weights: tuple[Amount, Mark]) -> Mark:
        """The start, unless one of these has the weight 1."""
        return [
            named(scope, a + sum(weight * (mark[at] - a) for weight, mark in weights))
            for at, a in enumerate(start)
        ]

    opens = [mixed((named(scope, (1 - first) * last), x)) for (first, last), x in crossings]
    closes = [
        mixed((named(scope, first * (1 - last)), x), (last, end)) for (first, last), x in crossings
    ]
    low = reduce(later, opens or [start])
    high = reduce(lambda a, b: later(a, b, is_wanted=False), closes or [end])
    return low, later(high, low) if len(crossings) > 1 else high
