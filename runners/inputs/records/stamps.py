"""One cell of a date column, taken apart before the column decides what its numbers mean."""

import re
import unicodedata
from datetime import date, timedelta
from typing import Any, NamedTuple

from dateutil import parser

_NAMES = parser.parserinfo()  # of the months and weekdays
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?|(?= ?[ap]m\b))"
    r" ?(?P<half>[ap]\.?m\b\.?)? ?(?P<utc>z\b|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<offset_hours>\d\d?):?(?P<offset_minutes>\d\d)?\b)?"
    r"(?: [a-z]{1,3}t\b)?"  # the name of a zone, such as CET, is too ambiguous to use
)
_COMPACT_CLOCK = re.compile(r"^(\d{8})[t ]?(\d\d)(\d\d)(\d\d)?(?!\d)")
_PERIOD_WORDS = {
    **dict.fromkeys(("w", "wk", "week", "cw", "kw"), "week"),
    **dict.fromkeys(("m", "month"), "month"),
    **dict.fromkeys(("q", "quarter"), "quarter"),
}
_FILLERS = ("t", "st", "nd", "rd", "th", "of", "at", "年", "月", "日", "년", "월", "일")


class Stamp(NamedTuple):
    """The parts of a date as they were written."""

    text: str
    numbers: tuple[str, ...]  # the groups of digits, apart from the time of day
    month: int | None  # if it is given by name
    period: str  # "week", "month" or "quarter" if a word or a letter says so, as in 2025-W03
    time: timedelta
    utc_offset: timedelta | None

    @property
    def parts(self) -> int:
        """Count the parts: a day has three, a month has two, and a run of digits has one."""
        return len(self.numbers) + (self.month is not None)


def split_stamp(cell: Any) -> Stamp | None:
    """Take a cell apart, or return None if it is nothing like a date."""
    if isinstance(cell, date):
        cell = str(cell).removesuffix(" 00:00:00")
    text = str(cell).strip().strip("'=\"")
    rest = unicodedata.normalize("NFKC", text).lower()
    rest = _COMPACT_CLOCK.sub(lambda found: f"{found[1]} {found[2]}:{found[3]}", rest)
    time, utc_offset = timedelta(), None
    if number := re.fullmatch(r"(\d{5,8})[.,](\d+)", rest):  # a spreadsheet's serial number
        rest, time = number[1], timedelta(seconds=round(86_400 * float(f"0.{number[2]}")))
    elif clock := _CLOCK.search(rest):
        rest = f"{rest[: clock.start()]} {rest[clock.end() :]}"
        time, utc_offset = _time_of_day(clock), _utc_offset(clock)

    month, period = None, ""
    for word in re.findall(r"[^\W\d_]+", rest):
        if _NAMES.month(word) and month is None:
            month = _NAMES.month(word)
        elif word in _PERIOD_WORDS:
            period = _PERIOD_WORDS[word]
        elif word not in _FILLERS and _NAMES.weekday(word) is None:
            return None
    numbers = tuple(re.findall(r"\d+", rest))
    stamp = Stamp(text, numbers, month, period, time, utc_offset)
    if not numbers or stamp.parts > 3 or time > timedelta(days=1):
        return None
    return stamp


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour = int(clock["hour"])
    if clock["half"]:
        hour %= 12
        if clock["half"].startswith("p"):
            hour += 12
    minute, second = int(clock["minute"] or 0), int(clock["second"] or 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _utc_offset(clock: re.Match[str]) -> timedelta | None:
    if not clock["sign"]:
        return timedelta() if clock["utc"] else None
    offset = timedelta(hours=int(clock["offset_hours"]), minutes=int(clock["offset_minutes"] or 0))
    return -offset if clock["sign"] == "-" else offset
