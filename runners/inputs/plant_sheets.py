"""One scenario as a sheet: keys down a column, values beside them, and perhaps units or remarks."""

import re
import warnings
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import Document, KeyPath, nest
from runners.inputs.annotations import is_percent, number_in, split_unit
from runners.inputs.cells import NumberStyle, looks_like_a_number, tidy
from runners.inputs.columns import Column, Headers, Line
from runners.inputs.encodings import InputWarning
from runners.inputs.grids import open_grid
from runners.inputs.tables import HEADER_WITHIN, Grid

_MAX_LINES = 5000
_VALUE_HEADER = re.compile(r"(the |base )?values?\b.{0,20}", re.IGNORECASE)
_PERCENT_UNIT = re.compile(r"[(\[]?(in )?(%|per ?cent|pct)( ?(/|per |of )[\w ]+)?[)\]]?", re.I)


def is_plant_sheet(path: Path) -> bool:
    """As opposed to a table of scenarios or of results, whose keys run across."""
    headers = Headers({})
    try:
        with warnings.catch_warnings(action="ignore"):
            lines = list(islice(open_grid(path, headers).lines(), HEADER_WITHIN))
    except InputError:
        return False
    return keys_run_down(lines, headers)


def keys_run_down(lines: Sequence[Line], headers: Headers) -> bool:
    across = max((headers.score(cells)[0] for _, cells in lines), default=0)
    return max(_keys_by_column(lines, headers), default=0) > across and across <= 2


def read_plant_sheet(path: Path) -> Document:
    headers = Headers({})
    grid = open_grid(path, headers)
    lines = list(islice(grid.lines(), _MAX_LINES + 1))
    counts = _keys_by_column(lines, headers)
    across = max((headers.score(cells)[0] for _, cells in lines[:HEADER_WITHIN]), default=0)
    if len(lines) > _MAX_LINES or not any(counts) or across > max(counts):
        problem = "one scenario needs its keys down a column; for keys across, use epq batch"
        raise InputError(Fault(problem, source=grid.source))
    return _Reader(grid, headers, lines, counts.index(max(counts))).document()


def _keys_by_column(lines: Sequence[Line], headers: Headers) -> list[int]:
    width = max((len(cells) for _, cells in lines), default=0)
    return [
        headers.score(list({_at(cells, at) for _, cells in lines}))[0]
        for at in range(min(width, 30))
    ]


def _at(cells: Sequence[Any], at: int) -> Any:
    return tidy(cells[at]) if at < len(cells) else None


class _Reader:
    def __init__(self, grid: Grid, headers: Headers, lines: list[Line], key_at: int) -> None:
        self.source, self.headers, self.key_at = grid.source, headers, key_at
        self.style = NumberStyle(grid.delimiter, remedy="write it without the thousands' mark")
        self.lines, self.titles = lines, self._titles(lines)
        if self.titles:
            self.lines = [line for line in lines if line[1] is not self.titles]
        self.value_at = self._value_column()
        self.style.learn(_at(cells, self.value_at) for _, cells in self.lines)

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
                where = f"line {number}, {_at(cells, self.key_at) or 'no key'}"
                faults += [Fault(fault.problem, where, self.source) for fault in error.faults]
        if faults:
            raise InputError(*faults)
        return nest(values)

    def _is_key(self, cells: Sequence[Any]) -> bool:
        return bool(self.headers.score([_at(cells, self.key_at)])[0])

    def _titles(self, lines: list[Line]) -> Sequence[Any]:
        """The line that heads one column as the values, if one comes before the first key."""
        for _, cells in lines:
            if any(_VALUE_HEADER.fullmatch(str(tidy(cell))) for cell in cells):
                return cells if not any(map(looks_like_a_number, cells)) else ()
            if self._is_key(cells):
                break
        return ()

    def _value_column(self) -> int:
        headed = [at for at, c in enumerate(self.titles) if _VALUE_HEADER.fullmatch(str(tidy(c)))]
        rows = [cells for _, cells in self.lines if self._is_key(cells)]
        counts = {
            at: sum(looks_like_a_number(_at(cells, at)) for cells in rows)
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
        key, cell = _at(cells, self.key_at), _at(cells, self.value_at)
        others = [tidy(c) for at, c in enumerate(cells) if at not in (self.key_at, self.value_at)]
        if self._is_key(cells) or looks_like_a_number(cell):
            self._refuse_stray_number(cells)
        if cell is None:
            return {}
        if not (self.headers.is_meant_as_a_key(str(key)) or looks_like_a_number(cell)):
            if any(line < number and self._is_key(above) for line, above in self.lines):
                note = f"{self.source}: line {number} holds no key, and is skipped"
                warnings.warn(note, InputWarning, stacklevel=2)
            return {}
        if key is None:
            raise InputError(f"'{cell}' has no key; name it, or remove it")
        column = Column(str(key), self.headers.path(str(key), can_keep=False))
        assert column.path
        if not column.is_numeric:
            return {column.path: cell}
        in_percent = is_percent(split_unit(column.header)[1]) or any(
            _PERCENT_UNIT.fullmatch(str(other)) for other in others
        )
        return {column.path: number_in(cells[self.value_at], self.style, in_percent)}

    def _refuse_stray_number(self, cells: Sequence[Any]) -> None:
        """As in theta,0,04, or a value typed into the wrong column."""
        beside = self.value_at + 1
        if looks_like_a_number(_at(cells, beside)) and (
            _at(self.titles, beside) is None or _at(cells, self.value_at) is None
        ):
            raise InputError(
                f"'{_at(cells, beside)}' stands beside the value; give one number, and in a CSV "
                "file quote one that has a comma"
            )
