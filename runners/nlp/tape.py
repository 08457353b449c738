"""Pyomo expressions as plain data: a list of operations in which equal parts appear once.

A tape can be hashed, so it identifies a model's structure, and pickled, so another process can
turn it back into Pyomo.
"""

from collections.abc import Callable, Container, Iterable, Sequence
from functools import cache
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core import expr

from formulations.clock import mind_the_time

# ("var", i), ("param", i), ("number", value), or an operation and the positions of its arguments.
Node = tuple[Any, ...]
LEAVES = ("var", "param", "number")

_OPERATIONS = {
    expr.SumExpression: "+",
    expr.ProductExpression: "*",
    expr.DivisionExpression: "/",
    expr.PowExpression: "**",
    expr.NegationExpression: "neg",
}
_SWITCHES = {expr.Expr_ifExpression: "if", expr.InequalityExpression: "<="}
FUNCTIONS = (
    "exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "abs",
)  # fmt: skip


class UnsupportedExpression(Exception):
    """Its argument names a function that has no usable derivative."""


@cache
def _plain_operation(kind: type) -> str | None:
    return next((op for base, op in _OPERATIONS.items() if issubclass(kind, base)), None)


class Tape:
    def __init__(self, is_variable: Callable[[Any], bool]) -> None:
        self.nodes: list[Node] = []
        self.variables: list[Any] = []
        self.parameters: list[Any] = []
        self.takes_switches = False
        self._is_variable = is_variable
        self._positions: dict[Node, int] = {}
        self._seen: dict[int, int] = {}  # the position, by the object's id
        self._items: list[Any] = []  # held, so that their ids stay unique

    def add(self, *node: Any) -> int:
        if node not in self._positions:
            self._positions[node] = len(self.nodes)
            self.nodes.append(node)
        return self._positions[node]

    def parameter(self, source: Any) -> int:
        """A leaf for anything whose `value` the solver may not change."""
        self.parameters.append(source)
        return self.add("param", len(self.parameters) - 1)

    def position_of(self, item: Any) -> int | None:
        """Returns where a part of an expression stands, if it has been recorded."""
        return self._seen.get(id(item))

    def components(self) -> list[Any]:
        """The Vars, Params and named Expressions that were met."""
        items = (item for item in self._items if type(item) not in native_types)
        return [item for item in items if item.is_component_type()]

    def record(self, root: Any) -> int:
        """Add an expression and return its position. A loop, as sums can nest very deep."""
        mind_the_time()
        seen, stack = self._seen, [(root, "")]  # with its operation, once its arguments are in
        while stack:
            item, op = stack.pop()
            if op:
                seen[id(item)] = self.add(op, *map(seen.__getitem__, map(id, item.args)))
            elif id(item) not in seen:
                self._items.append(item)
                if op := self._operation(item):
                    stack.append((item, op))
                    stack += [(arg, "") for arg in reversed(item.args) if id(arg) not in seen]
                else:
                    seen[id(item)] = self._add_leaf(item)
        return seen[id(root)]

    def _operation(self, item: Any) -> str:
        if op := _plain_operation(item.__class__):
            return op
        if type(item) in native_types or not item.is_expression_type():
            return ""
        if isinstance(item, expr.UnaryFunctionExpression) and item.getname() in FUNCTIONS:
            return item.getname()
        if self.takes_switches and type(item) in _SWITCHES:
            return _SWITCHES[type(item)]
        if item.is_named_expression_type():
            return "named"
        if not item.is_fixed():
            raise UnsupportedExpression(item.getname())
        return ""

    def _add_leaf(self, item: Any) -> int:
        if type(item) in native_types:
            return self.add("number", float(item))
        if item.is_parameter_type() and item.is_constant():
            return self.add("number", float(item.value))
        if item.is_variable_type() and self._is_variable(item):
            self.variables.append(item)
            return self.add("var", len(self.variables) - 1)
        return self.parameter(item)


def reachable(nodes: Sequence[Node], roots: Iterable[int], known: Container[int] = ()) -> list[int]:
    """The positions that `roots` depend on, each after its arguments. `known` ones are left out."""
    found: set[int] = set()
    stack = list(roots)
    while stack:
        at = stack.pop()
        if at not in found and at not in known:
            found.add(at)
            stack += () if nodes[at][0] in LEAVES else nodes[at][1:]
    return sorted(found)


def variables_in(nodes: Sequence[Node], root: int) -> set[int]:
    return {nodes[at][1] for at in reachable(nodes, [root]) if nodes[at][0] == "var"}


def terms_of(nodes: Sequence[Node], root: int, whole: Container[int]) -> list[int]:
    """The parts of a sum, whatever their signs. Those in `whole` are not taken apart."""
    terms, stack = [], [root]
    while stack:
        at = stack.pop()
        if nodes[at][0] in ("+", "neg", "named") and at not in whole:
            stack += nodes[at][1:]
        else:
            terms.append(at)
    return terms
