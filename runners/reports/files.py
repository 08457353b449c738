"""Rows written to CSV, JSON or XLSX, whole or not at all."""

import json
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from formulations.errors import Fault, InputError
from runners.inputs.encodings import InputWarning
from runners.reports.records import CsvLines, Row, flatten, json_text

FORMATS = ("csv", "json", "xlsx")
_ROWS_PER_SHEET = 1_048_575  # Excel's limit, less the header
_LONGEST_TEXT = 32_767


def format_of(out: Path, known: Iterable[str] = FORMATS) -> str:
    if out.suffix[1:].lower() not in known:
        endings = ", ".join(f".{ending}" for ending in known)
        raise InputError(Fault(f"the name must end in one of {endings}", source=str(out)))
    return out.suffix[1:].lower()


def state_path(out: Path) -> Path:
    """Where a batch notes which inputs its results in `out` are from."""
    return out.with_name(out.name + ".resume")


def protect_inputs(out: Path, inputs: Iterable[str]) -> None:
    if out.is_dir():
        raise InputError(Fault("this is a folder; give a file's name", source=str(out)))
    if out.exists() and any(Path(name).exists() and out.samefile(name) for name in inputs):
        raise InputError(
            Fault(
                "this is an input, which is never overwritten; choose another name", source=str(out)
            )
        )


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A draft beside `out` that takes its place only once it is complete."""
    if out.exists() and not out.is_file():  # a device or a pipe must not be replaced
        yield out
        return
    out = out.resolve()
    out.parent.mkdir(parents=True, exist_ok=True)
    draft = out.with_name(f".{out.stem}.{os.getpid()}{out.suffix}")
    try:
        yield draft
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)


def write_rows(rows: Iterable[Row], columns: list[str], out: Path, form: str) -> None:
    with replacing(out) as draft:
        if form == "xlsx":
            _write_workbook(rows, columns, draft)
        else:
            with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
                stream_rows(rows, columns, file, form)


def read_rows(path: Path, form: str) -> list[Row]:
    if form == "json":
        return json.loads(path.read_text("utf-8"))
    import pandas as pd

    sheets = (
        {"": pd.read_csv(path)} if form == "csv" else pd.read_excel(path, None, engine="openpyxl")
    )
    rows = pd.concat(sheets).to_dict("records")
    return [{str(key): value for key, value in row.items()} for row in rows]


def stream_rows(rows: Iterable[Row], columns: list[str], file: TextIO, form: str) -> None:
    if form == "csv":
        lines = CsvLines(columns)
        file.write(lines.header())
        file.writelines(lines([row]) for row in rows)
        return
    file.write("[")
    file.writelines(f"{',' if at else ''}\n{json_text(row)}" for at, row in enumerate(rows))
    file.write("\n]\n")


def _write_workbook(rows: Iterable[Row], columns: list[str], path: Path) -> None:
    from xlsxwriter import Workbook

    with path.open("wb") as file, Workbook(file, {"constant_memory": True}) as book:
        for at, row in enumerate(rows):
            page, line = divmod(at, _ROWS_PER_SHEET)
            if line == 0:
                sheet = book.add_worksheet(f"results {page + 1}" if page else "results")
                sheet.freeze_panes(1, 1)
                for number, name in enumerate(columns):
                    sheet.write_string(0, number, name)
            flat = flatten(row)
            for number, name in enumerate(columns):
                _write_cell(sheet, line + 1, number, flat.get(name), name)


def _write_cell(sheet: Any, line: int, number: int, value: Any, name: str) -> None:
    if isinstance(value, int | float):
        if math.isfinite(value):
            sheet.write(line, number, value)
    elif value is not None and value != "":
        text = str(value).encode(errors="replace").decode()
        if len(text) > _LONGEST_TEXT:
            note = (
                f"a workbook's cell holds {_LONGEST_TEXT:,} characters, so text in {name} was cut"
            )
            warnings.warn(note, InputWarning, stacklevel=2)
        sheet.write_string(line, number, text[:_LONGEST_TEXT])
