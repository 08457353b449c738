"""Excel's old binary workbooks, through xlrd, which tells an error from an empty cell."""

import io
import struct
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import xlrd

from runners.inputs.columns import Line
from runners.inputs.encodings import InputWarning
from runners.inputs.sheets import Area, Sheet, as_lines, damage_as_input_error
from runners.inputs.stored_cells import Cell, whole_if_it_is

_FORMULA, _END, _CALCULATED_BY_EXCEL = 0x0006, 0x000A, 0x01C1  # kinds of record

Places = set[tuple[int, int]]


def sheets_of(path: Path) -> list[Sheet]:
    # On demand, the book keeps its records, in which formulas can be told from other cells.
    with damage_as_input_error(path), xlrd.open_workbook(
        file_contents=path.read_bytes(), formatting_info=True, on_demand=True, logfile=io.StringIO()
    ) as book:  # fmt: skip
        sheets = [(sheet, _formulas(book, sheet)) for sheet in book.sheets()]
        is_calculated = (
            book.user_name == "Calc"  # LibreOffice
            or any(kind == _CALCULATED_BY_EXCEL for kind, _ in _records(book, book.base))
            or any(sheet.cell_value(*at) != "" for sheet, own in sheets for at in own)
        )
    return [
        Sheet(sheet.name, not sheet.visibility, partial(_read, path, sheet, own, is_calculated))
        for sheet, own in sheets
    ]


def _records(book: Any, start: int) -> Iterator[tuple[int, int]]:
    """The kind of each, and where its contents begin."""
    while True:
        kind, length = struct.unpack_from("<HH", book.mem, start)
        if kind == _END:
            return
        yield kind, start + 4
        start += 4 + length


def _formulas(book: Any, sheet: Any) -> Places:
    starts = book._sh_abs_posn[sheet.number :][:1]  # the oldest formats list none
    records = (record for start in starts for record in _records(book, start))
    return {struct.unpack_from("<HH", book.mem, at) for kind, at in records if kind == _FORMULA}


def _read(path: Path, sheet: Any, formulas: Places, is_calculated: bool) -> Iterator[Line]:
    areas = [
        Area(left + 1, top + 1, right, bottom) for top, bottom, left, right in sheet.merged_cells
    ]
    with damage_as_input_error(path):
        rows = [[_value(sheet.book, cell) for cell in row] for row in sheet.get_rows()]
    for row, column in () if is_calculated else formulas:
        rows[row][column] = Cell("uncalculated", None)
    _warn_of_zeros(path, sheet, formulas)
    return as_lines(enumerate(rows, 1), areas)


def _warn_of_zeros(path: Path, sheet: Any, formulas: Places) -> None:
    zeros = [at for at in sorted(formulas) if sheet.cell_type(*at) == xlrd.XL_CELL_NUMBER]
    if zeros := [at for at in zeros if sheet.cell_value(*at) == 0]:
        cells = ", ".join(xlrd.cellname(*at) for at in zeros[:5]) + " and more" * (len(zeros) > 5)
        warnings.warn(
            f"{path} [{sheet.name}]: a formula gives 0 in {cells}. In a .xls file LibreOffice "
            "stores 0 for one that gives text, too; check it, or save the workbook as .xlsx",
            InputWarning,
            stacklevel=2,
        )


def _value(book: Any, cell: Any) -> Any:
    match cell.ctype:
        case xlrd.XL_CELL_NUMBER:
            shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            form = getattr(shown, "format_str", None) or ""
            return Cell("number", whole_if_it_is(cell.value), form)
        case xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        case xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        case xlrd.XL_CELL_ERROR:
            return Cell("error", xlrd.error_text_from_code.get(cell.value, "#ERROR"))
    return cell.value or None
