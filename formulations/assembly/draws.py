"""The values of the random inputs at which a model takes its expectations and holds its limits."""

import math
from itertools import product
from typing import NamedTuple

from formulations.cycle.distributions import Distribution
from formulations.scenarios.schema import Shape

# Points for each fineness. A fineness of 0 makes the model of a single cycle.
_FOR_AN_INPUT = (1, 5, 8, 13, 21)
_FOR_EACH_OF_THREE = (1, 4, 6, 8, 11)
FOR_THE_SHIFT = (1, 8, 13, 21, 34)


class Draw(NamedTuple):
    values: dict[str, float]
    weight: float


def distributions_of(scenario: Shape) -> dict[str, Distribution]:
    """Of the random parameters and constants, and so without the shift."""
    entries = scenario.random.items()
    return {name: Distribution(entry.given()) for name, entry in entries if name != "shift"}


def shift_of(scenario: Shape) -> Distribution | None:
    return Distribution(scenario.random["shift"].given()) if "shift" in scenario.random else None


def quadrature(inputs: dict[str, Distribution], fineness: int) -> list[Draw]:
    """Gauss's rule for each input, crossed with the others'. A few records stay as they are."""
    count = (_FOR_EACH_OF_THREE if len(inputs) == 3 else _FOR_AN_INPUT)[fineness]
    rules = []
    for each in inputs.values():
        is_short = fineness and each.records and len(each.records.values) <= count + 2
        values, weights = each.dense if is_short else each.dense.gauss(count)
        rules.append(zip(values.tolist(), weights.tolist(), strict=True))
    return [
        Draw(
            dict(zip(inputs, (value for value, _ in own), strict=True)),
            math.prod(w for _, w in own),
        )
        for own in product(*rules)
    ]


def corners(inputs: dict[str, Distribution]) -> list[Draw]:
    """They have no weight, but limits must hold in them."""
    ends = product(*(dict.fromkeys(each.ends) for each in inputs.values()))
    return [Draw(dict(zip(inputs, own, strict=True)), 0.0) for own in ends]
