"""The values of the random inputs at which a model takes its expectations and holds its limits."""

import math
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from formulations.chance.distributions import Distribution
from formulations.scenarios.names import inputs_behind
from formulations.scenarios.randomness import distributions_of, shift_of
from formulations.scenarios.schema import Shape

MOST_FINENESS = 4
# Points for each fineness. That of 0 is for the model of a single draw.
_FOR_AN_INPUT = (1, 5, 8, 13, 21)
_FOR_EACH_OF_THREE = (1, 4, 6, 8, 11)
_ACROSS_KINKS, _FEW_KINKS = (1, 13, 26, 44, 60), 100
FOR_THE_SHIFT = (1, 8, 13, 21, 34)


class Draw(NamedTuple):
    values: dict[str, float]
    weight: float
    # For some inputs: the lowest and the highest of the values that this draw stands for.
    cells: tuple[tuple[str, tuple[float, float]], ...] = ()

    def cell_ends(self) -> list[list["Draw"]]:
        """For each of those: this draw, with the input at either end."""
        return [[Draw(self.values | {name: end}, 0.0) for end in ends] for name, ends in self.cells]


def quadrature(scenario: Shape, fineness: int) -> list[Draw]:
    """Gauss's rule for each input, crossed with the others'. A few records stay as they are."""
    inputs, shift, rules = distributions_of(scenario), shift_of(scenario), []
    # Each record of the shift puts a kink into the inputs that move the planned t1.
    kinks = len(shift.records.values) if shift and shift.records else 0
    kinked = inputs.keys() & inputs_behind(scenario, ("q", "k1") if kinks else ())
    counts = _FOR_EACH_OF_THREE if len(inputs) == 3 else _FOR_AN_INPUT
    for name, each in inputs.items():
        is_alone = kinked == {name} and kinks * counts[-1] ** (len(inputs) - 1) <= _FEW_KINKS
        count = (_ACROSS_KINKS if is_alone else counts)[fineness]
        is_short = fineness and each.records and len(each.records.values) <= count + 2
        values, weights = each.dense if is_short else each.dense.gauss(count)
        cells: list[Any] = [None] * len(values)
        if name in kinked and not is_short:
            cells = list(pairwise(each.quantiles(np.append(0, weights.cumsum())).tolist()))
        rules.append(zip(values.tolist(), weights.tolist(), cells, strict=True))
    return [
        Draw(
            dict(zip(inputs, (value for value, _, _ in own), strict=True)),
            math.prod(weight for _, weight, _ in own),
            tuple((name, cell) for name, (*_, cell) in zip(inputs, own, strict=True) if cell),
        )
        for own in product(*rules)
    ]


def corners(inputs: dict[str, Distribution]) -> list[Draw]:
    """They have no weight, but limits must hold in them."""
    ends = product(*(dict.fromkeys(each.ends) for each in inputs.values()))
    return [Draw(dict(zip(inputs, own, strict=True)), 0.0) for own in ends]
