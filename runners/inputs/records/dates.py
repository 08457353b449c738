"""A column of dates, read in one format that the column as a whole decides.

A cell such as 250106 or 2025-03 has several meanings. Each format is tried on every cell, and the
one that gives regular records is taken. If two do, the column is refused.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from formulations.errors import Fault, InputError
from runners.inputs.records.stamps import Stamp

REMEDY = "write dates as 2025-03-04"
_YEAR_FIRST = "year-month-day"
_DAY_FIRST = "day-month-year"
_MONTH_FIRST = "month-day-year"
_SERIAL = "spreadsheet serial numbers"
_UNIX = "Unix time"
_FORMATS = (
    *(_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST),
    *("year-month", "month-year", "year-week", "week-year", "year-quarter", "quarter-year"),
    *(_SERIAL, _UNIX),
)
_YEARS = range(1969, 2069)  # those that two digits can stand for
_SERIAL_ZERO, _UNIX_ZERO = datetime(1899, 12, 30), datetime(1970, 1, 1)
_LONGEST_PERIOD, _LONGEST_SPAN = 100, 20 * 365  # days, for a format to be believed over another


class Dates(NamedTuple):
    """The dates of a column on the wall clock, by line, and the format that they were read in."""

    by_line: dict[int, datetime]
    format: str


def read_dates(stamps: Mapping[int, Stamp], header: str = "date") -> Dates:
    """Read the stamps, which are given by line. The header "week" or "month" settles 2025-03."""
    readings: list[Dates] = []
    failures: dict[str, list[int]] = {}
    distinct = set(stamps.values())
    for form in _FORMATS:
        dates = {stamp: _in_format(stamp, form) for stamp in distinct}
        by_line = {line: date for line, stamp in stamps.items() if (date := dates[stamp])}
        if len(by_line) < len(stamps):
            failures[form] = [line for line in stamps if line not in by_line]
        elif all(by_line != other.by_line for other in readings):
            readings.append(Dates(by_line, form))
    if not readings:
        raise _no_format_fits(stamps, failures)
    chosen = _likeliest(readings, stamps, header)
    _refuse_swapped_dates(chosen.by_line, stamps)
    return chosen


def _in_format(stamp: Stamp, form: str) -> datetime | None:
    """Return the date that a stamp means in this format, or None if it cannot be read so."""
    try:
        if form in (_SERIAL, _UNIX):
            date = _from_count(stamp, form)
        else:
            date = _from_fields(_fields(stamp, form))
    except (ValueError, OverflowError):
        return None
    return date + stamp.time if date.year in _YEARS else None


def _from_count(stamp: Stamp, form: str) -> datetime:
    """Read a count of days since 1899, or of seconds or milliseconds since 1970."""
    digits = stamp.numbers[0] if stamp.parts == 1 else ""
    if form == _SERIAL and len(digits) == 5:
        return _SERIAL_ZERO + timedelta(days=int(digits))
    if form == _UNIX and len(digits) in (10, 13):
        return _UNIX_ZERO + timedelta(seconds=int(digits[:10]))
    raise ValueError("this is no count")


def _fields(stamp: Stamp, form: str) -> dict[str, str]:
    """Name the stamp's numbers in the order of the format."""
    names, numbers = form.split("-"), list(stamp.numbers)
    if stamp.period and (stamp.period not in names or "day" in names):
        raise ValueError("the stamp names another period")
    if stamp.parts == 1:
        numbers = _cut(numbers[0], names)
    # A year of four digits, or a month's name, leaves no doubt about the order of the rest.
    if stamp.parts == len(names) == 3 and len(numbers[0]) == 4:
        names = _YEAR_FIRST.split("-")
    elif stamp.month and len(names) == 3 and len(numbers[-1]) == 4:
        names = _DAY_FIRST.split("-")
    if not stamp.month:
        return dict(zip(names, numbers, strict=True))
    names.remove("month")
    return dict(zip(names, numbers, strict=True)) | {"month": str(stamp.month)}


def _cut(digits: str, names: list[str]) -> list[str]:
    """Cut a run of digits such as 20250304 into the fields of a format."""
    digits = digits.zfill(len(digits) + len(digits) % 2)  # a spreadsheet drops a leading zero
    if len(digits) < 6:
        raise ValueError("these are too few digits")
    year_width = len(digits) - 2 * (len(names) - 1)
    numbers = []
    for name in names:
        width = year_width if name == "year" else 2
        numbers.append(digits[:width])
        digits = digits[width:]
    return numbers


def _from_fields(fields: dict[str, str]) -> datetime:
    """Return the first day of the period that the fields name."""
    year = datetime.strptime(fields["year"], "%y" if len(fields["year"]) == 2 else "%Y").year
    if "week" in fields:
        return datetime.fromisocalendar(year, int(fields["week"]), 1)
    if "quarter" in fields:
        return datetime(year, 3 * int(fields["quarter"]) - 2, 1)
    return datetime(year, int(fields["month"]), int(fields.get("day", 1)))


def _likeliest(readings: list[Dates], stamps: Mapping[int, Stamp], header: str) -> Dates:
    """Choose the only reading that gives regular records."""
    first = next(iter(stamps.values()))
    if first.parts < 3:
        readings = [each for each in readings if header in each.format] or readings
    if first.text.count(".") >= 2 and len(readings) > 1:  # no country puts the month first then
        readings = [each for each in readings if each.format != _MONTH_FIRST]
    may_lack_the_year = first.parts == 2 and max(map(len, first.numbers)) < 4
    if len(readings) == 1 and not may_lack_the_year:
        return readings[0]

    fullness = [_fullness(list(each.by_line.values())) for each in readings]
    if may_lack_the_year and max(fullness) < 0.5:
        raise InputError(f"'{first.text}' lacks the year; {REMEDY}")
    rivals = [
        each for each, share in zip(readings, fullness, strict=True) if share >= max(fullness) / 2
    ]
    if len(rivals) == 1:
        return rivals[0]
    one, other = rivals[:2]
    line = next(line for line in stamps if one.by_line[line] != other.by_line[line])
    remedy = REMEDY
    if "week" in other.format:
        remedy = f"head the column month or week, or {REMEDY}"
    raise InputError(
        f"'{stamps[line].text}' is ambiguous, as the dates may be {one.format} or "
        f"{other.format}; {remedy}"
    )


def _fullness(dates: Sequence[datetime]) -> float:
    """Return the share of the periods, from the first date to the last, that have a row."""
    days = np.unique([date.toordinal() for date in dates])
    if len(days) == 1:
        return 1.0
    period, span = np.quantile(np.diff(days), 0.25), days[-1] - days[0]
    if period > _LONGEST_PERIOD or span > _LONGEST_SPAN:
        return 0.0
    return min(float(len(days) / (span / period + 1)), 1.0)


def _refuse_swapped_dates(by_line: dict[int, datetime], stamps: Mapping[int, Stamp]) -> None:
    """Refuse dates that are far more regular with day and month exchanged wherever they can be.

    A spreadsheet that expects the other order reads 02/01 as the wrong date, and leaves 13/01 as
    text. That scatters the dates over the year, and makes them jump from row to row.
    """
    dates = list(dict.fromkeys(by_line.values()))
    swapped = [_swapped(date) for date in dates]
    is_fuller = _fullness(swapped) > max(_fullness(dates) + 0.15, 0.6)
    is_partly_swapped = any(date.day > 12 for date in dates)
    is_in_better_order = _days_travelled(swapped) < _days_travelled(dates) / 2
    if len(dates) > 12 and (is_fuller or (is_partly_swapped and is_in_better_order)):
        line, date = next(each for each in by_line.items() if each[1] != _swapped(each[1]))
        problem = (
            f"day and month seem to be swapped in some dates, as a spreadsheet does when it "
            f"expects the other order: '{stamps[line].text}' is {date:%d %B}, but "
            f"{_swapped(date):%d %B} would fit. Import the dates again as text, or {REMEDY}"
        )
        raise InputError(Fault(problem, source=f"line {line}"))


def _swapped(date: datetime) -> datetime:
    return date.replace(month=date.day, day=date.month) if date.day <= 12 else date


def _days_travelled(dates: Sequence[datetime]) -> int:
    """Add up the jumps from row to row. The sum is least for dates that are in order."""
    return sum(abs(later - earlier).days for earlier, later in pairwise(dates))


def _no_format_fits(stamps: Mapping[int, Stamp], failures: dict[str, list[int]]) -> InputError:
    """Blame the first cell that does not fit the format of most others."""
    form = min(failures, key=lambda form: len(failures[form]))
    line = failures[form][0]
    stamp = stamps[line]
    if any(line not in lines for lines in failures.values()):
        problem = f"the dates mix formats: most are {form}, but '{stamp.text}' is not"
    elif stamp.parts < 3 and max(map(len, stamp.numbers)) < 3:
        problem = f"'{stamp.text}' lacks the year"
    else:
        problem = f"'{stamp.text}' is not a date"
    return InputError(Fault(f"{problem}; {REMEDY}", source=f"line {line}"))
