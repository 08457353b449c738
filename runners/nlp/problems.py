"""Many problems of one structure: a compiled statement, and a row of numbers for each."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar

import casadi
import numpy as np
from cachetools import cached

from formulations.caches import Recent
from runners.nlp.functions import Array, Function, Indices, Mask, column
from runners.nlp.graph import Graph
from runners.nlp.ranges import Ranges, ends
from runners.nlp.reduced import Reduced
from runners.nlp.statement import Statement

Compiled = TypeVar("Compiled")


@cached(Recent(320_000, lambda reduced: 2500 + len(reduced.statement.nodes)))
def compile_statement(statement: Statement) -> Reduced:
    return Reduced(Graph(statement))


def compiled(build: Callable[..., Compiled]) -> Callable[..., Compiled]:
    """Runs `build` once for each structure and any further arguments, when first needed, and keeps
    the result for as long as the structure."""

    @wraps(build)
    def kept(reduced: Reduced, *more: Hashable) -> Any:
        if (key := (build, *more)) not in reduced.compiled:
            reduced.compiled[key] = build(reduced, *more)
        return reduced.compiled[key]

    return kept


@dataclass(frozen=True)
class Problems:
    reduced: Reduced
    numbers: Array  # the parameters
    starts: Array  # the value that each variable has in the model, or 0
    data: Array  # what follows from those two

    @classmethod
    def of(cls, reduced: Reduced, numbers: Any, starts: Any) -> "Problems":
        numbers, starts = np.array(numbers, dtype=float), np.array(starts, dtype=float)
        return cls(reduced, numbers, starts, *_data(reduced)(numbers, starts))

    def __len__(self) -> int:
        return len(self.data)

    @property
    def statement(self) -> Statement:
        return self.reduced.statement

    def take(self, rows: Sequence[int] | Indices | Mask | slice) -> "Problems":
        return Problems(self.reduced, self.numbers[rows], self.starts[rows], self.data[rows])

    def restated(self, statement: Statement) -> "Problems":
        return Problems.of(compile_statement(statement), self.numbers, self.starts)

    def held_at(self, whole: Any) -> "Problems":
        """Continuous problems: each has its integer variables held at one row of `whole`."""
        if not self.statement.integers:
            return self
        return Problems.of(holding(self.reduced), np.hstack([self.numbers, whole]), self.starts)

    def recast(self, x: Array, other: "Problems") -> Array:
        """The same plans in the coordinates of the same problems, held or not."""
        return x if other.reduced is self.reduced else other.coordinates(self.variables(x))

    def ends(self, of_bounds_only: bool = False) -> list[Array]:
        """The lowest and the highest value that each variable's own limits allow."""
        return _ends(self.reduced, of_bounds_only)(self.data)

    def outputs(self, variables: Array) -> dict[str, float]:
        """Those of the first problem, at these values of its variables."""
        (values,) = _outputs(self.reduced)(variables[None], self.data[:1])
        return dict(zip(dict(self.statement.outputs), (values[0] + 0.0).tolist(), strict=True))

    def range(self, part: str) -> Array:
        """One of `Ranges.PARTS`, for each added coordinate."""
        count = len(self.reduced.added)
        first = self.reduced.graph.constants.numel() + Ranges.PARTS.index(part) * count
        return self.data[:, first : first + count]

    def variables(self, x: Array) -> Array:
        return self.apply(_variables(self.reduced), x)[0]

    def coordinates(self, variables: Array) -> Array:
        return self.apply(_coordinates(self.reduced), variables)[0]

    def values(self, x: Array) -> list[Array]:
        """The objective, and the slack of each row."""
        return self.apply(_values(self.reduced), x)

    def bounds(self) -> Array:
        """The right-hand side of each of the statement's rows."""
        return _bounds(self.reduced)(self.data)[0]

    def breaks_a_constant_row(self) -> bool:
        """Whether the data break a row that holds no variable."""
        return bool((_constant_rows(self.reduced)(self.data)[0] < 0).any())

    def apply(self, function: Function, x: Array) -> list[Array]:
        """At one point of each problem, or at many if `x` has a further axis for them."""
        return function(x, self.data) if x.ndim == 2 else function.over(x, self.data)


@compiled
def _data(reduced: Reduced) -> Function:
    graph = reduced.graph
    ranges = reduced.ranges.values(graph.variables)
    data = casadi.substitute(
        column([graph.constants, ranges]), graph.constants, graph.constant_values()
    )
    return Function([graph.parameters, graph.variables], columns=[data])


@compiled
def holding(reduced: Reduced) -> Reduced:
    return compile_statement(reduced.statement.holding_integers())


@compiled
def _ends(reduced: Reduced, of_bounds_only: bool) -> Function:
    rows = [row for row in reduced.statement.rows if row.is_bound or not of_bounds_only]
    lower, upper = ends(reduced.graph, rows, casadi.inf)
    return Function([reduced.data], columns=[column(lower), column(upper)])


@compiled
def _outputs(reduced: Reduced) -> Function:
    outputs = reduced.graph.at([node for _, node in reduced.statement.outputs])
    return Function([reduced.graph.variables, reduced.data], columns=[outputs], merge=False)


@compiled
def _variables(reduced: Reduced) -> Function:
    return reduced.function(columns=[reduced.variables])


@compiled
def _coordinates(reduced: Reduced) -> Function:
    return Function([reduced.graph.variables, reduced.data], columns=[reduced.coordinates()])


@compiled
def _values(reduced: Reduced) -> Function:
    return reduced.function(scalars=[reduced.objective], columns=[reduced.slack])


@compiled
def _bounds(reduced: Reduced) -> Function:
    bounds = reduced.graph.at([row.bound for row in reduced.statement.rows])
    return Function([reduced.data], columns=[bounds])


@compiled
def _constant_rows(reduced: Reduced) -> Function:
    moves = casadi.which_depends(reduced.slack, reduced.x, 1, True)
    rows = [at for at, depends in enumerate(moves) if not depends]
    return Function([reduced.data], columns=[reduced.slack[rows, :]])
