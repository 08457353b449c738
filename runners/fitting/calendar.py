"""What the calendar does to sales: a season, patterns over the week and the day, and holidays.

These effects multiply, as a busy Saturday is busier still in summer. Each is a combination of
known columns, and their product is linearised about a first fit, so that a regression can take it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.interpolate import BSpline

from formulations.errors import Fault, InputError
from runners.fitting.regression import NEGLIGIBLE, Mask, are_many_units, are_rare
from runners.inputs.time_units import DAYS_IN_A_YEAR, length_in_days
from runners.nlp.functions import Array

_DAY = pd.Timedelta(days=1)
_KNOT_DAYS, _MOST_KNOTS, _MOST_HARMONICS = 30, 60, 4
_ROWS_PER_TERM, _ROWS_FOR_THE_LAW = 3, 6
_FEWEST_SALES = 100  # periods with a rare sale, to show a season or a weekly pattern
_MOST_HOLIDAYS = 0.15  # a larger share of periods without a sale is more likely lumpy demand
_SWEEPS = 5  # of alternating least squares, which settles in two or three


class Calendar(NamedTuple):
    """The calendar's part in a regression, with one row for each period."""

    columns: Array  # each has the mean 0, so the law is left with the mean over the records
    busyness: Array  # the sales that the calendar alone predicts, over their mean, less 1


def days_in(unit: str, key: str) -> float:
    if days := length_in_days(unit):
        return days
    problem = f"how long is one '{unit}'? Name the unit as h, day, week, month or year"
    raise InputError(Fault(problem, key))


def no_calendar(rows: int) -> Calendar:
    return Calendar(np.zeros((rows, 0)), np.zeros(rows))


def calendar_of(rates: pd.Series, is_usable: Mask, is_exact: Mask) -> Calendar:
    """Build the calendar for sales that are indexed by date.

    Rows that are not usable, such as promotions, count only in the mean over the records.
    """
    if (rates[is_exact] > 0).sum() < _FEWEST_SALES and are_rare(rates[is_exact].to_numpy()):
        return no_calendar(len(rates))  # it would follow the single sales, and hide their noise
    dates = pd.DatetimeIndex(rates.index)
    rhythms = [_indicators(labels) for labels in _rhythms(dates) if _repeats(labels)]
    if (is_holiday := _holidays(rates, is_exact)).any():
        rhythms.append(_indicators(pd.Index(is_holiday)))
    rhythm_terms = sum(columns.shape[1] - 1 for columns in rhythms)
    spare = int(is_exact.sum()) - rhythm_terms
    affordable = min(spare // _ROWS_PER_TERM, spare - _ROWS_FOR_THE_LAW)
    factors = [_seasons(dates, is_usable, affordable), *rhythms]

    profiles = np.ones((len(factors), len(dates)))
    for _ in range(_SWEEPS):
        for at, factor in enumerate(factors):
            columns = _times_the_others(factor, profiles, at)
            weights = np.linalg.lstsq(columns[is_usable], rates[is_usable], NEGLIGIBLE)[0]
            profiles[at] = factor @ weights
    tangents = [_times_the_others(factor, profiles, at) for at, factor in enumerate(factors)]

    predicted = profiles.prod(axis=0)
    busyness = (predicted - predicted.mean()) / (predicted.mean() or 1.0)
    return Calendar(_centred_basis(np.hstack(tangents), is_exact), busyness)


def hides_a_rhythm(dates: pd.DatetimeIndex) -> bool:
    """Tell whether weekdays or hours differ between rows, but repeat too little to be fitted."""
    return not all(map(_repeats, _rhythms(dates)))


def unseen_weekdays(dates: pd.DatetimeIndex, is_exact: Mask) -> list[str]:
    """Name the weekdays that have rows, but no exact one."""
    if not _rhythms(dates):
        return []
    return list(dates.day_name().difference(dates[is_exact].day_name()))


def _holidays(rates: pd.Series, is_exact: Mask) -> Mask:
    """Find the few periods without a sale among others that sell many units: the shop was shut.

    Taken as noise, they would pass for the effect of the stock, which is often low on such days.
    """
    is_holiday = is_exact & (rates == 0).to_numpy()
    for labels in _rhythms(pd.DatetimeIndex(rates.index)):  # a shut weekday has its own column
        is_holiday &= (rates.groupby(labels).transform("max") > 0).to_numpy()
    if is_holiday.mean() < _MOST_HOLIDAYS and are_many_units(rates.to_numpy()):
        return is_holiday
    return np.zeros(len(rates), bool)


def _rhythms(dates: pd.DatetimeIndex) -> list[pd.Index]:
    """Return the rows' weekdays and hours, as far as they vary and the period is short enough."""
    if len(dates) < 2 or (dates[1:] - dates[:-1]).min() >= 7 * _DAY:
        return []
    return [labels for labels in (dates.day_of_week, dates.hour) if labels.nunique() > 1]


def _repeats(labels: pd.Index) -> bool:
    return labels.nunique() <= len(labels) / 2


def _indicators(labels: pd.Index) -> Array:
    return pd.get_dummies(labels).to_numpy(float)


def _seasons(dates: pd.DatetimeIndex, is_usable: Mask, affordable: int) -> Array:
    """Return columns for any slow change: the year's first harmonics, and a spline through time.

    There are at most `affordable` columns besides the constant.
    """
    days = ((dates - dates[0]) / _DAY).to_numpy()
    seen = days[is_usable]
    span = seen[-1] - seen[0]
    columns = []
    if span > 0.9 * DAYS_IN_A_YEAR:
        for harmonic in range(1, min(_MOST_HARMONICS, affordable // 3) + 1):
            angle = 2 * np.pi * harmonic * days / DAYS_IN_A_YEAR
            columns += [np.sin(angle), np.cos(angle)]
    wanted = 2 + min(round(span / _KNOT_DAYS), _MOST_KNOTS)
    terms = min(wanted, affordable - len(columns))
    if terms < 1 or not span:
        return np.column_stack([np.ones(len(days)), *columns])
    degree = min(terms, 3)
    knots = np.pad(np.quantile(seen, np.linspace(0, 1, terms - degree + 2)), degree, "edge")
    spline = BSpline.design_matrix(days.clip(seen[0], seen[-1]), knots, degree).toarray()
    return np.column_stack([spline, *columns])


def _times_the_others(factor: Array, profiles: Array, at: int) -> Array:
    """Return the slopes of the product of the profiles in the weights of one factor."""
    return factor * np.delete(profiles, at, axis=0).prod(axis=0)[:, None]


def _centred_basis(columns: Array, is_exact: Mask) -> Array:
    """Keep the effects that exact rows reveal. An effect seen only in bounds would be infinite."""
    sizes = abs(columns[is_exact]).max(axis=0)
    columns = columns[:, sizes > 0] / sizes[sizes > 0]
    seen = columns[is_exact] - columns[is_exact].mean(axis=0)
    if not seen.any():
        return columns[:, :0]
    _, strengths, directions = linalg.svd(seen, full_matrices=False, lapack_driver="gesvd")
    basis = columns @ directions[strengths > NEGLIGIBLE * np.sqrt(len(seen))].T
    return (basis - basis.mean(axis=0)) / basis.std(axis=0)
