"""Finds the equalities that define a variable, so that a scan need only cover what is free."""

from collections.abc import Collection, Mapping
from graphlib import TopologicalSorter
from typing import NamedTuple

import casadi

from runners.nlp.functions import SX, column


class Definition(NamedTuple):
    """The equality reads `coefficient*variable + rest == 0`, and `rest` depends on `uses`."""

    equality: int
    coefficient: float
    uses: set[int]


def find_definitions(equalities: SX, variables: SX, kept: Collection[int]) -> dict[int, Definition]:
    """By variable, each after those that it uses. Earlier equalities and variables go first."""
    jacobian = casadi.jacobian(equalities, variables)
    slopes: list[dict[int, SX]] = [{} for _ in range(equalities.numel())]
    for row, at, slope in zip(*jacobian.sparsity().get_triplet(), jacobian.nonzeros(), strict=True):
        slopes[row][at] = slope
    definitions: dict[int, Definition] = {}
    for number, present in enumerate(slopes):
        for at, slope in present.items():
            uses = present.keys() - {at}
            is_linear = slope.is_constant() and not slope.is_zero()
            is_taken = at in kept or at in definitions
            if is_linear and not is_taken and not _depends(uses, at, definitions):
                definitions[at] = Definition(number, float(slope), uses)
                break
    order = TopologicalSorter({at: found.uses for at, found in definitions.items()}).static_order()
    return {at: definitions[at] for at in order if at in definitions}


def solve_for(
    equalities: SX, variables: SX, definitions: Mapping[int, Definition], free: Mapping[int, SX]
) -> SX:
    """Every variable in terms of the free ones."""
    symbols, values = variables.nonzeros(), dict(free)
    for at, (equality, coefficient, uses) in definitions.items():
        old = column([symbols[used] for used in (at, *uses)])
        new = column([0, *(values[used] for used in uses)])
        values[at] = -casadi.substitute(equalities[equality], old, new) / coefficient
    return column([values[at] for at in range(len(symbols))])


def _depends(users: set[int], variable: int, definitions: Mapping[int, Definition]) -> bool:
    seen: set[int] = set()
    while users := users - seen:
        seen |= users
        users = {used for at in users if at in definitions for used in definitions[at].uses}
    return variable in seen
