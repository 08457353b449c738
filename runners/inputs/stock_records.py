"""Records of stock, sales and waste by period, read as tolerantly as a batch."""

import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from formulations.errors import Fault, InputError, nearest
from runners.inputs.annotations import are_units, is_percent, is_total, number_in, split_unit
from runners.inputs.cells import NumberStyle, tidy
from runners.inputs.columns import Column, Headers, Line
from runners.inputs.dates import is_day_first, read_date
from runners.inputs.encodings import InputWarning
from runners.inputs.grids import open_grid
from runners.inputs.tables import Grid, Table, find_header

_AMOUNTS = ("stock", "sold", "spoiled", "age")
_COLUMNS = ("date", *_AMOUNTS, "sold_out", "product")
_TRUTHS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y", "x"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "n", "-", "none"), False),
}
_SYNONYMS = {
    **dict.fromkeys(("avg", "average", "mean", "units", "qty", "quantity", "name"), ""),
    **dict.fromkeys(("waste", "wasted", "spoilt", "spoilage"), "spoiled"),
    "inventory": "stock",
}
_UNRECORDED = ("n/a", "na", "nan", "null", "-", "?", "#n/a")
_NAME_THE_MARK = 'name the decimal mark: --decimal "." as in 0.5, or --decimal "," as in 0,5'


class _Headers(Headers):
    def __init__(self) -> None:
        super().__init__({}, _COLUMNS)
        self.spellings = {}

    def score(self, cells: Sequence[Any]) -> tuple[int, int]:
        texts = [cell for cell in cells if isinstance(tidy(cell), str)]
        return sum(_bare(text) in self.keep for text in texts), len(texts)

    def columns(
        self, cells: Sequence[Any], source: str, body: Callable[[], Iterable[Line]]
    ) -> list[Column]:
        headers = [str(tidy(cell) or "") for cell in cells]
        names = [self.keep.get(_bare(header)) for header in headers]
        problems = [f"two columns are {n}; remove one" for n in _COLUMNS if names.count(n) > 1]
        for header in (h for h, name in zip(headers, names, strict=True) if h and not name):
            meant = self.keep.get(nearest(_bare(header), self.keep, cutoff=0.75) or "")
            if meant and meant not in names:
                problems.append(
                    f"rename '{header}' to {meant}, or remove it if it is something else"
                )
            else:
                warnings.warn(f"{source}: the column '{header}' is not used", InputWarning, 2)
        if missing := [name for name in ("date", "stock", "sold") if name not in names]:
            further = "spoiled, sold_out, age and product are optional"
            problems.append(f"no column {' or '.join(missing)}; head one so ({further})")
        if problems:
            raise InputError(*(Fault(problem, source=source) for problem in problems))
        return [
            Column(h, (name,) if name else None) for h, name in zip(headers, names, strict=True)
        ]


def _bare(header: str) -> str:
    """Without its unit, and the words that add nothing, as in "Avg stock (kg)"."""
    words = re.findall(r"[^\W_]+", split_unit(header.strip())[0].lower())
    return "".join(_SYNONYMS.get(word, word) for word in words)


def read_records(
    records: str | Path | pd.DataFrame, sheet: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """With every column, and NaN for what was not recorded. `attrs` has the unit of `age`."""
    table = _table(records, sheet)
    places = {column.path[0]: at for at, column in enumerate(table.columns) if column.path}
    units = {name: split_unit(table.columns[at].header)[1] for name, at in places.items()}
    rows = {}
    for count, (line, cells) in enumerate(table.lines()):
        if any(tidy(cell) is not None for cell in cells[len(table.columns) :]):
            problem = "this has more cells than the header; quote any that hold the separator"
            raise InputError(Fault(problem, source=f"{table.source}, line {line}"))
        row = {name: cells[at] if at < len(cells) else None for name, at in places.items()}
        amounts = [row.get(name) for name in _AMOUNTS]
        has_date = re.search(r"\d", str(row["date"]))
        if not count and not has_date and are_units(amounts, "units", ()):
            units |= {name: str(tidy(cell) or "") for name, cell in row.items()}
        elif any(map(is_total, cells)) and not has_date:
            warnings.warn(
                f"{table.source}: line {line} holds totals, and is skipped", InputWarning, 2
            )
        else:
            rows[line] = row
    if shares := [name for name in _AMOUNTS if is_percent(units.get(name))]:
        raise InputError(Fault("give units here, and not per cent", shares[0], table.source))
    if not rows:
        raise InputError(Fault("no rows below the header; add records", source=table.source))

    style = NumberStyle(table.delimiter, decimal, remedy=_NAME_THE_MARK)
    style.learn(row.get(name) for row in rows.values() for name in _AMOUNTS)
    with _at(table.source, "date"):
        day_first = is_day_first(row["date"] for row in rows.values())
    readers: dict[str, Callable[[Any], Any]] = {
        "date": lambda cell: read_date(_given(cell), day_first),
        **dict.fromkeys(_AMOUNTS, lambda cell: _amount(cell, style)),
        "sold_out": _truth,
        "product": lambda cell: str(_given(cell)) if "product" in places else "",
    }
    for line, row in rows.items():
        for name, read in readers.items():
            with _at(f"{table.source}, line {line}", name):
                row[name] = read(row.get(name))
    frame = pd.DataFrame(list(rows.values()), list(rows))
    # A product goes by the first of its spellings, such as milk and Milk.
    alike = frame["product"].str.normalize("NFKC").str.casefold().str.split().str.join(" ")
    frame["product"] = frame["product"].groupby(alike).transform("first")
    if (repeats := frame.duplicated(["product", "date"])).any():
        problem = "this date has a row already; keep one for each period and product"
        raise InputError(Fault(problem, source=f"{table.source}, line {repeats.idxmax()}"))
    frame.attrs["age"] = units.get("age", "").strip("()[]")
    return frame


def _table(records: str | Path | pd.DataFrame, sheet: str | None) -> Table:
    headers = _Headers()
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
def _at(source: str, column: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(Fault(error.faults[0].problem, f"column {column}", source)) from None


def _given(cell: Any) -> Any:
    if tidy(cell) is None:
        raise InputError("this cell is empty; fill it in, or remove the row")
    return tidy(cell)


def _amount(cell: Any, style: NumberStyle) -> float:
    if tidy(cell) is None or str(tidy(cell)).lower() in _UNRECORDED:
        return math.nan
    number = number_in(cell, style, in_percent=False)
    if isinstance(number, str | bool) or not 0 <= number < math.inf or "%" in str(cell):
        raise InputError(f"'{cell}' is no amount; give a number, 0 or more")
    return float(number)


def _truth(cell: Any) -> bool:
    if (word := str(tidy(cell)).lower()) not in _TRUTHS:
        raise InputError(f"'{cell}' is neither yes nor no; give one of those, or 1 or 0")
    return _TRUTHS[word]
