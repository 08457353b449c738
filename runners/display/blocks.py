"""What there is to show: tables of text, and paragraphs."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

_NUMBER = re.compile(r"[-+]?[\d,]+(\.\d+)?")
_GROUPED_FROM = 10_000  # four digits read well as they are
_DIGITS = ContextVar[int | None]("digits", default=None)
_COUNTED = (
    "second",
    "minute",
    "hour",
    "shift",
    "day",
    "week",
    "month",
    "quarter",
    "year",
    "period",
)


@dataclass
class Sheet:
    """Text cells. The first `labels` columns align left, the others right."""

    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    labels: int = 1

    def aligned(self, digit_wide: str, point_wide: str) -> list[list[str]]:
        """The rows, with each number padded on the right so that the decimal points line up."""
        rows = [list(row) for row in self.rows]
        for at in range(self.labels, len(self.header)):
            numbers = [
                (row, found[1] or "") for row in rows if (found := _NUMBER.fullmatch(row[at]))
            ]
            longest = max((len(fraction) for _, fraction in numbers), default=0)
            for row, fraction in numbers if longest else ():
                row[at] += point_wide * (not fraction) + digit_wide * (
                    longest - (len(fraction) or 1)
                )
        return rows


@dataclass
class Points:
    """A short list."""

    points: list[str]


# A table, a list or a paragraph.
Block = Sheet | Points | str


@contextmanager
def significant(digits: int | None) -> Iterator[None]:
    """Within this, every figure has so many digits."""
    token = _DIGITS.set(digits)
    try:
        yield
    finally:
        _DIGITS.reset(token)


def figure(value: Any, digits: int = 6) -> str:
    """To so many significant digits, but with all of those before the point."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    digits = _DIGITS.get() or digits
    form = (
        ".0f" if isinstance(value, int) or 10**digits - 0.5 <= abs(value) < 1e12 else f".{digits}g"
    )
    return format(value + 0.0, "," * (abs(value) >= _GROUPED_FROM - 0.5) + form)


def plural(unit: str) -> str:
    """Of a unit of time, as it reads after a number. A symbol such as h has none."""
    return "time units" if unit == "time" else f"{unit}s" if unit.lower() in _COUNTED else unit


def duration(value: float | None, unit: str, digits: int = 4) -> str:
    number = figure(value, digits)
    return f"{number} {unit if number == '1' else plural(unit)}"
