"""OpenDocument spreadsheets, streamed from their XML.

python-calamine would do it for us, but reads #DIV/0! as an empty cell, which then inherits.
"""

import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from runners.inputs.columns import Line
from runners.inputs.sheets import Area, Sheet, as_lines, damage_as_input_error, refuse_huge_archive
from runners.inputs.stored_cells import NOT_CALCULATED, Cell, whole_if_it_is
from runners.inputs.tables import MAX_ROWS, too_many_rows

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_MAX_COLUMNS = 16_384


def sheets_of(path: Path) -> list[Sheet]:
    refuse_huge_archive(path)
    sheets: list[Sheet] = []
    hiding = set()  # styles
    with damage_as_input_error(path):
        for element in _elements(path):
            if element.tag == f"{_STYLE}style" and element.findall(f"*[@{_TABLE}display='false']"):
                hiding.add(element.get(f"{_STYLE}name"))
            elif element.tag == f"{_TABLE}table":
                name, style = element.get(f"{_TABLE}name", ""), element.get(f"{_TABLE}style-name")
                sheets.append(Sheet(name, style not in hiding, partial(_read, path, len(sheets))))
    return sheets


def _elements(path: Path) -> Iterator[Element]:
    """Each as it ends. A row is emptied afterwards, to spare memory."""
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as xml:
        for _, element in iterparse(xml):
            yield element
            if element.tag == f"{_TABLE}table-row":
                element.clear()


def _read(path: Path, sheet: int) -> Iterator[Line]:
    areas: list[Area] = []
    with damage_as_input_error(path):
        yield from as_lines(_rows(path, sheet, areas), areas)


def _rows(path: Path, sheet: int, areas: list[Area]) -> Iterator[tuple[int, list[Any]]]:
    """Empty rows are left out, as a sheet often ends in a million of them."""
    sheets_passed, number, merged_until = 0, 1, 0
    for element in _elements(path):
        sheets_passed += element.tag == f"{_TABLE}table"
        if sheets_passed > sheet:
            return
        if sheets_passed == sheet and element.tag == f"{_TABLE}table-row":
            listed = len(areas)
            cells, end = _cells(element, number, areas), number + _count(element, "rows-repeated")
            merged_until = max([merged_until, *(area.bottom for area in areas[listed:])])
            if cells or number <= merged_until:
                if end > MAX_ROWS:
                    raise too_many_rows(str(path))
                yield from ((each, list(cells)) for each in range(number, end))
            number = end


def _cells(row: Element, number: int, areas: list[Area]) -> list[Any]:
    cells: list[Any] = []
    column = 0
    for cell in row:
        wide, high = _count(cell, "columns-spanned"), _count(cell, "rows-spanned")
        if wide * high > 1:
            areas.append(Area(column + 1, number, column + wide, number + high - 1))
        end = min(column + _count(cell, "columns-repeated"), _MAX_COLUMNS)
        if (value := _value(cell)) is not None:
            cells += [None] * (column - len(cells)) + [value] * (end - column)
        column = end
    return cells


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_CALC}value-type") or cell.get(f"{_OFFICE}value-type")
    paragraphs = cell.findall(f"{_TEXT}p")
    text = "\n".join(map(_text, paragraphs))
    match kind:
        case "float" | "currency" | "percentage":
            number = whole_if_it_is(float(cell.attrib[f"{_OFFICE}value"]))
            return Cell("number", number, "%" if kind == "percentage" else "", text)
        case "time":
            return Cell("time", text or None, shown=text or cell.attrib[f"{_OFFICE}time-value"])
        case "date":
            return cell.get(f"{_OFFICE}date-value")
        case "boolean":
            return cell.get(f"{_OFFICE}boolean-value") == "true"
        case "error":
            return Cell("error", f"#{text.lstrip('#')}")
        case None if cell.get(f"{_TABLE}formula") and not paragraphs:
            return Cell("uncalculated", NOT_CALCULATED)
    return cell.get(f"{_OFFICE}string-value") or text or None


def _text(element: Element) -> str:
    spaces = " " * min(int(element.get(f"{_TEXT}c", 1)), 1000)
    blank = {f"{_TEXT}s": spaces, f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(element.tag)
    inner = "".join(_text(child) + (child.tail or "") for child in element)
    return blank or (element.text or "") + inner
