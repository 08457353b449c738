"""What the unit in a header does to the numbers below it.

A unit of time is converted to the scenario's. If a key's value is a time to the power p, and one
of the header's units is r of the scenario's, the factor is r^p. Any other unit is not used, and a
note says so unless it is the scenario's own.
"""

import re
import unicodedata
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from formulations.cycle.parameters import PARAMETERS, is_infinite
from formulations.errors import InputError, InputWarning
from formulations.scenarios.overrides import KeyPath, is_none, section_of
from formulations.scenarios.schema import Units
from formulations.variants import VARIANTS
from runners.inputs.tables import Table
from runners.inputs.time_units import length_in_days

_TIMES = ("changeover", "t1", "t2", "T", "shift", "solver.time_limit")
_PER_TIME = [f"{table}.{name}" for table, variant in VARIANTS.items() for name in variant.per_time]
_WITHOUT_A_UNIT = ("a", "b", "shape", "weights")  # among the keys of a distribution
_PLAIN_WORDS = (
    *("1", "%", "percent", "pct", "share", "fraction", "ratio"),
    *("unit", "u", "pc", "piece", "item", "each", "ea", "money"),
    *("run", "lot", "batch", "order", "setup", "cycle", "period"),
)
_CURRENCY_SIGNS = {"$": "usd", "€": "eur", "£": "gbp", "¥": "jpy", "₹": "inr"}
_REWRITES = {
    r"per cent": "%",
    r"\bp\. ?a\b\.?": "/year",
    r"\b(annual|annually|yearly)\b": "/year",
    r"\bdaily\b": "/day",
    r"\b(hour|week|month|quarter)ly\b": r"/\1",
    r"\bper\b|(?<=\w) an? (?=\w)": "/",
    r"\bin\b": " ",
    r"set-up": "setup",
}
# A word with its power, a number, or a sign.
_TOKEN = re.compile(r"([^\W\d]+)(?:\^?(-?\d)\b)?|(\d[\d.,]*|[^\w\s*·×.,()\[\]-])")


class Conversion(NamedTuple):
    """What a unit does to the numbers of one key."""

    factor: float = 1.0
    note: str = ""  # for the user, if the unit was converted or was not used

    def apply(self, value: Any) -> Any:
        if self.factor == 1 or is_none(value) or is_infinite(value) or isinstance(value, bool):
            return value
        if isinstance(value, str):
            raise InputError(
                f"'{value}' is not a number, so its unit of time cannot be converted; give a "
                "number, or write all values in the scenario's unit and remove the unit"
            )
        return float(f"{value * self.factor:.15g}")  # 30 min are 0.5 h, not 0.49999999999999994


def units_in(document: Mapping[str, Any]) -> Units:
    given = section_of(document, "units")
    return Units(**{key: str(given[key]) for key in Units.model_fields if key in given})


def is_a_unit(text: str) -> bool:
    """Tells a unit such as kg/min, per day or hours from a remark that may stand in its place."""
    factors = _factors(text)
    if len(factors) > 4:
        return False
    if len(factors) == 1:
        return bool(length_in_days(factors[0][0]))
    return "/" in text or any(length_in_days(word) and power < 0 for word, power in factors[-1:])


def announce_units(table: Table, written: dict[int, str], units: Units) -> dict[int, Conversion]:
    """Returns the conversion for each column's unit, with a note on each that calls for one."""
    conversions = {}
    for at, unit in written.items():
        header, path = table.columns[at]
        conversions[at] = conversion_of(path, unit, units)
        if note := conversions[at].note:
            warnings.warn(f"{table.source}: column '{header}': {note}", InputWarning, stacklevel=2)
    return conversions


@lru_cache(maxsize=1024)
def conversion_of(path: KeyPath, unit: str, units: Units) -> Conversion:
    """Returns what `unit` does to the key at `path`, in a scenario that has these `units`."""
    own_time = "s" if path == ("solver", "time_limit") else units.time
    own_days = length_in_days(own_time)
    factors = _factors(unit)
    times = [(word, power) for word, power in factors if _is_a_time(word, own_time)]
    others = [word for word, _ in factors if not _is_a_time(word, own_time)]
    unknown = [word for word in others if not _is_plain(word, units)]

    def unused(reason: str) -> Conversion:
        return Conversion(note=f"the unit '{unit}' was not used, as {reason}")

    needed = _power_of_time(path)
    if times and needed not in (None, sum(power for _, power in times)):
        kind = {1: "is a time", -1: "counts per unit of time"}.get(needed or 0, "has no time in it")
        return unused(f"this key {kind}")
    foreign = [(word, power) for word, power in times if not _is_the_same(word, own_time)]
    if foreign and needed is None:
        return unused("it is not known how this key depends on time")
    if foreign and not own_days:
        return unused("the scenario names no unit of time to convert it to; set units.time")
    if any(word[0].isdigit() for word in unknown):  # as in "per 8 h"
        return unused("it has a number in it")
    if not foreign:
        return unused("only units of time are converted") if unknown else Conversion()

    factor = 1.0
    for word, power in foreign:
        factor *= ((length_in_days(word) or 1.0) / (own_days or 1.0)) ** power
    note = f"'{unit}' was converted to the unit of time {own_time}, by the factor {factor:.6g}"
    if unknown:
        note += f"; the rest of the unit ({', '.join(unknown)}) was not used"
    return Conversion(factor, note)


def _power_of_time(path: KeyPath) -> int | None:
    """Returns 1 for a time and -1 for a rate, and None for a number of the user's own."""
    if path[0] == "products":
        path = path[2:]
    if path[0] == "random" and path[-1] in _WITHOUT_A_UNIT:
        return 0
    is_named = path[0] in ("parameters", "constants", "decisions", "bounds", "random") and path[1:]
    name = path[1] if is_named else ".".join(path)
    if name in PARAMETERS and path[0] != "constants":  # a custom model has its own theta
        unit = PARAMETERS[name].unit
        return unit.count("*{time}") - unit.count("/{time}")
    if name in _TIMES:
        return 1
    if name in _PER_TIME:
        return -1
    return None if path[0] in ("constants", "decisions", "random") and name != "every" else 0


def _factors(unit: str) -> list[tuple[str, int]]:
    """Splits a unit into words and their powers. All that follows a slash divides."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("−", "-")
    for pattern, replacement in _REWRITES.items():
        text = re.sub(pattern, replacement, text)
    factors, sign = [], 1
    for word, power, other in _TOKEN.findall(text):
        if other == "/":
            sign = -1
        else:
            factors.append((word or other, sign * int(power or 1)))
    return factors


def _is_a_time(word: str, own_time: str) -> bool:
    """The scenario's own unit counts too, even if it is one of unknown length such as shift."""
    return bool(length_in_days(word)) or _is_the_same(word, own_time)


def _is_the_same(word: str, own_time: str) -> bool:
    if word.removesuffix("s") in ("time", own_time.lower().removesuffix("s")):
        return True
    days = length_in_days(word)
    return days is not None and days == length_in_days(own_time)


def _is_plain(word: str, units: Units) -> bool:
    """Returns whether a word is the scenario's currency, or only says that things are counted."""
    currency = units.currency.lower()
    if _CURRENCY_SIGNS.get(word, word) == _CURRENCY_SIGNS.get(currency, currency):
        return True
    return word.removesuffix("s") in _PLAIN_WORDS
