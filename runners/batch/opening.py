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
from runners.inputs.files import PARSERS, Source
from runners.inputs.grids import open_grid
from runners.inputs.plant_sheets import table_with_keys_across


@dataclass(frozen=True)
class Reading:
    """How to read a table."""

    keep: Collection[str] = ()
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


def open_batch(path: Path, base: Source, flags: Mapping[str, Any], how: Reading) -> Batch:
    if path.is_dir() and base.models:
        raise InputError(Fault("scenario files cannot inherit from a model", source=str(path)))
    if path.is_dir():
        return folder_batch(path, base, flags)
    if path.suffix.lower() in PARSERS or (path.exists() and not path.is_file()):
        problem = "a batch is a CSV or TSV file, a workbook, or a folder of scenarios"
        raise InputError(Fault(problem, source=str(path)))
    headers = Headers(base.overridden(flags).document, how.keep, is_batch=True)
    grid = open_grid(path, headers, how.sheet, how.encoding)
    table = table_with_keys_across(grid, headers, "give it to epq solve or --base")
    batch = table_batch(table, base, flags, how.decimal, path.parent)
    batch.files.append(str(path))
    return batch
