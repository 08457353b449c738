"""Which kind of batch a path holds."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from formulations.errors import Fault, InputError
from runners.batch.entries import Batch
from runners.batch.folders import folder_batch
from runners.batch.table_rows import table_batch
from runners.inputs.columns import Headers
from runners.inputs.delimited import open_delimited
from runners.inputs.files import PARSERS, Source


@dataclass(frozen=True)
class Reading:
    """How to read a table."""

    keep: Collection[str] = ()
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


def open_batch(path: Path, base: Source, flags: Mapping[str, Any], how: Reading) -> Batch:
    if path.is_dir():
        return folder_batch(path, base, flags)
    headers = Headers(base.overridden(flags).document, how.keep)
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xlsm"):
        from runners.inputs.workbooks import open_workbook

        table = open_workbook(path, headers, how.sheet)
    elif (
        suffix in (*PARSERS, ".xls", ".ods") or how.sheet or (path.exists() and not path.is_file())
    ):
        problem = (
            "a batch is a CSV, TSV or XLSX file, or a folder of scenarios; only XLSX has sheets"
        )
        raise InputError(Fault(problem, source=str(path)))
    else:
        table = open_delimited(path, headers, how.encoding)
    batch = table_batch(table, base, flags, how.decimal, path.parent)
    batch.files.append(str(path))
    return batch
