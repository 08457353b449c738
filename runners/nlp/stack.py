"""Problems as a solver gets them: the model's own variables and constraints, scaled.

Several problems make one block-diagonal NLP, which minimises the sum of their objectives.
"""

from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np

from runners.nlp.functions import (
    Array,
    Function,
    Indices,
    column,
    entries,
    fit_to_divide,
    rescale,
    row_lengths,
    sparse_jacobian,
)
from runners.nlp.points import Points
from runners.nlp.problems import Problems, compiled
from runners.nlp.ranges import ends
from runners.nlp.reduced import Reduced
from runners.nlp.tape import variables_in


class Stack(NamedTuple):
    """Arrays have a row for each problem. A solver moves `variable/scale`."""

    problems: Any  # Problems, or a FullProblem
    start: Array
    lower: Array
    upper: Array
    scale: Array
    norms: Array  # what each constraint is divided by
    size: Array  # and the objective
    # The constraints that hold whatever the plan. A solver would find no interior to them.
    idle: tuple[int, ...] = ()

    @classmethod
    def at(cls, problems: Problems, points: Points) -> "Stack":
        scaling = stated(problems.reduced).scaling(points.x, problems.data, points.scale)
        start, lower, upper, scale, norms = scaling
        return cls(problems, start, lower, upper, scale, norms, points.size)

    @property
    def constraints(self) -> list[int]:
        """Which of the statement's rows they are."""
        return stated(self.problems.reduced).constraints

    def take(self, rows: slice) -> "Stack":
        start, lower, upper, scale, norms, size = (part[rows] for part in self[1:-1])
        return Stack(self.problems.take(rows), start, lower, upper, scale, norms, size)

    def row_ends(self) -> tuple[Array, Array]:
        """The least and the most that each scaled constraint may be."""
        is_equality = stated(self.problems.reduced).is_equality.copy()
        is_equality[list(self.idle)] = False
        # Solvers need fewer equalities than variables; else each becomes a very narrow range.
        crowded = (self.lower < self.upper).sum(axis=1, keepdims=True) <= is_equality.sum()
        play = 1e-9 * (crowded & is_equality)
        play[:, list(self.idle)] = 1e3
        return 0.0 - play, np.where(is_equality, play, np.inf)

    def within(self, lower: Array, upper: Array) -> "Stack":
        return self._replace(
            lower=np.maximum(self.lower, lower), upper=np.minimum(self.upper, upper)
        )

    def callbacks(self) -> "Callbacks":
        """They are reused, and so serve this stack only until the next call."""
        callbacks = _callbacks(self.problems.reduced, len(self.start))
        parts = (self.problems.data, self.scale, self.norms, self.size[:, None])
        np.concatenate(parts, axis=1, out=callbacks.data)
        return callbacks


class Stated:
    """One block of the NLP, with sparse first and second derivatives."""

    def __init__(self, reduced: Reduced) -> None:
        self._reduced = reduced
        rows, nodes = reduced.statement.rows, reduced.statement.nodes
        self.constraints = [
            number
            for number, row in enumerate(rows)
            if not row.is_bound and variables_in(nodes, row.slack)
        ]
        self.is_equality = np.array([rows[n].equality for n in self.constraints], dtype=bool)
        self._slack = reduced.graph.at([rows[number].slack for number in self.constraints])

    @cached_property
    def scaling(self) -> Function:
        reduced, graph = self._reduced, self._reduced.graph
        unit = casadi.SX.sym("unit", reduced.n)
        scales = reduced.variable_scales(unit)
        slopes = reduced.of(sparse_jacobian(self._slack, graph.variables))
        norms = fit_to_divide(row_lengths(rescale(slopes, by_column=scales)))
        bounds = ends(graph, [row for row in reduced.statement.rows if row.is_bound], casadi.inf)
        lower, upper = map(column, bounds)
        results = [reduced.variables, lower, casadi.fmax(lower, upper), scales, norms]
        return reduced.function(unit, columns=results, order=1)

    @cached_property
    def functions(self) -> tuple[dict[str, Function], dict[str, casadi.Sparsity]]:
        graph, statement = self._reduced.graph, self._reduced.statement
        n, m = len(statement.variables), len(self.constraints)
        z, scale = casadi.SX.sym("z", n), casadi.SX.sym("scale", n)
        norms, size = casadi.SX.sym("norm", m), casadi.SX.sym("size")
        weights = casadi.SX.sym("weight", m + 1)  # the objective's is the last
        loss = graph.at([statement.objective]) / (-size if statement.maximize else size)
        loss, rows = casadi.substitute([loss, self._slack / norms], [graph.variables], [z * scale])
        jacobian = sparse_jacobian(rows, z)
        hessian = casadi.tril(casadi.hessian(casadi.dot(weights, column([rows, loss])), z)[0])
        results = {
            "objective": loss,
            "gradient": casadi.gradient(loss, z),
            "constraints": rows,
            "jacobian": entries(jacobian),
            "hessian": entries(hessian),
        }
        inputs = [z, column([self._reduced.data, scale, norms, size]), weights]
        self.widths = [part.numel() for part in inputs]
        merge = not self._reduced.is_large
        functions = {
            name: Function(inputs, columns=[part], merge=merge) for name, part in results.items()
        }
        return functions, {"jacobian": jacobian.sparsity(), "hessian": hessian.sparsity()}


stated = compiled(Stated)


class Callbacks:
    """The functions of a stack, under the names that cyipopt calls. Each result is flat."""

    def __init__(self, reduced: Reduced, count: int) -> None:
        functions, patterns = (block := stated(reduced)).functions
        self._z, self.data, self._weights = (np.zeros((count, width)) for width in block.widths)
        self._flat_z = self._z.reshape(-1)
        inputs = self._z, self.data, self._weights
        self._buffers = {name: function.buffer(inputs) for name, function in functions.items()}
        self._patterns = {name: _repeated(pattern, count) for name, pattern in patterns.items()}

    def _at(self, name: str, z: Array) -> Array:
        self._flat_z[:] = z
        buffer = self._buffers[name]
        buffer.evaluate()
        return buffer.results.ravel()

    def objective(self, z: Array) -> float:
        return sum(self._at("objective", z).tolist())

    def gradient(self, z: Array) -> Array:
        return self._at("gradient", z)

    def constraints(self, z: Array) -> Array:
        return self._at("constraints", z)

    def jacobian(self, z: Array) -> Array:
        return self._at("jacobian", z)

    def hessian(self, z: Array, multipliers: Array, objective_factor: float) -> Array:
        self._weights[:, :-1] = multipliers.reshape(len(self._z), -1)
        self._weights[:, -1] = objective_factor
        return self._at("hessian", z)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._patterns["jacobian"]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._patterns["hessian"]


_callbacks = compiled(Callbacks)


def _repeated(pattern: casadi.Sparsity, count: int) -> tuple[Indices, Indices]:
    """The rows and columns of `count` such blocks along a diagonal."""
    rows, columns = (
        (np.arange(count)[:, None] * step + np.array(indices, dtype=np.intp)).ravel()
        for indices, step in zip(pattern.get_triplet(), pattern.shape, strict=True)
    )
    return rows, columns
