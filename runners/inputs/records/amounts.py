"""The amounts in records: what a cell holds, and the units that bring columns to one scale."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from formulations.errors import InputError
from runners.inputs.annotations import is_percent, number_in
from runners.inputs.cells import NumberStyle, tidy

_UNRECORDED = ("n/a", "na", "n.a.", "nan", "null", "none", "?", "#n/a")
_DASH = re.compile(r"[$€£]?\s*[-‐‑‒–—−]{1,3}\s*[$€£]?")  # how accounting formats show 0
_WITH_A_UNIT = re.compile(r"(?P<before>[$€£¥₹])? ?(?P<number>[\d.,' ]*\d)\s?(?P<after>\D+3?)?")
_RATE = re.compile(r"(.*?)\s*(?:/|\bper\b)\s*(.+)")
_THOUSANDS = re.compile(r"(?:x ?)?(?:'?000s?|1[,. ]?000s?|thousands?)\b ?(?:of )?")
_MONEY = re.compile(r".*[$€£¥₹].*|usd|eur|gbp|chf|inr|cny|jpy|aud|cad")
# Each unit has a dimension, and a size in the first unit of that dimension.
_SIZES = {
    "mass": {
        **dict.fromkeys(("kg", "kilo", "kilogram"), 1.0),
        **dict.fromkeys(("g", "gram"), 1e-3),
        **dict.fromkeys(("t", "tonne", "mt"), 1e3),
        **dict.fromkeys(("lb", "pound"), 0.45359237),
        "oz": 0.45359237 / 16,
    },
    "volume": {
        **dict.fromkeys(("l", "ltr", "litre", "liter"), 1.0),
        **dict.fromkeys(("m3", "m³"), 1e3),
        "hl": 100.0,
        "ml": 1e-3,
    },
    "count": {
        **dict.fromkeys(("unit", "pc", "piece", "item", "each", "ea"), 1.0),
        **dict.fromkeys(("dozen", "doz"), 12.0),
    },
}


class Unit(NamedTuple):
    """The unit of a column. One that is not known, such as a crate, is its own dimension."""

    text: str  # without any unit of time
    dimension: str
    size: float
    per: str  # the unit of time of a rate, as in kg/day


def is_known_unit(word: str) -> bool:
    """Tell whether a word of a header, such as the end of stock_kg, is a unit."""
    return parse_unit(word).dimension in (*_SIZES, "money")


def parse_unit(text: str) -> Unit:
    """Read a unit such as "kg", "1000 l" or "t/week"."""
    text, per = text.strip("()[] -").removeprefix("in "), ""
    if rate := _RATE.fullmatch(text):
        text, per = rate[1], rate[2]
    word, thousands = _THOUSANDS.subn("", text.lower().rstrip("."))
    word, factor = word.removesuffix("s"), 1000.0**thousands
    for dimension, sizes in _SIZES.items():
        if word in sizes:
            return Unit(text, dimension, factor * sizes[word], per)
    return Unit(text, "money" if _MONEY.fullmatch(word) else word, factor, per)


def conversion_factors(units: Mapping[str, Unit]) -> dict[str, float]:
    """Return the factor that brings each column to the unit of `sold`, or refuse the units.

    A column without a unit is taken to share the unit of `sold`.
    """
    for name, unit in units.items():
        if is_percent(unit.text):
            raise InputError(f"{name} is in per cent; give it in units")
    stated = {name: unit for name, unit in units.items() if unit.text}
    if not stated:
        return {}
    first = "sold" if "sold" in stated else next(iter(stated))
    target = stated[first]
    for name, unit in units.items():
        if name in stated:
            differs = bool(unit.dimension and target.dimension) and (
                unit.dimension != target.dimension
            )
        else:
            differs = target.dimension == "money" or len({u.size for u in stated.values()}) > 1
        if differs:
            other = f"is in {unit.text}" if unit.text else "has no unit"
            raise InputError(
                f"{first} is in {target.text}, but {name} {other}; give all amounts in one unit"
            )
    return {name: unit.size / target.size for name, unit in stated.items()}


def split_off_unit(cell: Any) -> tuple[Any, str]:
    """Return a cell such as "12 kg" or "$12" without its unit, and that unit or else ""."""
    found = _WITH_A_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    unit = found and (found["before"] or found["after"])
    if found and unit and is_known_unit(unit):
        return found["number"], unit
    return cell, ""


def may_group_by_points(cells: Iterable[Any]) -> bool:
    """Tell whether a column such as 866, 3.544, 4.692 may have points between its thousands."""
    texts = [str(cell) for cell in cells]
    has_whole_numbers = any(re.fullmatch(r"[1-9]\d\d", text) for text in texts)
    return has_whole_numbers and any(re.fullmatch(r"\d{1,2}\.\d{3}", text) for text in texts)


def is_dash(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_DASH.fullmatch(tidy(cell) or ""))


def read_amount(cell: Any, style: NumberStyle) -> float:
    """Return the number in a cell. A dash is 0, and what was not recorded is NaN."""
    if tidy(cell) is None or str(tidy(cell)).lower() in _UNRECORDED:
        return math.nan
    if is_dash(cell):
        return 0.0
    number = number_in(cell, style, in_percent=False)
    if isinstance(number, str | bool) or not 0 <= number < math.inf or "%" in str(cell):
        raise InputError(f"'{cell}' is no amount; give a number, 0 or more")
    return float(number)
