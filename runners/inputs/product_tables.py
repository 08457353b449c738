"""A line's products from a table, which is read as a batch is."""

import warnings
from itertools import islice
from pathlib import Path
from typing import Any

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import ON_THE_LINE, Document, KeyPath, merge, nest
from formulations.scenarios.products import MAX_PRODUCTS
from runners.inputs.annotations import is_percent, number_in, split_unit
from runners.inputs.cells import NumberStyle, tidy
from runners.inputs.columns import Column, Headers
from runners.inputs.encodings import InputWarning
from runners.inputs.grids import open_grid
from runners.inputs.tables import annotation_in, find_header


def read_products(path: Path, base: Document) -> dict[str, Document]:
    """`base` has what the products inherit."""
    headers = Headers(base := merge({"constants": ON_THE_LINE}, base))
    headers.spellings["product"] = ["name"]
    table = find_header(open_grid(path, headers, None, None), headers)
    columns, style = (
        table.columns,
        NumberStyle(table.delimiter, remedy="write it without separators"),
    )
    numeric = [at for at, column in enumerate(columns) if column.is_numeric]
    in_percent = {at for at in numeric if is_percent(split_unit(columns[at].header)[1])}
    rows = []
    for count, (line, cells) in enumerate(islice(table.lines(), MAX_PRODUCTS + 3)):
        own = {at: cells[at] for at in numeric if at < len(cells)}
        if kind := annotation_in(columns, cells, not count, base):
            warnings.warn(f"{path}: line {line} holds {kind}, and is skipped", InputWarning, 2)
            in_percent |= {at for at, cell in own.items() if kind == "units" and is_percent(cell)}
        else:
            style.learn(own.values())
            rows.append((line, cells))
    products: dict[str, Document] = {}
    for line, cells in rows:
        try:
            values = _values(columns, cells, style, in_percent)
            name = str(values.pop(("name",), f"product{len(products) + 1}"))
            if name in products:
                raise InputError(f"there is a product '{name}' already; give each its own name")
        except InputError as error:
            source = f"{path}, line {line}"
            raise InputError(*(fault._replace(source=source) for fault in error.faults)) from None
        products[name] = nest(values)
    if not products:
        raise InputError(Fault("no rows below the header; add a product", source=str(path)))
    return products


def _values(
    columns: list[Column], cells: Any, style: NumberStyle, in_percent: set[int]
) -> dict[KeyPath, Any]:
    values = {}
    for at, raw in enumerate(cells):
        header, path = columns[at] if at < len(columns) else ("", None)
        if (cell := tidy(raw)) is None or (header and not path):
            continue
        if not path and (at or not str(cell).isdigit()):  # a saved index
            raise InputError(f"'{cell}' has no header; name the column, or quote the cell")
        if path and columns[at].is_numeric:
            try:
                cell = number_in(raw, style, at in in_percent)
            except InputError as error:
                raise InputError(Fault(error.faults[0].problem, f"column {header}")) from None
        if path:
            values[path[1:] if path[-1] in ON_THE_LINE and path[0] == "constants" else path] = cell
    return values
