"""A program with its numbers: what the search and the solvers work on."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from runners.nlp.program import FARTHEST_VALUE, Function, Program

Array = NDArray[np.float64]

# The range of t2 that is searched, in typical cycles. A best plan at either end is "unbounded".
SHORTEST, LONGEST = 1e-6, 1e9
_NUMBERS_PER_CALL = 20_000_000


@dataclass
class Problem:
    program: Program
    numbers: list[float]
    cycle: float  # a typical one
    initial: Sequence[float]  # the value that each coordinate has in the model, or 0
    dropped: Collection[str] = ()  # limits to ignore
    shortest: float = SHORTEST

    p: list[float] = field(init=False)
    ignored: list[int] = field(init=False)  # rows
    lower: Array = field(init=False)
    upper: Array = field(init=False)

    def __post_init__(self) -> None:
        program = self.program
        self.p = [*self.numbers, *[0.0] * len(program.shifted)]
        self.p += [self.shortest * self.cycle, LONGEST * self.cycle]
        self.ignored = [at for name in self.dropped for at in program.limits[name]]
        lower, upper = [-np.inf] * program.n, [np.inf] * program.n
        at_origin = program.bound_slacks([0.0] * program.n, self.p)
        for (at, k, slope), slack in zip(program.bounds, at_origin, strict=True):
            if at in self.ignored:
                continue
            end = -slack / slope + 0.0  # never -0.0
            if slope > 0:
                lower[k] = max(lower[k], end)
            else:
                upper[k] = min(upper[k], end)
        self.lower, self.upper = np.array(lower), np.array(upper)
        self._added_scales = [self._added_scale(k) for k in range(program.phases, program.n)]

    def without(self, limits: Collection[str]) -> "Problem":
        return replace(self, dropped=limits)

    def is_bounded(self, k: int) -> bool:
        return bool(self.lower[k] > -FARTHEST_VALUE and self.upper[k] < FARTHEST_VALUE)

    def typical(self, k: int) -> float:
        """The size that the model suggests for a coordinate."""
        sizes = map(abs, (self.initial[k], self.lower[k], self.upper[k]))
        return max((size for size in sizes if size < FARTHEST_VALUE), default=0.0) or 1.0

    @cached_property
    def typical_size(self) -> float:
        """Of the objective, at a few ordinary points."""
        phases = self.program.phases
        x = np.array([self.cycle if k < phases else self.typical(k) for k in range(self.program.n)])
        sizes = np.abs(self.values(self.clip(np.outer(x, [0.2, 0.5, 1.0])))[0])
        return float(sizes[np.isfinite(sizes)].max(initial=0.0)) or 1.0

    def scale(self, x: Array) -> Array:
        """For one point or a column of each: how far each coordinate must move to matter."""
        scale = np.abs(x)
        if self.program.phases:
            scale[:2] = np.maximum(scale[:2], np.minimum(scale[0] + scale[1], self.cycle))
        for k, (least, most) in enumerate(self._added_scales, self.program.phases):
            scale[k] = np.minimum(np.maximum(scale[k], least), most)
        return scale

    def _added_scale(self, k: int) -> tuple[float, float]:
        width = self.upper[k] - self.lower[k]
        if self.program.integer[k]:
            return 0.0, 0.0  # local steps leave integers alone
        if not self.is_bounded(k) or width <= 0:
            return self.typical(k) / 100, np.inf
        return min(width / 100, self.lower[k] if self.lower[k] > 0 else np.inf), width

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x.T, self.lower), self.upper).T

    def values(self, points: Array) -> tuple[Array, Array]:
        """For a column of each point: the objective, and the slack of each row."""
        results = self.at_each(self.program.values, 1 + self.program.m, points)
        return results[0], results[1:]

    def at_each(self, function: Function, count: int, points: Array) -> Array:
        results = np.empty((count, points.shape[1]))
        batch = max(1, _NUMBERS_PER_CALL // (len(self.program.statement.nodes) + 10 * count))
        with np.errstate(all="ignore"):
            for start in range(0, points.shape[1], batch):
                part = slice(start, start + batch)
                for at, values in enumerate(function(points[:, part], self.p)):
                    results[at, part] = values
        return results

    def variables(self, x: Array) -> list[float]:
        with np.errstate(all="ignore"):
            return [float(value) for value in self.program.variables(x, self.p)]

    def coordinates(self, variables: Sequence[float]) -> Array:
        x = np.array([variables[at] for at in self.program.free], dtype=float)
        if self.program.phases:
            x[1] -= x[0]
        return x
