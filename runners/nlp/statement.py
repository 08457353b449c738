"""A model's structure without its numbers. Each int in it is a position in `nodes`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from runners.nlp.tape import Node, reachable, variables_in


class Variable(NamedTuple):
    name: str
    integer: bool = False
    declared: bool = False  # the model's guide knows of it


class Row(NamedTuple):
    """`slack >= 0`, or `slack == 0`."""

    name: str
    slack: int
    equality: bool
    is_limit: bool  # the user's, and reported under its name; else a rule of the model
    is_bound: bool  # of a Var; else a Constraint
    variable: int | None  # if the row does nothing but hold this variable to `bound`
    bound: int
    is_upper: bool


@dataclass(frozen=True)
class Statement:
    nodes: tuple[Node, ...]
    variables: tuple[Variable, ...]
    parameter_count: int
    objective: int
    objective_name: str
    maximize: bool
    rows: tuple[Row, ...]
    # What the model's guide says.
    lengths: tuple[tuple[int, int], ...]
    outputs: tuple[tuple[str, int], ...]
    approximations: tuple[tuple[int, int], ...]
    caveats: tuple[str, ...]

    @cached_property
    def limits(self) -> list[str]:
        return list(dict.fromkeys(row.name for row in self.rows if row.is_limit))

    @cached_property
    def integers(self) -> list[int]:
        return [at for at, variable in enumerate(self.variables) if variable.integer]

    @cached_property
    def kinked_parts(self) -> list[str]:
        """The names of the parts that take `abs` of a variable."""
        if all(node[0] != "abs" for node in self.nodes):
            return []
        parts = {self.objective_name: self.objective} | {row.name: row.slack for row in self.rows}
        return [
            name
            for name, root in parts.items()
            if any(
                self.nodes[at][0] == "abs" and variables_in(self.nodes, at)
                for at in reachable(self.nodes, [root])
            )
        ]

    def without(self, limits: Collection[str]) -> "Statement":
        rows = [row for row in self.rows if not (row.is_limit and row.name in limits)]
        return replace(self, rows=tuple(rows))

    def holding_integers(self) -> "Statement":
        """With a new parameter for each integer variable, at which that variable is held."""
        nodes, rows = list(self.nodes), list(self.rows)
        for number, at in enumerate(self.integers, self.parameter_count):
            held = len(nodes)
            nodes += [("param", number), ("neg", held), ("+", nodes.index(("var", at)), held + 1)]
            rows.append(Row(self.variables[at].name, held + 2, True, False, True, at, held, False))
        count = self.parameter_count + len(self.integers)
        return replace(self, nodes=tuple(nodes), rows=tuple(rows), parameter_count=count)

    def missing_by_least(self, limit: Sequence[Row]) -> "Statement":
        """The problem of how far some further rows must give. That is a new, last variable."""
        give, rows = len(self.nodes), list(self.rows)
        nodes: list[Node] = [*self.nodes, ("var", len(self.variables))]
        for row in limit:
            for sign in ("named", "neg") if row.equality else ("named",):
                nodes += [(sign, row.slack), ("+", len(nodes), give)]
                rows.append(
                    Row(row.name, len(nodes) - 1, False, True, False, None, row.bound, False)
                )
        return replace(
            self,
            nodes=tuple(nodes),
            variables=(*self.variables, Variable("give")),
            rows=tuple(rows),
            objective=give,
            maximize=False,
        )
