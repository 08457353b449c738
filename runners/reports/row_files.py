"""Rows written to CSV, JSON or XLSX, whole or not at all."""

import json
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TextIO

from formulations.scenarios.schema import Units
from runners.display.files import replacing
from runners.reports.workbooks import RESULTS, write_workbook
from runners.results.records import CsvLines, Row, json_text


def write_rows(rows: Iterable[Row], columns: list[str], out: Path, form: str, units: Units) -> None:
    with replacing(out) as draft:
        if form == "xlsx":
            write_workbook(rows, columns, draft, units)
        else:
            with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
                stream_rows(rows, columns, file, form)


def read_rows(path: Path, form: str) -> Iterator[Row]:
    """Of a file that `write_rows` wrote, one at a time."""
    if form == "json":
        with path.open(encoding="utf-8") as file:
            yield from (json.loads(line.rstrip(",\n")) for line in file if line.startswith("{"))
    elif form == "csv":
        import pandas as pd

        with pd.read_csv(path, chunksize=4096) as frames:
            yield from (row for frame in frames for row in frame.to_dict("records"))
    else:
        from openpyxl import load_workbook

        with closing(load_workbook(path, read_only=True)) as book:
            for name in (name for name in book.sheetnames if name.startswith(RESULTS)):
                header = next(lines := book[name].iter_rows(values_only=True))
                yield from (dict(zip(header, line, strict=False)) for line in lines)


def stream_rows(rows: Iterable[Row], columns: list[str], file: TextIO, form: str) -> None:
    if form == "csv":
        lines = CsvLines(columns)
        file.write(lines.header())
        file.writelines(lines([row]) for row in rows)
        return
    file.write("[")
    file.writelines(f"{',' if at else ''}\n{json_text(row)}" for at, row in enumerate(rows))
    file.write("\n]\n")
