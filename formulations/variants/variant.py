"""What a variant's file provides."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from formulations.cycle.description import Cycle, Law
from formulations.errors import Fault
from formulations.expressions.choices import compared
from formulations.expressions.formulas import Formula
from formulations.notes import Note

Values = dict[str, float]  # by name; NaN for whatever only a plan decides


class Key(NamedTuple):
    """Of a variant's table. Its entry is a number, or an expression of the inputs."""

    check: Callable[[Formula, Values], None]  # raises InputError
    default: float | None = None
    may_use: tuple[str, ...] = ()  # further names
    needed_for: str = ""  # what it means, if the table must give it


class Line(NamedTuple):
    """Of the plan's table on the screen."""

    label: str
    unit: str
    value: Callable[[Values], float]  # from a result's quantities
    digits: int = 6


class Wording(NamedTuple):
    figure: Callable[[float, int], str]  # to so many digits
    duration: Callable[[float], str]


class Variant(NamedTuple):
    table: str  # in the scenario file; any entry there turns the variant on
    keys: Mapping[str, Key]
    apply: Callable[[Cycle, dict[str, Law]], Cycle]  # the entries need not be valid
    example: tuple[str, float | str, str]  # a key, a value and a remark, for `epq init`
    reserved: tuple[str, ...] = ()  # names that no constant or decision may then have
    faults: Callable[[Cycle, Values], Iterable[Fault]] = lambda *_: ()  # if each entry is sound
    slips: Callable[[Cycle], Iterable[Note]] = lambda _: ()  # valid, but unlikely to be meant
    lines: tuple[Line, ...] = ()
    headings: Mapping[str, tuple[str, str]] = {}  # meaning and unit, for workbooks and plots
    advice: Callable[[Values, Wording], Iterable[str]] = lambda *_: ()  # for the report


def refuse_kinks(formula: Formula, name: str, reason: str) -> None:
    for piece in formula.pieces:
        if any(name in side.names for side in compared(piece)):
            raise formula.mistake(f"this {piece.op} depends on {name}; {reason}", piece)
