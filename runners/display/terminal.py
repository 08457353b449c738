"""Tables and paragraphs within 80 columns: styled on a terminal, plain ASCII rules when piped."""

import io
import re
from collections.abc import Iterable
from typing import TextIO

from rich.box import SIMPLE_HEAD, Box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from runners.display.blocks import Block, Sheet

WIDTH = 80
_PLAIN_RULE = Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
_PADDING = "\ue000"  # Rich would strip a space
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def as_text(blocks: Iterable[Block]) -> str:
    text = io.StringIO()
    show(blocks, text)
    return text.getvalue().rstrip()


def show(blocks: Iterable[Block], file: TextIO) -> None:
    styled = file.isatty()
    console = Console(file=file, force_terminal=styled, force_jupyter=False)
    console.width = min(console.width, WIDTH) if styled else WIDTH
    previous = None
    for block in blocks:
        with console.capture() as captured:
            if previous is not None and not (isinstance(block, str) and isinstance(previous, str)):
                console.line()
            console.print(_drawn(block, styled))
        lines = captured.get().replace(_PADDING, " ").splitlines()
        file.writelines(line.rstrip() + "\n" for line in lines)
        previous = block


def _drawn(block: Block, styled: bool) -> Table | Text:
    if isinstance(block, Sheet):
        return _table(block, styled)
    if isinstance(block, str):
        return _text(block)
    points = Table.grid(padding=(0, 1))
    for point in block.points:
        points.add_row("-", _text(point))
    return points


def _table(sheet: Sheet, styled: bool) -> Table:
    rule = SIMPLE_HEAD if styled else _PLAIN_RULE
    table = Table(box=rule, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
    for at, title in enumerate(sheet.header):
        table.add_column(
            _text(title), justify="left" if at < sheet.labels else "right", overflow="fold"
        )
    rows = sheet.aligned(_PADDING, _PADDING)
    columns = zip(*rows, (max(title.split("\n"), key=len) for title in sheet.header), strict=True)
    fits = sum(max(map(len, column)) + 2 for column in columns) - 2 <= WIDTH
    for row in rows if fits else sheet.rows:
        table.add_row(*map(_text, row))
    return table


def _text(text: str) -> Text:
    """A user's words are never markup or terminal codes."""
    return Text(_CONTROL.sub(" ", text))
