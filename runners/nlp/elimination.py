"""Finds the equalities that define a variable, so that the search moves only what is free."""

from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from runners.nlp.statement import T1, T2, Statement
from runners.nlp.symbolic import DIFFERENTIABLE_OPERATIONS, gradient, is_number, symbols
from runners.nlp.tape import replay, variables_in


class Definition(NamedTuple):
    """The row reads `coefficient * variable + rest == 0`, and `rest` depends on `uses`."""

    row: int
    coefficient: float
    uses: set[int]


def find_definitions(statement: Statement) -> dict[int, Definition]:
    """By variable. The switch times always stay free, as the search is laid out in them."""
    variables = symbols(len(statement.variables))
    parameters = symbols(statement.parameter_count)
    definitions: dict[int, Definition] = {}
    kept = {at for at, variable in enumerate(statement.variables) if variable.integer}
    kept |= {T1, T2} if statement.has_plan else set()
    for number, row in enumerate(statement.rows):
        if not row.equality:
            continue
        (slack,) = restate(statement, [row.slack], variables, parameters)
        present = variables_in(statement.nodes, row.slack)
        options = sorted(present - kept - definitions.keys())
        slopes = gradient(slack, [variables[at] for at in options])
        for at, slope in zip(options, slopes, strict=True):
            uses = present - {at}
            if is_number(slope) and slope != 0 and not depends(uses, at, definitions):
                definitions[at] = Definition(number, slope, uses)
                break
    return definitions


def substitute(
    statement: Statement,
    definitions: Mapping[int, Definition],
    free: Mapping[int, Any],
    parameters: Sequence[Any],
    shifts: Mapping[int, Any],
    aliases: Mapping[int, int] | None = None,
) -> list[Any]:
    """Every variable as an expression of the free ones. A shift moves a row's right-hand side."""
    values = dict(free)
    for at in TopologicalSorter({at: d.uses for at, d in definitions.items()}).static_order():
        if at in definitions:
            slack = statement.rows[definitions[at].row].slack
            (rest,) = restate(statement, [slack], values | {at: 0}, parameters, aliases)
            values[at] = (shifts.get(definitions[at].row, 0) - rest) / definitions[at].coefficient
    return [values[at] for at in range(len(statement.variables))]


def restate(
    statement: Statement,
    roots: Sequence[int],
    variables: Sequence[Any] | Mapping[int, Any],
    parameters: Sequence[Any],
    aliases: Mapping[int, int] | None = None,
) -> list[Any]:
    return replay(statement.nodes, roots, variables, parameters, aliases, DIFFERENTIABLE_OPERATIONS)


def depends(users: set[int], variable: int, definitions: Mapping[int, Definition]) -> bool:
    seen: set[int] = set()
    while users := users - seen:
        seen |= users
        users = {used for at in users if at in definitions for used in definitions[at].uses}
    return variable in seen
