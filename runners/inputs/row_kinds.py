"""Sorts the rows below a table's header into data, and what people write around the data."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

from formulations.cycle.parameters import PARAMETERS
from formulations.errors import InputError, InputWarning
from formulations.scenarios.overrides import Document, own_names
from runners.inputs.annotations import are_units, is_total, number_in, split_unit
from runners.inputs.cells import NumberStyle, tidy
from runners.inputs.tables import Table

_MOST_SUMMED = 1000  # rows; in a longer table, a row of totals is known only by its label
_ROUNDING = 1e-3  # the share by which a total may differ from the sum of rounded rows
_MAY_BE_A_TOTAL = re.compile(r"total|\b(sum|all|overall)\b(?!-)", re.IGNORECASE)
_REMARK = re.compile(
    r"[#*†]+( |[^\W\d]+ )|//|(sources?|notes?|remarks?|comments?|legend) ?:"
    r"|page \d+ of|end of (report|table|list|file|data)"
    r"|(exported|generated|printed|created|prepared|updated|last updated)( (on|by|at|from) |:| \d)"
    r"|\(?\d+ (rows?|records?|items?|products?)\b",
    re.IGNORECASE,
)

Cells = Sequence[Any]


class RowSorter:
    """Is shown the rows in order. It learns the columns' units and the decimal mark from them."""

    def __init__(self, table: Table, base: Document, style: NumberStyle) -> None:
        self._table, self._style = table, style
        self._input_names = [*PARAMETERS, *own_names(base)]
        columns = table.columns
        self._numeric = [at for at, column in enumerate(columns) if column.is_numeric]
        self._texts = [at for at, column in enumerate(columns) if not column.is_numeric]
        self._name_at = next((at for at, c in enumerate(columns) if c.path == ("name",)), None)
        self.units = {at: split_unit(columns[at].header)[1] for at in self._numeric}
        self._rows: list[Cells] = []  # the data so far, up to the most that are summed
        self._group_start = 0  # the first of them after the latest row of totals
        self._all_are_named = self._name_at is not None

    def is_data(self, line: int, cells: Cells) -> bool:
        """Returns False for any other row, with a note that it is skipped."""
        kind = self._annotation_in(cells)
        if kind:
            self.note_as_skipped(line, kind)
        else:
            self._style.learn(cells[at] for at in self._numeric if at < len(cells))
            self._all_are_named = self._all_are_named and self.name_in(cells) is not None
            if len(self._rows) <= _MOST_SUMMED:
                self._rows.append(cells)
        if kind == "totals":
            self._group_start = len(self._rows)
        if kind == "units":
            for at in self._numeric:
                if (unit := cell_at(cells, at)) not in (None, "-"):
                    self.units[at] = _both(self.units[at], str(unit))
        return not kind

    def ends_in_sums(self) -> bool:
        """Returns whether every number in the last row of data is the sum of its column."""
        if not 3 <= len(self._rows) <= _MOST_SUMMED:
            return False
        *above, last = self._rows
        filled = self._filled(last)
        # One sum may be chance, as in 1, 2 and 3, unless the other cells were left empty for it.
        is_telling = len(filled) > 1 or 0 < len(filled) < len(self._filled(above[-1]))
        return is_telling and all(self._is_sum(last, above, at) for at in filled)

    def note_guessed_mark(self) -> None:
        if note := self._style.note_on_a_guess():
            warnings.warn(f"{self._table.source}: {note}", InputWarning, stacklevel=2)

    def name_in(self, cells: Cells) -> Any:
        return None if self._name_at is None else cell_at(cells, self._name_at)

    def note_as_skipped(self, line: int, kind: str) -> None:
        note = f"{self._table.source}: line {line} holds {kind}, and is skipped"
        warnings.warn(note, InputWarning, stacklevel=2)

    def note_as_likely_totals(self, line: int) -> None:
        note = (
            f"{self._table.source}: line {line} is read like the others, though its numbers are "
            "the sums of those above; if it holds totals, remove it or name it Total"
        )
        warnings.warn(note, InputWarning, stacklevel=2)

    def _annotation_in(self, cells: Cells) -> str:
        name = self.name_in(cells)
        labels = [name] if name is not None else [cell_at(cells, at) for at in (0, *self._texts)]
        if any(map(is_total, labels)) or self._sums_up(cells, name):
            return "totals"
        if not self._rows:
            numeric = [cell_at(cells, at) for at in self._numeric]
            if are_units(numeric, name, self._input_names):
                return "units"
        first, *rest = [cell for cell in map(tidy, cells) if cell is not None] or [None]
        if isinstance(first, str) and self._is_remark(first, rest, cells):
            return "a remark"
        headers = (column.header for column in self._table.columns if column.header)
        return "the header again" if rest and [first, *rest] == list(headers) else ""

    def _is_remark(self, first: str, rest: Cells, cells: Cells) -> bool:
        """A remark may run on over several cells, if it has the delimiter in it."""
        if not _REMARK.match(first):
            return False
        has_numbers = any(self._number(cells, at) is not None for at in self._numeric)
        return not rest or not (has_numbers or len(cells) == len(self._table.columns))

    def _sums_up(self, cells: Cells, name: Any) -> bool:
        """Recognises totals by their numbers, in a row that has no name or one like Dairy total."""
        if len(self._rows) > _MOST_SUMMED:
            return False
        if not (self._all_are_named if name is None else _MAY_BE_A_TOTAL.search(str(name))):
            return False
        groups = self._rows, self._rows[self._group_start :]
        if name is not None and len(groups[1]) == 1:  # the total of one row repeats it
            filled = self._filled(cells)
            if filled and all(cell_at(cells, at) == cell_at(groups[1][0], at) for at in filled):
                return True
        return any(
            self._is_sum(cells, rows, at) and self._number(cells, at)
            for rows in groups
            for at in self._filled(cells)
        )

    def _is_sum(self, cells: Cells, rows: Sequence[Cells], at: int) -> bool:
        total = self._number(cells, at)
        terms = [number for row in rows if (number := self._number(row, at)) is not None]
        if total is None or len(terms) < 2:
            return False
        return math.isclose(total, sum(terms), rel_tol=_ROUNDING)

    def _filled(self, cells: Cells) -> list[int]:
        return [at for at in self._numeric if cell_at(cells, at) is not None]

    def _number(self, cells: Cells, at: int) -> float | None:
        if cell_at(cells, at) is None:
            return None
        try:
            value = number_in(cells[at], self._style, in_percent=False)
        except InputError:  # the row's reader reports it
            return None
        return None if isinstance(value, str) else value


def cell_at(cells: Cells, at: int) -> Any:
    """Returns a cell without the space around it, or None if it is empty or the row is short."""
    return tidy(cells[at]) if at < len(cells) else None


def _both(in_header: str, below: str) -> str:
    """Joins a header's unit with the one below it, as in % and per day."""
    return below if in_header in below else f"{in_header} {below}"
