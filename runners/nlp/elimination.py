"""Finds the equalities that define a variable, so that a scan need only cover what is free."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import casadi

from runners.nlp.functions import SX, entries, sparse_jacobian


class Definition(NamedTuple):
    """The equality reads `coefficient*variable + rest == 0`, and `rest` depends on `uses`.

    Or the variable is one of a `group` that as many equalities determine together.
    """

    equality: int
    coefficient: float
    uses: set[int]
    group: "Group | None" = None


class Group(NamedTuple):
    variables: tuple[int, ...]
    equalities: tuple[int, ...]
    guess: SX
    is_circular: bool  # its one equality needs what follows from its variable


class Known(NamedTuple):
    """The other variables that a group uses."""

    symbols: SX
    values: SX


SolveGroup = Callable[[Group, Known], SX]  # gives the values of its own


def find_definitions(
    equalities: SX,
    variables: SX,
    kept: Collection[int],
    groups: Sequence[Group] = (),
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
    for group in groups:
        definitions |= _define_together(group, slopes, variables)
    used = {definition.equality for definition in definitions.values()}
    used.update(number for _, number in pairs)
    choices = [(number, [at]) for at, number in pairs if at in slopes[number]]
    choices += [(number, list(own)) for number, own in enumerate(slopes) if number not in used]
    for number, candidates in choices:
        for at in candidates:
            slope = slopes[number][at]
            if at in kept or at in definitions or not slope.is_constant() or slope.is_zero():
                continue
            if not _depends(uses := slopes[number].keys() - {at}, at, definitions):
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
    defined, equality_of = find_definitions(equalities, variables, unpaired, (), pairs), dict(pairs)
    for start, row in pairs:
        if start in defined and defined[start].equality == row:
            continue
        slopes = casadi.jacobian(equalities[row], variables)
        for end, slope in zip(slopes.sparsity().get_col(), slopes.nonzeros(), strict=True):
            is_unswapped = end in defined and defined[end].equality == equality_of.get(end)
            if is_unswapped and slope.is_constant() and _depends({end}, start, defined):
                equality_of[start], equality_of[end] = equality_of[end], row
                break
    return list(equality_of.items())


def _define_together(
    group: Group, slopes: Sequence[Mapping[int, SX]], variables: SX
) -> dict[int, Definition]:
    """It needs no group if each of its equalities defines its own variable."""
    pairs = list(zip(group.variables, group.equalities, strict=True))
    own = {*group.variables}
    if not group.is_circular and all(
        own & {*slopes[row]} == {at} and slopes[row][at].is_constant() for at, row in pairs
    ):
        return {
            at: Definition(row, float(slopes[row][at]), slopes[row].keys() - own)
            for at, row in pairs
        }
    uses = {at for row in group.equalities if not group.is_circular for at in slopes[row]}
    uses |= {*casadi.jacobian_sparsity(group.guess, variables).get_col()}
    return {at: Definition(row, 1.0, uses - own, group) for at, row in pairs}


def solve_for(
    equalities: SX,
    variables: SX,
    definitions: Mapping[int, Definition],
    free: SX,
    solve_group: SolveGroup | None,
) -> SX:
    """Every variable in terms of the `free` ones, among which the others are 0."""
    depths: dict[int, int] = {}
    by_depth = defaultdict(list)
    for at, definition in definitions.items():
        depths[at] = 1 + max((depths.get(used, 0) for used in definition.uses), default=0)
        by_depth[depths[at]].append(at)
    values = casadi.SX(free)
    for _, places in sorted(by_depth.items()):
        for at in places:
            *_, uses, group = definitions[at]
            if group and solve_group and at == group.variables[0]:
                known = Known(entries(variables, list(uses)), entries(values, list(uses)))
                values.nz[list(group.variables)] = solve_group(group, known)
        if plain := [at for at in places if not definitions[at].group]:
            rows, coefficients, *_ = zip(*map(definitions.__getitem__, plain), strict=True)
            rest = casadi.substitute(entries(equalities, rows), variables, values)
            values.nz[plain] = -rest / casadi.DM(coefficients)
    return values


def _depends(users: set[int], variable: int, definitions: Mapping[int, Definition]) -> bool:
    seen: set[int] = set()
    while users := users - seen:
        seen |= users
        users = {used for at in users if at in definitions for used in definitions[at].uses}
    return variable in seen
