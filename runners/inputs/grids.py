"""The cells of a workbook's sheet or of a delimited file, before they are given a meaning."""

import warnings
from importlib import import_module
from itertools import islice
from pathlib import Path

from formulations.errors import Fault, InputError, suggest
from runners.inputs.columns import Headers
from runners.inputs.delimited import open_delimited
from runners.inputs.encodings import InputWarning
from runners.inputs.sheets import Sheet
from runners.inputs.tables import HEADER_WITHIN, Grid

# The module that reads each kind. It is imported only if needed, as its library is slow to load.
WORKBOOKS = {".xlsx": "xlsx", ".xlsm": "xlsx", ".xls": "xls", ".ods": "ods"}
GRID_SUFFIXES = (".csv", ".tsv", *WORKBOOKS)


def open_grid(
    path: Path, headers: Headers, sheet: str | None = None, encoding: str | None = None
) -> Grid:
    """Whatever does not end like a workbook is taken as delimited text."""
    if kind := WORKBOOKS.get(path.suffix.lower()):
        sheets = import_module(f"runners.inputs.{kind}").sheets_of(path)
        chosen = _likeliest(path, sheets, headers) if sheet is None else _named(path, sheets, sheet)
        return Grid(f"{path} [{chosen.name}]", chosen.lines)
    if sheet:
        raise InputError(Fault("only a workbook has sheets", "--sheet", str(path)))
    return open_delimited(path, headers, encoding)


def _named(path: Path, sheets: list[Sheet], wanted: str) -> Sheet:
    for sheet in sheets:
        if sheet.name.strip().lower() == wanted.strip().lower():
            return sheet
    remedy = suggest(wanted, [sheet.name for sheet in sheets])
    raise InputError(Fault(f"no sheet '{wanted}'; {remedy}", "--sheet", str(path)))


def _likeliest(path: Path, sheets: list[Sheet], headers: Headers) -> Sheet:
    def has_keys(sheet: Sheet) -> bool:
        return any(headers.score(cells)[0] for _, cells in islice(sheet.lines(), HEADER_WITHIN))

    if not sheets:
        raise InputError(Fault("this workbook has no sheet", source=str(path)))
    tables = sheets if len(sheets) == 1 else [s for s in sheets if s.is_visible and has_keys(s)]
    if len(tables) > 1:
        names = ", ".join(sheet.name for sheet in tables)
        note = f"{path} has scenarios on {names}; reading {tables[0].name}"
        warnings.warn(f"{note} (in a batch, --sheet picks one)", InputWarning, stacklevel=2)
    return (tables or sheets)[0]
