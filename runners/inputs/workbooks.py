"""XLSX workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries
from openpyxl.utils.escape import unescape

from formulations.errors import Fault, InputError, suggest
from runners.inputs.annotations import Reworded, Share, WholeShare
from runners.inputs.columns import Headers, Line
from runners.inputs.encodings import InputWarning, unreadable
from runners.inputs.tables import HEADER_WITHIN, MAX_ROWS, Table, find_header, too_many_rows

MAX_UNPACKED_BYTES = 2_000_000_000
_SUSPECT_BYTES, _SUSPECT_RATIO = 100_000_000, 200  # real sheets pack about ten to one
# Stands in for a formula that no spreadsheet has calculated, which would else read as empty.
_NOT_CALCULATED = "#NOT-CALCULATED"


def open_workbook(path: Path, headers: Headers, sheet: str | None) -> Table:
    _refuse_huge(path)
    with _opened(path, data_only=True) as book:
        name = _pick_sheet(path, book, headers, sheet)
        has_formulas, merges = _survey(book[name])
    # Programs that cannot calculate store 0 for a formula, and ask for a calculation on loading.
    unknown: tuple[Any, ...] = (None, 0) if _asks_for_calculation(path) else (None,)
    unknown = unknown if has_formulas else ()
    return find_header(f"{path} [{name}]", lambda: _read(path, name, unknown, merges), headers)


@contextmanager
def _opened(path: Path, data_only: bool) -> Iterator[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            book = load_workbook(path, read_only=True, data_only=data_only)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record a wrong size
            yield book
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        Fault(f"not a readable workbook ({error}); save it as .xlsx", source=str(path))
    )


def _refuse_huge(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
    except zipfile.BadZipFile as error:
        raise _damaged(path, error) from None
    except OSError as error:
        raise unreadable(path, error) from None
    limit = min(MAX_UNPACKED_BYTES, max(_SUSPECT_BYTES, _SUSPECT_RATIO * path.stat().st_size))
    if unpacked > limit:
        problem = f"this unpacks to {unpacked:,} bytes, past the limit of {limit:,}; save it as CSV"
        raise InputError(Fault(problem, source=str(path)))


def _pick_sheet(path: Path, book: Any, headers: Headers, wanted: str | None) -> str:
    names = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        for name in names:
            if name.strip().lower() == wanted.strip().lower():
                return name
        raise InputError(
            Fault(f"no sheet '{wanted}'; {suggest(wanted, names)}", "--sheet", str(path))
        )

    def known_keys(name: str) -> int:
        rows = islice(book[name].iter_rows(values_only=True), HEADER_WITHIN)
        return max((headers.score(row)[0] for row in rows), default=0)

    tables = [name for name in names if book[name].sheet_state == "visible" and known_keys(name)]
    if len(tables) > 1:
        note = (
            f"{path} has scenarios on {', '.join(tables)}; reading {tables[0]} (--sheet picks one)"
        )
        warnings.warn(note, InputWarning, stacklevel=2)
    return (tables or names)[0]


def _asks_for_calculation(path: Path) -> bool:
    """openpyxl reports this as true even where the file does not say it."""
    with zipfile.ZipFile(path) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(part)) for part in parts)


def _as_shown(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):  # a workbook spells a control character as _x000D_, say
        return Reworded.of(value, unescape(value)) if "_x" in value else value
    # A % in quotes or after a backslash is only a label, and scales nothing.
    if type(value) in (int, float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format or ""):
        return Share(value) if type(value) is float else WholeShare(value)
    return value


def _survey(sheet: Any) -> tuple[bool, list[tuple[int, ...]]]:
    """Whether the sheet has formulas, and its merged ranges: openpyxl's streaming drops both."""
    has_formulas, ranges, tail = False, set(), b""
    with sheet._get_source() as xml:
        while block := xml.read(1 << 20):
            text, tail = tail + block, block[-100:]
            has_formulas = has_formulas or bool(re.search(rb"<(\w+:)?f[ >/]", text))
            ranges.update(re.findall(rb'mergeCell ref="([A-Z0-9:]+)"', text))
    return has_formulas, [range_boundaries(cells.decode()) for cells in sorted(ranges)]


def _read(
    path: Path, name: str, unknown: tuple[Any, ...], merges: list[tuple[int, ...]]
) -> Iterator[Line]:
    """`unknown` has the values that a formula holds if it was never calculated."""
    merged: dict[tuple[int, ...], Any] = {}
    with _opened(path, data_only=True) as values, ExitStack() as also:
        sources: Iterator[Any] = repeat(())
        if unknown:
            sources = also.enter_context(_opened(path, data_only=False))[name].iter_rows()
        for number, (row, source) in enumerate(
            zip(values[name].iter_rows(), sources, strict=False), 1
        ):
            if number > MAX_ROWS:
                raise too_many_rows(str(path))
            cells = [_as_shown(cell) for cell in row]
            for at, (cell, formula) in enumerate(zip(row, source, strict=False)):
                if formula.data_type == "f" and cell.value in unknown and cell.data_type == "n":
                    cells[at] = Reworded.of(
                        _NOT_CALCULATED if cell.value is None else cell.value, _NOT_CALCULATED
                    )
            for area in merges:
                left, top, right, bottom = area
                if top <= number <= bottom:
                    cells += [None] * (right - len(cells))
                    value = merged.setdefault(area, cells[left - 1])
                    # Text across columns is a title; a number holds for every cell that it spans.
                    last = left if isinstance(value, str) else right
                    cells[left - 1 : last] = [value] * (last - left + 1)
            yield number, cells
