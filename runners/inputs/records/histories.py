"""One product's records on a regular grid of periods, with an account of what they lack."""

import calendar
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from runners.inputs.encodings import InputWarning
from runners.inputs.records.periods import Periods, counted, find_periods, written

_MANY_GAPS = 0.05  # a smaller share of missing periods changes a mean rate by less than that
_MOST_TURNS_A_DAY = 48  # no stock is used up and refilled every half hour


class History(NamedTuple):
    """The rows of one product in order of date, and the sentences that say what was read.

    The rows are indexed by date. They have the mean `stock`, the amounts `sold` and `spoiled`,
    `age`, `sold_out`, `promotion` and the period's length in `days`. NaN was not recorded.
    """

    rows: pd.DataFrame
    notes: list[str]


def history_of(rows: pd.DataFrame, owner: str) -> History:
    """Put one product's rows in order. A warning begins with the `owner` of the rows."""
    rows = rows.sort_values("instant", kind="stable")
    periods = find_periods(rows)
    rows = rows.set_index(periods.dates).assign(days=periods.days)
    first, last = written(periods.dates[0]), written(periods.dates[-1])
    notes = [f"Read {len(rows):,} rows from {first} to {last}. The period is {periods.name}."]
    if periods.missing:
        notes.append(f"There is no row for {counted(periods.missing, 'period')} in that time.")
    if "stock" not in rows:
        rows["stock"] = _mean_stock(rows)
    doubts = _doubts_about_gaps(rows, periods) + _doubts_about_blanks(rows)
    for doubt in doubts + _doubts_about_scale(rows):
        warnings.warn(f"{owner}: {doubt}", InputWarning, stacklevel=2)
    kept = ["stock", "sold", "spoiled", "age", "sold_out", "promotion", "days"]
    return History(rows.reindex(columns=kept), notes)


def _mean_stock(rows: pd.DataFrame) -> pd.Series:
    """Average the opening and closing stock. A period opens as the one before it closed."""
    counts = rows.reindex(columns=["opening_stock", "closing_stock"])
    opening, closing = counts["opening_stock"], counts["closing_stock"]
    if "opening_stock" not in rows:
        opening = closing.shift(1)
    if "closing_stock" not in rows:
        closing = opening.shift(-1)
    return (opening + closing) / 2


def _doubts_about_gaps(rows: pd.DataFrame, periods: Periods) -> list[str]:
    """Say so if the missing periods may be those without sales, which would inflate the rates."""
    share = len(rows) / (len(rows) + periods.missing)
    closed, open_share = _never_recorded(periods)
    doubts = []
    if closed:
        doubts.append(
            f"there are no rows {closed}, so the rates are those while open, and not per "
            f"calendar time. If nothing sells then, demand is only {open_share:.0%} of the "
            f"estimate; to count that time, add its rows with 0 sold"
        )
    if share < (1 - _MANY_GAPS) * open_share and not (rows["sold"] == 0).any():
        doubts.append(
            f"{periods.missing:,} of {len(rows) + periods.missing:,} periods are missing, and no "
            f"row has 0 sales. If nothing was sold in them, demand is only {share:.0%} of the "
            f"estimate; add their rows with 0 sold"
        )
    return doubts


def _never_recorded(periods: Periods) -> tuple[str, float]:
    """Name the weekdays and hours that never have a row, and give the share of time that has."""
    dates, period = periods.dates, periods.days[0]
    span = (dates[-1] - dates[0]).days
    closed, open_share = [], 1.0
    weekdays = sorted(set(range(7)) - set(dates.day_of_week))
    if period <= 1 and span >= 7 and weekdays:
        closed.append("on " + " or ".join(f"{calendar.day_name[day]}s" for day in weekdays))
        open_share *= 1 - len(weekdays) / 7
    if period < 1 and span >= 1:
        rows_a_day = np.unique(dates.normalize(), return_counts=True)[1].max()
        if (hours := 24 * period * rows_a_day) < 23.5:
            closed.append(f"for {24 - hours:g} hours of the day")
            open_share *= hours / 24
    return " or ".join(closed), open_share


def _doubts_about_blanks(rows: pd.DataFrame) -> list[str]:
    """Say so if blank cells may stand for 0, as they do in a column that never shows one."""
    doubts = []
    for name in rows.columns.intersection(["sold", "spoiled"]):
        blanks = int(rows[name].isna().sum())
        if _MANY_GAPS * len(rows) < blanks < len(rows) and not (rows[name] == 0).any():
            doubts.append(
                f"{name} has {counted(blanks, 'blank cell')} and no 0. A blank is left out; if it "
                f"means 0, write 0, or the estimate is too high"
            )
    return doubts


def _doubts_about_scale(rows: pd.DataFrame) -> list[str]:
    """Say so if the stock is too small for the sales, as when tonnes stand beside kilograms."""
    stock, sold_a_day = rows["stock"].mean(), (rows["sold"] / rows["days"]).mean()
    if not sold_a_day > _MOST_TURNS_A_DAY * stock > 0:
        return []
    return [
        f"a mean stock of {stock:.4g} is tiny beside sales of {sold_a_day:.4g} a day; check that "
        f"both are in the same unit"
    ]
