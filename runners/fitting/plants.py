"""One plant's laws of demand and spoilage, fitted to its records."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from formulations import InputError, Scenario
from formulations.cycle.parameters import PARAMETERS
from formulations.errors import suggest
from formulations.expressions.formulas import parse
from formulations.expressions.sampling import sampled
from formulations.scenarios.names import input_values, inputs_behind
from runners.fitting.calendar import days_in, period_days, rhythms, seasons
from runners.fitting.regression import Law, Mask, centred_basis, is_determined, regress, slopes
from runners.nlp.functions import Array

USUAL = ("A", "gamma", "theta")
_LAWS = {"sold": "demand", "spoiled": "spoilage"}  # by the column that reveals each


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


class PlantFit:
    def __init__(self, scenario: Scenario, records: pd.DataFrame, wanted: Sequence[str]) -> None:
        self.estimates: list[Estimate] = []
        self.evidence: list[Evidence] = []
        self.notes: list[str] = []
        self._scenario, self._fitted = scenario, dict[str, float]()
        self._records = _as_rates(records.set_index("date").sort_index(), scenario.units.time)
        inputs = {column: self._inputs(column) for column in _LAWS}
        known = sorted(set().union(*inputs.values()))
        for name in (name for name in wanted if name not in known):
            raise InputError(
                f"the laws of demand and spoilage lack '{name}'; {suggest(name, known)}"
            )
        left = [name for name in dict.fromkeys(wanted or USUAL) if name in known]
        if not left:
            raise InputError(
                f"say what to estimate in the base's laws; they have {', '.join(known)}"
            )
        highest = self._records["stock"].max()
        self.notes.append(
            f"The stock was at most {highest:g}; a plan with more goes beyond the records."
        )
        for column in _LAWS:
            if names := [name for name in left if name in inputs[column]]:
                self._fit(column, names)
                left = [name for name in left if name not in names]

    def _text(self, column: str) -> str:
        text = self._scenario.cycle.laws[_LAWS[column]].text
        return text if column == "sold" else f"({text})*I"

    def _inputs(self, column: str) -> set[str]:
        names = inputs_behind(self._scenario, parse(self._text(column)).names)
        return names & {*self._scenario.inputs(), *self._scenario.decisions}

    def _law(self, column: str, rows: pd.DataFrame, names: Sequence[str]) -> Law:
        (term,) = parse(self._text(column)).sides
        state = {"I": rows["stock"].to_numpy(), "t": rows["age"].to_numpy()}

        def law(values: Array) -> Array:
            chosen = self._fitted | dict(zip(names, values.tolist(), strict=True))
            with np.errstate(all="ignore"):
                rates = sampled(term, input_values(self._scenario, chosen) | state, [])
            return np.broadcast_to(rates, len(rows))

        return law

    def _fit(self, column: str, names: list[str]) -> None:
        is_timed = "t" in parse(self._text(column)).names
        if is_timed and self._records["age"].isna().all():
            raise InputError(f"the law of {_LAWS[column]} uses t; add the column age")
        if unknown := (self._inputs(column) & self._scenario.decisions.keys()) - {*names}:
            raise InputError(f"the base decides {min(unknown)}; give the value that it had instead")
        # Without stock there is nothing to see, and the law need have no value.
        rows = self._records.dropna(subset=[column, "stock", *["age"] * is_timed])
        stocked = (rows["stock"] > 0).to_numpy()
        is_exact = stocked & ~(rows["sold_out"].to_numpy() & (column == "sold"))
        in_the_base = input_values(self._scenario)
        start = {name: in_the_base[name] for name in names}
        if not is_exact.any():
            self._leave(start, f"no period has stock and an exact figure for {column}")
            return
        columns = np.zeros((len(rows), 0))
        if column == "sold":
            columns = _calendar(rows, is_exact)
        calendar = centred_basis(columns, is_exact)[stocked]
        rows, is_exact = rows[stocked], is_exact[stocked]

        free = self._determined(column, rows[is_exact], start, calendar[is_exact])
        self._leave(
            {n: v for n, v in start.items() if n not in free}, "the stock varies too little"
        )
        rates, effects = rows[column].to_numpy(), np.zeros(len(rows))
        intervals: dict[str, Array] = {}
        while free:
            law, first = self._law(column, rows, free), np.array([start[name] for name in free])
            values, margins, effects = regress(law, first, calendar, rates, is_exact)
            found = dict(zip(free, values.tolist(), strict=True))
            intervals = intervals or dict(
                zip(free, np.transpose([values - margins, values + margins]), strict=True)
            )
            # A parameter that comes out negative is held at 0, and the others are fitted again.
            negative = {name: 0.0 for name in free if name in PARAMETERS and found[name] < 0}
            self._fitted |= found | negative
            free = [name for name in free if negative and name not in negative]
        for name, (low, high) in intervals.items():
            self._conclude(name, low, high)
        fitted = self._law(column, rows, [])(np.zeros(0))
        self.evidence.append(
            Evidence(column, rows["stock"].to_numpy(), rates - effects, fitted, is_exact)
        )

    def _determined(
        self, column: str, rows: pd.DataFrame, start: dict[str, float], calendar: Array
    ) -> list[str]:
        law, values = self._law(column, rows, list(start)), np.array([*start.values()])
        if not np.isfinite(law(values)).all():
            raise InputError(f"the law of {_LAWS[column]} has no value for some of the records")
        # At 0 a factor would hide the unknowns that it multiplies.
        names, others = [], calendar
        for name, slope in zip(start, slopes(law, values + 1e-3 * (values == 0)).T, strict=True):
            if is_determined(slope, others):
                names.append(name)
                others = np.column_stack([others, slope])
        return names

    def _leave(self, values: dict[str, float], reason: str) -> None:
        for name, value in values.items():
            self.estimates.append(Estimate(name, value))
            self.notes.append(
                f"The records cannot determine {name}, as {reason}. It stays {value:g}."
            )

    def _conclude(self, name: str, low: float, high: float) -> None:
        value = self._fitted[name]
        if low < 0 < high:
            self.notes.append(f"The records cannot tell {name} from 0.")
        if name in PARAMETERS and high < -1e-9:
            self.notes.append(f"The records point to a negative {name}, which the model lacks.")
        low = max(low, 0.0) if name in PARAMETERS else low
        self.estimates.append(Estimate(name, value, min(low, value), max(high, value)))


def _as_rates(records: pd.DataFrame, unit: str) -> pd.DataFrame:
    if len(records) < 2:
        raise InputError("one period is too few; give records of several weeks")
    days = days_in(unit, "units.time")
    length = period_days(records.index) / days
    age = records["age"] * days_in(records.attrs["age"] or unit, "column age") / days
    return records.assign(
        sold=records["sold"] / length, spoiled=records["spoiled"] / length, age=age
    )


def _calendar(rows: pd.DataFrame, is_exact: Mask) -> Array:
    """Seasons and weekdays, and their product: a busy Saturday is busier still in summer."""
    slow, quick = seasons(rows.index), rhythms(rows.index)
    both = np.hstack([slow, quick])
    if not (slow.size and quick.size) or is_exact.sum() < 5 * (both.shape[1] + quick.shape[1]):
        return both
    weights = np.linalg.lstsq(both[is_exact], rows["sold"].to_numpy()[is_exact], 1e-8)[0]
    season = slow @ weights[: slow.shape[1]]
    return np.hstack([both, quick * (season - season.mean())[:, None] / (season.std() or 1.0)])
