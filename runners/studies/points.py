"""A batch that gives some keys of one scenario new values, point by point."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from formulations.errors import Fault, InputError, InputWarning
from formulations.scenarios.overrides import key_path
from formulations.scenarios.schema import as_number
from runners.batch.entries import (
    Batch,
    Fingerprint,
    options_in_common,
    refuse_faults_in_common,
    solver_in_common,
)
from runners.batch.table_rows import RowReader, start_layout
from runners.inputs.cells import NumberStyle
from runners.inputs.columns import Column, Line
from runners.inputs.files import Source
from runners.inputs.scenarios import games_in


def varied_columns(base: Source, keys: Iterable[str]) -> list[Column]:
    columns = [Column(key, key_path(key, base.document)) for key in keys]
    if len({column.path for column in columns}) < len(columns):
        raise InputError(f"one key is varied twice among {', '.join(keys)}; give each once")
    for column in columns:
        if column.path and base.is_set_by_an_option(column.path):
            note = f"{column.key} is varied, so the value that an option gives it has no effect"
            warnings.warn(note, InputWarning, stacklevel=2)
    return columns


def batch_of_points(
    base: Source,
    columns: list[Column],
    points: Callable[[], Iterator[Line]],
    count: int,
    fingerprint: Fingerprint,
) -> Batch:
    paths = [column.path for column in columns if column.path]
    refuse_faults_in_common(base, paths)
    return Batch(
        RowReader(base.document, columns, NumberStyle(chosen="."), base.document.get("name")),
        points,
        count,
        start_layout(base.document, columns),
        solver_in_common(base.document, paths),
        str(fingerprint),
        base.files(),
        options=options_in_common(paths),
        models=base.models,
    )


def refuse_several_games(base: Source, study: str) -> None:
    if len(games_in(base.document)) > 1:
        raise InputError(
            Fault(f"{study} takes one game; choose one, as in --set game=nash", "game")
        )


def read_ranges(vary: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """Each is a pair of numbers, or the text from:to."""
    if not vary:
        raise InputError("nothing to vary; give a key and its range, as in theta=0.02:0.06")
    ranges = {}
    for key, given in vary.items():
        parts = given.split(":") if isinstance(given, str) else given
        ends = [as_number(part) for part in parts] if isinstance(parts, Iterable) else []
        finite = [end for end in ends if end is not None and math.isfinite(end)]
        if len(ends) != 2 or len(finite) != 2 or finite[0] >= finite[1]:
            problem = (
                f"{given!r} is not a range; give its lower and then its upper end, as in 0.02:0.06"
            )
            raise InputError(Fault(problem, key))
        ranges[key] = finite[0], finite[1]
    return ranges
