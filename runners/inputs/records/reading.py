"""A table of records, read into a history for each product and an account of what was read."""

import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from formulations.errors import Fault, InputError
from runners.inputs.annotations import are_units
from runners.inputs.cells import NumberStyle, tidy
from runners.inputs.grids import open_grid
from runners.inputs.records.amounts import (
    conversion_factors,
    is_dash,
    may_group_by_points,
    parse_unit,
    read_amount,
    split_off_unit,
)
from runners.inputs.records.dates import REMEDY, read_dates
from runners.inputs.records.headers import QUANTITIES, STOCKS, RecordHeaders, parse_header
from runners.inputs.records.histories import History, history_of
from runners.inputs.records.periods import counted
from runners.inputs.records.stamps import split_stamp
from runners.inputs.records.totals import is_labelled_summary, total_products, unlabelled_totals
from runners.inputs.tables import Grid, Table, find_header

_AMOUNTS = (*QUANTITIES, "age")
_YES = ("1", "1.0", "true", "t", "yes", "y", "x", "✓", "✔", "sold out", "ja", "wahr", "oui", "vrai")
_NO = ("0", "0.0", "false", "f", "no", "n", "none", "nein", "falsch", "non", "faux")
_NO_PROMOTION = (*_NO, "n/a", "na", "null", "regular", "normal", "no promo", "no promotion")
_NAME_THE_MARK = 'name the decimal mark: --decimal "." as in 0.5, or --decimal "," as in 0,5'


class Records(NamedTuple):
    """What a table of records holds."""

    histories: dict[str, History]  # by product; records without that column have the name ""
    time_units: dict[str, str]  # of `age`, and of columns that are rates already, as in kg/day
    notes: list[str]  # on how the table as a whole was read


def read_records(
    records: str | Path | pd.DataFrame, sheet: str | None = None, decimal: str | None = None
) -> Records:
    """Read a file or a DataFrame. What may have been misread gives an InputWarning."""
    reader = _Reader(_table(records, sheet))
    reader.skip_annotations()
    reader.read_amounts(decimal)
    reader.skip_rows_without_a_date()
    reader.read_dates()
    reader.read_marks()
    reader.read_products()
    time_units = reader.convert_units()
    histories = {}
    for product, rows in reader.rows.groupby("product", sort=False):
        owner = f"{reader.source}, product {product}" if product else reader.source
        with _located(owner):
            histories[product] = history_of(rows, owner)
    return Records(histories, time_units, reader.notes)


def product_key(name: str) -> str:
    """Return what all spellings of a product's name share, such as those of milk and Milk."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


class _Reader:
    """Turns a table's cells into values step by step, in `rows`, which is indexed by line."""

    def __init__(self, table: Table) -> None:
        self.source, self._delimiter = table.source, table.delimiter
        places = {column.path[0]: at for at, column in enumerate(table.columns) if column.path}
        self._headers = {name: table.columns[at].header for name, at in places.items()}
        self._units = {name: parse_header(text).unit for name, text in self._headers.items()}
        self.notes = _notes_on_columns(self._headers)
        rows = {}
        for line, cells in table.lines():
            cells = [tidy(cell) for cell in cells] + [None] * len(table.columns)
            if any(cell is not None for cell in cells[len(table.columns) :]):
                problem = "this has more cells than the header; quote any that hold the separator"
                raise InputError(Fault(problem, source=f"{self.source}, line {line}"))
            row = {name: cells[at] for name, at in places.items()}
            rows[line] = row | {"stamp": split_stamp(row["date"]), "cells": cells}
        columns = [*places, "stamp", "cells"]
        self.rows = pd.DataFrame(list(rows.values()), list(rows), columns, dtype=object)
        self._amounts = [name for name in _AMOUNTS if name in places]

    def skip_annotations(self) -> None:
        """Take in a row of units, and skip labelled totals, remarks and repeats of the header."""
        totals, remarks = [], []
        for line, row in self.rows[self.rows["stamp"].isna()].iterrows():
            amounts = row[self._amounts].tolist()
            if line == self.rows.index[0] and are_units(amounts, "units", ()):
                for name in self._amounts:
                    if row[name] and not is_dash(row[name]):
                        self._add_unit(name, str(row[name]))
                self.rows = self.rows.drop(line)
            elif is_labelled_summary(row["date"], row["cells"]):
                totals.append(line)
            elif row["sold"] == self._headers["sold"] or all(cell is None for cell in amounts):
                remarks.append(line)
        self._skip(totals, "of totals")
        self._skip(remarks, "without a date or amounts")

    def read_amounts(self, decimal: str | None) -> None:
        """Turn the cells of amounts into numbers, with one decimal mark for the whole table."""
        quantities = [name for name in QUANTITIES if name in self.rows]
        for name in quantities:
            self._take_unit_from_cells(name)
        # As between semicolons, 3.544 is then refused unless another cell shows the decimal mark.
        is_doubtful = any(may_group_by_points(self.rows[name]) for name in quantities)
        style = NumberStyle(";" if is_doubtful else self._delimiter, decimal, remedy=_NAME_THE_MARK)
        style.learn(self.rows[self._amounts].to_numpy().flat)
        for name in self._amounts:
            if dashes := sum(map(is_dash, self.rows[name])):
                self.notes.append(f"A dash is read as 0, in {counted(dashes, 'cell')} of {name}.")
            self._read_column(name, partial(read_amount, style=style))

    def skip_rows_without_a_date(self) -> None:
        """Skip the totals that have no label, and refuse any other row that has no date."""
        self._skip(unlabelled_totals(self.rows), "of totals")
        for line, cell in self.rows["date"][self.rows["stamp"].isna()].items():
            with _located(f"{self.source}, line {line}", "date"):
                raise InputError(f"'{_given(cell)}' is not a date; {REMEDY}")

    def read_dates(self) -> None:
        """Fill in `date`, on the wall clock, and `instant`, which allows for an offset from UTC."""
        stamps = self.rows["stamp"].to_dict()
        with _located(self.source, "date"):
            dates = read_dates(stamps, parse_header(self._headers["date"]).words)
        if dates.format != "year-month-day":
            self.notes.append(f"The dates are read as {dates.format}.")
        self.rows["date"] = pd.to_datetime(list(dates.by_line.values()))
        offsets = [stamp.utc_offset or timedelta() for stamp in stamps.values()]
        self.rows["instant"] = self.rows["date"] - pd.to_timedelta(offsets)

    def read_marks(self) -> None:
        for name, read in (("sold_out", _is_sold_out), ("promotion", _is_promotion)):
            if name in self.rows:
                self._read_column(name, read)
            else:
                self.rows[name] = False

    def read_products(self) -> None:
        """Give each product the first of its spellings, and skip one that is a total."""
        if "product" not in self.rows:
            self.rows["product"] = ""
            return
        self._read_column("product", lambda cell: str(_given(cell)))
        names = self.rows["product"]
        self.rows["product"] = names.groupby(names.map(product_key)).transform("first")
        for total in total_products(self.rows):
            lines = self.rows.index[self.rows["product"] == total]
            self._skip(list(lines), f"of totals, under the product {total}")

    def convert_units(self) -> dict[str, str]:
        """Bring all quantities to one unit, and return the units of time that headers name."""
        units = {name: parse_unit(self._units[name]) for name in QUANTITIES if name in self.rows}
        with _located(self.source):
            factors = conversion_factors(units)
        for name, factor in factors.items():
            if factor != 1:
                self.rows[name] *= factor
                self.notes.append(
                    f"The column {name} is in {units[name].text}, and is multiplied by {factor:g} "
                    f"to match the others."
                )
        time_units = {name: unit.per for name, unit in units.items() if name not in STOCKS}
        time_units["age"] = parse_unit(self._units.get("age", "")).text
        return {name: unit for name, unit in time_units.items() if unit and unit != "period"}

    def _take_unit_from_cells(self, name: str) -> None:
        """Take a unit that is typed beside the numbers for the unit of the column."""
        numbers, units = zip(*map(split_off_unit, self.rows[name]), strict=True)
        self.rows[name] = pd.array(numbers, object)
        for unit in sorted(set(units) - {""}):
            self._add_unit(name, unit)

    def _add_unit(self, name: str, text: str) -> None:
        """Give a column its unit, and refuse one that contradicts what was stated before."""
        self._units[name] = self._units[name] or text
        known, new = parse_unit(self._units[name]), parse_unit(text)
        if (known.dimension, known.size) != (new.dimension, new.size):
            problem = f"the amounts are in {known.text} and {new.text}; give them all in one unit"
            raise InputError(Fault(problem, f"column {name}", self.source))

    def _read_column(self, name: str, read: Callable[[Any], Any]) -> None:
        values = []
        for line, cell in self.rows[name].items():
            with _located(f"{self.source}, line {line}", name):
                values.append(read(cell))
        self.rows[name] = values

    def _skip(self, lines: list[int], kind: str) -> None:
        self.rows = self.rows.drop(lines)
        if lines:
            shown = ", ".join(map(str, lines[:3])) + (", ..." if len(lines) > 3 else "")
            self.notes.append(f"Skipped {counted(len(lines), 'row')} {kind} (line {shown}).")
        if self.rows.empty:
            raise InputError(Fault("no rows below the header; add records", source=self.source))


def _notes_on_columns(headers: dict[str, str]) -> list[str]:
    """Say which columns were taken under another name, and where the mean stock comes from."""
    notes = [
        f"The column '{header}' is read as {name}."
        for name, header in headers.items()
        if parse_header(header).words != parse_header(name).words
    ]
    counts = [name.removesuffix("_stock") for name in STOCKS[1:] if name in headers]
    if len(counts) == 2:
        notes.append("The stock is the mean of the opening and closing stock.")
    elif counts:
        notes.append(f"The stock is the mean of the {counts[0]} stock of two successive rows.")
    return notes


def _table(records: str | Path | pd.DataFrame, sheet: str | None) -> Table:
    headers = RecordHeaders()
    if not isinstance(records, pd.DataFrame):
        return find_header(open_grid(Path(records), headers, sheet), headers)
    if isinstance(records.index, pd.DatetimeIndex) and "date" not in records:
        records = records.rename_axis("date")
    named = [name for name in records.index.names if name and name not in records]
    frame = records.reset_index(named) if named else records
    lines = [
        list(frame.columns),
        *frame.astype(object).where(frame.notna(), None).to_numpy().tolist(),
    ]
    return find_header(Grid("records", lambda: enumerate(lines, 1)), headers)


@contextmanager
def _located(source: str, column: str = "") -> Iterator[None]:
    """Add the place to an error that is raised within."""
    try:
        yield
    except InputError as error:
        fault = error.faults[0]
        place = f"{source}, {fault.source}" if fault.source else source
        raise InputError(Fault(fault.problem, column and f"column {column}", place)) from None


def _given(cell: Any) -> Any:
    if cell is None:
        raise InputError("this cell is empty; fill it in, or remove the row")
    return cell


def _is_sold_out(cell: Any) -> bool:
    word = str(cell).lower()
    if word not in (*_YES, *_NO) and not is_dash(cell):
        raise InputError(f"'{cell}' is neither yes nor no; give one of those, or 1 or 0")
    return word in _YES


def _is_promotion(cell: Any) -> bool:
    """Take any mark for a promotion, such as its name or its discount, unless it says no."""
    word = str(cell).lower()
    is_zero = not word.strip("0.,% ")
    return not (word in _NO_PROMOTION or is_zero or is_dash(cell))
