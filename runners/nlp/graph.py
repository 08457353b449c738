"""A statement as CasADi expressions of its variables, from which every derivative is taken."""

import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Mapping, Sequence

import casadi

from formulations.clock import mind_the_time
from runners.nlp.functions import SX, column, entries
from runners.nlp.statement import Statement
from runners.nlp.tape import FUNCTIONS, LEAVES, Node, reachable, terms_of

Terms = Mapping[int, float]  # nodes, and a weight for each

# Each takes columns. Sums are left out, as they come as one matrix.
_OPERATIONS: dict[str, Callable[..., SX]] = {
    **{name: getattr(casadi, name, casadi.fabs) for name in FUNCTIONS},
    "*": operator.mul, "/": operator.truediv, "**": operator.pow, "neg": operator.neg,
    "<=": operator.le, "if": casadi.if_else, "named": lambda inner: inner, "floor": casadi.floor,
    "log1p": lambda *terms: casadi.log1p(sum(terms)),
    "expm1": lambda power, *terms: sum(terms, casadi.expm1(power)),
}  # fmt: skip


class Graph:
    """Whatever depends on the data alone is a constant, worked out once for each problem."""

    def __init__(self, statement: Statement) -> None:
        self.statement, nodes = statement, statement.nodes
        self.variables = casadi.SX.sym("v", len(statement.variables))
        self.parameters = casadi.SX.sym("p", statement.parameter_count)
        self._constant_nodes, others = _constant_nodes(statement)
        self.constants = casadi.SX.sym("c", len(self._constant_nodes))
        places, variables = _leaves(nodes, "var", self.variables)
        self._given = [*self._constant_nodes, *places], column([self.constants, variables])
        self._is_constant = set(self._constant_nodes)
        self._values = _evaluated(nodes, others, *self._given)

    def constant_values(self) -> SX:
        """In terms of the parameters."""
        nodes, roots = self.statement.nodes, self._constant_nodes
        return entries(_evaluated(nodes, roots, *_leaves(nodes, "param", self.parameters)), roots)

    def at(self, roots: Sequence[int]) -> SX:
        return entries(self._values, roots)

    def exactly_at(self, roots: Sequence[int]) -> SX:
        """With each approximation replaced by what it stands for, which may use another."""
        rough, exact = zip(*self.statement.approximations, strict=True)
        return self.replacing(rough, self.replacing(rough, self.at(exact), exact), roots)

    def replacing(self, places: Sequence[int], values: SX, roots: Sequence[int]) -> SX:
        """With these values in place of some nodes."""
        given = [*self._given[0], *places], column([self._given[1], values])
        return entries(_evaluated(self.statement.nodes, roots, *given), roots)

    def terms(
        self, root: int, behind: Mapping[int, Terms] = {}, constants_count: float = 1.0
    ) -> Terms:
        """Those of a sum. For some variables, by their number, the terms `behind` them stand in.

        A constant adds no error to a slope, so where slopes are judged it may count for less.
        """
        nodes, weights = self.statement.nodes, Counter[int]()
        for at in terms_of(nodes, root, self._is_constant):
            op, first, *_ = nodes[at]
            weight = constants_count if op == "number" or at in self._is_constant else 1.0
            weights.update(behind[first] if op == "var" and first in behind else {at: weight})
        return weights

    def sizes(self, sums: Sequence[Terms]) -> SX:
        """Of each, the sum of its terms' absolute values, which rounding errors are relative to."""
        used = {at: n for n, at in enumerate({at for terms in sums for at in terms})}
        rows = [row for row, terms in enumerate(sums) for _ in terms]
        places = [used[at] for terms in sums for at in terms]
        weights = casadi.DM([weight for terms in sums for weight in terms.values()])
        matrix = casadi.DM.triplet(rows, places, weights, len(sums), len(used))
        return casadi.densify(matrix @ casadi.fabs(self.at(list(used))))


def _leaves(nodes: Sequence[Node], kind: str, symbols: SX) -> tuple[list[int], SX]:
    places = [at for at, node in enumerate(nodes) if node[0] == kind]
    return places, entries(symbols, [nodes[at][1] for at in places])


def _evaluated(nodes: Sequence[Node], roots: Sequence[int], places: list[int], given: SX) -> SX:
    """A column with an entry for each node that the roots need. A call to CasADi is slow, so all
    the nodes of one depth and one operation share theirs."""
    values: SX = casadi.SX.zeros(len(nodes))
    depths = dict.fromkeys(places, 0)
    values.nz[places] = given
    alike, known = defaultdict(list), set(places)
    for at in reachable(nodes, roots, known):
        op, *args = _without_cancellation(nodes, at, known)
        depths[at] = 0 if op == "number" else 1 + max(map(depths.__getitem__, args))
        alike[depths[at], op, len(args)].append((at, *args))
    for (_, op, count), members in sorted(alike.items()):
        mind_the_time()
        targets, *args = map(list, zip(*members, strict=True))
        if op == "number":
            values.nz[targets] = casadi.DM(args[0])
        elif op == "+":
            terms = entries(values, [at for member in members for at in member[1:]])
            values.nz[targets] = casadi.densify(casadi.sum1(terms.reshape((count, -1)))).T
        else:
            values.nz[targets] = _OPERATIONS[op](*(entries(values, own) for own in args))
    return values


def _without_cancellation(nodes: Sequence[Node], at: int, known: Container[int]) -> Node:
    """Pyomo lacks log1p and expm1, without which a small z loses its digits in exp(z) - 1."""

    def terms_beside(number: float, total: int) -> list[int]:
        op, *terms = nodes[total]
        for place, term in enumerate(terms if op == "+" and total not in known else ()):
            if nodes[term] == ("number", number):
                return terms[:place] + terms[place + 1 :]
        return []

    op, first, *_ = node = nodes[at]
    if op == "log" and (terms := terms_beside(1, first)):
        return "log1p", *terms
    for place, term in enumerate(terms := terms_beside(-1, at) if op == "+" else []):
        if nodes[term][0] == "exp" and term not in known:
            return "expm1", nodes[term][1], *terms[:place], *terms[place + 1 :]
    return node


def _constant_nodes(statement: Statement) -> tuple[list[int], list[int]]:
    """The largest parts that hold parameters and no variable; and the nodes in no such part."""
    has_variable: set[int] = set()
    has_parameter: set[int] = set()
    wanted = {statement.objective, *(node for _, node in (*statement.outputs, *statement.held))}
    wanted.update(node for row in statement.rows for node in (row.slack, row.bound))
    wanted.update(node for pair in (*statement.lengths, *statement.approximations) for node in pair)
    wanted.update(statement.positive, statement.swings)
    wanted.update(node for motion in statement.motions for node in motion.inputs)
    for at, (op, *args) in enumerate(statement.nodes):
        if op == "var" or (op not in LEAVES and not has_variable.isdisjoint(args)):
            has_variable.add(at)
            wanted.update(() if op == "var" else args)
        elif op == "param" or (op not in LEAVES and not has_parameter.isdisjoint(args)):
            has_parameter.add(at)
    others = [at for at in range(len(statement.nodes)) if at not in has_parameter]
    return sorted(wanted & has_parameter), others
