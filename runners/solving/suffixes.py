"""Leaves an optimum in a user's model: in its variables, and in any Suffix for multipliers."""

from collections.abc import Callable
from typing import Any

from pyomo.core import Block, Suffix

from formulations.notes import Note
from runners.nlp.reading import Leaves
from runners.nlp.statement import Statement

# Which of a variable's bounds each one sums: whether it is the upper one.
_OF_BOUNDS = {"rc": (False, True), "ipopt_zL_out": (False,), "ipopt_zU_out": (True,)}


def leave_in_model(
    model: Block,
    statement: Statement,
    leaves: Leaves,
    values: list[float],
    duals: Callable[[], Any],
) -> list[Note]:
    """Each Suffix is filled for its own block. Returns a warning for each that stays empty.

    `duals` gives a multiplier for each row, or None if the plan is on a kink.
    """
    for variable, value in zip(leaves.variables, values, strict=True):
        variable.set_value(value, skip_validation=True)
    suffixes = model.component_objects(Suffix, active=True)
    warnings, known = [], ("dual", *_OF_BOUNDS)
    for suffix in [each for each in suffixes if each.import_enabled()]:
        if suffix.local_name not in known:
            text = f"The Suffix {suffix.name} is not filled; only {', '.join(known)} are."
            warnings.append(Note("empty_suffix", text))
            continue
        suffix.clear()
        if (by_row := duals()) is None:
            text = f"The Suffix {suffix.name} stays empty, as the plan is on a kink."
            warnings.append(Note("empty_suffix", text))
            continue
        for component, rows in _rows_for(suffix.local_name, statement, leaves):
            if _is_within(component, suffix.parent_block()):
                suffix[component] = float(sum(by_row[row] for row in rows)) + 0.0
    return warnings


def _rows_for(name: str, statement: Statement, leaves: Leaves) -> list[tuple[Any, Any]]:
    """A component with two ends has two rows, of which one at most has a multiplier."""
    if name == "dual":
        return leaves.constraints
    rows: list[list[int]] = [[] for _ in leaves.variables]
    for number, row in enumerate(statement.rows):
        if row.is_bound and row.variable is not None and row.is_upper in _OF_BOUNDS[name]:
            rows[row.variable].append(number)
    return list(zip(leaves.variables, rows, strict=True))


def _is_within(component: Any, block: Any) -> bool:
    while component is not None and component is not block:
        component = component.parent_block()
    return component is block
