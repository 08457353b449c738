"""A model's structure without its numbers. Each int in it is a position in `nodes`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from formulations.core.cycle import Cycle
from runners.nlp.tape import Node, Tape, reachable, variables_in


class Variable(NamedTuple):
    name: str
    integer: bool = False
    # "added" by the user in Python, "planned" by a scenario, a "branch" that those decide, a figure
    # that is "simulated", or some other "internal" one.
    role: str = "added"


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
    body: int = -1  # what is compared with `bound`
    place: str = ""  # if a limit holds in many
    is_settled: bool = False  # held integers and the data decide it, whatever the plan
    ties: tuple[int, ...] = ()  # two variables, if it is a rule that only compares them

    @classmethod
    def of(
        cls, tape: Tape, name: str, body: int, side: str, bound: int, is_limit: bool, is_bound: bool
    ) -> "Row":
        """Returns the row that holds `body` to a "min", a "max" or, with "==", a value."""
        above, below = (bound, body) if side == "max" else (body, bound)
        slack = tape.add("+", above, tape.add("neg", below))
        variable = tape.nodes[body][1] if tape.nodes[body][0] == "var" else None
        is_equality, is_upper = side == "==", side == "max"
        return cls(name, slack, is_equality, is_limit, is_bound, variable, bound, is_upper, body)


class Motion(NamedTuple):
    """A Cycle whose figures come from a simulation, as long as its paths are left out."""

    cycle: Cycle
    inputs: tuple[int, ...]  # one for each of the Cycle's
    # These are positions among the variables.
    figures: tuple[int, ...]  # one for each of the Cycle's outputs
    branches: tuple[int, ...]
    margins: tuple[int, ...]  # the parameter for each of its strict tests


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
    extents: tuple[int, ...]  # one for each length
    outputs: tuple[tuple[str, int], ...]
    positive: tuple[int, ...]
    approximations: tuple[tuple[int, int], ...]
    caveats: tuple[str, ...]
    swings: tuple[int, ...]
    motions: tuple[Motion, ...]
    paths: Any  # the PathReader that completes the statement, if it has motions
    # In a completed statement: each variable that follows from others, with its equality's slack.
    definitions: tuple[tuple[int, int], ...] = ()
    # Once integers are held: each such variable, and the parameter that has its value.
    held: tuple[tuple[int, int], ...] = ()

    @cached_property
    def limits(self) -> list[str]:
        return list(dict.fromkeys(row.name for row in self.rows if row.is_limit))

    @cached_property
    def integers(self) -> list[int]:
        return [at for at, variable in enumerate(self.variables) if variable.integer]

    @cached_property
    def users_integers(self) -> list[int]:
        return [at for at in self.integers if self.variables[at].role != "branch"]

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

    @cached_property
    def has_unresolved_waves(self) -> bool:
        """Whether it takes a sine of a variable, which a scan may be too coarse for."""
        waves = (at for at, node in enumerate(self.nodes) if node[0] in ("sin", "cos"))
        return any(variables_in(self.nodes, at) for at in waves)

    @cached_property
    def integer_rows(self) -> dict[int, set[int]]:
        """By number, the rows that hold integer variables and no other; and those variables."""
        rows = self.rows if self.integers else ()
        within = {number: variables_in(self.nodes, row.slack) for number, row in enumerate(rows)}
        return {number: own for number, own in within.items() if own and own <= {*self.integers}}

    @cached_property
    def is_formulas(self) -> bool:
        """Without a simulation or a switch, and so open to a proof."""
        return not self.motions and not any(node[0] == "if" for node in self.nodes)

    @cached_property
    def has_one_phase(self) -> bool:
        """Tells whether a rule of the model holds the second of its lengths at 0."""
        if len(self.lengths) < 2:
            return False
        in_the_length = variables_in(self.nodes, self.lengths[1][0])
        return any(row.equality and {*row.ties} == in_the_length for row in self.rows)

    def without(self, limits: Collection[str]) -> "Statement":
        rows = [row for row in self.rows if not (row.is_limit and row.name in limits)]
        return replace(self, rows=tuple(rows))

    def holding_integers(self) -> "Statement":
        """The continuous problem in which a new parameter stands for each integer variable."""
        nodes, held = list(self.nodes), []
        rows = [
            row._replace(is_settled=number in self.integer_rows)
            for number, row in enumerate(self.rows)
        ]
        in_lengths = {at for amount, _ in self.lengths for at in variables_in(nodes, amount)}
        for number, at in enumerate(self.integers, self.parameter_count):
            node = nodes.index(("var", at))
            if at in in_lengths:  # a length needs its variables, so a row holds this one
                value = len(nodes)
                nodes += [("param", number), ("neg", value), ("+", node, value + 1)]
                rows.append(
                    Row(self.variables[at].name, value + 2, True, False, True, at, value, False)
                )
            else:
                nodes[node] = ("param", number)
                held.append((at, node))
        return replace(
            self,
            nodes=tuple(nodes),
            variables=tuple(variable._replace(integer=False) for variable in self.variables),
            parameter_count=self.parameter_count + len(self.integers),
            rows=tuple(rows),
            held=tuple(held),
        )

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
