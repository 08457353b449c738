"""Rows written to CSV, JSON or XLSX, whole or not at all."""

import errno
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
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
    if out.exists() and any(Path(name).exists() and out.samefile(name) for name in inputs):
        raise InputError(
            Fault(
                "this is an input, which is never overwritten; choose another name", source=str(out)
            )
        )


def refuse_unwritable(out: Path) -> None:
    """Cheap enough to call before the work, and it leaves no trace."""
    if out.is_dir():
        raise InputError(Fault("this is a folder; give a file's name", source=str(out)))
    if out.exists() and not out.is_file():
        return
    with _under_its_own_name(out):
        if out.exists():
            if not out.stat().st_mode & 0o222:  # the system would let a draft replace it
                raise PermissionError(errno.EACCES, "it is read-only")
            out.open("r+b").close()
        folder = next(each for each in out.resolve().parents if each.exists())
        tempfile.NamedTemporaryFile(dir=folder, prefix=".").close()


@contextmanager
def _under_its_own_name(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = (
            f"cannot be written ({error.strerror or error}); close any program that has it open, "
            "or choose another name"
        )
        raise InputError(Fault(problem, source=str(out))) from None


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A draft beside `out` that takes its place only once it is complete."""
    refuse_unwritable(out)
    if out.exists() and not out.is_file():  # a device or a pipe must not be replaced
        yield out
        return
    target = out.resolve()
    draft = target.with_name(f".{target.stem}.{os.getpid()}{target.suffix}")
    try:
        with _under_its_own_name(out):
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.touch()
            if target.exists():
                shutil.copymode(target, draft)
        yield draft
        with _under_its_own_name(out):
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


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
