"""One plant's laws of demand and spoilage: which inputs to fit, and to which of its records."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from formulations import InputError, Scenario
from formulations.errors import suggest
from formulations.expressions.formulas import parse
from formulations.expressions.sampling import sampled
from formulations.scenarios.names import input_values, inputs_behind
from runners.fitting.calendar import days_in, unseen_weekdays
from runners.fitting.laws import Estimate, Evidence, Formula, LawFit, undetermined
from runners.inputs.records.histories import History
from runners.inputs.records.periods import counted
from runners.nlp.functions import Array

USUAL = ("A", "gamma", "theta")
_LAWS = {"sold": "demand", "spoiled": "spoilage"}  # by the column that reveals each


class PlantFit:
    """The estimates for one product. `account` says what was used, and `notes` what was found."""

    def __init__(
        self,
        scenario: Scenario,
        history: History,
        time_units: Mapping[str, str],
        wanted: Sequence[str],
    ) -> None:
        self.estimates: list[Estimate] = []
        self.evidence: list[Evidence] = []
        self.account = list(history.notes)
        self._scenario = scenario
        self._records = _as_rates(history.rows, time_units, scenario.units.time)
        highest = self._records["stock"].max()
        self.notes = [
            f"The stock was at most {highest:g}; a plan with more goes beyond the records."
        ]
        left = self._to_estimate(wanted)
        for column in _LAWS:
            if names := [name for name in left if name in self._inputs(column)]:
                self._fit(column, names)
                left = [name for name in left if name not in names]

    def _to_estimate(self, wanted: Sequence[str]) -> list[str]:
        known = sorted(set().union(*map(self._inputs, _LAWS)))
        for name in wanted:
            if name not in known:
                remedy = suggest(name, known)
                raise InputError(f"the laws of demand and spoilage lack '{name}'; {remedy}")
        names = [name for name in dict.fromkeys(wanted or USUAL) if name in known]
        if not names:
            listed = ", ".join(known)
            raise InputError(f"say what to estimate in the base's laws; they have {listed}")
        return names

    def _text(self, column: str) -> str:
        text = self._scenario.cycle.laws[_LAWS[column]].text
        return text if column == "sold" else f"({text})*I"

    def _inputs(self, column: str) -> set[str]:
        names = inputs_behind(self._scenario, parse(self._text(column)).names)
        return names & {*self._scenario.inputs(), *self._scenario.decisions}

    def _formula(self, column: str) -> Formula:
        """Return a column's law, with the estimates so far in place of the base's values."""
        (term,) = parse(self._text(column)).sides
        fitted = {estimate.name: estimate.value for estimate in self.estimates}

        def formula(values: Mapping[str, float], stock: Array, age: Array) -> Array:
            inputs = input_values(self._scenario, {**fitted, **values})
            with np.errstate(all="ignore"):
                rates = sampled(term, inputs | {"I": stock, "t": age}, [])
            return np.broadcast_to(rates, len(stock))

        return formula

    def _fit(self, column: str, names: list[str]) -> None:
        if unknown := (self._inputs(column) & self._scenario.decisions.keys()) - {*names}:
            raise InputError(f"the base decides {min(unknown)}; give the value that it had instead")
        rows = self._select_rows(column)
        in_the_base = input_values(self._scenario)
        start = {name: in_the_base[name] for name in names}
        if not rows["is_exact"].any():
            reason = f"no period has stock and an exact figure for {column}"
            self.estimates += [Estimate(name, value) for name, value in start.items()]
            self.notes += [undetermined(name, value, reason) for name, value in start.items()]
            return
        law = LawFit(column, self._formula(column), rows, start)
        self.estimates += law.estimates
        self.evidence.append(law.evidence)
        self.notes += law.notes
        if column == "sold" and (weekdays := unseen_weekdays(rows.index, rows["is_exact"])):
            self.notes.append(
                f"No {' or '.join(weekdays)} shows its demand, so it counts as an average day. If "
                f"nothing can be sold then, the rates are those while open."
            )

    def _select_rows(self, column: str) -> pd.DataFrame:
        """Mark the rows that reveal a law, and give an account of the others."""
        rows, needed = self._records, [column, "stock"]
        if "t" in parse(self._text(column)).names:
            if rows["age"].isna().all():
                raise InputError(f"the law of {_LAWS[column]} uses t; add the column age")
            needed.append("age")
        reasons = {f"with {name} blank": rows[name].isna() for name in needed}
        # Without stock there is nothing to see, and the law need have no value.
        reasons["without stock"] = rows["stock"] == 0
        is_bound = np.zeros(len(rows), bool)
        if column == "sold":
            # A promotion raises both stock and sales, which would pass for the stock's effect.
            reasons["with a promotion"] = rows["promotion"]
            is_bound = rows["sold_out"].to_numpy()

        is_usable, left_out = np.ones(len(rows), bool), []
        for reason, applies in reasons.items():
            if count := int((is_usable & applies.to_numpy()).sum()):
                left_out.append(f"{count:,} {reason}")
                is_usable &= ~applies.to_numpy()
        if rows[column].notna().any():
            sentence = f"The fit of {_LAWS[column]} uses {counted(int(is_usable.sum()), 'row')}"
            if bounds := int((is_usable & is_bound).sum()):
                sentence += f" ({bounds:,} sold out, as lower bounds)"
            self.account.append(f"{sentence}, and leaves out {' and '.join(left_out) or 'none'}.")
        marked = rows.assign(is_usable=is_usable, is_exact=is_usable & ~is_bound)
        return marked.dropna(subset=column)


def _as_rates(rows: pd.DataFrame, time_units: Mapping[str, str], unit: str) -> pd.DataFrame:
    """Convert amounts in a period to rates per unit of the base's time, and `age` to that unit."""
    days = days_in(unit, "units.time")
    rates = rows.assign(length=rows["days"] / days)
    for column in _LAWS:
        if column in time_units:
            rates[column] *= days / days_in(time_units[column], f"column {column}")
        else:
            rates[column] /= rates["length"]
    rates["age"] *= days_in(time_units.get("age", unit), "column age") / days
    return rates
