"""One scenario as a sheet: keys down a column, values beside them, and perhaps units or remarks."""

import re
import warnings
from collections.abc import Sequence
from functools import reduce
from itertools import islice
from operator import getitem
from pathlib import Path
from typing import Any, NamedTuple

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import Document, KeyPath, is_none, nest
from formulations.scenarios.schema import Units
from runners.inputs.annotations import is_percent, number_in, split_unit
from runners.inputs.cells import NumberStyle, looks_like_a_number, tidy
from runners.inputs.columns import A_WHOLE_TABLE, Column, Headers, Line, is_a_table
from runners.inputs.encodings import InputWarning
from runners.inputs.grids import open_grid
from runners.inputs.row_kinds import cell_at
from runners.inputs.tables import HEADER_WITHIN, Grid, Table, find_header
from runners.inputs.units import conversion_of, is_a_unit

_MAX_LINES = 5000
_VALUE_HEADER = re.compile(r"(the |base )?values?\b.{0,20}", re.IGNORECASE)
_PERCENT_UNIT = re.compile(r"[(\[]?(in )?(%|per ?cent|pct)( ?(/|per |of )[\w ]+)?[)\]]?", re.I)


class WrittenUnit(NamedTuple):
    """The unit that a sheet gives for a key, and the place at which it does."""

    path: KeyPath
    unit: str
    source: str


def is_plant_sheet(path: Path) -> bool:
    """As opposed to a table of scenarios or of results, whose keys run across."""
    headers = Headers({})
    try:
        with warnings.catch_warnings(action="ignore"):
            lines = list(islice(open_grid(path, headers).lines(), HEADER_WITHIN))
    except InputError:
        return False
    return _keys_run_down(lines, headers)


def _keys_run_down(lines: Sequence[Line], headers: Headers) -> bool:
    across = max((headers.score(cells)[0] for _, cells in lines), default=0)
    return max(_keys_by_column(lines, headers), default=0) > across and across <= 2


def table_with_keys_across(grid: Grid, headers: Headers, remedy: str) -> Table:
    """Finds the header. If the keys run down a column instead, the error names that first."""
    try:
        return find_header(grid, headers)
    except InputError as error:
        if not _keys_run_down(list(islice(grid.lines(), HEADER_WITHIN)), headers):
            raise
        cause = f"its keys run down a column, as for one scenario; {remedy}"
        raise InputError(Fault(cause, source=grid.source), *error.faults) from None


def read_plant_sheet(path: Path) -> tuple[Document, list[WrittenUnit]]:
    """Returns the keys, and the units to convert once it is known what the sheet extends."""
    headers = Headers({})
    grid = open_grid(path, headers)
    lines = list(islice(grid.lines(), _MAX_LINES + 1))
    counts = _keys_by_column(lines, headers)
    across = max((headers.score(cells)[0] for _, cells in lines[:HEADER_WITHIN]), default=0)
    if len(lines) > _MAX_LINES or not any(counts) or across > max(counts):
        problem = "one scenario needs its keys down a column; for keys across, use epq batch"
        raise InputError(Fault(problem, source=grid.source))
    reader = _Reader(grid, headers, lines, counts.index(max(counts)))
    if note := reader.style.note_on_a_guess():
        warnings.warn(f"{grid.source}: {note}", InputWarning, stacklevel=2)
    return reader.document(), reader.units


def convert_units(document: Document, written: list[WrittenUnit], units: Units) -> None:
    """Converts a sheet's values in place to the unit of time of its scenario, and says so."""
    for path, unit, source in written:
        conversion = conversion_of(path, unit, units)
        if conversion.note:
            warnings.warn(f"{source}: {conversion.note}", InputWarning, stacklevel=2)
        table = reduce(getitem, path[:-1], document)
        try:
            table[path[-1]] = conversion.apply(table[path[-1]])
        except InputError as error:
            raise InputError(error.faults[0]._replace(source=source)) from None


def _keys_by_column(lines: Sequence[Line], headers: Headers) -> list[int]:
    width = max((len(cells) for _, cells in lines), default=0)
    return [
        headers.score(list({cell_at(cells, at) for _, cells in lines}))[0]
        for at in range(min(width, 30))
    ]


class _Reader:
    def __init__(self, grid: Grid, headers: Headers, lines: list[Line], key_at: int) -> None:
        self.source, self.headers, self.key_at = grid.source, headers, key_at
        self.style = NumberStyle(grid.delimiter, remedy="write it without the thousands' mark")
        self.lines, self.titles = lines, self._titles(lines)
        if self.titles:
            self.lines = [line for line in lines if line[1] is not self.titles]
        self.value_at = self._value_column()
        self.units: list[WrittenUnit] = []
        self.style.learn(cell_at(cells, self.value_at) for _, cells in self.lines)

    def document(self) -> Document:
        values: dict[KeyPath, Any] = {}
        faults: list[Fault] = []
        for number, cells in self.lines:
            try:
                for path, value in self._entry(cells, number).items():
                    if path in values:
                        raise InputError("this key is given twice; remove one")
                    values[path] = value
            except InputError as error:
                where = f"line {number}, {cell_at(cells, self.key_at) or 'no key'}"
                faults += [Fault(fault.problem, where, self.source) for fault in error.faults]
        if faults:
            raise InputError(*faults)
        return nest(values)

    def _is_key(self, cells: Sequence[Any]) -> bool:
        return bool(self.headers.score([cell_at(cells, self.key_at)])[0])

    def _titles(self, lines: list[Line]) -> Sequence[Any]:
        """Returns the last line above the first key that heads one column as the values."""
        titles: Sequence[Any] = ()
        for _, cells in lines:
            if any(_VALUE_HEADER.fullmatch(str(tidy(cell))) for cell in cells):
                titles = titles if any(map(looks_like_a_number, cells)) else cells
            if self._is_key(cells):
                break
        return titles

    def _value_column(self) -> int:
        headed = [at for at, c in enumerate(self.titles) if _VALUE_HEADER.fullmatch(str(tidy(c)))]
        rows = [cells for _, cells in self.lines if self._is_key(cells)]
        counts = {
            at: sum(looks_like_a_number(cell_at(cells, at)) for cells in rows)
            for at in range(max(map(len, rows), default=0))
        }
        numeric = [at for at, count in counts.items() if count > max(counts.values()) / 2]
        found = headed or [at for at in numeric if at > self.key_at] or numeric
        if len(found) > 1:
            columns = " and ".join(str(at + 1) for at in found)
            problem = f"columns {columns} could each hold the values; head only one with 'value'"
            raise InputError(Fault(problem, source=self.source))
        return found[0] if found else self.key_at + 1

    def _entry(self, cells: Sequence[Any], number: int) -> dict[KeyPath, Any]:
        key, cell = cell_at(cells, self.key_at), cell_at(cells, self.value_at)
        others = [tidy(c) for at, c in enumerate(cells) if at not in (self.key_at, self.value_at)]
        if self._is_key(cells) or looks_like_a_number(cell):
            self._refuse_stray_number(cells)
        if cell is None:
            return {}
        is_a_key = self.headers.is_meant_as_a_key(str(key))
        is_a_key |= self.headers.names_a_table(str(key)) and is_none(cell)
        if not (is_a_key or looks_like_a_number(cell)):
            if any(line < number and self._is_key(above) for line, above in self.lines):
                note = f"{self.source}: line {number} holds no key, and is skipped"
                warnings.warn(note, InputWarning, stacklevel=2)
            return {}
        if key is None:
            raise InputError(f"'{cell}' has no key; name it, or remove it")
        column = Column(str(key), self.headers.path(str(key)))
        assert column.path
        if is_a_table(column.path) and not is_none(cell):
            raise InputError(A_WHOLE_TABLE)
        if not column.is_numeric:
            return {column.path: cell}
        in_percent = is_percent(split_unit(column.header)[1]) or any(
            _PERCENT_UNIT.fullmatch(str(other)) for other in others
        )
        if unit := split_unit(column.header)[1] or self._unit_in(cells, others):
            self.units.append(
                WrittenUnit(column.path, unit, f"{self.source}: line {number}, {key}")
            )
        return {column.path: number_in(cells[self.value_at], self.style, in_percent)}

    def _unit_in(self, cells: Sequence[Any], others: list[Any]) -> str:
        """Takes the cell under the title unit, or else the first that reads as a unit."""
        for at, title in enumerate(self.titles):
            if str(tidy(title)).lower() in ("unit", "units"):
                return str(cell_at(cells, at) or "")
        return next((cell for cell in others if isinstance(cell, str) and is_a_unit(cell)), "")

    def _refuse_stray_number(self, cells: Sequence[Any]) -> None:
        """As in theta,0,04, or a value typed into the wrong column."""
        beside = self.value_at + 1
        if looks_like_a_number(cell_at(cells, beside)) and (
            cell_at(self.titles, beside) is None or cell_at(cells, self.value_at) is None
        ):
            raise InputError(
                f"'{cell_at(cells, beside)}' stands beside the value; give one number, and in a "
                "CSV file quote one that has a comma"
            )
