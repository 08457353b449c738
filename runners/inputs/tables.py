"""A table of scenarios, whatever it is stored in."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from formulations.errors import Fault, InputError
from runners.inputs.cells import tidy
from runners.inputs.columns import Column, Headers, Line

MAX_ROWS = 2_000_000
HEADER_WITHIN = 100  # lines
_DRAWN = re.compile(r"```\w*|:?[-=_][-=_+ ]{2,}:?")


class Grid(NamedTuple):
    source: str
    lines: Callable[[], Iterator[Line]]  # each call starts again
    delimiter: str = ""


@dataclass
class Table:
    source: str
    columns: list[Column]
    lines: Callable[[], Iterator[Line]]  # below the header; each call starts again
    delimiter: str = ""


def find_header(grid: Grid, headers: Headers) -> Table:
    """The header is the first line that looks most like one; a title may stand above it."""
    source, lines, delimiter = grid
    top = [line for line in islice(lines(), HEADER_WITHIN) if _has_content(line[1])]
    if not top:
        raise InputError(Fault("the table is empty; add a header and rows", source=source))
    header_line, header = max(top, key=lambda line: headers.score(line[1]))

    def body() -> Iterator[Line]:
        return (line for line in lines() if line[0] > header_line and _has_content(line[1]))

    return Table(source, headers.columns(header, source, body), body, delimiter)


def too_many_rows(source: str) -> InputError:
    return InputError(Fault(f"more than {MAX_ROWS:,} rows; split the table", source=source))


def _has_content(cells: Sequence[Any]) -> bool:
    """An empty row has none, nor has a line that is only drawn, as in a table from Markdown."""
    filled = (cell for cell in map(tidy, cells) if cell is not None)
    return any(not (isinstance(cell, str) and _DRAWN.fullmatch(cell)) for cell in filled)
