"""The units of time that people write, and their lengths."""

DAYS_IN_A_YEAR = 365.25
_DAYS = {
    **dict.fromkeys(("s", "sec", "second"), 1 / 86_400),
    **dict.fromkeys(("min", "minute"), 1 / 1440),
    **dict.fromkeys(("h", "hr", "hour"), 1 / 24),
    **dict.fromkeys(("d", "day"), 1.0),
    **dict.fromkeys(("w", "wk", "week"), 7.0),
    **dict.fromkeys(("mo", "mth", "month"), DAYS_IN_A_YEAR / 12),
    "quarter": DAYS_IN_A_YEAR / 4,
    **dict.fromkeys(("a", "y", "yr", "year", "annum"), DAYS_IN_A_YEAR),
}


def length_in_days(unit: str) -> float | None:
    """Returns the length of a unit such as h or Weeks, or None if it is no known unit of time."""
    word = unit.strip().lower()
    return _DAYS.get(word) or _DAYS.get(word.removesuffix("s"))
