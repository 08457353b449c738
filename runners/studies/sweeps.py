"""A batch over a grid of values, which is walked and never stored."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import nest, section_of
from formulations.scenarios.schema import as_number, plain
from runners.batch.entries import (
    Batch,
    Fingerprint,
)
from runners.inputs.columns import Line
from runners.inputs.files import Source
from runners.results.records import CASE
from runners.studies.points import batch_of_points, varied_columns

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
    cases = CASE if section_of(base.document, "parties") else CASE[:2]
    rivals = {key: _names(key, vary[key]) for key in cases if key in vary}
    base, vary = base.overridden(rivals), {k: v for k, v in vary.items() if k not in rivals}
    if rivals and base.models:
        raise InputError("a model has one policy and one dynamics; give a list with one for each")
    columns = varied_columns(base, vary)
    axes = [_axis(key, values) for key, values in vary.items()]
    count = math.prod(map(len, axes))
    if count > MAX_POINTS:
        raise InputError(
            f"the grid has {count:,} points, past the limit of {MAX_POINTS:,}; thin it"
        )

    def points() -> Iterator[Line]:
        for number in range(count):
            cells: list[Any] = []
            for axis in reversed(axes):
                number, at = divmod(number, len(axis))
                cells.insert(0, axis[at])
            yield 0, cells

    batch = batch_of_points(base, columns, points, count, Fingerprint(base.document, columns, axes))
    for (_, path), axis in zip(columns, axes, strict=True):
        for value in axis if path and path[0] in ("constraints", "solver") else ():
            batch.layout.include(nest({path or (): value}), whole=False)
    return batch


def _names(key: str, values: Any) -> list[Any]:
    if isinstance(axis := _axis(key, values), Steps | range):
        raise InputError(Fault("this takes a list of names, and not a range of numbers", key))
    return list(axis)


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
