"""The moments at which an expression of the time `t` changes its form."""

from typing import NamedTuple

from formulations.expressions.choices import Choice, choice_in, compared
from formulations.expressions.formulas import Formula, Term
from formulations.expressions.shapes import slope_of

_ZERO = Term("number")


class Switch(NamedTuple):
    """`low <= high` changes from true to false, or back. Both are straight lines in `t`."""

    low: Term
    high: Term

    def room_at_start(self) -> Term:
        return self._room().rewritten(lambda term: _ZERO if term.name == "t" else term)

    def slope(self) -> Term:
        return slope_of(self._room(), "t") or _ZERO

    def _room(self) -> Term:
        return Term("+", (self.high, Term("-", (self.low,))))


def choices_in(formula: Formula) -> list[Choice]:
    """With terms for sides."""
    return [choice_in(formula, piece, compared(piece)) for piece in formula.pieces]


def switches_in(formula: Formula) -> list[Switch]:
    """A comparison and its reverse are one switch."""
    switches: list[Switch] = []
    for choice in choices_in(formula):
        sides = choice.sides()
        for low, high in zip(sides[::2], sides[1::2], strict=True):
            if "t" in low.names | high.names and not {(low, high), (high, low)} & {*switches}:
                switches.append(Switch(low, high))
    return switches
