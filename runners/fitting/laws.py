"""One law, of demand or of spoilage, fitted to the column of the records that reveals it."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from formulations import InputError
from formulations.cycle.parameters import PARAMETERS
from runners.fitting.calendar import calendar_of, hides_a_rhythm, no_calendar
from runners.fitting.feedback import is_informative, stock_before_sales
from runners.fitting.intervals import Intervals, LinearProblem
from runners.fitting.regression import (
    NEGLIGIBLE,
    Law,
    Mask,
    Regression,
    are_rare,
    is_determined,
    regress,
    slopes,
)
from runners.nlp.functions import Array

# From the values of some inputs, the stock and the age, to the rate in each period.
Formula = Callable[[Mapping[str, float], Array, Array], Array]
_UNSEEN_EVENTS = 3.69  # the upper end of the 95 % interval for a Poisson count of 0
_NEARLY_SHUT = -0.8  # a busyness with a fifth of the mean sales
_ROWS_FOR_A_VARYING_SLOPE = 10  # besides one for each column of the calendar


class Estimate(NamedTuple):
    name: str
    value: float
    low: float = np.nan  # if the records cannot determine it; the value is then the base's
    high: float = np.nan


class Evidence(NamedTuple):
    """A column of the records as rates, without the calendar's effects, beside the fitted law."""

    column: str
    stock: Array
    rates: Array
    fitted: Array
    is_exact: Mask


class LawFit:
    """Fits the inputs in `start` to one column of the rows, and keeps notes on the outcome.

    The rows have rates, and say whether each `is_usable` and `is_exact`. At least one is exact.
    """

    def __init__(
        self, column: str, formula: Formula, rows: pd.DataFrame, start: dict[str, float]
    ) -> None:
        self.notes: list[str] = []
        self._formula, self._values, self._is_demand = formula, dict(start), column == "sold"
        is_usable, is_exact = rows["is_usable"].to_numpy(), rows["is_exact"].to_numpy()
        calendar = no_calendar(len(rows))
        if self._is_demand:
            calendar = calendar_of(rows[column], is_usable, is_exact)
        self._calendar, self._busyness = calendar.columns[is_usable], calendar.busyness[is_usable]
        self._rows, self._is_exact = rows[is_usable], is_exact[is_usable]
        self._stock, self._rates = self._rows["stock"].to_numpy(), self._rows[column].to_numpy()
        if not np.isfinite(self._fitted_rates()).all():
            raise InputError(f"the law for {column} has no value for some of the records")

        free = self._determined()
        self._uses_stock = self._is_demand and self._depends_on_stock(free)
        self._has_varying_slope = self._uses_stock and self._can_vary_slope(free)
        intervals, effects = self._fit(free) if free else ({}, np.zeros(len(self._rates)))
        self.estimates = [self._conclude(name, start[name], intervals) for name in start]
        rates = self._rates - effects
        self.evidence = Evidence(column, self._stock, rates, self._fitted_rates(), self._is_exact)

    def _law(self, names: Sequence[str], stock: Array) -> Law:
        age = self._rows["age"].to_numpy()

        def law(values: Array) -> Array:
            chosen = dict(zip(names, values.tolist(), strict=True))
            return self._formula(self._values | chosen, stock, age)

        return law

    def _vector(self, names: Sequence[str]) -> Array:
        return np.array([self._values[name] for name in names])

    def _fitted_rates(self) -> Array:
        return self._law([], self._stock)(np.zeros(0))

    def _slopes(self, names: Sequence[str], stock: Array) -> Array:
        values = self._vector(names)
        # At 0 a factor would hide the unknowns that it multiplies.
        return slopes(self._law(names, stock), values + 1e-3 * (values == 0))

    def _determined(self) -> list[str]:
        """List the inputs that do something that the calendar and the earlier inputs cannot."""
        names = list(self._values)
        free, others = [], self._calendar[self._is_exact]
        for name, slope in zip(names, self._slopes(names, self._stock).T, strict=True):
            if is_determined(slope[self._is_exact], others):
                free.append(name)
                others = np.column_stack([others, slope[self._is_exact]])
        return free

    def _depends_on_stock(self, free: list[str]) -> bool:
        """Tell whether the free inputs include the stock's effect, and not only a level."""
        if not free:
            return False
        level = np.column_stack([self._calendar, np.ones(len(self._stock))])
        with_more_stock = self._slopes(free, 2 * self._stock)
        differs = not np.allclose(self._slopes(free, self._stock), with_more_stock, rtol=1e-4)
        return differs and is_determined(self._stock, level)

    def _can_vary_slope(self, free: list[str]) -> bool:
        """Tell whether the records can show how the stock's effect varies with the calendar."""
        if are_rare(self._rates):
            return False
        others = np.column_stack([self._slopes(free, self._stock), self._calendar])[self._is_exact]
        has_room = len(others) >= others.shape[1] + _ROWS_FOR_A_VARYING_SLOPE
        return has_room and is_determined((self._busyness * self._stock)[self._is_exact], others)

    def _further_columns(self, stock: Array) -> Array:
        """Return the calendar, and a column that lets the stock's effect rise and fall with it.

        Stock sells nothing on a day when the shop is shut. The law keeps the mean effect.
        """
        if not self._has_varying_slope:
            return self._calendar
        return np.column_stack([self._calendar, self._busyness * stock / self._stock.mean()])

    def _regress(self, names: list[str]) -> Regression:
        law, columns = self._law(names, self._stock), self._further_columns(self._stock)
        regression = regress(law, self._vector(names), columns, self._rates, self._is_exact)
        self._values.update(zip(names, regression.values.tolist(), strict=True))
        return regression

    def _fit(self, free: list[str]) -> tuple[dict[str, tuple[float, float]], Array]:
        """Return the intervals of the free inputs, and the calendar's effects."""
        regression = self._regress(free)
        # Only chance makes the stock sell less on busier days, and fitting it costs precision.
        # But shut days need their own slope, or they would pin that of the open days to 0.
        is_always_open = self._busyness.min() > _NEARLY_SHUT
        if self._has_varying_slope and regression.coefficients[-1] < 0 and is_always_open:
            self._has_varying_slope = False
            regression = self._regress(free)
        intervals, margins, highest_mean = self._intervals(free, regression)
        for name, highest in zip(free, intervals.high, strict=True):
            if name in PARAMETERS and highest < -NEGLIGIBLE:
                self.notes.append(f"The records point to a negative {name}, which the model lacks.")

        # A parameter that comes out negative is held at 0, and the others are fitted again.
        moving = free
        while negative := [n for n in moving if n in PARAMETERS and self._values[n] < 0]:
            self._values.update(dict.fromkeys(negative, 0.0))
            if moving := [name for name in moving if name not in negative]:
                self._has_varying_slope &= self._depends_on_stock(moving)
                regression = self._regress(moving)
        # That makes the fit no more precise, so each value keeps its margin where it now stands.
        values = self._vector(free)
        low, high = intervals.joined(Intervals(values - margins, values + margins))

        ceilings = self._ceilings(highest_mean)
        if ceilings and len(free) < len(self._values):  # then any split of the mean is possible
            low, high = np.full(len(free), -np.inf), np.full(len(free), np.inf)
        high = np.minimum(high, [ceilings.get(name, np.inf) for name in free])
        return dict(zip(free, zip(low, high, strict=True), strict=True)), regression.effects

    def _intervals(self, free: list[str], regression: Regression) -> tuple[Intervals, Array, float]:
        """Return the intervals, the margins of the plain fit, and the highest likely mean rate."""

        def design_at(stock: Array) -> Array:
            columns = np.hstack([self._slopes(free, stock), self._further_columns(stock)])
            return columns * regression.weights[:, None]

        design = design_at(self._stock)
        problem = LinearProblem(design, regression.residuals, regression.freedom)
        # The rows of the contrasts are the free inputs, and then the law's mean over the records.
        contrasts = np.eye(len(free) + 1, design.shape[1])
        contrasts[-1] = 0
        contrasts[-1, : len(free)] = self._slopes(free, self._stock).mean(axis=0)
        plain = problem.intervals(contrasts, design)
        if not self._rates.any():
            exposure = contrasts[-1, : len(free)] * self._rows["length"].sum()
            plain.high[:-1] = _UNSEEN_EVENTS / np.where(exposure > 0, exposure, np.inf)
            plain.high[-1] = _UNSEEN_EVENTS / self._rows["length"].sum()

        steps = plain
        if self._uses_stock:
            sold = self._rates * self._rows["length"].to_numpy()
            instrument = stock_before_sales(self._stock, sold, problem.persistence)
            if doubt := self._doubt_about_stock(instrument, regression):
                self.notes.append(f"The records cannot tell what the stock does, as {doubt}.")
                steps = Intervals(plain.low - np.inf, plain.high + np.inf)
            else:
                steps = plain.joined(problem.intervals(contrasts, design_at(instrument)))
        values = regression.values
        intervals = Intervals(values + steps.low[:-1], values + steps.high[:-1])
        margins = np.minimum(plain.high, -plain.low)[:-1]
        mean_rate = self._fitted_rates().mean() + max(regression.effects.mean(), 0)
        return intervals, margins, mean_rate + plain.high[-1]

    def _doubt_about_stock(self, instrument: Array, regression: Regression) -> str:
        """Give the reason why the stock's effect cannot be told from others, or else ""."""
        if hides_a_rhythm(pd.DatetimeIndex(self._rows.index)):
            return "they are too short to allow for weekdays or hours"
        weights = regression.weights
        others = np.column_stack([self._calendar, np.ones(len(weights))]) * weights[:, None]
        if is_informative(instrument * weights, self._stock * weights, others, regression.freedom):
            return ""
        return "it varies only with the calendar and with the sales themselves"

    def _ceilings(self, highest_mean: float) -> dict[str, float]:
        """Bound the terms of a sum such as A + gamma*I: none is negative, so none exceeds it."""
        names = list(self._values)
        terms = self._slopes(names, self._stock)
        is_a_sum = np.allclose(terms @ self._vector(names), self._fitted_rates(), rtol=1e-4)
        are_positive = (terms > 0).all() and all(name in PARAMETERS for name in names)
        if len(names) < 2 or not (is_a_sum and are_positive):
            return {}
        return dict(zip(names, highest_mean / terms.mean(axis=0), strict=True))

    def _conclude(
        self, name: str, start: float, intervals: Mapping[str, tuple[float, float]]
    ) -> Estimate:
        """Return one input's estimate, and note what its interval means."""
        if name not in intervals:
            self.notes.append(undetermined(name, start, "the stock varies too little"))
            return Estimate(name, start)
        value, (low, high) = self._values[name], intervals[name]
        if low < 0 < high:
            self.notes.append(f"The records cannot tell {name} from 0.")
        if name in PARAMETERS:
            low = max(low, 0.0)
        return Estimate(name, value, float(min(low, value)), float(max(high, value)))


def undetermined(name: str, value: float, reason: str) -> str:
    """Return the note on an input that keeps the base's value."""
    return f"The records cannot determine {name}, as {reason}. It stays {value:g}."
