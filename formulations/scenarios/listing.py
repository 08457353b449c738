"""A scenario as tables of text, which is how it prints."""

from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

from formulations.cycle.parameters import PARAMETERS
from formulations.scenarios.schema import Shape

Table = list[list[str]]  # the first row is the header


def parameter_table(scenario: Shape) -> Table:
    rows, inputs = [["Parameter", "meaning", "unit", "value"]], scenario.inputs()
    is_a_plant = scenario.parameters and not scenario.is_custom
    for name, (meaning, unit) in PARAMETERS.items() if is_a_plant else ():
        value = inputs.get(
            name, "decided" if name in scenario.decisions else "random" * (name in scenario.random)
        )
        rows.append([name, meaning, unit.format(**dict(scenario.units)), _in_full(value)])
    return rows


def key_table(scenario: Shape) -> Table:
    """Everything else, under its dotted key."""
    document = scenario.model_dump(exclude={"parameters", "products"}, exclude_none=True)
    return [["Key", "value"], *([key, _in_full(value)] for key, value in _entries(document))]


def product_table(scenario: Shape) -> Table:
    """Of a line: each product's own keys."""
    own = {name: dict(_entries(keys)) for name, keys in scenario.products.items()}
    keys = list(dict.fromkeys(key for entries in own.values() for key in entries))
    rows = [
        [name, *(_in_full(entries.get(key, "")) for key in keys)] for name, entries in own.items()
    ]
    return [["Product", *(key.removeprefix("parameters.") for key in keys)], *rows]


def _tables(scenario: Shape) -> list[Table]:
    tables = key_table(scenario), parameter_table(scenario), product_table(scenario)
    return [table for table in tables if table[1:]]


def as_text(scenario: Shape) -> str:
    return "\n\n".join(map(_text, _tables(scenario)))


def as_html(scenario: Shape) -> str:
    return "".join(map(_html, _tables(scenario)))


def _entries(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from (
            _entries(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else [(prefix + key, value)]
        )


def _in_full(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_in_full, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return "\n".join([lines[0], "-" * min(80, sum(widths) + 2 * len(widths) - 2), *lines[1:]])


def _html(table: Table) -> str:
    def line(row: list[str], tag: str) -> str:
        cells = (f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in row)
        return f"<tr>{''.join(cells)}</tr>"

    return f"<table>{line(table[0], 'th')}{''.join(line(row, 'td') for row in table[1:])}</table>"
