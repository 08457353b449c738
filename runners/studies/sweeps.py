"""A batch over a grid of values, which is walked and never stored."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import key_path, nest
from formulations.scenarios.schema import as_number, plain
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

MAX_POINTS = 10_000_000


@dataclass(frozen=True)
class Steps:
    """Evenly spaced, in decimal arithmetic, so that 0.02:0.06:5 holds 0.03 and not 0.0300...02."""

    first: Decimal
    last: Decimal
    count: int

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[float]:
        return (self[at] for at in range(self.count))

    def __getitem__(self, at: int) -> float:
        return float(self.first + (self.last - self.first) * at / max(1, self.count - 1))


Axis = Steps | Sequence[Any]


def sweep_batch(base: Source, vary: Mapping[str, Any]) -> Batch:
    if not vary:
        raise InputError("nothing to sweep; give a key and its values, as in theta=0.02:0.06:21")
    # Policies are rivals within a scenario, so they must stay together for `best` to be right.
    rivals = {key: list(_axis(key, vary[key])) for key in ("policy", "dynamics") if key in vary}
    base, vary = base.overridden(rivals), {k: v for k, v in vary.items() if k not in rivals}
    columns = [Column(key, key_path(key, base.document)) for key in vary]
    paths = [column.path for column in columns if column.path]
    if len(set(paths)) < len(paths):
        raise InputError(f"one key is varied twice among {', '.join(vary)}; give each once")
    axes = [_axis(key, values) for key, values in vary.items()]
    count = math.prod(map(len, axes))
    if count > MAX_POINTS:
        raise InputError(
            f"the grid has {count:,} points, past the limit of {MAX_POINTS:,}; thin it"
        )
    refuse_faults_in_common(base, paths)
    layout = start_layout(base.document, columns)
    for path, axis in zip(paths, axes, strict=True):
        if path[0] in ("constraints", "solver"):
            for value in axis:
                layout.include(nest({path: value}), whole=False)

    def points() -> Iterator[Line]:
        for number in range(count):
            cells: list[Any] = []
            for axis in reversed(axes):
                number, at = divmod(number, len(axis))
                cells.insert(0, axis[at])
            yield 0, cells

    reader = RowReader(base.document, columns, NumberStyle(chosen="."), base.document.get("name"))
    solver = solver_in_common(base.document, paths)
    fingerprint = str(Fingerprint(base.document, columns, axes))
    return Batch(
        reader,
        points,
        count,
        layout,
        solver,
        fingerprint,
        base.files(),
        options=options_in_common(paths),
    )


def _axis(key: str, values: Any) -> Axis:
    if isinstance(values, str):
        if re.search(r"\d,0\d\d\b", values):
            raise InputError(Fault("commas part the values; write 50000, not 50,000", key))
        values = _steps(key, values) if ":" in values else _split(values)
    elif isinstance(values, Iterable) and not isinstance(values, range):
        values = ["none" if value is None else plain(value) for value in values]
    elif not isinstance(values, range):
        values = [values]
    if not len(values):
        raise InputError(Fault("no values; give a list, or from:to:count", key))
    return values


def _steps(key: str, text: str) -> Axis:
    numbers = [as_number(part) for part in text.split(":")]
    if numbers[0] is None and len(numbers) != 3:
        return _split(text)  # a list of solvers such as ipopt,pyomo:pounce
    finite = [number for number in numbers if number is not None and math.isfinite(number)]
    if len(finite) != 3 or len(numbers) != 3 or finite[2] < 1 or finite[2] % 1:
        problem = f"'{text}' is not a range; write from:to:count, as in 0.02:0.06:21"
        raise InputError(Fault(problem, key))
    return Steps(Decimal(repr(finite[0])), Decimal(repr(finite[1])), int(min(finite[2], 1e18)))


def _split(text: str) -> list[str]:
    """At the commas outside brackets, so that max(I1, I2) <= 300 stays whole."""
    values, depth = [""], 0
    for character in text:
        depth += {"(": 1, ")": -1}.get(character, 0)
        if character == "," and not depth:
            values.append("")
        else:
            values[-1] += character
    return [value.strip() for value in values if value.strip()]
