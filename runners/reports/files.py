"""Rows written to CSV, JSON or XLSX, whole or not at all."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from formulations.errors import Fault, InputError
from formulations.scenarios.schema import Units
from runners.reports.records import CsvLines, Row, json_text
from runners.reports.workbooks import RESULTS, write_workbook

FORMATS = ("csv", "json", "xlsx")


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


def write_rows(rows: Iterable[Row], columns: list[str], out: Path, form: str, units: Units) -> None:
    with replacing(out) as draft:
        if form == "xlsx":
            write_workbook(rows, columns, draft, units)
        else:
            with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
                stream_rows(rows, columns, file, form)


def read_rows(path: Path, form: str) -> list[Row]:
    if form == "json":
        return json.loads(path.read_text("utf-8"))
    import pandas as pd

    if form == "csv":
        frame = pd.read_csv(path)
    else:
        with pd.ExcelFile(path, engine="openpyxl") as book:
            frame = pd.concat(
                pd.read_excel(book, name) for name in book.sheet_names if name.startswith(RESULTS)
            )
    rows = frame.to_dict("records")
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
