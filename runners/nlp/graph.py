"""A statement as CasADi expressions of its variables, from which every derivative is taken."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi

from runners.nlp.functions import SX, column
from runners.nlp.statement import Statement
from runners.nlp.tape import FUNCTIONS, LEAVES, PYOMO_OPERATIONS, leaves, replay, terms_of


def _sum(first: SX, *rest: SX) -> SX:
    """Pyomo lacks expm1, so it is put back here: exp(z) - 1 would lose the digits of a small z."""
    for at, term in enumerate(terms := [first, *rest]):
        if _is(term, casadi.OP_EXP) and any(type(other) is int and other == -1 for other in terms):
            terms[at] = casadi.expm1(term.dep(0))
            terms.pop(
                next(n for n, other in enumerate(terms) if type(other) is int and other == -1)
            )
            break
    return sum(terms[1:], terms[0])


def _log(argument: SX) -> SX:
    """Likewise for log(1 + z)."""
    for one in (0, 1) if _is(argument, casadi.OP_ADD) else ():
        if argument.dep(one).is_one():
            return casadi.log1p(argument.dep(1 - one))
    return casadi.log(argument)


def _is(expression: SX, operation: int) -> bool:
    return isinstance(expression, casadi.SX) and expression.is_op(operation)


_OPERATIONS: dict[str, Callable[..., Any]] = PYOMO_OPERATIONS | {
    **{name: getattr(casadi, name, casadi.fabs) for name in FUNCTIONS},
    "+": _sum,
    "log": _log,
    "<=": lambda low, high: casadi.SX(low) <= high,
    "if": casadi.if_else,
    # With two plain numbers, Python would raise an error where these give no value.
    "/": lambda above, below: casadi.SX(above) / below,
    "**": lambda base, power: casadi.SX(base) ** power,
}


class Graph:
    """Whatever depends on the data alone is a constant, worked out once for each problem."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.variables = casadi.SX.sym("v", len(statement.variables))
        self.parameters = casadi.SX.sym("p", statement.parameter_count)
        self._constant_nodes = _constant_nodes(statement)
        self.constants = casadi.SX.sym("c", len(self._constant_nodes))
        self._data = dict(zip(self._constant_nodes, self.constants.nonzeros(), strict=True))
        self._leaves = self._data | leaves(statement.nodes, "var", self.variables.nonzeros())
        self._built = dict(self._leaves)

    def constant_values(self) -> SX:
        """In terms of the parameters."""
        nodes = self.statement.nodes
        given = leaves(nodes, "param", self.parameters.nonzeros())
        return column(replay(nodes, self._constant_nodes, given, _OPERATIONS))

    def at(self, roots: Sequence[int]) -> SX:
        return column(replay(self.statement.nodes, roots, self._built, _OPERATIONS))

    def exactly_at(self, roots: Sequence[int]) -> SX:
        """With each approximation replaced by what it stands for."""
        nodes, built = self.statement.nodes, dict(self._leaves)
        for approximate, exact in self.statement.approximations:
            (built[approximate],) = replay(nodes, [exact], built, _OPERATIONS)
        return column(replay(nodes, roots, built, _OPERATIONS))

    def replacing(self, values: Mapping[int, SX], roots: Sequence[int]) -> SX:
        """With these values in place of some nodes."""
        return column(replay(self.statement.nodes, roots, {**self._leaves, **values}, _OPERATIONS))

    def size(
        self, root: int, known: Mapping[int, SX] | None = None, constants_count: float = 1.0
    ) -> SX:
        """The sum of the terms' absolute values, which rounding errors are relative to.

        `known` has the sizes of some variables, by their number. A constant adds no error to a
        slope, so where slopes are judged it may count for less.
        """
        nodes, known = self.statement.nodes, known or {}
        sizes = []
        for at in terms_of(nodes, root, self._data):
            if nodes[at][0] == "var" and nodes[at][1] in known:
                sizes.append(known[nodes[at][1]])
            else:
                size = casadi.fabs(replay(nodes, [at], self._built, _OPERATIONS)[0])
                is_constant = at in self._data or nodes[at][0] == "number"
                sizes.append(
                    size * constants_count if is_constant and constants_count != 1 else size
                )
        return casadi.SX(sum(sizes[1:], sizes[0]))


def _constant_nodes(statement: Statement) -> list[int]:
    """The largest parts that hold parameters and no variable."""
    has_variable: set[int] = set()
    has_parameter: set[int] = set()
    wanted = {statement.objective, *(node for _, node in (*statement.outputs, *statement.held))}
    wanted.update(node for row in statement.rows for node in (row.slack, row.bound))
    wanted.update(node for pair in (*statement.lengths, *statement.approximations) for node in pair)
    wanted.update(step.guess for step in statement.steps)
    wanted.update(statement.resolution[:-1] if statement.resolution else ())
    for at, (op, *args) in enumerate(statement.nodes):
        if op == "var" or (op not in LEAVES and not has_variable.isdisjoint(args)):
            has_variable.add(at)
            wanted.update(() if op == "var" else args)
        elif op == "param" or (op not in LEAVES and not has_parameter.isdisjoint(args)):
            has_parameter.add(at)
    return sorted(wanted & has_parameter)
