"""How long the periods of some records are, and what the calendar may do to their sales."""

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from formulations.errors import Fault, InputError
from runners.nlp.functions import Array

_YEAR = 365.25
_DAYS = {
    **dict.fromkeys(("s", "sec", "second"), 1 / 86_400),
    **dict.fromkeys(("min", "minute"), 1 / 1440),
    **dict.fromkeys(("h", "hr", "hour"), 1 / 24),
    **dict.fromkeys(("d", "day"), 1.0),
    **dict.fromkeys(("w", "wk", "week"), 7.0),
    **dict.fromkeys(("mo", "month"), _YEAR / 12),
    "quarter": _YEAR / 4,
    **dict.fromkeys(("a", "y", "yr", "year"), _YEAR),
}
_DAY = pd.Timedelta(days=1)
_KNOT_DAYS, _MOST_KNOTS, _ROWS_PER_TERM = 30, 60, 10


def days_in(unit: str, key: str) -> float:
    word = unit.strip().lower()
    if days := _DAYS.get(word) or _DAYS.get(word.removesuffix("s")):
        return days
    problem = f"how long is one '{unit}'? Name the unit as h, day, week, month or year"
    raise InputError(Fault(problem, key))


def period_days(dates: pd.DatetimeIndex) -> Array:
    """Of each record, in order of date. Months differ in length, and gaps are allowed."""
    steps = ((dates[1:] - dates[:-1]) / _DAY).to_numpy()
    if steps.min() >= 28 and (dates.day.nunique() == 1 or dates.is_month_end.all()):
        months = np.diff(12 * dates.year + dates.month).min()
        return (
            dates.days_in_month.to_numpy(float)
            if months == 1
            else months * _YEAR / 12 + np.zeros(len(dates))
        )
    usual = pd.Series(steps).mode().min()
    # Records that skip Sundays have many gaps, but none is shorter than the period.
    if (uneven := abs(steps / usual - np.maximum(np.round(steps / usual), 1)) > 1e-3).any():
        at = int(uneven.argmax())
        raise InputError(
            f"records must be evenly spaced; most are {usual:g} days apart, but {dates[at]} and "
            f"{dates[at + 1]} are {steps[at]:g}"
        )
    return np.full(len(dates), usual)


def seasons(dates: pd.DatetimeIndex) -> Array:
    """Columns for any slow change: the year's first harmonics, and a spline through time."""
    days = ((dates - dates[0]) / _DAY).to_numpy()
    affordable = len(days) // _ROWS_PER_TERM
    waves = range(1, min(4, affordable) + 1) if days[-1] > 0.9 * _YEAR else ()
    columns = [wave(2 * np.pi * k * days / _YEAR) for k in waves for wave in (np.sin, np.cos)]
    if pieces := int(min(days[-1] // _KNOT_DAYS + 1, affordable // 2, _MOST_KNOTS)):
        knots = np.pad(np.quantile(days, np.linspace(0, 1, pieces + 1)), 3, "edge")
        degree = 3 if affordable > 3 else 1
        knots = knots if degree == 3 else knots[2:-2]
        columns += list(BSpline.design_matrix(days, knots, degree).toarray().T)
    return np.array(columns).reshape(-1, len(days)).T


def rhythms(dates: pd.DatetimeIndex) -> Array:
    """A column for each weekday and each hour of the day, if the records repeat them."""
    kinds = (own for own in (dates.day_of_week, dates.hour) if 1 < own.nunique() <= len(dates) / 2)
    is_short = (dates[1:] - dates[:-1]).min() < 7 * _DAY
    columns = [own == value for own in kinds for value in own.unique() if is_short]
    return np.array(columns, float).reshape(-1, len(dates)).T
