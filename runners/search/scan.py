"""The objective on a whole grid at once, for many problems."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import casadi
import numpy as np

from formulations.blocks.guide import SPANS_FOR_SWINGS
from runners.nlp.functions import SX, Array, Function, Indices, Mask, column
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced
from runners.search import tuning
from runners.search.candidates import Candidate
from runners.search.grids import Grid
from runners.search.projection import project
from runners.search.unbounded import remoteness
from runners.solvers.base import Settings

_BITS = 50  # a double holds this many exactly


class Scan(NamedTuple):
    """Arrays have the axes of the grid."""

    points: Array
    values: Array  # -inf where infeasible
    is_inside: Mask  # feasible where the grid put it
    neighbours: Indices
    # For a problem without any feasible point: those that came nearest, best first.
    near_misses: dict[int, Array]
    source: str = ""  # of the starts that it gives

    def candidates(self, rows: Indices, points: Array, values: Array) -> list[Candidate]:
        each = zip(rows.tolist(), points, values.tolist(), strict=True)
        return [Candidate(row, x, value, self.source) for row, x, value in each]

    def only(self, kept: Mask) -> "Scan":
        return self._replace(values=np.where(kept, self.values, -np.inf))

    def best(self) -> tuple[Array, Array]:
        """Each problem's highest value, and its point."""
        values = self.values.reshape(len(self.values), -1)
        at = np.unravel_index(values.argmax(axis=1), self.values.shape[1:])
        return values.max(axis=1), self.points[np.arange(len(values)), *at]


def in_portions(
    problems: Problems, thorough: bool, settings: Settings
) -> Iterator[tuple[int, Problems]]:
    kind = "decided" if problems.reduced.added else "thorough" if thorough else "plain"
    at_once = tuning.SIMULATED_AT_ONCE if problems.statement.motions else tuning.PROBLEMS_AT_ONCE
    for first in range(0, len(problems), count := at_once[kind]):
        settings.deadline.check()
        yield first, problems.take(slice(first, first + count))


def scan(problems: Problems, grid: Grid, source: str = "") -> Scan:
    """Points next to the feasible set are moved onto it, and those next to a peak onto that."""
    found, shortfall, broken = _survey_grid(problems, grid)
    if not found.is_inside.all():
        where = _next_to_feasible(shortfall, broken, grid.neighbours)
        _onto_limits(
            problems, found, _few_of(where, problems, found) if problems.reduced.is_large else where
        )
    if problems.reduced.simulator and problems.reduced.lengths and not found.is_inside.all():
        _onto_edges(problems, found)
    if problems.reduced.lengths:
        _onto_peaks(problems, found)
    return found._replace(source=source)


def scan_for_a_plan(problems: Problems, grid: Grid, on_limits: bool = False) -> Scan:
    """Quicker: only a sample of points is moved, and only for `on_limits` or to find any plan."""
    found, shortfall, broken = _survey_grid(problems, grid)
    if on_limits or not found.is_inside.any():
        where = _next_to_feasible(shortfall, broken, grid.neighbours)
        chosen = np.sort(
            np.random.default_rng(0).permutation(len(where[0]))[
                : tuning.MOVED_FOR_ANY_PLAN * len(problems)
            ]
        )
        _onto_limits(problems, found, tuple(index[chosen] for index in where))
    return found


def _survey_grid(problems: Problems, grid: Grid) -> tuple[Scan, Array, Array]:
    shape, n = (len(problems), *grid.points.shape[1:-1]), problems.reduced.n
    points = np.empty((*shape, n))
    points[...] = grid.points
    flat = points.reshape(len(problems), math.prod(shape[1:]), n)
    *figures, broken = _surveyed(problems, flat)
    values, shortfall = (each.reshape(shape) for each in figures)
    found = Scan(points, values.copy(), shortfall == 0, grid.neighbours, {})
    return found, shortfall, broken


def _surveyed(problems: Problems, points: Array) -> list[Array]:
    """A simulation takes long, so it is spared the points that other rows rule out."""
    reduced = problems.reduced
    if not reduced.simulator:
        return problems.apply(_survey(reduced), points)
    figures = [each.copy() for each in problems.apply(_survey_without_figures(reduced), points)]
    where = np.nonzero(figures[1] == 0)
    in_full = _survey(reduced)(points[where], problems.data[where[0]])
    for figure, own in zip(figures, in_full, strict=True):
        figure[where] = own
    return figures


def _few_of(where: tuple[Indices, ...], problems: Problems, found: Scan) -> tuple[Indices, ...]:
    """Of each problem, the points of the most ordinary size. A user's limits get more of them."""
    remote = remoteness(problems.take(where[0]), found.points[where]).round(1)
    order = np.lexsort((remote, where[0]))
    statement = problems.statement
    has_limits = any(
        row.is_limit and row.variable not in problems.reduced.added for row in statement.rows
    )
    most = tuning.MOVED_IN_A_LARGE_MODEL["limits" if has_limits else "rules"]
    most *= round(2 * math.sqrt(found.values.shape[1]) - 1)  # a few more with each sample
    most += SPANS_FOR_SWINGS // 2 * len(statement.swings)
    chosen = np.sort(order[first_of_each(where[0][order], most)])
    return tuple(index[chosen] for index in where)


def _onto_limits(problems: Problems, found: Scan, where: tuple[Indices, ...]) -> None:
    moved = project(problems, where[0], found.points[where])
    found.points[where] = moved.x
    found.values[where] = np.where(moved.is_feasible, moved.value, -np.inf)
    for row in np.flatnonzero(
        found.values.reshape(len(problems), -1).max(axis=1) == -np.inf
    ).tolist():
        own = (where[0] == row) & (moved.distance < np.inf)
        # Far out, a miss is small beside the plan, and no nearer to being met.
        remote = remoteness(problems.take([row]), moved.x[own])
        order = np.argsort(np.log10(moved.distance[own]) + tuning.FAR_OUT * remote, kind="stable")
        found.near_misses[row] = moved.x[own][order]


def _onto_edges(problems: Problems, found: Scan) -> None:
    """Moves points that are still infeasible to the edge of the feasible set, by multisection.

    A plan whose stock falls below 0 is not simulated to its end, so no slope leads back from it.
    """
    inside, outside = _pairs_across_edges(found)
    if not len(rows := inside[0]):
        return
    near, far, value = found.points[inside], found.points[outside], found.values[inside]
    shares, each = np.linspace(0, 1, tuning.SECTIONS + 1)[:, None, None], np.arange(len(rows))
    for _ in range(tuning.SECTION_ROUNDS):
        between = near + shares * (far - near)
        inner = between[1:-1].reshape(-1, near.shape[1])
        values = _survey(problems.reduced)(inner, problems.data[np.tile(rows, len(shares) - 2)])[0]
        values = np.vstack([value, values.reshape(-1, len(rows)), np.full(len(rows), -np.inf)])
        last = (values > -np.inf).argmin(axis=0) - 1
        near, far, value = between[last, each], between[last + 1, each], values[last, each]
    order = np.argsort(value)  # where a point has several edges, the best is written last
    order = order[value[order] > found.values[inside][order]]
    where = tuple(index[order] for index in outside)
    found.points[where], found.values[where] = near[order], value[order]


def _pairs_across_edges(found: Scan) -> list[tuple[Indices, ...]]:
    """Returns the better points that have an infeasible neighbour, and those neighbours."""
    values, pairs = found.values, []
    feasible = (own[own > -np.inf] for own in values)
    least = [np.quantile(own, 0.4) if len(own) else np.inf for own in feasible]
    good = np.argwhere(values >= np.reshape(least, (-1, *[1] * (values.ndim - 1))))
    for axis, step in itertools.product(range(2, values.ndim), (-1, 1)):
        beside = good.copy()
        beside[:, axis] = (beside[:, axis] + step).clip(0, values.shape[axis] - 1)
        pairs.append(np.stack([good, beside])[:, values[*beside.T] == -np.inf])
    both = np.concatenate(pairs, axis=1)
    both = both[:, np.lexsort((-values[*both[0].T], both[0, :, 0]))]
    return [tuple(each.T) for each in both[:, first_of_each(both[0, :, 0], tuning.MOST_EDGES)]]


def _onto_peaks(problems: Problems, found: Scan) -> None:
    """Moves each best span to the top of the parabola through its two neighbours.

    The span matters far more than the shares, so its spacing would else hide their peaks.
    """
    values, lengths = found.values, problems.reduced.lengths
    middle = values[:, :, 1:-1]
    row, sample, first, *shares = np.nonzero(
        (middle >= values[:, :, :-2]) & (middle > values[:, :, 2:])
    )
    three = (row, sample, first + np.arange(3)[:, None], *shares)
    (before, top, after), points = values[three], found.points[three]
    a, b, c = np.log(points[..., :lengths].sum(axis=-1))
    left, right = (b - a) * (top - after), (c - b) * (top - before)
    x = points[1]
    x[:, :lengths] *= np.exp(((c - b) * right - (b - a) * left) / (2 * (left + right)))[:, None]
    value = _survey(problems.reduced)(x, problems.data[row])[0]
    is_higher = value > top
    where = tuple(index[is_higher] for index in (row, sample, first + 1, *shares))
    found.points[where], values[where] = x[is_higher], value[is_higher]


def spread(table: np.ndarray, combine: np.ufunc, neighbours: Indices) -> np.ndarray:
    """Each entry combined with all those around it, diagonally too."""
    table = (
        combine.reduce(table[:, neighbours], axis=2) if neighbours.shape[1] > 1 else table.copy()
    )
    for axis in range(2, table.ndim):
        view = table.swapaxes(0, axis)
        pairs = combine(view[1:], view[:-1])
        view[1:] = pairs
        combine(view[:-1], pairs, out=view[:-1])
    return table


def first_of_each(groups: Indices, most: int | Array) -> Mask:
    """A mask of the first few entries of each run in sorted `groups`."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups) < most


def _next_to_feasible(shortfall: Array, broken: Array, neighbours: Indices) -> tuple[Indices, ...]:
    """Points whose every broken row holds at some neighbour, and those that miss by least."""
    is_outside = (shortfall > 0) & (shortfall < np.inf)
    is_near = is_outside.copy()
    for bits in np.moveaxis(broken, -1, 0):
        is_near &= (
            spread(bits.astype(np.int64).reshape(shortfall.shape), np.bitwise_and, neighbours) == 0
        )
    # A region smaller than a cell shows only as a dip in the shortfall.
    dips = np.flatnonzero(is_outside & (shortfall == spread(shortfall, np.minimum, neighbours)))
    owners = dips // shortfall[0].size
    dips = dips[np.lexsort((shortfall.flat[dips], owners))]
    is_near.flat[dips[first_of_each(owners, tuning.MOST_DIPS)]] = True
    return np.nonzero(is_near)


@compiled
def _survey(reduced: Reduced) -> Function:
    return reduced.function(is_rough=True, **_figures(reduced.objective, reduced.slack))


@compiled
def _survey_without_figures(reduced: Reduced) -> Function:
    assert reduced.simulator
    needs_them = casadi.which_depends(reduced.slack, reduced.simulator.symbols, 1, True)
    slack = casadi.SX(reduced.slack)
    slack[np.flatnonzero(needs_them).tolist()] = 0
    return Function([reduced.x, reduced.data], merge=False, **_figures(0, slack))


def _figures(value: SX, slack: SX) -> dict[str, Any]:
    """The value if feasible, the largest violation, and a bit for each broken row."""
    has_value = casadi.fabs(value + casadi.sum1(slack)) < casadi.inf
    shortfall = casadi.if_else(has_value, -casadi.mmin(column([0, slack])), casadi.inf)
    rows = np.arange(count := slack.numel())
    bits = casadi.DM.triplet(rows // _BITS, rows, 2.0 ** (rows % _BITS), -(-count // _BITS), count)
    scalars = [casadi.if_else(shortfall, -casadi.inf, value), shortfall]
    return {"scalars": scalars, "columns": [bits @ (slack < 0)]}
