"""XLSX workbooks, streamed through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import time, timedelta
from functools import cache, partial
from itertools import repeat
from pathlib import Path
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries
from openpyxl.utils.escape import unescape

from formulations.errors import Fault, InputError
from runners.inputs.annotations import Reworded
from runners.inputs.columns import Line
from runners.inputs.sheets import Area, Sheet, as_lines, damage_as_input_error, refuse_huge_archive
from runners.inputs.stored_cells import NOT_CALCULATED, Cell
from runners.inputs.tables import MAX_ROWS, too_many_rows


def sheets_of(path: Path) -> list[Sheet]:
    refuse_huge_archive(path)
    if _workbook_says(path, rb"purl.oclc.org/ooxml"):
        problem = "this is a Strict Open XML workbook; save it as an ordinary Excel Workbook"
        raise InputError(Fault(problem, source=str(path)))
    survey = cache(partial(_survey, path))

    def lines(name: str) -> Iterator[Line]:
        unknown, areas = survey(name)
        return as_lines(_read(path, name, unknown), areas)

    with _opened(path, data_only=True) as book:
        return [
            Sheet(sheet.title, sheet.sheet_state == "visible", partial(lines, sheet.title))
            for sheet in book.worksheets
        ]


@contextmanager
def _opened(path: Path, data_only: bool) -> Iterator[Any]:
    with damage_as_input_error(path), path.open("rb") as file:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            book = load_workbook(file, read_only=True, data_only=data_only)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record a wrong size
            yield book


def _survey(path: Path, name: str) -> tuple[tuple[Any, ...], list[Area]]:
    """What a formula holds if it was never calculated, and the merged areas.

    openpyxl's streaming drops both.
    """
    has_formulas, ranges, tail = False, set(), b""
    with _opened(path, data_only=True) as book, book[name]._get_source() as xml:
        while block := xml.read(1 << 20):
            text, tail = tail + block, block[-100:]
            has_formulas = has_formulas or bool(re.search(rb"<(\w+:)?f[ >/]", text))
            ranges.update(re.findall(rb'mergeCell ref="([A-Z0-9:]+)"', text))
    # Programs that cannot calculate store 0 for a formula, and ask for a calculation on loading.
    # openpyxl reports such a request even where the file has none.
    unknown = (None, 0) if _workbook_says(path, rb"fullCalcOnLoad=.(1|true)") else (None,)
    areas = [Area(*range_boundaries(cells.decode())) for cells in sorted(ranges)]
    return unknown if has_formulas else (), areas


def _workbook_says(path: Path, pattern: bytes) -> bool:
    with damage_as_input_error(path), zipfile.ZipFile(path) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(re.search(pattern, archive.read(part)) for part in parts)


def _read(path: Path, name: str, unknown: tuple[Any, ...]) -> Iterator[tuple[int, list[Any]]]:
    with _opened(path, data_only=True) as values, ExitStack() as also:
        sources: Iterator[Any] = repeat(())
        if unknown:
            sources = also.enter_context(_opened(path, data_only=False))[name].iter_rows()
        for number, (row, source) in enumerate(
            zip(values[name].iter_rows(), sources, strict=False), 1
        ):
            if number > MAX_ROWS:
                raise too_many_rows(str(path))
            cells = [_value(cell) for cell in row]
            for at, (cell, formula) in enumerate(zip(row, source, strict=False)):
                if formula.data_type == "f" and cell.value in unknown and cell.data_type == "n":
                    stored = NOT_CALCULATED if cell.value is None else cell.value
                    cells[at] = Cell("uncalculated", stored)
            yield number, cells


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):  # a workbook spells a control character as _x000D_, say
        return Reworded.of(value, unescape(value)) if "_x" in value else value
    if isinstance(value, timedelta | time):
        return Cell("time", value)
    return Cell("number", value, cell.number_format or "") if type(value) in (int, float) else value
