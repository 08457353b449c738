"""What people write around a table's data: units in or under its header, and rows of totals."""

import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any

from formulations.errors import InputError
from formulations.scenarios.overrides import is_none
from runners.inputs.cells import NumberStyle, tidy
from runners.inputs.time_units import length_in_days

_IN_A_HEADER = re.compile(
    r"(.+?)[\s,]*(?:[(（]((?:[^()]|\([^()]+\))+)[)）]|\[([^\[\]]+)\]|(?:in )?(%))"
)
_TIME_IN_WORDS = re.compile(r"(.+?)\s*((?:\sin\s|\sper\s|/)\s*(\w+))")
_UNIT = re.compile(r"[(\[]?(1 ?/)?([^\W\d]|[%$€£¥°/*·.² -]|\^-?\d)+[)\]]?")
_SURELY_A_UNIT = re.compile(r"[%$€£¥/(\[]")
_PERCENT = re.compile(r"%|per ?cent|pct", re.IGNORECASE)
_TOTAL = re.compile(
    r"((grand|overall|sub)[ -]?)?"
    r"(totals?|sums?|summe|gesamt|totaal|totale|totalt|итого|合计|合計|σ)"
    r"(( of| for)? all)?( products| items)?( ?\(.*\))?"
)


class Share(float):
    """A workbook's number that is shown as a percentage, and so is already divided by 100."""


class WholeShare(int):
    """The same for 0 % or 100 %. It stays an int, as a batch's fingerprint would else change."""


class Reworded(str):
    """Text in place of what a workbook has `stored`, which is what a batch's fingerprint takes."""

    stored: Any

    @classmethod
    def of(cls, stored: Any, text: str) -> "Reworded":
        reworded = cls(text)
        reworded.stored = stored
        return reworded


class NoNumber(Reworded):
    """Text that may be kept, but that cannot be a number, whatever it looks like."""

    problem: str

    @classmethod
    def because(cls, stored: Any, text: str, problem: str) -> "NoNumber":
        cell = cls(text)
        cell.stored, cell.problem = stored, f"{text} {problem}"
        return cell


class Labelled(float):
    """A workbook's number that is shown with a % sign, and yet is not divided by 100."""

    stored: float

    @classmethod
    def of(cls, number: float) -> "Labelled":
        labelled = cls(number)
        labelled.stored = number
        return labelled


def split_unit(header: str) -> tuple[str, str]:
    """Splits `theta (1/h)` or `A per day` into the name and the unit, which may be empty."""
    if match := _IN_A_HEADER.fullmatch(header):
        return match[1], match[2] or match[3] or match[4]
    if (match := _TIME_IN_WORDS.fullmatch(header)) and length_in_days(match[3]):
        return match[1], match[2].strip()
    return header, ""


def is_percent(unit: Any) -> bool:
    return bool(_PERCENT.search(str(unit)))


def are_units(cells: Sequence[Any], label: Any, names: Collection[str]) -> bool:
    """Whether a row's cells in the numeric columns are units. With `names` they are expressions."""
    texts = [str(cell) for cell in map(tidy, cells) if cell is not None]
    words = {word for text in texts for word in re.findall(r"[^\W\d]\w*", text)}
    if not texts or not all(map(_UNIT.fullmatch, texts)) or "N/A" in map(str.upper, texts):
        return False
    if tidy(label) is not None:
        return str(tidy(label)).lower().strip("()[]") in ("unit", "units")
    are_dashes = len(texts) > 1 and set(texts) == {"-"}  # for figures without a unit
    has_a_time = any(length_in_days(text) for text in texts if text != "y")  # the order size
    is_sure = has_a_time or any(map(_SURELY_A_UNIT.search, texts))
    return are_dashes or (is_sure and words.isdisjoint(names))


def is_total(label: Any) -> bool:
    return isinstance(label, str) and bool(_TOTAL.fullmatch(label.strip(" *=-:.").lower()))


def number_in(cell: Any, style: NumberStyle, in_percent: bool) -> Any:
    """Of a cell that is not empty: a number, or else text, which may be an expression."""
    if isinstance(cell, NoNumber):
        raise InputError(cell.problem)
    if isinstance(cell, Labelled) and not in_percent:
        raise InputError(
            f"the cell shows {cell:g}%, but its % is only a label, so it could be {cell:g} or "
            f"{cell / 100:g}; format it as a percentage or as a plain number"
        )
    value = cell if isinstance(cell, int | float) else style.read(str(tidy(cell)))
    return _from_percent(value, cell) if in_percent else value


def _from_percent(value: Any, cell: Any) -> Any:
    """A cell that shows its own % has been divided already."""
    if isinstance(cell, Share | WholeShare) or "%" in str(cell) or is_none(value):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(Decimal(repr(value)) / 100)
    return f"({value})/100"
