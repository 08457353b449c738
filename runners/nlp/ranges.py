"""The range and the typical size of each variable that a user has left free."""

from collections.abc import Sequence

import casadi

from runners.nlp.functions import SX, column
from runners.nlp.graph import Graph
from runners.nlp.statement import Row

# A variable without bounds that gets this far counts as unbounded.
FARTHEST = 1e15


def ends(graph: Graph, rows: Sequence[Row], default: float) -> tuple[list[SX], list[SX]]:
    """The tightest lower and upper end that these rows give each variable."""
    count = len(graph.statement.variables)
    lower, upper = [-default] * count, [default] * count
    for row in rows:
        if row.variable is not None and not row.is_upper:
            lower[row.variable] = casadi.fmax(lower[row.variable], graph.at([row.bound]))
        if row.variable is not None and (row.is_upper or row.equality):
            upper[row.variable] = casadi.fmin(upper[row.variable], graph.at([row.bound]))
    for at, node in graph.statement.held:
        lower[at] = upper[at] = graph.at([node])
    return lower, upper


class Ranges:
    """Symbols for each problem's data, which `values` works out."""

    PARTS = ("lower", "upper", "start", "typical", "least", "most")

    def __init__(self, graph: Graph, added: Sequence[int]) -> None:
        self._graph = graph
        self._added = added
        parts = [casadi.SX.sym(name, len(added)) for name in self.PARTS]
        self.lower, self.upper, _, self.typical, self._least, self._most = parts
        self.symbols = column(parts)

    def scale(self, values: SX) -> SX:
        return casadi.fmin(casadi.fmax(casadi.fabs(values), self._least), self._most)

    def values(self, starts: SX) -> SX:
        """In terms of the constants, and of the value that every variable has in the model."""
        lower, upper, start = (
            column([part[at] for at in self._added])
            for part in (*ends(self._graph, self._graph.statement.rows, FARTHEST), starts)
        )
        given = [
            casadi.fabs(part) * (casadi.fabs(part) < FARTHEST) for part in (lower, upper, start)
        ]
        largest = casadi.fmax(casadi.fmax(given[0], given[1]), given[2])
        typical = largest + (largest == 0)
        width = upper - lower
        has_width = (lower > -FARTHEST) * (upper < FARTHEST) * (width > 0)
        # A generous range says little of a variable's size; a lower end or a start says more.
        hint = casadi.if_else(lower > 0, lower, casadi.fmax(given[2], 1e-6 * width))
        hint = casadi.if_else((lower > 0) + given[2], hint, width)
        least = casadi.if_else(has_width, casadi.fmin(width / 100, hint), typical / 100)
        most = casadi.if_else(has_width, width, casadi.inf)
        return column([lower, upper, start, typical, least, most])
