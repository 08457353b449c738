"""Batches from Python: a DataFrame in, a DataFrame out."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from formulations.scenarios.schema import Units, plain
from runners.batch.engine import run_for_rows
from runners.batch.entries import Batch
from runners.batch.opening import Reading, open_batch
from runners.batch.pools import Where
from runners.batch.table_rows import table_batch
from runners.inputs.bases import Base, solver_keys, source_of
from runners.inputs.columns import Headers, Line
from runners.inputs.files import read_source
from runners.inputs.tables import Table
from runners.results.fields import PLAN_FIELDS
from runners.results.records import Row, flatten

_ROWS_AT_ONCE = 4096


def run_batch(
    table: pd.DataFrame | str | Path,
    base: Base | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
    keep: Collection[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    prove: bool | None = None,
) -> pd.DataFrame:
    """Solve one scenario for each row of a DataFrame, a CSV file, a workbook, or a folder.

    Columns are dotted keys of the scenario file, and an empty cell inherits from `base`. A bad row
    comes back as `invalid`; a fault that all rows share raises InputError.
    """
    source = read_source(base) if isinstance(base, str | Path) else source_of(base)
    keep, where = listed(keep), Where(workers, scheduler, wait)
    flags = solver_keys(solver, options, time_limit, prove)
    if isinstance(table, str | Path):
        return run_for_frame(
            open_batch(Path(table), source, flags, Reading(keep, sheet, decimal, encoding)), where
        )
    given, headers = pd.DataFrame(table), Headers(source.document, keep, is_batch=True)
    lines = _as_table(_with_index_as_inputs(given, headers), headers)
    return _indexed_like(
        given, run_for_frame(table_batch(lines, source, flags, decimal, Path()), where)
    )


def run_for_frame(batch: Batch, where: Where) -> pd.DataFrame:
    return as_frame(run_for_rows(batch, where), batch.layout.columns(), batch.layout.units)


def listed(values: Any) -> list[Any]:
    """One name, or any kind of sequence of them, an array too."""
    return [values] if isinstance(values, str) else [plain(value) for value in values]


def as_frame(rows: Iterable[Row], columns: list[str], units: Units) -> pd.DataFrame:
    frame = pd.DataFrame.from_records([flatten(row) for row in rows], columns=columns)
    frame.attrs["units"] = dict(units)  # for the labels of plots
    return frame.astype(dict.fromkeys({*PLAN_FIELDS, "TP_exact", "bound"} & {*columns}, float))


class SomeColumns:
    """Of a batch's rows, which may be too many to keep whole."""

    def __init__(self, columns: list[str], units: Units) -> None:
        self._columns, self._units = columns, units
        self._latest: list[Row] = []
        self._frames: list[pd.DataFrame] = []

    def add(self, row: Row) -> None:
        if len(self._latest) == _ROWS_AT_ONCE:
            self._frames.append(as_frame(self._latest, self._columns, self._units))
            self._latest = []
        self._latest.append(row)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Once all have been added."""
        frames, self._frames = self._frames, []
        frames.append(as_frame(self._latest, self._columns, self._units))
        with warnings.catch_warnings(action="ignore"):  # of the types of empty columns
            return pd.concat(frames, ignore_index=True).infer_objects()


def _with_index_as_inputs(frame: pd.DataFrame, headers: Headers) -> pd.DataFrame:
    """A level of the index that is named as a key counts as a column. Others are only labels."""
    keys = [
        name
        for name in frame.index.names
        if name is not None and name not in frame.columns and headers.is_meant_as_a_key(str(name))
    ]
    return frame.reset_index(keys) if keys else frame


def _indexed_like(table: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """So that a column of results, assigned to the table, lands on the right rows."""
    index = table.index
    if index.names == [None] and index.equals(pd.RangeIndex(len(index))):
        return results
    # pandas refuses to group or sort by a name that is both a level and a column.
    names = [None if name in results.columns else name for name in index.names]
    results.index = index.take(results["row"].to_numpy() - 1).set_names(names)
    return results


def _as_table(frame: pd.DataFrame, headers: Headers) -> Table:
    def value(cell: Any) -> Any:
        return None if pd.api.types.is_scalar(cell) and pd.isna(cell) else plain(cell)

    def lines() -> Iterator[Line]:
        # Numbered as in a spreadsheet, where the header is line 1.
        for line, cells in enumerate(frame.itertuples(index=False, name=None), 2):
            yield line, [value(cell) for cell in cells]

    return Table("the table", headers.columns(list(frame.columns), "the table", lines), lines)
