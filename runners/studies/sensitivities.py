"""Each input moved on its own, and the plan optimised again: the study of the paper's Table 4."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from formulations import Scenario
from formulations.cycle.parameters import PARAMETERS
from formulations.errors import InputError, suggest
from formulations.expressions.arithmetic import amount
from formulations.expressions.formulas import plain_name
from formulations.scenarios.idle import heirs_of, is_used_by_the_line, kind_of_parts
from formulations.scenarios.names import idle_parameters, input_values
from formulations.scenarios.overrides import Document, key_path, override, section_of
from formulations.scenarios.schema import Random, as_number
from formulations.variants import variants_in
from runners.batch.engine import run_for_rows
from runners.batch.entries import Batch, Entry
from runners.batch.layout import Layout
from runners.batch.pools import Where
from runners.inputs.files import Source
from runners.inputs.scenarios import first_scenario, parts_of, usable_cases, warn_of_idle
from runners.inputs.units import units_in
from runners.results.records import Row, case_name, columns_of, flatten

CHANGES = (-20.0, -10.0, 10.0, 20.0)
STUDY_COLUMNS = (
    "parameter",
    "change_percent",
    "value",
    "TP_base",
    "TP_change",
    "TP_change_percent",
    "rank",
)


@dataclass
class _ChangeReader:
    base: Document

    def read(self, number: int, item: dict[str, Any]) -> Entry:
        return Entry(override(self.base, item))


def study_sensitivity(
    base: Source, changes: Iterable[Any] | None, names: Sequence[str] | None, where: Where
) -> tuple[list[Row], list[Row]]:
    """Rows by game, dynamics and policy, then by input and change; and the unchanged ones.

    Decisions stay the solver's.
    """
    inputs = _inputs(base)
    in_full = {re.sub(r"^(parties|fuzzy\.numbers)\.", "", key): key for key in inputs}
    names = names and [name if name in inputs else in_full.get(name, name) for name in names]
    for name in names or ():
        if name not in inputs:
            raise InputError(f"'{name}' is not a parameter or constant; {suggest(name, inputs)}")
    if names and not base.models:
        paths = [key_path(name, base.document) for name in names if name != "shift"]
        warn_of_idle(base.document, paths, varied=())
    percents = _percents(CHANGES if changes is None else changes)
    moves = [
        (n, percent, _moved(inputs[n], percent))
        for n in names or _usual(inputs, base.document)
        for percent in percents
    ]
    items = [{}, *({f"random.{n}" if isinstance(v, dict) else n: v} for n, _, v in moves)]
    layout, solver = Layout(), section_of(base.document, "solver")
    layout.include(base.document)
    reader = _ChangeReader(base.document)
    batch = Batch(
        reader, lambda: iter(items), len(items), layout, solver, "", [], models=base.models
    )

    groups: dict[str, list[Row]] = defaultdict(list)
    for row in run_for_rows(batch, where):
        del row["input"], row["row"]
        groups[case_name(row)].append(row)
    changed = [row for first, *rows in groups.values() for row in _compare(first, rows, moves)]
    return changed, [rows[0] for rows in groups.values()]


def sensitivity_frame(base: Source, rows: list[Row], unchanged: list[Row]) -> Any:
    """As a DataFrame, which also has what its plots need."""
    from runners.batch.frames import as_frame

    frame = as_frame(rows, columns_of(rows), units_in(base.document))
    frame.attrs["unchanged"] = {case_name(row): flatten(row) for row in unchanged}
    return frame


def _inputs(base: Source) -> dict[str, Any]:
    if base.models:
        return base.models.inputs()
    scenario = first_scenario(usable_cases(base))
    each = {name: _inputs_of(part) for name, part in parts_of(scenario).items()}
    if "" in each:
        return each[""] | ({"horizon.length": scenario.horizon.length} if scenario.horizon else {})
    own = {
        f"{kind_of_parts(base.document)}.{name}.{key}": entry
        for name in each
        for key, entry in each[name].items()
        if key != "every" or scenario.parties
    }
    if scenario.products:
        return _inputs_of(scenario) | own
    is_used = {key for inputs in each.values() for key in inputs}
    return {key: entry for key, entry in scenario.inputs().items() if key in is_used} | own


def _inputs_of(scenario: Scenario) -> dict[str, Any]:
    if scenario.is_custom:
        return _inputs_of_custom(scenario)
    given: dict[str, Any] = scenario.inputs() | scenario.random
    names = (*PARAMETERS, *scenario.constants, "shift")
    inputs = {
        name: given[name] for name in names if name in given.keys() - idle_parameters(scenario)
    }
    tables = (each.table for each in variants_in(vars(scenario)) if each.has_numbers_to_vary)
    for table in tables:
        inputs |= {f"{table}.{key}": entry for key, entry in getattr(scenario, table).items()}
    return {
        name: 0.0 if _comes_to_zero(entry, scenario) else entry for name, entry in inputs.items()
    }


def _inputs_of_custom(scenario: Scenario) -> dict[str, Any]:
    """Returns the constants that follow from the data, the costs that are plain numbers, and the
    uncertain inputs."""
    given = scenario.core_cycle.given
    inputs = {name: own for name, own in scenario.constants.items() if plain_name(name) in given}
    for section in ("revenues", "costs"):
        entries = getattr(scenario, section).items()
        inputs |= {f"{section}.{name}": own for name, own in entries if isinstance(own, float)}
    fuzzy = scenario.fuzzy.numbers.items() if scenario.fuzzy else ()
    return inputs | scenario.random | {f"fuzzy.numbers.{name}": own for name, own in fuzzy}


def _comes_to_zero(entry: Any, scenario: Scenario) -> bool:
    """Recognises an expression such as `0.2*c_r` with `c_r = 0`, which no percentage changes."""
    if not isinstance(entry, str):
        return False
    try:
        return amount(entry, input_values(scenario)) == 0
    except (KeyError, ValueError):  # it uses a name that has a value only in a plan or a product
        return False


def _usual(inputs: dict[str, Any], document: Document) -> list[str]:
    """Returns the inputs to vary if the user names none.

    With products or parties, a common input is varied if one of them inherits it, and one's own
    input if it is not 0 and does not move with the common one.
    """
    if not section_of(document, kind := kind_of_parts(document)):
        return list(inputs)
    common = [key for key in inputs if not key.startswith(f"{kind}.")]
    heirs = {key: heirs_of(key_path(key, document), document) for key in common}
    inherited = {f"{kind}.{part}.{key}" for key in common for part in heirs[key]}
    unused = {key for key in common if not heirs[key] and not is_used_by_the_line(key, document)}
    at_zero = {key for key in inputs if key not in common and inputs[key] == 0}
    left_out = inherited | unused | at_zero
    return [key for key in inputs if key not in left_out]


def _percents(changes: Iterable[Any]) -> list[float]:
    percents = []
    for change in changes:
        percent = as_number(change.strip().removesuffix("%") if isinstance(change, str) else change)
        if percent is None or not math.isfinite(percent):
            raise InputError(
                f"--changes: '{change}' is not a percentage; write them as -20,-10,10,20"
            )
        percents.append(percent)
    if not percents:
        raise InputError("--changes: give at least one percentage")
    return percents


def _moved(entry: Any, percent: float) -> Any:
    """A random input keeps the shape of its distribution, and is scaled as a whole."""
    if isinstance(entry, Random):
        scaled = (
            key
            for key in entry.given()
            if key not in ("distribution", "a", "b", "shape", "weights")
        )
        return {key: _moved(getattr(entry, key), percent) for key in scaled}
    if isinstance(entry, list):
        return [_moved(each, percent) for each in entry]
    factor = 1 + Decimal(repr(percent)) / 100
    return f"({entry})*{factor}" if isinstance(entry, str) else float(Decimal(repr(entry)) * factor)


def _compare(unchanged: Row, rows: list[Row], moves: list[tuple[str, float, Any]]) -> list[Row]:
    base = unchanged["TP"]
    effects: dict[str, float] = {}
    compared: list[Row] = []
    for (name, percent, value), row in zip(moves, rows, strict=True):
        value = None if isinstance(value, dict | list) else value  # a whole distribution
        change = None if base is None or row["TP"] is None else row["TP"] - base
        share = 100 * change / abs(base) if change is not None and base else None
        if change is not None:
            effects[name] = max(effects.get(name, 0.0), float(f"{abs(change):.9g}"))
        compared.append(
            dict(zip(STUDY_COLUMNS, (name, percent, value, base, change, share, None), strict=True))
            | row
        )
    ranks = {name: rank for rank, name in enumerate(sorted(effects, key=lambda n: -effects[n]), 1)}
    return [row | {"rank": ranks.get(row["parameter"])} for row in compared]
