"""Result rows as JSON text, and flattened into the dotted columns of CSV and XLSX."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from formulations.errors import InputError, suggest
from runners.results.fields import (
    CHECK_FIELDS,
    LATE_FIELDS,
    LIMIT_FIELDS,
    OPTIONAL_FIELDS,
    PLAIN_FIELDS,
    QUANTITY_FIELDS,
)

Row = dict[str, Any]

INTEGRATION = "check.integration"
OWN_PLAN = "TP_own_plan"
CASE = ("policy", "dynamics", "game")  # in which the rows of one scenario differ
_OF_AN_OWN_PLAN = re.compile(r"(parties\.\w+\.)?decisions\..+|parties\.\w+\.T|quantities\.cycles")
_TABLES = ("revenues", "costs", "decisions", "constraints")
_WORDS = (
    "name",
    "policy",
    "dynamics",
    "game",
    "status",
    "message",
    "solver",
    "warnings",
    "branches",
    "check.second_order",
)
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?%?")


def flatten(row: Mapping[str, Any], prefix: str = "") -> Row:
    flat: Row = {}
    for key, value in row.items():
        if type(value) is dict:
            flat |= flatten(value, f"{prefix}{key}.")
        elif type(value) is list and value and type(value[0]) is dict:  # the cycles of a horizon
            each = [flatten(part) for part in value]
            lists = {name: [own.get(name) for own in each] for name in each[0]}
            filled = {n: None if {*own} == {None} else own for n, own in lists.items()}
            flat |= flatten(filled, f"{prefix}{key}.")
        else:
            flat[prefix + key] = " | ".join(map(str, value)) if type(value) is list else value
    return flat


def with_carried(row: Row, carried: Row) -> Row:
    """A result's row and a batch's own entries, in the order of `result_columns`."""
    late = {name: row.pop(name) for name in (*LATE_FIELDS, *OPTIONAL_FIELDS) if name in row}
    return row | carried | {name: value for name, value in late.items() if name not in carried}


def result_columns(
    names: Mapping[str, Iterable[str]], carried: Sequence[str] = (), has_plants: bool = True
) -> list[str]:
    """`names` has the entries of revenues, costs, decisions and constraints; and under `variants`,
    the columns that only some scenarios have."""
    nested = [
        f"{part}.{name}" for part in ("revenues", "costs", "decisions") for name in names[part]
    ]
    limits = [
        f"constraints.{name}.{field}" for name in names["constraints"] for field in LIMIT_FIELDS
    ]
    checks = [f"check.{field}" for field in CHECK_FIELDS]
    # A column of the user's own keeps its name, even if a later field has taken that too.
    built_in = [f"quantities.{name}" for name in QUANTITY_FIELDS if has_plants]
    late = dict.fromkeys(["objective", *built_in, "branches", *names["variants"]])
    kept = [name for name in late if name.partition(".")[0] not in carried]
    return [*PLAIN_FIELDS, *nested, *limits, *checks, *carried, *kept]


def columns_of(rows: Sequence[Row]) -> list[str]:
    """For rows that are all at hand: those of a study first, then those of a result."""
    own = [
        key
        for key in rows[0]
        if key not in (*PLAIN_FIELDS, *_TABLES, "check", *OPTIONAL_FIELDS, *LATE_FIELDS)
    ]
    return own + result_columns(names_in(rows), has_plants=not are_custom(rows))


def are_custom(rows: Sequence[Mapping[Any, Any]]) -> bool:
    """Tells whether these results have a plan in names of their own, and not the paper's five.

    So do those of parties and horizons, and of a custom model, which has a ledger and no policy.
    """
    if any(isinstance(row.get("game"), str) or row.get("cycles") for row in rows):
        return True
    has_a_policy = any(isinstance(row["policy"], str) for row in rows)
    return not has_a_policy and any(isinstance(row["TR"], float) for row in rows)


def own_plan_columns(columns: Iterable[str]) -> list[str]:
    """Returns the columns of the decisions, of each party's cycle, and of a horizon's count."""
    return [name for name in columns if _OF_AN_OWN_PLAN.fullmatch(name)]


def short_name(column: str) -> str:
    """Returns `price` for `decisions.price`, and `shop.price` for a party's decision."""
    return re.sub(r"^parties\.|\b(decisions|quantities)\.", "", column)


def case_name(row: Mapping[Any, Any]) -> str:
    """Returns a row's policy, dynamics and game, as far as it has them, as in `sell/exact`."""
    return "/".join(row[key] for key in CASE if isinstance(row.get(key), str))


def names_in(rows: Sequence[Row]) -> dict[str, dict[str, None]]:
    """As `result_columns` takes them."""
    names = {part: {name: None for row in rows for name in row[part]} for part in _TABLES}
    quantities = dict.fromkeys(name for row in rows for name in row["quantities"])
    further = [f"quantities.{name}" for name in quantities]
    if any((row["check"] or {}).get("integration") is not None for row in rows):
        further.append(INTEGRATION)
    for row in rows:
        further += flatten({key: row[key] for key in OPTIONAL_FIELDS if key in row})
    return names | {"variants": dict.fromkeys(further)}


def column_named(name: str, columns: Sequence[str]) -> str:
    """A figure of the results by its column, or by the last part of that, as in `spoiled`."""
    sections = ("", "quantities.", "decisions.", "costs.", "revenues.")
    figures = [each for each in columns if each not in _WORDS and not each.startswith("input.")]
    if found := [section + name for section in sections if section + name in figures]:
        return found[0]
    if found := [
        each for each in figures if each.startswith("parties.") and short_name(each) == name
    ]:
        return found[0]
    remedy = suggest(name, [each.rpartition(".")[2] for each in figures], "try TP, T, y or spoiled")
    raise InputError(f"'{name}' is not a figure of the results; {remedy}")


def json_text(value: Any) -> str:
    """Strict JSON, which has no NaN."""
    try:
        return json.dumps(value, allow_nan=False, default=str)
    except ValueError:
        return json.dumps(_finite(value), default=str)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_finite(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class CsvLines:
    columns: list[str]

    def header(self) -> str:
        return _csv([self.columns])

    def __call__(self, rows: Iterable[Row]) -> str:
        return _csv([*map(flat.get, self.columns)] for flat in map(flatten, rows))


def _csv(lines: Iterable[list[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_inert(c) if type(c) is str else c for c in cells] for cells in lines)
    return text.getvalue()


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if text.startswith(_STARTS_A_FORMULA) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return text.replace("\r\n", "\n").replace("\r", "\n")  # csv would leave a lone CR unquoted
