"""Finds the equalities that define a variable, so that a scan need only cover what is free."""

from collections.abc import Callable, Collection, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import casadi

from runners.nlp.functions import SX, column, sparse_jacobian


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


# The values of a group's variables, from those of the variables that it uses.
SolveGroup = Callable[[Group, Mapping[int, SX]], SX]


def find_definitions(
    equalities: SX, variables: SX, kept: Collection[int], groups: Sequence[Group] = ()
) -> dict[int, Definition]:
    """By variable, each after those that it uses. Earlier equalities and variables go first."""
    jacobian = sparse_jacobian(equalities, variables)
    slopes: list[dict[int, SX]] = [{} for _ in range(equalities.numel())]
    for row, at, slope in zip(*jacobian.sparsity().get_triplet(), jacobian.nonzeros(), strict=True):
        slopes[row][at] = slope
    definitions: dict[int, Definition] = {}
    for group in groups:
        definitions |= _define_together(group, slopes, variables)
    used = {definition.equality for definition in definitions.values()}
    for number, present in enumerate(slopes):
        for at, slope in present.items() if number not in used else ():
            if at in kept or at in definitions or not slope.is_constant() or slope.is_zero():
                continue
            if not _depends(uses := present.keys() - {at}, at, definitions):
                definitions[at] = Definition(number, float(slope), uses)
                break
    order = TopologicalSorter({at: found.uses for at, found in definitions.items()}).static_order()
    return {at: definitions[at] for at in order if at in definitions}


def _define_together(
    group: Group, slopes: Sequence[Mapping[int, SX]], variables: SX
) -> dict[int, Definition]:
    """It needs no group if each of its equalities defines its own variable."""
    pairs = list(zip(group.variables, group.equalities, strict=True))
    own = {*group.variables}
    if all(own & {*slopes[row]} == {at} and slopes[row][at].is_constant() for at, row in pairs):
        return {
            at: Definition(row, float(slopes[row][at]), slopes[row].keys() - own)
            for at, row in pairs
        }
    uses = {at for row in group.equalities for at in slopes[row]}
    uses |= {*casadi.jacobian_sparsity(group.guess, variables).get_col()}
    return {at: Definition(row, 1.0, uses - own, group) for at, row in pairs}


def solve_for(
    equalities: SX,
    variables: SX,
    definitions: Mapping[int, Definition],
    free: Mapping[int, SX],
    solve_group: SolveGroup | None,
) -> SX:
    """Every variable in terms of the free ones."""
    symbols, values = variables.nonzeros(), dict(free)
    for at, (equality, coefficient, uses, group) in definitions.items():
        if group is None:
            old = column([symbols[used] for used in (at, *uses)])
            new = column([0, *(values[used] for used in uses)])
            values[at] = -casadi.substitute(equalities[equality], old, new) / coefficient
        elif solve_group and at not in values:
            solved = solve_group(group, {used: values[used] for used in uses})
            values |= zip(group.variables, solved.nonzeros(), strict=True)
    return column([values[at] for at in range(len(symbols))])


def _depends(users: set[int], variable: int, definitions: Mapping[int, Definition]) -> bool:
    seen: set[int] = set()
    while users := users - seen:
        seen |= users
        users = {used for at in users if at in definitions for used in definitions[at].uses}
    return variable in seen
