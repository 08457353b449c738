"""A problem as in-process solvers take it: minimise over z = x/scale, within bounds and rows."""

import numpy as np

from runners.nlp.point import Derivatives, Point, differentiate
from runners.nlp.problem import Array, Problem


class NoValue(ArithmeticError):
    """The model cannot be evaluated at this point."""


class Scaled:
    def __init__(self, problem: Problem, start: Point) -> None:
        program = problem.program
        self.problem = problem
        self.start = start
        self.z = start.x / start.scale
        self.lower = problem.lower / start.scale
        self.upper = problem.upper / start.scale
        self.lower[self.lower < -1e12], self.upper[self.upper > 1e12] = -np.inf, np.inf
        # Solvers take no more equalities than variables; beyond that each stays a pair of rows.
        general = program.is_general
        paired = np.count_nonzero(general & (program.side > 0)) <= (self.lower < self.upper).sum()
        self.rows = np.flatnonzero(general & (program.side >= 0) if paired else general)
        self.is_equality = (program.side[self.rows] > 0) & paired
        self._norms = start.norms[self.rows]
        self._last: tuple[bytes, Derivatives | None] = (b"", None)

    def x(self, z: Array) -> Array:
        return self.start.x if np.array_equal(z, self.z) else z * self.start.scale

    def objective(self, z: Array) -> float:
        return -self._at(z).value / self.start.size

    def gradient(self, z: Array) -> Array:
        return self._at(z).gradient * self.start.scale / -self.start.size

    def constraints(self, z: Array) -> Array:
        return self._at(z).slack[self.rows] / self._norms

    def jacobian(self, z: Array) -> Array:
        return self._at(z).jacobian[self.rows] * self.start.scale / self._norms[:, None]

    def hessian(self, z: Array, multipliers: Array, objective_factor: float) -> Array:
        """Of `objective_factor * objective + multipliers @ constraints`."""
        weights = np.zeros(self.problem.program.m)
        weights[self.rows] = multipliers / self._norms * self.start.size
        weighted = differentiate(self.problem, z * self.start.scale, weights)
        if weighted is None:
            raise NoValue
        hessian = weighted.hessian - (1 + objective_factor) * self._at(z).hessian
        return hessian * np.outer(self.start.scale, self.start.scale) / self.start.size

    def _at(self, z: Array) -> Derivatives:
        key = z.tobytes()
        if key != self._last[0]:
            unweighted = np.zeros(self.problem.program.m)
            self._last = key, differentiate(self.problem, z * self.start.scale, unweighted)
        if self._last[1] is None:
            raise NoValue
        return self._last[1]
