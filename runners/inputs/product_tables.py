"""A line's products from a table, which is read as a batch is."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from formulations.errors import Fault, InputError, InputWarning
from formulations.scenarios.overrides import ON_THE_LINE, Document, KeyPath, merge, nest
from formulations.scenarios.products import MAX_PRODUCTS
from runners.inputs.annotations import is_percent, number_in
from runners.inputs.cells import NumberStyle, tidy
from runners.inputs.columns import Column, Headers, Line, loose_spelling
from runners.inputs.grids import open_grid
from runners.inputs.plant_sheets import table_with_keys_across
from runners.inputs.row_kinds import RowSorter, cell_at
from runners.inputs.tables import Table
from runners.inputs.units import announce_units, units_in

# Of several such columns, the first in this order has the names.
_HEADERS_OF_NAMES = (
    *("name", "productname", "product", "products", "itemname", "item", "articlename", "article"),
    *("partname", "part", "sku", "productdescription", "itemdescription", "description"),
)
_IDENTIFIER = re.compile(
    r"(product|item|article|part|material|art\.?)?(id|code|no\.?|nr\.?|number|#)"
    r"|(ean|gtin|upc|plu|sku|barcode)\d*(code|no\.?|number)?|index|row|unnamed:0"
)
_STATISTICS = ("average", "avg", "mean", "median", "min", "max", "minimum", "maximum", "count")


class _ProductHeaders(Headers):
    """Also knows the headers that people give to a product's name and to its article number."""

    def columns(
        self, cells: Sequence[Any], source: str, body: Callable[[], Iterable[Line]]
    ) -> list[Column]:
        headers = [str(tidy(cell) or "") for cell in cells]
        spellings = list(map(loose_spelling, headers))
        name_at = next((spellings.index(h) for h in _HEADERS_OF_NAMES if h in spellings), None)
        labels = [
            at
            for at, spelling in enumerate(spellings)
            if spelling in _HEADERS_OF_NAMES or self._is_an_identifier(spelling)
        ]
        without_labels = [None if at in labels else header for at, header in enumerate(headers)]
        columns = super().columns(without_labels, source, body)
        if name_at is None:
            name_at = _column_of_names(columns, labels, body)
        for at in labels:
            columns[at] = Column(headers[at], None)
        if name_at is not None:
            columns[name_at] = Column(headers[name_at], ("name",))
            if spellings[name_at] not in _HEADERS_OF_NAMES:
                _note(f"{source}: the products take their names from column {name_at + 1}")
        for column in columns:
            if column.header and not column.path:
                _note(f"{source}: the column '{column.header}' is no key, and is not used")
        return columns

    def _is_an_identifier(self, spelling: str) -> bool:
        return bool(_IDENTIFIER.fullmatch(spelling)) and spelling not in self.spellings

    def note_remarks(self, header: str) -> None:
        """Stays silent, since a column of text may yet turn out to hold the names."""


def _column_of_names(
    columns: list[Column], identifiers: list[int], body: Callable[[], Iterable[Line]]
) -> int | None:
    """Returns the first column that is no key and tells the rows apart. Text goes before codes."""
    rows = [cells for _, cells in islice(body(), MAX_PRODUCTS)]
    texts = [at for at, column in enumerate(columns) if not column.path and at not in identifiers]
    for at in (*texts, *identifiers):
        names = [str(name) for cells in rows if (name := cell_at(cells, at)) is not None]
        # Without a header, only a first column of text holds names, as pandas saves its index.
        if at in texts and not columns[at].header and (at > 0 or all(map(str.isdigit, names))):
            continue
        if len(rows) / 2 < len(names) == len({*names}):
            return at
    return None


def read_products(path: Path, base: Document) -> dict[str, Document]:
    """Returns each product's own keys, by its name. `base` has what the products inherit."""
    base = merge({"constants": ON_THE_LINE}, base)
    headers = _ProductHeaders(base)
    remedy = "put them in the header, and each product in a row"
    table = table_with_keys_across(open_grid(path, headers), headers, remedy)
    style = NumberStyle(table.delimiter, remedy="write it without separators")
    sorter = RowSorter(table, base, style)
    rows = _rows_of_products(table, sorter)
    reader = _ProductReader(table, style, sorter.units, base)
    products: dict[str, Document] = {}
    for line, cells in rows:
        source = f"{path}, line {line}"
        try:
            values = reader.values(cells)
        except InputError as error:
            raise InputError(*(fault._replace(source=source) for fault in error.faults)) from None
        name = str(values.pop(("name",), f"product{len(products) + 1}"))
        name = re.sub(r"\s*[^\S ]\s*", " ", name)  # a line break in a cell, or a no-break space
        if name in products:
            problem = f"there is a product '{name}' already; give each its own name"
            raise InputError(Fault(problem, source=source))
        if sorter.name_in(cells) is None and any(c.path == ("name",) for c in table.columns):
            _note(f"{source}: this row has no name, and is read as the product {name}")
        if not values:
            _note(f"{source}: '{name}' has no values, and is read as a product that inherits all")
        products[name] = nest(values)
    return products


def _rows_of_products(table: Table, sorter: RowSorter) -> list[Line]:
    rows: list[Line] = []
    for line, cells in table.lines():
        if str(sorter.name_in(cells)).lower().rstrip(":") in _STATISTICS:
            sorter.note_as_skipped(line, "a statistic of the products")
        elif sorter.is_data(line, cells):
            rows.append((line, cells))
        if len(rows) > MAX_PRODUCTS + 1:  # the last may yet be one of totals
            problem = f"the rows are past the limit of {MAX_PRODUCTS} products; use fewer"
            raise InputError(Fault(problem, source=table.source))
    if not rows:
        raise InputError(Fault("no rows below the header; add a product", source=table.source))
    sorter.note_guessed_mark()
    if sorter.ends_in_sums():
        line, cells = rows[-1]
        if sorter.name_in(cells) is None:
            sorter.note_as_skipped(line, "totals")
            return rows[:-1]
        sorter.note_as_likely_totals(line)
    return rows


class _ProductReader:
    def __init__(
        self, table: Table, style: NumberStyle, units: dict[int, str], base: Document
    ) -> None:
        self._columns, self._style, self._units = table.columns, style, units
        self._conversions = announce_units(table, units, units_in(base))

    def values(self, cells: Sequence[Any]) -> dict[KeyPath, Any]:
        values = {}
        for at, raw in enumerate(cells):
            header, path = self._columns[at] if at < len(self._columns) else ("", None)
            cell = tidy(raw)
            is_a_saved_index = at == 0 and str(cell).isdigit()
            if cell is not None and not (header or path or is_a_saved_index):
                raise InputError(f"'{cell}' has no header; name the column, or quote the cell")
            if cell is None or not path:
                continue
            if path[0] == "constants" and path[-1] in ON_THE_LINE:
                path = path[1:]
            values[path] = self._number(at, raw) if at in self._units else cell
        return values

    def _number(self, at: int, raw: Any) -> Any:
        try:
            number = number_in(raw, self._style, is_percent(self._units[at]))
            return self._conversions[at].apply(number)
        except InputError as error:
            key = f"column {self._columns[at].header}"
            raise InputError(Fault(error.faults[0].problem, key)) from None


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)
