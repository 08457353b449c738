"""Rows as a workbook: every column on the first sheet, and the plan in words on the second."""

import math
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from formulations.scenarios.schema import Units
from runners.inputs.encodings import InputWarning
from runners.results.fields import QUANTITY_FIELDS
from runners.results.labels import heading
from runners.results.records import Row, flatten, own_plan_columns

RESULTS = "results"
_ROWS_PER_SHEET = 1_048_575  # Excel's limit, less the header
_COLUMNS_PER_SHEET = 16_384  # only a line has more, and its products have their own sheet
_LONGEST_TEXT = 32_767
_WIDEST = 50  # characters
_STUDY = ("parameter", "change_percent", "value")
_PLAN = ("status", "best", "TP", "y", "Q", "t1", "t2", "T", "I1", "I2")
_AMOUNTS = ("spoiled", "peak", "B", "lost")


def write_workbook(rows: Iterable[Row], columns: list[str], path: Path, units: Units) -> None:
    from xlsxwriter import Workbook

    layouts = {RESULTS: {name: name for name in columns[:_COLUMNS_PER_SHEET]}}
    if {*_PLAN} <= {*columns}:
        is_plant = all(f"quantities.{name}" in columns for name in QUANTITY_FIELDS)
        shown = _plan_columns(columns) if is_plant else _custom_plan_columns(columns)
        layouts["plan"] = {name: heading(name, dict(units), is_plant) for name in shown}
    options = {"constant_memory": True, "use_zip64": True}  # which only a huge sheet makes use of
    with path.open("wb") as file, Workbook(file, options) as book:
        sheets = [_Sheet(book, name, titles) for name, titles in layouts.items()]
        products = _ProductSheet(book, columns, units)
        for at, whole in enumerate(rows):
            products.add(whole, row := flatten(whole))
            if at and not at % _ROWS_PER_SHEET:
                for sheet in sheets:
                    sheet.finish()
                page = at // _ROWS_PER_SHEET + 1
                sheets = [
                    _Sheet(book, f"{name} {page}", titles) for name, titles in layouts.items()
                ]
            for sheet in sheets:
                sheet.add(row)
        for sheet in (*sheets, *products.sheets):
            sheet.finish()


def _plan_columns(columns: Sequence[str]) -> list[str]:
    def starting(start: str) -> list[str]:
        return [name for name in columns if name.startswith(start)]

    inputs = [name for name in starting("input.") if name[6:] not in ("policy", "dynamics")]
    amounts = (f"quantities.{name}" for name in _AMOUNTS)
    wanted = [
        *inputs,
        *_STUDY,
        "name",
        "policy",
        "dynamics",
        *_PLAN,
        *starting("decisions."),
        *amounts,
    ]
    return [name for name in (*wanted, "message", "warnings") if name in columns]


def _custom_plan_columns(columns: Sequence[str]) -> list[str]:
    inputs = [name for name in columns if name.startswith("input.")]
    own = [name for name in columns if name.startswith(("decisions.", "quantities."))]
    profits = [name for name in columns if re.fullmatch(r"parties\.\w+\.TP", name)]
    own = list(dict.fromkeys([*own, *profits, *own_plan_columns(columns)]))
    has_plants = any(name.endswith(".quantities.peak") for name in columns)
    case = ["name", *["policy"] * has_plants, "game"]
    wanted = [*inputs, *_STUDY, *case, "status", "TP", "T", *own, "message", "warnings"]
    return [name for name in wanted if name in columns]


class _ProductSheet:
    """A row for each product of a line. There is none without one."""

    def __init__(self, book: Any, columns: Sequence[str], units: Units) -> None:
        self._common = [
            n for n in columns if n.startswith("input.") or n in (*_STUDY, "name", "dynamics")
        ]
        self._book, self._units, self._columns = book, dict(units), columns
        self.sheets: list[_Sheet] = []

    def add(self, whole: Row, flat: Row) -> None:
        for name, own in whole.get("products", {}).items():
            if not self.sheets:
                starts = tuple(f"products.{each}." for each in whole["products"])
                keys = [
                    n.removeprefix(start)
                    for start in starts
                    for n in self._columns
                    if n.startswith(start)
                ]
                titles = {
                    key: heading(key, self._units) for key in (*self._common, "product", *keys)
                }
                self.sheets = [_Sheet(self._book, "products", titles)]
            self.sheets[0].add(
                {key: flat.get(key) for key in self._common} | flatten(own) | {"product": name}
            )


class _Sheet:
    def __init__(self, book: Any, name: str, titles: dict[str, str]) -> None:
        self._book, self._sheet, self._columns = book, book.add_worksheet(name), list(titles)
        self._line = 0
        self._formats: dict[str, tuple[Any, int]] = {}  # by column, with its decimals
        self._widths = [len(title) + 3 for title in titles.values()]  # with the filter's button
        bold = book.add_format({"bold": True, "bottom": 1})
        self._sheet.freeze_panes(1, 1)
        for number, title in enumerate(titles.values()):
            self._sheet.write_string(0, number, title, bold)

    def add(self, row: Row) -> None:
        self._line += 1
        for number, name in enumerate(self._columns):
            value = row.get(name)
            if isinstance(value, int | float) and math.isfinite(value):
                width = self._add_number(number, name, value)
            elif isinstance(value, float) or value is None or value == "":
                continue
            else:
                width = self._add_text(number, name, value)
            self._widths[number] = max(self._widths[number], width)

    def finish(self) -> None:
        self._sheet.autofilter(0, 0, self._line, len(self._columns) - 1)
        for number, width in enumerate(self._widths):
            self._sheet.set_column(number, number, min(width + 1, _WIDEST))

    def _add_number(self, number: int, name: str, value: float) -> int:
        """Results show about six digits, as many decimals all the way down; inputs are as given."""
        if not isinstance(value, float) or name.startswith("input.") or name in _STUDY or not value:
            self._sheet.write(self._line, number, value, self._formats.get(name, (None,))[0])
            return min(len(str(value)), 12)
        if name not in self._formats:
            decimals = max(2, 5 - math.floor(math.log10(abs(value))))
            shown = "0.0E+00" if decimals > 9 else "#,##0." + "0" * decimals
            self._formats[name] = self._book.add_format({"num_format": shown}), min(decimals, 9)
        form, decimals = self._formats[name]
        self._sheet.write_number(self._line, number, value, form)
        return len(f"{value:,.{decimals}f}")

    def _add_text(self, number: int, name: str, value: Any) -> int:
        text = str(value).encode(errors="replace").decode()
        if len(text) > _LONGEST_TEXT:
            note = (
                f"a workbook's cell holds {_LONGEST_TEXT:,} characters, so text in {name} was cut"
            )
            warnings.warn(note, InputWarning, stacklevel=2)
        self._sheet.write_string(self._line, number, text[:_LONGEST_TEXT])
        return len(text)
