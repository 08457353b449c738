"""Batches from Python: a DataFrame in, a DataFrame out."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from formulations import InputError, Scenario
from formulations.scenarios.scenario import as_document
from formulations.scenarios.schema import Units, plain
from runners.batch.engine import run_for_rows
from runners.batch.opening import Reading, open_batch
from runners.batch.pools import Where
from runners.batch.table_rows import table_batch
from runners.inputs.columns import Headers, Line
from runners.inputs.files import Source, read_source
from runners.inputs.scenarios import cases_of, open_source
from runners.inputs.tables import Table
from runners.plans.fields import PLAN_FIELDS
from runners.reports.records import Row, flatten

# One Scenario, the list that `load_scenarios` gives, or the path of a scenario file.
Base = Scenario | Sequence[Scenario] | str | Path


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
) -> pd.DataFrame:
    """Solve one scenario for each row of a DataFrame, a CSV file, a workbook, or a folder.

    Columns are dotted keys of the scenario file, and an empty cell inherits from `base`. A bad row
    comes back as `invalid`; a fault that all rows share raises InputError.
    """
    source = read_source(base) if isinstance(base, str | Path) else source_of(base)
    keep, where = listed(keep), Where(workers, scheduler, wait)
    if isinstance(table, str | Path):
        batch = open_batch(Path(table), source, {}, Reading(keep, sheet, decimal, encoding))
        return as_frame(run_for_rows(batch, where), batch.layout.columns(), batch.layout.units)
    given, headers = pd.DataFrame(table), Headers(source.document, keep)
    lines = _as_table(_with_index_as_inputs(given, headers), headers)
    batch = table_batch(lines, source, {}, decimal, Path())
    results = as_frame(run_for_rows(batch, where), batch.layout.columns(), batch.layout.units)
    return _indexed_like(given, results)


def listed(values: Any) -> list[Any]:
    """One name, or any kind of sequence of them, an array too."""
    return [values] if isinstance(values, str) else [plain(value) for value in values]


def as_frame(rows: Iterable[Row], columns: list[str], units: Units) -> pd.DataFrame:
    frame = pd.DataFrame.from_records([flatten(row) for row in rows], columns=columns)
    frame.attrs["units"] = dict(units)  # for the labels of plots
    return frame.astype(dict.fromkeys((*PLAN_FIELDS, "TP_exact", "bound"), float))


def source_of(base: Base | None) -> Source:
    if base is None:
        return Source({})
    if isinstance(base, str | Path):
        return open_source(base)
    scenarios: list[Any] = (
        [base]
        if isinstance(base, Scenario | Mapping) or not isinstance(base, Iterable)
        else list(base)
    )
    if not scenarios or not all(isinstance(scenario, Scenario) for scenario in scenarios):
        raise InputError(
            f"expected a Scenario, a list of them or a path, not a {type(base).__name__}"
        )
    choices = {
        k: list(dict.fromkeys(getattr(s, k) for s in scenarios)) for k in ("policy", "dynamics")
    }
    document = as_document(scenarios[0]) | choices
    cases = [case.scenario for case in cases_of(document)]
    if len(cases) != len(scenarios) or any(scenario not in cases for scenario in scenarios):
        raise InputError(
            "these scenarios differ in more than policy and dynamics; pass one at a time"
        )
    return Source(document)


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
