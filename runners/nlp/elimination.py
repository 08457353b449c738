"""Finds the equalities that define a variable, so that a scan need only cover what is free."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import casadi

from runners.nlp.functions import SX, entries, sparse_jacobian


class Definition(NamedTuple):
    """The equality reads `coefficient*variable + rest == 0`, and `rest` depends on `uses`."""

    equality: int
    coefficient: float
    uses: set[int]


def find_definitions(
    equalities: SX,
    variables: SX,
    kept: Collection[int],
    pairs: Sequence[tuple[int, int]] = (),
) -> dict[int, Definition]:
    """By variable, each after those that it uses. Earlier equalities and variables go first.

    Each of the `pairs` is a variable with the one equality that may define it. They go before all.
    """
    jacobian = sparse_jacobian(equalities, variables)
    slopes: list[dict[int, SX]] = [{} for _ in range(equalities.numel())]
    for row, at, slope in zip(*jacobian.sparsity().get_triplet(), jacobian.nonzeros(), strict=True):
        slopes[row][at] = slope
    definitions: dict[int, Definition] = {}
    used = {number for _, number in pairs}
    choices = [(number, [at]) for at, number in pairs if at in slopes[number]]
    choices += [(number, list(own)) for number, own in enumerate(slopes) if number not in used]
    for number, candidates in choices:
        for at in candidates:
            slope = slopes[number][at]
            if at in kept or at in definitions or not slope.is_constant() or slope.is_zero():
                continue
            if at not in behind(uses := slopes[number].keys() - {at}, definitions):
                definitions[at] = Definition(number, float(slope), uses)
                break
    order = TopologicalSorter({at: found.uses for at, found in definitions.items()}).static_order()
    return {at: definitions[at] for at in order if at in definitions}


def with_ends_pinned(
    equalities: SX, variables: SX, pairs: Sequence[tuple[int, int]]
) -> list[tuple[int, int]]:
    """Returns the pairs, with some equalities swapped so that the formulas come out simpler.

    An equality such as `end == 0` may determine a `start`, through a chain of definitions. It then
    gets to define `end` instead, and the equality that `end` had is left for `start`.
    """
    unpaired = set(range(variables.numel())) - dict(pairs).keys()
    defined, equality_of = find_definitions(equalities, variables, unpaired, pairs), dict(pairs)
    for start, row in pairs:
        if start in defined and defined[start].equality == row:
            continue
        slopes = casadi.jacobian(equalities[row], variables)
        for end, slope in zip(slopes.sparsity().get_col(), slopes.nonzeros(), strict=True):
            is_unswapped = end in defined and defined[end].equality == equality_of.get(end)
            if is_unswapped and slope.is_constant() and start in behind({end}, defined):
                equality_of[start], equality_of[end] = equality_of[end], row
                break
    return list(equality_of.items())


def solve_for(equalities: SX, variables: SX, definitions: Mapping[int, Definition], free: SX) -> SX:
    """Every variable in terms of the `free` ones, among which the others are 0."""
    depths: dict[int, int] = {}
    by_depth = defaultdict(list)
    for at, definition in definitions.items():
        depths[at] = 1 + max((depths.get(used, 0) for used in definition.uses), default=0)
        by_depth[depths[at]].append(at)
    values = casadi.SX(free)
    for _, places in sorted(by_depth.items()):
        rows, coefficients, _ = zip(*map(definitions.__getitem__, places), strict=True)
        rest = casadi.substitute(entries(equalities, rows), variables, values)
        values.nz[places] = -rest / casadi.DM(coefficients)
    return values


def behind(users: set[int], definitions: Mapping[int, Definition]) -> set[int]:
    """Returns these variables, and all that their definitions use, however indirectly."""
    seen: set[int] = set()
    while users := users - seen:
        seen |= users
        users = {used for at in users if at in definitions for used in definitions[at].uses}
    return seen
