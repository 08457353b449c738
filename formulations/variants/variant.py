"""What a variant's file provides."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from formulations.cycle.description import PlantCycle
from formulations.cycle.flows import Law
from formulations.errors import Fault, InputError
from formulations.expressions.arithmetic import amount
from formulations.expressions.choices import compared
from formulations.expressions.formulas import Formula
from formulations.notes import Note

Values = dict[str, float]  # by name; NaN for whatever only a plan decides
Tables = Mapping[str, Any]  # of a scenario, which need not be valid


class Key(NamedTuple):
    """Of a variant's table. Its entry is a number, or an expression of the inputs."""

    check: Callable[[Formula, Values], None]  # raises InputError
    default: float | str | None = None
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
    currency: str


class Variant(NamedTuple):
    table: str  # in the scenario file; any entry there turns the variant on
    keys: Mapping[str, Key]
    apply: Callable[[PlantCycle, dict[str, Law]], PlantCycle]  # the entries need not be valid
    example: tuple[str, float | str, str] = ("", "", "")  # a key, a value and a remark
    # For a variant without keys, whose `table` is only its name: its entries in the other tables.
    find: Callable[[Tables], dict[str, Law]] | None = None
    reserved: tuple[str, ...] = ()  # names that no constant or decision may then have
    faults: Callable[[PlantCycle, Values], Iterable[Fault]] = lambda *_: ()  # of sound entries
    slips: Callable[[PlantCycle, Tables], Iterable[Note]] = lambda *_: ()  # valid, but hardly meant
    # What keeps it from being combined with random inputs; None if it never can be.
    faults_under_chance: Callable[[PlantCycle, Values], Iterable[Fault]] | None = None
    # Why no plan may be feasible. The values have a typical cycle as T.
    obstacles: Callable[[PlantCycle, Values], Iterable[str]] = lambda *_: ()
    notes: Callable[[PlantCycle, Values], Iterable[Note]] = lambda *_: ()  # on a plan's figures
    per_time: tuple[str, ...] = ()  # the keys that are rates, for a table that gives units
    has_numbers_to_vary: bool = False  # in a sensitivity study
    lines: tuple[Line, ...] = ()
    headings: Mapping[str, tuple[str, str]] = {}  # meaning and unit, for workbooks and plots
    advice: Callable[[Values, Wording], Iterable[str]] = lambda *_: ()  # for the report

    def key_in(self, tables: Tables) -> str:
        """What has turned it on."""
        return self.table if self.keys else next(iter(self.entries(tables).values())).key

    def entries(self, tables: Tables) -> dict[str, Law]:
        """Empty if it is off."""
        if self.find:
            return self.find(tables)
        if not (given := table_in(tables, self.table)):
            return {}
        return {
            name: Law(str(given[name]), f"{self.table}.{name}", frozenset(key.may_use))
            if name in given
            else Law(str(key.default or 0))  # a missing entry is reported with the other faults
            for name, key in self.keys.items()
            if name in given or key.default is not None or key.needed_for
        }


def table_in(tables: Tables, name: str) -> dict[str, Any]:
    return table if isinstance(table := tables.get(name), dict) else {}


def not_negative(entry: Formula, values: Values) -> None:
    if (value := amount(entry.text, values)) < 0:
        raise InputError(f"{value:g} is negative; give 0 or more")


def refuse_kinks(formula: Formula, name: str, reason: str) -> None:
    for piece in formula.pieces:
        if any(name in side.names for side in compared(piece)):
            raise formula.mistake(f"this {piece.op} depends on {name}; {reason}", piece)


def no_faults(*_: object) -> Iterable[Fault]:
    return ()
