"""The comparisons by which an expression changes its form during a cycle."""

from typing import NamedTuple

from formulations.expressions.choices import choice_in, compared
from formulations.expressions.formulas import Formula, Term


class Switch(NamedTuple):
    """`low <= high` changes from true to false, or back."""

    low: Term
    high: Term

    @property
    def room(self) -> Term:
        return Term("+", (self.high, Term("-", (self.low,))))

    @property
    def is_timed(self) -> bool:
        """Both sides are then straight lines in `t`. Any other switch is at a level of `I`."""
        return "t" in (names := self.room.names) and "I" not in names


def switches_in(formula: Formula, moving: str = "t") -> list[Switch]:
    """At times, or with "I" at levels. A comparison and its reverse are one switch."""
    switches: list[Switch] = []
    for piece in formula.pieces:
        sides = choice_in(formula, piece, compared(piece)).sides()
        for switch in map(Switch, sides[::2], sides[1::2]):
            is_wanted = switch.is_timed if moving == "t" else moving in switch.room.names
            if is_wanted and not {switch, switch[::-1]} & {*switches}:
                switches.append(switch)
    return switches
