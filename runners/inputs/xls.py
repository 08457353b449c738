"""Excel's old binary workbooks, through xlrd, which tells an error from an empty cell."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import xlrd

from runners.inputs.columns import Line
from runners.inputs.sheets import (
    Area,
    Sheet,
    as_shown,
    damage_as_input_error,
    unmerged,
    whole_if_it_is,
)


def sheets_of(path: Path) -> list[Sheet]:
    with damage_as_input_error(path):
        book = xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO())
    return [
        Sheet(sheet.name, not sheet.visibility, partial(_read, path, sheet))
        for sheet in book.sheets()
    ]


def _read(path: Path, sheet: Any) -> Iterator[Line]:
    areas = [
        Area(left + 1, top + 1, right, bottom) for top, bottom, left, right in sheet.merged_cells
    ]
    rows = ([_value(sheet.book, cell) for cell in row] for row in sheet.get_rows())
    with damage_as_input_error(path):
        yield from unmerged(enumerate(rows, 1), areas)


def _value(book: Any, cell: Any) -> Any:
    match cell.ctype:
        case xlrd.XL_CELL_NUMBER:
            shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return as_shown(whole_if_it_is(cell.value), getattr(shown, "format_str", None) or "")
        case xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        case xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        case xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
    return cell.value or None
