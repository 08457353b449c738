"""A statement in all of its variables, and its reduction to the free ones at a single point.

The *states* are the variables that the statement's definitions determine. Newton's method solves
for them, and one sparse factorisation then gives the gradient and the Hessian along the *free*
variables. Nothing is ever written out in terms of the free variables, so a large mesh stays cheap.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from runners.nlp.functions import SX, Array, Function, Indices, Mask
from runners.nlp.graph import Graph
from runners.nlp.points import STEEP, Landscape, Points
from runners.nlp.stack import Stack, stated
from runners.nlp.statement import Statement

_MOST_NEWTON_STEPS = 12
_SETTLED, _ACCEPTABLE = 1e-13, 1e-9  # the last Newton step, relative to each state's size
_NO_SLOPE = 1e-11  # relative to a row's size; anything less is rounding
_SHEER = 1e12  # a curvature, in the objective's size and a variable's; more counts as infinite
_FAR = 1e3  # in scaled distance


class Values(NamedTuple):
    """A higher objective is better. A size is the sum of the terms' magnitudes."""

    objective: Array
    size: Array
    slacks: Array
    row_sizes: Array


class FullSpace:
    """What is compiled from a statement, for any numbers."""

    is_large = True

    def __init__(self, statement: Statement) -> None:
        self.statement, self.graph = statement, Graph(statement)
        self.data = self.graph.constants
        self.compiled: dict[Any, Any] = {}
        rows = statement.rows
        self.is_whole = np.array([variable.integer for variable in statement.variables], bool)
        self.states = [at for at, _ in statement.definitions]
        self.free = sorted(set(np.flatnonzero(~self.is_whole).tolist()) - set(self.states))
        self.is_added = np.array([statement.variables[n].role == "added" for n in self.free], bool)
        equalities = {
            row.slack: n for n, row in enumerate(rows) if not (row.is_limit or row.is_bound)
        }
        self.defining = [equalities[slack] for _, slack in statement.definitions]
        # Every other row reads `slack >= 0`, so an equality counts once for each of its sides.
        others = sorted(set(range(len(rows))) - set(self.defining))
        sides = [(n, side) for n in others for side in ((1, -1) if rows[n].equality else (0,))]
        self.source, self.side = np.array(sides, np.intp).reshape(-1, 2).T

    @cached_property
    def data_and_bounds(self) -> Function:
        graph = self.graph
        constants = graph.constant_values()
        bounds = graph.at([row.bound for row in self.statement.rows])
        bounds = casadi.substitute(bounds, graph.constants, constants)
        return Function([graph.parameters], columns=[constants, bounds], merge=False)

    @cached_property
    def at_rows(self) -> Function:
        return values_of(self.graph, self.data, self.source.tolist())

    @cached_property
    def pattern(self) -> "_Pattern":
        return _Pattern(self)


def values_of(graph: Graph, data: SX, numbers: list[int]) -> Function:
    """Returns a function from the variables and the data to the Values of these rows."""
    statement = graph.statement
    objective = graph.at([statement.objective]) * (1 if statement.maximize else -1)
    slacks = [statement.rows[number].slack for number in numbers]
    sizes = graph.sizes([graph.terms(root) for root in (statement.objective, *slacks)])
    scalars, columns = [objective, sizes[0]], [graph.at(slacks), sizes[1:, :]]
    return Function([graph.variables, data], scalars=scalars, columns=columns, merge=False)


class _Pattern:
    """Where the entries of the derivatives stand. Bounds are rows after the constraints."""

    def __init__(self, space: FullSpace) -> None:
        statement, block = space.statement, stated(space)
        bounds = [n for n, row in enumerate(statement.rows) if row.is_bound]
        self.constraints = np.array(block.constraints, np.intp)
        self.bound_slopes = [-1.0 if statement.rows[n].is_upper else 1.0 for n in bounds]
        rows, columns = map(np.array, block.functions[1]["jacobian"].get_triplet())
        self.rows = np.append(self.constraints[rows.astype(np.intp)], bounds).astype(np.intp)
        self.columns = np.append(columns, [statement.rows[n].variable for n in bounds]).astype(
            np.intp
        )
        self.shape = len(statement.rows), len(statement.variables)
        numbered = csc_array(
            (np.arange(1.0, len(self.rows) + 1), (self.rows, self.columns)), self.shape
        )
        self.whole, self.square = numbered, numbered[space.defining][:, space.states].tocsc()
        self.square.sort_indices()  # or SciPy would, in place, under each matrix that shares them
        self.hessian = [np.array(p, np.intp) for p in block.functions[1]["hessian"].get_triplet()]
        continuous = self.rows[~space.is_whole[self.columns]]
        self.can_move = np.isin(np.arange(len(statement.rows)), continuous)

    @staticmethod
    def filled(numbered: csc_array, entries: Array) -> csc_array:
        values = entries[numbered.data.astype(np.intp) - 1]
        return csc_array((values, numbered.indices, numbered.indptr), numbered.shape)


@dataclass
class FullProblem:
    """A statement with one row of numbers. The fields that a solver reads are those of Problems."""

    reduced: FullSpace
    numbers: Array
    data: Array
    bounds: Array  # the right-hand side of each row

    @classmethod
    def of(cls, space: FullSpace, numbers: list[float]) -> "FullProblem":
        row = np.array([numbers], float)
        data, bounds = space.data_and_bounds(row)
        return cls(space, row, data, bounds[0])

    @property
    def statement(self) -> Statement:
        return self.reduced.statement

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """Returns the lowest and the highest value that each variable's bounds allow."""
        count = len(self.statement.variables)
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        for row, bound in zip(self.statement.rows, self.bounds.tolist(), strict=True):
            if row.is_bound and not row.is_upper:
                lower[row.variable] = max(lower[row.variable], bound)
            if row.is_bound and (row.is_upper or row.equality):
                upper[row.variable] = min(upper[row.variable], bound)
        return lower, upper


class Reduction:
    """The problem near one plan, with its whole numbers held. It moves along as it is asked."""

    def __init__(self, problem: FullProblem, variables: Array, sizes: Array) -> None:
        """`sizes` says roughly how large each variable is."""
        self.problem, self.space = problem, problem.reduced
        self.variables, self.sizes = variables.copy(), sizes
        self.lower, self.upper = (ends[self.space.free] for ends in problem.ends)
        self.residual = np.inf  # of the definitions
        self.slacks = np.full(len(self.space.source), np.nan)  # in the model's own units
        self._multipliers: Any = np.zeros(len(problem.statement.rows))
        self._jacobian = np.zeros(len(self.space.pattern.rows))
        # At the latest point: how each variable follows the free ones, and which of those sit on an
        # end of their range where the curvature is infinite.
        self._follows = np.zeros((len(variables), len(self.space.free)))
        self._is_singular = np.zeros(len(self.space.free), bool)
        self._signs = np.where(self.space.side < 0, -1.0, 1.0)

    @property
    def landscape(self) -> Landscape:
        rows = self.problem.statement.rows
        is_plain = [
            rows[n].is_bound and rows[n].variable in self.space.free for n in self.space.source
        ]
        return Landscape(self.linearize, ~np.array(is_plain, bool), self.space.side)

    @property
    def x(self) -> Array:
        return self.variables[None, self.space.free]

    def linearize(self, x: Array, weights: Array | None = None) -> Points:
        """At `x`, which is first put exactly on any end of its range that it touches or passes."""
        own = np.zeros(len(self.space.source)) if weights is None else weights[0]
        near = 1e-11 * np.minimum(self.sizes[self.space.free], self.upper - self.lower)
        is_low, is_high = x[0] < self.lower + near, x[0] > self.upper - near
        on_ends = np.where(is_low, self.lower, np.where(is_high, self.upper, x[0]))
        points = self._points_at(on_ends, own)
        if points is None and (is_low | is_high).any():
            # sqrt(z) has a value at z = 0, but a slope only just inside.
            points = self._points_at(on_ends + 0.1 * near * (1.0 * is_low - is_high), own)
            if points is not None and np.isfinite(value := self._value_at(on_ends)):
                points = points._replace(x=on_ends[None], value=np.array([value]))
            else:
                points = None
        return self._nowhere(on_ends) if points is None else points

    def stack(self, points: Points, is_relaxed: bool = False) -> Stack:
        """Returns the NLP, scaled at this plan. `is_relaxed` frees the user's integers."""
        space, pattern, statement = self.space, self.space.pattern, self.problem.statement
        scale = np.where(space.is_whole, np.maximum(abs(self.variables), 1), self.sizes)
        scale[space.free] = points.scale[0]
        lower, upper = (ends.copy() for ends in self.problem.ends)
        is_held = space.is_whole.copy()
        is_held[statement.users_integers] = not is_relaxed
        is_held |= (is_pinned := self._pinned(points))
        lower[is_held] = upper[is_held] = self.variables[is_held]

        slopes = np.nan_to_num(self._jacobian, posinf=0, neginf=0) * scale[pattern.columns]
        slopes[is_pinned[pattern.columns]] = 0.0
        norms = np.sqrt(np.bincount(pattern.rows, slopes**2, len(statement.rows)))
        is_idle = np.zeros(len(statement.rows), bool)
        if points.violation[0] < np.inf:
            is_flat = ~points.normals[0].any(axis=1) & (points.slack[0] > -1e-6)
            is_idle[space.source[is_flat | self._repeats_a_row(points)]] = True
        is_idle |= ~pattern.can_move
        is_idle |= (norms == 0) & is_pinned.any()
        for number in np.flatnonzero(is_idle).tolist():
            row = statement.rows[number]
            if row.is_limit and (pattern.can_move[number] or is_relaxed):
                is_idle[number] = False
            elif row.is_bound and row.variable in space.states and not is_pinned[row.variable]:
                lower[row.variable] = -np.inf
        norms = np.where(norms > 0, norms, 1.0)[pattern.constraints]
        idle = tuple(np.flatnonzero(is_idle[pattern.constraints]).tolist())
        start, lower, upper, scale = np.array([self.variables, lower, upper, scale])[:, None]
        return Stack(self.problem, start, lower, upper, scale, norms[None], points.size, idle)

    def _pinned(self, points: Points) -> Mask:
        """Marks the variables that sit on an end of their range at which the model is singular.

        An interior-point solver cannot converge to such an end, as with an empty phase under the
        demand I^b. So they are held there, and so are the states that follow from them alone.
        """
        is_singular = self._is_singular
        if not is_singular.any() or points.violation[0] == np.inf:
            return np.zeros(len(self.variables), bool)
        moves = abs(self._follows * points.scale[0]) > _NO_SLOPE * self.sizes[:, None]
        return moves[:, is_singular].any(axis=1) & ~moves[:, ~is_singular].any(axis=1)

    def leaves_a_singular_end(self, points: Points) -> bool:
        """Tells whether the objective rises away from such an end, so that it is no fit start."""
        inwards = np.where(points.x[0] == self.lower, 1, -1) * points.gradient[0]
        return bool((self._is_singular & (inwards > 0)).any())

    def _repeats_a_row(self, points: Points) -> Mask:
        """Marks the rules that say the same as an earlier row, or as one side of an equality.

        The length of a phase is bounded by the plan and again by its segment, for example. Such
        rows would leave an interior-point solver without unique multipliers, or without interior.
        """
        space, rows = self.space, self.problem.statement.rows
        order = np.argsort(space.side == 0, kind="stable")
        walls = np.column_stack([points.normals[0], points.slack[0]])[order].round(9) + 0.0
        is_repeated = np.ones(len(order), bool)
        is_repeated[order[np.unique(walls, axis=0, return_index=True)[1]]] = False
        is_rule = np.array([not rows[number].is_limit for number in space.source], bool)
        return is_repeated & is_rule & (space.side == 0) & (points.slack[0] < _FAR)

    def duals(self, weights: Array) -> Array:
        """Returns for each row the objective's change per unit added to its right-hand side."""
        self.linearize(self.x, weights)
        statement = self.problem.statement
        signs = [1.0 if row.is_upper else -1.0 for row in statement.rows]
        return self._multipliers * signs * (1 if statement.maximize else -1)

    def is_stuck(self, points: Points) -> bool:
        """Tells whether the whole numbers alone break a row."""
        is_fixed = ~self.space.pattern.can_move[self.space.source]
        return bool((points.slack[0, is_fixed] < -1e-9).any())

    def _callbacks(self) -> Any:
        """Returns the solver's own functions, without any scaling."""
        ones, norms = (
            np.ones((1, len(self.variables))),
            np.ones((1, len(self.space.pattern.constraints))),
        )
        return Stack(self.problem, ones, ones, ones, ones, norms, np.ones(1)).callbacks()

    def _settle(self, x: Array) -> Any:
        """Solves for the states. Returns the factors of their Jacobian, or None on failure."""
        space, pattern, nlp = self.space, self.space.pattern, self._callbacks()
        variables, errors = self.variables.copy(), np.zeros(pattern.shape[0])
        variables[space.free] = x
        factors, last = None, np.inf
        for _ in range(_MOST_NEWTON_STEPS):
            jacobian = np.append(nlp.jacobian(variables), pattern.bound_slopes)
            jacobian[space.is_whole[pattern.columns]] = 0
            errors[pattern.constraints] = nlp.constraints(variables)
            self._jacobian = jacobian
            try:
                factors = (
                    splu(pattern.filled(pattern.square, jacobian)) if space.states else _NoStates()
                )
            except RuntimeError:
                return None
            step = factors.solve(-errors[space.defining])
            variables[space.states] += step
            moved = np.max(
                abs(step) / np.maximum(self.sizes, abs(variables))[space.states], initial=0
            )
            if moved <= _SETTLED or (not moved < last / 2 and not _ACCEPTABLE < moved < np.inf):
                break
            last = moved
        if not moved <= _ACCEPTABLE:
            return None
        self.variables, self.residual = variables, float(moved)
        return factors

    def _value_at(self, x: Array) -> float:
        self.variables[self.space.free] = x
        self._settle(x)
        values = Values(*self.space.at_rows(self.variables[None], self.problem.data))
        return float(values.objective[0] + 0 * values.slacks.sum())

    def _points_at(self, x: Array, weights: Array) -> Points | None:
        space, pattern = self.space, self.space.pattern
        if (factors := self._settle(x)) is None:
            return None
        nlp, jacobian = self._callbacks(), pattern.filled(pattern.whole, self._jacobian)
        # How each variable follows the free ones.
        follows = self._follows = np.zeros((len(self.variables), len(x)))
        follows[space.free] = np.eye(len(x))
        if len(x):
            follows[space.states] = factors.solve(-(jacobian @ follows)[space.defining])

        gradient = np.where(space.is_whole, 0, -nlp.gradient(self.variables))
        multipliers = np.bincount(space.source, self._signs * weights, pattern.shape[0]) + 0.0
        pull = gradient + jacobian.T @ multipliers
        multipliers[space.defining] = factors.solve(-pull[space.states], "T")
        self._multipliers = multipliers
        entries = nlp.hessian(self.variables, multipliers[pattern.constraints], -1.0)
        hessian = _projected(entries, pattern.hessian, follows, space.is_whole)

        values = Values(*space.at_rows(self.variables[None], self.problem.data))
        self.slacks = self._signs * values.slacks[0]
        slopes = self._signs[:, None] * (jacobian @ follows)[space.source]
        is_state = np.isin(np.arange(len(self.variables)), space.states)
        row_sizes = values.row_sizes[0] + (abs(jacobian) @ (self.sizes * is_state))[space.source]
        parts = (values.objective, gradient, hessian, self.slacks, slopes)
        if not all(np.isfinite(part).all() for part in parts):
            return None
        return self._scaled(values, gradient @ follows, pull @ follows, hessian, slopes, row_sizes)

    def _scaled(
        self,
        values: Values,
        gradient: Array,
        balance: Array,
        hessian: Array,
        slopes: Array,
        row_sizes: Array,
    ) -> Points:
        """Each free variable counts in how far it must move to matter, and each row likewise."""
        x, typical = self.x[0], self.sizes[self.space.free]
        width = np.where(self.upper > self.lower, self.upper - self.lower, np.inf)
        ordinary = np.maximum(abs(x), typical)
        total = values.size[0]
        # Only its slope says whether a variable should leave such an end.
        is_on_an_end = (x == self.lower) | (x == self.upper)
        self._is_singular = is_on_an_end & (abs(hessian.diagonal()) * ordinary**2 > _SHEER * total)
        hessian = hessian * np.outer(~self._is_singular, ~self._is_singular)
        # A variable near 0 may have to go much further than its own size before it matters.
        to_matter = np.fmin(total / abs(gradient), np.sqrt(total / abs(hessian.diagonal())))
        further = np.fmin(0.1 * np.fmin(to_matter, width), 1e3 * ordinary)
        further[(width == np.inf) & ~self.space.is_added] = 0.0  # a time has its cycle's size
        ordinary = np.minimum(np.maximum(ordinary, further), width)
        slope, bend = abs(gradient) * ordinary, abs(hessian.diagonal()) * ordinary**2
        # Where the objective's terms all but vanish, its changes say how large it is. The gentlest
        # counts, since one variable may sit where a law has no finite slope.
        changes = np.maximum(slope, bend)
        gentlest = changes[changes > 0].min() if (changes > 0).any() else 0.0
        size = max(values.size[0], 1e-6 * gentlest) or 1.0
        scale = ordinary / np.maximum(
            1, np.maximum(slope / (100 * size), np.sqrt(bend / (100 * size)))
        )

        lengths = np.linalg.norm(slopes * scale, axis=1)
        norms = np.maximum(lengths, 1e-3 * row_sizes + 1e-290)
        has_slope = lengths > _NO_SLOPE * np.maximum(row_sizes, self._usual_row_sizes)
        normals = slopes * scale * (has_slope / norms)[:, None]
        distances = np.minimum(self.slacks / norms, _FAR)
        # A row that the plan cannot move, and that misses only by rounding, holds.
        distances[~normals.any(axis=1) & (-1e-7 < distances) & (distances < 0)] = 0.0
        hessian = hessian * scale * scale[:, None] / size
        steepness = np.maximum(1, abs(hessian) @ abs(x / scale) / STEEP)
        imbalance = np.max(abs(balance * scale / size / steepness), initial=0)
        violation = np.max(-distances, initial=0)
        parts = (values.objective[0], size, violation, imbalance, x, scale, gradient * scale / size)
        return Points(*(np.array([part]) for part in (*parts, distances, norms, hessian, normals)))

    @cached_property
    def _usual_row_sizes(self) -> Array:
        """Returns how large each row is when no variable is 0.

        A product of two variables that are both 0 has no slope, and rounding must not give it one.
        """
        usual = np.where(self.space.is_whole, self.variables, self.sizes)
        sizes = Values(*self.space.at_rows(usual[None], self.problem.data)).row_sizes[0]
        return np.where(np.isfinite(sizes), sizes, 0.0)

    def _nowhere(self, x: Array) -> Points:
        """Stands for a point at which the model has no value or no slope."""
        n, m = len(x), len(self.space.source)
        size = Values(*self.space.at_rows(self.variables[None], self.problem.data)).size[0]
        scale = np.maximum(abs(x), self.sizes[self.space.free])
        scalars = (np.nan, size if 0 < size < np.inf else 1.0, np.inf, np.inf)
        arrays = (
            x,
            scale,
            np.zeros(n),
            np.zeros(m),
            np.ones(m),
            np.zeros((n, n)),
            np.zeros((m, n)),
        )
        return Points(*(np.array([part]) for part in (*scalars, *arrays)))


class _NoStates:
    """Stands for the factors of an empty matrix."""

    def solve(self, right_side: Array, _transposed: str = "N") -> Array:
        return right_side


def _projected(entries: Array, places: list[Indices], basis: Array, is_held: Mask) -> Array:
    """Returns basis' * H * basis, where `entries` are the lower triangle of the symmetric H."""
    rows, columns = places
    entries = np.where(is_held[rows] | is_held[columns], 0, entries)
    half = (basis[rows].T * np.where(rows == columns, entries / 2, entries)) @ basis[columns]
    return half + half.T
