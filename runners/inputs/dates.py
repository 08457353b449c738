"""A column of dates as people write them. The column as a whole settles day against month."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any

from dateutil import parser

from formulations.errors import InputError

_SHORT_FIRST = re.compile(r"(?<![\d:.\-/])(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)")
_WEEK = re.compile(r"(\d{4})-?W(\d{1,2})", re.IGNORECASE)
_SERIALS, _SERIAL_ZERO = range(20_000, 80_000), datetime(1899, 12, 30)  # of spreadsheets
_REMEDY = "write dates as 2025-03-04"


def is_day_first(cells: Iterable[Any]) -> bool:
    found = [match for cell in cells if (match := _SHORT_FIRST.search(str(cell)))]
    if not found:
        return False
    firsts, seconds, years = ({int(match[at]) for match in found} for at in (1, 3, 4))
    if max(years) < 100 and len(years) > len(firsts):
        raise InputError(f"'{found[0][0]}' may begin or end with the year; {_REMEDY}")
    if max(firsts) > 12 and max(seconds) > 12:
        raise InputError(f"some dates begin with the day, and others with the month; {_REMEDY}")
    if max(firsts | seconds) <= 12 and found[0][2] != ".":  # points follow a day everywhere
        unclear = next((match[0] for match in found if int(match[1]) != int(match[3])), found[0][0])
        raise InputError(f"'{unclear}' is ambiguous, as day or month may come first; {_REMEDY}")
    return max(seconds) <= 12


def read_date(cell: Any, day_first: bool) -> datetime:
    """On the wall clock, so that summer time leaves days evenly spaced."""
    if isinstance(cell, date):
        cell = cell.isoformat()
    text = str(cell).strip().removeprefix("'")
    try:
        if re.fullmatch(r"\d{5}(\.\d+)?", text) and int(float(text)) in _SERIALS:
            return _SERIAL_ZERO + timedelta(seconds=round(86_400 * float(text)))
        if week := _WEEK.fullmatch(text):
            return datetime.fromisocalendar(int(week[1]), int(week[2]), 1)
        swaps = day_first and bool(_SHORT_FIRST.search(text))
        # What the text leaves out is taken from the default, so two defaults reveal it.
        one, other = (
            parser.parse(text, default=datetime(year, month, 1), dayfirst=swaps, ignoretz=True)
            for year, month in ((2000, 1), (2004, 3))
        )
    except (ValueError, OverflowError):
        raise InputError(f"'{text}' is not a date; {_REMEDY}") from None
    if one != other:
        raise InputError(f"'{text}' lacks the year or the month; {_REMEDY}")
    return one
