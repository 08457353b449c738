"""What a workbook stores in a cell, and what that means. Every kind of workbook is judged here."""

import re
from datetime import timedelta
from typing import Any, Literal, NamedTuple

from runners.inputs.annotations import Labelled, NoNumber, Reworded, Share, WholeShare

# Stands in for a formula that no spreadsheet has calculated, which would else read as empty.
NOT_CALCULATED = "#NOT-CALCULATED"
_LITERAL = re.compile(r'".*?"|\\.')  # in a number format
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)
_TRUE_OR_FALSE = re.compile(r'("[^\W\d]+");\1;"[^\W\d]+"')
_ERROR = re.compile(r"#[^#]|Err:")


class Cell(NamedTuple):
    """A reader gives a plain value in place of this where there is nothing more to say."""

    kind: Literal["number", "time", "error", "uncalculated"]
    value: Any
    number_format: str = ""
    shown: str = ""  # if the workbook keeps that


def judged(cell: Any) -> Any:
    """As a table's cell: None, text, a number, a truth value or a date."""
    if not isinstance(cell, Cell):
        return cell
    match cell.kind:
        case "uncalculated":
            return Reworded.of(cell.value, NOT_CALCULATED)
        case "error":
            return Reworded.of(cell.value, f"#{str(cell.shown or cell.value).lstrip('#')}")
        case "time":
            problem = "is a time or a duration; give a plain number"
            return NoNumber.because(cell.value, cell.shown or str(cell.value), problem)
    return _number(cell)


def _number(cell: Cell) -> Any:
    _, number, form, shown = cell
    codes = _LITERAL.sub("", form)
    if _ERROR.match(shown):
        return judged(cell._replace(kind="error"))
    if _ELAPSED.search(codes):
        return judged(cell._replace(kind="time", shown=str(timedelta(days=number))))
    if number in (0, 1) and (shown.isalpha() or _TRUE_OR_FALSE.fullmatch(form)):
        problem = "is a truth value; give a number"
        return NoNumber.because(number, shown or str(bool(number)).upper(), problem)
    if "%" in codes:
        return Share(number) if type(number) is float else WholeShare(number)
    # A % in quotes or after a backslash is only a label, and scales nothing.
    return Labelled.of(number) if number and "%" in form + shown else number


def whole_if_it_is(number: float) -> float:
    """So that the name 7 does not become 7.0."""
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
