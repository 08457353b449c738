"""The period that each row of one product's records stands for, found from the dates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from formulations.errors import Fault, InputError
from runners.inputs.time_units import DAYS_IN_A_YEAR

DAY = pd.Timedelta(days=1)
_MONTH = DAYS_IN_A_YEAR / 12  # days
_MONTH_TOLERANCE = 4.5  # days; last working days are 28 to 34 days apart
_HOUR_TOLERANCE = 0.25  # the share of a period by which a stamp within the day may be late
_NAMED_PERIODS = {"week": 7 * 1440, "day": 1440, "hour": 60, "minute": 1}  # in minutes
_ONE_PERIOD = "give one period throughout"


class Periods(NamedTuple):
    """A regular grid of periods, and the place of each row on it."""

    name: str  # such as "1 day"
    dates: pd.DatetimeIndex  # of the rows, without the jitter of their stamps
    numbers: np.ndarray  # of the rows on the grid, from 0; a jump is a gap in the records
    days: np.ndarray  # the length of each row's period

    @property
    def missing(self) -> int:
        """Count the periods between the first and the last that have no row."""
        return int(self.numbers[-1]) + 1 - len(self.numbers)


def find_periods(rows: pd.DataFrame) -> Periods:
    """Find the grid of rows that are sorted by `instant`, and indexed by line.

    The column `date` is on the wall clock, where days are evenly spaced in spite of summer time.
    Hours are evenly spaced only in `instant`, which is in UTC if the stamps have an offset.
    """
    if len(rows) < 2:
        raise InputError("one period is too few; give records of several weeks")
    steps = _steps(pd.DatetimeIndex(rows["instant"]))
    if steps.any() and np.median(steps[steps > 0]) < 0.75:
        periods = _within_days(rows, steps)
    else:
        days = _without_jitter(pd.DatetimeIndex(rows["date"]), DAY)
        _refuse_repeats(rows, _steps(days) == 0)
        periods = _months(days) or _days(days)
    _refuse_mixed_periods(periods, rows["sold"].to_numpy())
    return periods


def _steps(dates: pd.DatetimeIndex) -> np.ndarray:
    return ((dates[1:] - dates[:-1]) / DAY).to_numpy()


def _within_days(rows: pd.DataFrame, steps: np.ndarray) -> Periods:
    """Place rows that are hours or minutes apart."""
    dates = pd.DatetimeIndex(rows["date"])
    # Without an offset, an hour of one Sunday night comes twice when summer time ends.
    may_repeat = (dates.day_of_week == 6) & dates.month.isin([4, 10, 11]) & (dates.hour < 4)
    _refuse_repeats(rows, (steps == 0) & ~may_repeat[1:])
    minutes = 1440 * np.median(steps[steps > 0])
    usual = min((1, 2, 5, 10, 15, 20, 30, *range(60, 1440, 60)), key=lambda m: abs(m - minutes))
    period = usual / 1440
    counts = _count_periods(dates, np.where(steps == 0, period, steps), period, _HOUR_TOLERANCE)
    dates = _without_jitter(dates, pd.Timedelta(minutes=min(usual, 60)))
    return Periods(_name(period), dates, _numbers(counts), np.full(len(dates), period))


def _without_jitter(dates: pd.DatetimeIndex, unit: pd.Timedelta) -> pd.DatetimeIndex:
    """Move stamps to the start of their day or hour, even if some are a little early or late.

    Stamps just before and just after midnight must stay a day apart. So the usual delay is taken
    off, as a circular mean, and what is left is rounded.
    """
    angles = 2 * np.pi * ((dates - dates.floor(unit)) / unit).to_numpy()
    usual_delay = round(np.angle(np.exp(1j * angles).mean()) / (2 * np.pi), 6) % 1
    return (dates - usual_delay * unit).round(unit)


def _months(dates: pd.DatetimeIndex) -> Periods | None:
    """Place rows that are whole months apart, or return None if they are not."""
    steps = _steps(dates)
    months = np.diff(12 * dates.year + dates.month)
    are_months = months.min() > 0 and abs(steps - months * _MONTH).max() <= _MONTH_TOLERANCE
    are_four_weeks = len(steps) > 1 and not (steps % 28).any()
    if not are_months or are_four_weeks:
        return None
    period = int(np.gcd.reduce(months))
    if period == 1:
        return Periods("1 month", dates, _numbers(months), dates.days_in_month.to_numpy(float))
    days = np.full(len(dates), period * _MONTH)
    return Periods(f"{period} months", dates, _numbers(months // period), days)


def _days(dates: pd.DatetimeIndex) -> Periods:
    """Place rows that are whole days apart. The period is the shortest step that is common."""
    steps = _steps(dates)
    period = float(np.quantile(steps, 0.1, method="lower"))
    counts = _count_periods(dates, steps, period, tolerance=0)
    return Periods(_name(period), dates, _numbers(counts), np.full(len(dates), period))


def _count_periods(
    dates: pd.DatetimeIndex, steps: np.ndarray, period: float, tolerance: float
) -> np.ndarray:
    """Return each step as a whole number of periods, and refuse one that is not."""
    counts = np.maximum(np.round(steps / period), 1)
    # A long gap may span a change of the clocks, and says nothing about a period within the day.
    is_judged = (steps < 0.75) | (period >= 1)
    is_uneven = is_judged & (abs(steps / period - counts) > tolerance)
    if is_uneven.any():
        at = int(is_uneven.argmax())
        raise InputError(
            f"records must be evenly spaced; many are {_name(period)} apart, but "
            f"{written(dates[at])} and {written(dates[at + 1])} are {_name(steps[at])} apart; "
            f"{_ONE_PERIOD}"
        )
    return counts.astype(int)


def _numbers(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)])


def _refuse_repeats(rows: pd.DataFrame, repeats_previous: np.ndarray) -> None:
    if repeats_previous.any():
        at = int(repeats_previous.argmax())
        earlier, later = sorted(rows.index[at : at + 2])
        problem = (
            f"this date has a row already, on line {earlier}; keep one for each period and product"
        )
        raise InputError(Fault(problem, source=f"line {later}"))


def _refuse_mixed_periods(periods: Periods, sold: np.ndarray) -> None:
    """Tell longer periods from gaps: they come in an even run, or their rows hold far more."""
    steps = np.diff(periods.numbers)
    starts = []
    for shortest, run in ((6, 4), (2, 8)):  # by chance, long gaps repeat less than short ones
        if len(steps) >= run:
            windows = np.lib.stride_tricks.sliding_window_view(steps, run)
            least, most = windows.min(axis=1), windows.max(axis=1)
            starts += np.flatnonzero((least >= shortest) & (most <= 1.12 * least)).tolist()
    is_beside_gap = np.append(steps >= 6, False) | np.append(False, steps >= 6)
    others = sold[~is_beside_gap & (sold > 0)]
    if len(others):
        holds_more = sold > max(5 * np.median(others), 2 * others.max())
        starts += np.flatnonzero(is_beside_gap & holds_more).tolist()
    if starts:
        raise InputError(
            f"the records mix periods: many rows are {periods.name} apart, but the row of "
            f"{written(periods.dates[min(starts)])} stands for a longer time; {_ONE_PERIOD}"
        )


def _name(days: float) -> str:
    """Name a length of time in the largest unit that divides it."""
    minutes = round(1440 * days)
    unit = next(unit for unit, length in _NAMED_PERIODS.items() if minutes % length == 0)
    return counted(minutes // _NAMED_PERIODS[unit], unit)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 row" or "2 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def written(date: pd.Timestamp) -> str:
    """Write a date for a message, with its time only if it has one."""
    return f"{date:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
