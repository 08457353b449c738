"""Where the search looks. Plans are laid out by their span, the sum of the first two lengths,
and by the first one's share of it. A further length has a share s too: it is s/(1 - s) spans."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from runners.nlp.functions import Array, Indices
from runners.nlp.problems import Problems
from runners.search.projection import project
from runners.search.resolution import reach_of
from runners.search.samples import axes, sample_decisions
from runners.search.unbounded import LONGEST, SHORTEST


class Grid(NamedTuple):
    # The axes are: problems, or one for all; samples of the decisions; the span, if there are
    # lengths; a share for each length but the last; and the coordinates.
    points: Array
    neighbours: Indices  # of each sample


def _spans(*bands: tuple[float, int]) -> Array:
    """Geometric steps from SHORTEST, given as the end of each band and its number of steps."""
    ends = [SHORTEST, *(end for end, _ in bands)]
    steps = [np.geomspace(a, b, n + 1)[1:] for a, (b, n) in zip(ends, bands, strict=False)]
    return np.concatenate([[SHORTEST], *steps])


def _shares(count: int) -> Array:
    """From 0 to 1, closer together near the two edges, where optima gather."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


_SPACINGS = {
    "plain": (_spans((1e-2, 2), (0.2, 3), (20, 13), (200, 4), (1e4, 3), (LONGEST, 3)), _shares(13)),
    "fine": (_spans((1e-2, 6), (200, 54), (1e4, 6), (LONGEST, 6)), _shares(21)),
    "decided": (
        _spans((1e-2, 2), (0.2, 3), (20, 14), (200, 4), (1e4, 2), (LONGEST, 3)),
        _shares(7),
    ),
    "large": (_spans((1e-2, 2), (0.1, 2), (20, 14), (1e3, 3), (LONGEST, 3)), _shares(7)),
    "larger": (_spans((1e-2, 1), (0.1, 2), (20, 11), (1e3, 2), (LONGEST, 2)), _shares(5)),
}
_SPANS_IN_AN_ELEMENT = 8  # where a mesh follows swings, four or more fall on each peak
_INSIDE = np.array([0, 1e-2, 1e-3, 0, 1e-1])


def _spacing(problems: Problems, wanted: str) -> tuple[Array, Array]:
    """The spans, for each problem if they differ, and the shares."""
    reduced, resolution = problems.reduced, problems.statement.resolution
    if reduced.is_large:
        wanted = "larger" if reduced.lengths > 2 else "large"
    spans, shares = _SPACINGS["plain" if wanted == "fine" and reduced.lengths > 2 else wanted]
    if resolution:
        steps = np.linspace(0, 2, _SPANS_IN_AN_ELEMENT * resolution.elements + 1)[1:]
        even = np.minimum(reach_of(problems)[1], 1e4)[:, None] * steps
        spans = np.sort(np.hstack([np.tile(spans, (len(problems), 1)), even]))[:, None]
    return spans, shares


def whole_grid(problems: Problems, thorough: bool) -> Grid:
    if not problems.reduced.added:
        return _of_plans(problems, np.zeros((1, 1, 0)), "fine" if thorough else "plain")
    lengths, (samples, neighbours) = problems.reduced.lengths, sample_decisions(problems)
    spans, shares = _spacing(problems, "decided")
    return Grid(
        _cross(lengths, _allowed(problems, samples), spans, [shares] * (lengths - 1)), neighbours
    )


def rough_grid(problems: Problems) -> Grid:
    """Enough to learn whether any plan exists."""
    if not problems.reduced.added:
        return whole_grid(problems, thorough=True)
    lengths, (samples, neighbours) = problems.reduced.lengths, sample_decisions(problems)
    shares = [_shares(4)] * (lengths - 1)
    return Grid(_cross(lengths, samples, _SPACINGS["decided"][0], shares), neighbours)


@cache
def plain_grid() -> Grid:
    """Of two lengths alone."""
    spans, shares = _SPACINGS["plain"]
    return _apart(_cross(2, np.zeros((1, 1, 0)), spans, [shares]))


def every_plan(problems: Problems, x: Array) -> Grid:
    """The fine grid, with the decisions as they are at `x`."""
    return _of_plans(problems, x[:, None, problems.reduced.lengths :], "fine")


def _of_plans(problems: Problems, samples: Array, spacing: str) -> Grid:
    lengths, (spans, shares) = problems.reduced.lengths, _spacing(problems, spacing)
    return _apart(_cross(lengths, samples, spans, [shares] * (lengths - 1)))


def plans_around(problems: Problems, x: Array) -> Grid:
    """Three ever closer looks at the plans near `x`."""
    lengths, radii = problems.reduced.lengths, np.array([[0.25], [0.05], [0.01]])
    radii, counts = (radii[:1], (7, 3)) if problems.reduced.is_large else (radii, (21, 7))
    span, shares = _layout(x[:, :lengths])
    spans = span * np.exp(radii * np.linspace(-1, 1, counts[0]))
    shares = [share + radii * np.linspace(-0.5, 0.5, counts[1]) for share in shares]
    return _apart(_cross(lengths, x[:, None, lengths:].repeat(len(radii), 1), spans, shares))


def plans_across(problems: Problems, x: Array) -> Grid:
    """Every split between the first two lengths, in plans that are otherwise much like `x`."""
    lengths = problems.reduced.lengths
    span, (_, *further) = _layout(x[:, :lengths])
    shares = [np.linspace(0, 1, 9), *(share + np.array([-0.08, 0, 0.08]) for share in further)]
    return _apart(
        _cross(lengths, x[:, None, lengths:], span * np.exp(np.linspace(-0.6, 0.6, 5)), shares)
    )


def decisions_through(problems: Problems, x: Array) -> Grid:
    """Each decision over its whole range, while the others stay as they are at `x`.

    An empty phase makes its rate irrelevant, so shares just off the edges are tried too.
    """
    lengths = problems.reduced.lengths
    samples = _one_at_a_time(
        x[:, lengths:], axes(problems, 15 if problems.reduced.is_large else 41)
    )
    span, own = _layout(x[:, :lengths])
    others = np.broadcast_to([0, 1e-3, 0.1, 0.5, 0.9, 1 - 1e-3, 1], (len(x), 1, 7))
    shares = [np.sort(np.concatenate([share, others], axis=-1)) for share in own[:1]] + own[1:]
    spans = span * np.exp(np.linspace(-0.6, 0.6, 5))
    return _apart(_cross(lengths, _allowed(problems, samples), spans, shares))


def as_long_as(problems: Problems, x: Array, radius: float) -> Grid:
    """The plans as long as `x` that lie within a relative `radius` of it."""
    lengths, steps = problems.reduced.lengths, np.linspace(-radius, radius, 9)
    own = x[:, lengths:]
    moves = np.maximum(abs(own), problems.range("least"))
    moved = _one_at_a_time(own, own[..., None] + moves[..., None] * steps)
    span, shares = _layout(x[:, :lengths])
    samples = np.concatenate([own[:, None], moved], axis=1)
    return _apart(_cross(lengths, samples, span, [share + steps for share in shares]))


def _one_at_a_time(own: Array, values: Array) -> Array:
    problems, dimensions, count = values.shape
    samples = np.tile(own[:, None], (1, dimensions * count, 1))
    samples[:, range(dimensions * count), np.arange(dimensions).repeat(count)] = values.reshape(
        problems, -1
    )
    return samples


def _allowed(problems: Problems, samples: Array) -> Array:
    """Moves the samples that no plan could make feasible, which spares moving each such plan."""
    lengths, (count, each, _) = problems.reduced.lengths, samples.shape
    points = np.concatenate([np.ones((count, each, lengths)), samples], axis=2)
    owners = np.arange(count).repeat(each)
    moved = project(problems, owners, points.reshape(count * each, -1), decisions_only=True)
    is_allowed = moved.is_feasible.reshape(count, each, 1)
    edge = np.where(is_allowed, moved.x.reshape(points.shape)[..., lengths:], samples)
    # Many land on one spot. Profit can change fast near a rule, so some go a little way inside.
    turn = np.cumsum((edge != samples).any(axis=2, keepdims=True), axis=1) - 1
    return edge + (edge - samples) * _INSIDE[turn % len(_INSIDE)]


def _layout(lengths: Array) -> tuple[Array, list[Array]]:
    """The span and the shares, shaped to stand for every sample."""
    span = lengths[:, :2].sum(axis=1)[:, None, None]
    first, further = lengths[:, :1].T[..., None, None], lengths[:, 2:].T[..., None, None]
    return span, [*(first / np.maximum(span, 1e-300)), *(further / (further + span))]


def _cross(lengths: int, samples: Array, spans: Array, shares: Sequence[Array]) -> Array:
    """The last axis of `spans` and of each share becomes an axis of the grid."""
    if not lengths:
        return samples

    def own_axis(values: Array, axis: int) -> Array:
        return np.expand_dims(values, [k - lengths for k in range(lengths) if k != axis])

    span = own_axis(spans, 0)
    first, *further = (own_axis(share.clip(0, 1), axis) for axis, share in enumerate(shares, 1))
    parts = [span * first, span * (1 - first)]
    parts += [np.minimum(span * share / (1 - share + 1e-30), LONGEST) for share in further]
    decisions = np.expand_dims(samples, list(range(2, 2 + lengths)))
    shape = np.broadcast_shapes(*(part.shape for part in parts), decisions.shape[:-1])
    points = np.empty((*shape, lengths + samples.shape[-1]))
    for k, part in enumerate(parts):
        points[..., k] = part
    points[..., lengths:] = decisions
    return points


def _apart(points: Array) -> Grid:
    """A grid whose samples are not compared with each other."""
    return Grid(points, np.arange(points.shape[1])[:, None])
