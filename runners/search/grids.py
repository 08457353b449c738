"""Where the search looks. Plans are laid out by their span, the sum of the first two lengths,
and by the first one's share of it. A further length has a share s too: it is s/(1 - s) spans."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from formulations.blocks.guide import SPANS_FOR_SWINGS
from runners.nlp.functions import Array, Function, Indices
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced
from runners.search import tuning
from runners.search.projection import project
from runners.search.samples import axes, crossed, own_values, scattered
from runners.search.unbounded import longest_span


class Grid(NamedTuple):
    # The axes are: problems, or one for all; samples of the decisions; the span, if there are
    # lengths; a share for each length but the last; and the coordinates.
    points: Array
    neighbours: Indices  # of each sample


@cache
def _spans(spacing: str) -> Array:
    bands, _ = tuning.SPACINGS[spacing]
    ends = [tuning.SHORTEST, *(end for end, _ in bands)]
    steps = [np.geomspace(a, b, n + 1)[1:] for a, (b, n) in zip(ends, bands, strict=False)]
    return np.concatenate([ends[:1], *steps])


@cache
def _shares(count: int) -> Array:
    """From 0 to 1, closer together near the two edges, where optima gather."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def _size(problems: Problems) -> str:
    return "large" if problems.reduced.is_large else "small"


def _spacing(problems: Problems, wanted: str) -> tuple[Array, Array]:
    """The spans, for each problem if they differ, and the shares."""
    reduced = problems.reduced
    # A third length multiplies the points, unless the second is always 0.
    has_further = reduced.lengths > 2 + reduced.statement.has_one_phase
    if reduced.is_large:
        wanted = "larger" if has_further else "large"
    elif wanted == "fine" and has_further:
        wanted = "plain"
    spans = np.unique(np.minimum(_spans(wanted), longest_span(reduced)))
    if reduced.statement.swings:
        even = _swing_step(reduced)(problems.data)[0] * np.arange(1, SPANS_FOR_SWINGS + 1)
        spans = np.sort(np.hstack([np.tile(spans, (len(problems), 1)), even]))[:, None]
    return spans, _shares(tuning.SPACINGS[wanted][1])


@compiled
def _swing_step(reduced: Reduced) -> Function:
    return Function([reduced.data], columns=[reduced.graph.at(reduced.statement.swings)])


def whole_grid(problems: Problems, thorough: bool) -> Grid:
    """Every share with every value of each decision, or a scatter of them if that is too many."""
    lengths, added = problems.reduced.lengths, len(problems.reduced.added)
    spans, shares = _spacing(problems, "decided" if added else "fine" if thorough else "plain")
    # With one phase, the first length is the whole span.
    fixed = [np.ones(1)] * problems.statement.has_one_phase
    most, splits = tuning.MOST_SAMPLES[_size(problems)], max(0, lengths - 1 - len(fixed))
    count = tuning.CROSSED_VALUES.get(added, 1) if lengths else tuning.VALUES_WITHOUT_A_PLAN
    if added <= tuning.MOST_CROSSED and (
        not lengths or count**added * len(shares) ** splits <= most
    ):
        picks, neighbours = crossed(count, added)
        samples = axes(problems, count)[:, range(added), picks] if added else np.zeros((1, 1, 0))
        own_shares = [shares] * splits
    else:
        picks, neighbours = scattered(most // (1 + added // 10), added + splits)
        # One far end would swamp all the other values of its sample.
        values = axes(problems, tuning.SCATTERED_VALUES, far_ends=added <= tuning.MOST_CROSSED)
        samples = values[:, range(added), picks[:, :added]]
        samples[:, 0] = own_values(problems)
        own_shares = list(_shares(tuning.SCATTERED_VALUES)[picks[:, added:].T, None][:, None])
    samples = _allowed(problems, samples) if added else samples
    points = _cross(lengths, samples, spans, [*fixed, *own_shares], longest_span(problems.reduced))
    return Grid(points, neighbours)


@cache
def plain_grid() -> Grid:
    """Of two lengths alone."""
    shares = _shares(tuning.SPACINGS["plain"][1])
    return _apart(_cross(2, np.zeros((1, 1, 0)), _spans("plain"), [shares]))


def plans_around(problems: Problems, x: Array) -> Grid:
    """Three ever closer looks at the plans near `x`."""
    lengths, radii = problems.reduced.lengths, np.array(tuning.AROUND_RADII)[:, None]
    radii, counts = (
        radii[: 1 if problems.reduced.is_large else None],
        tuning.AROUND_POINTS[_size(problems)],
    )
    span, shares = _layout(x[:, :lengths])
    spans = span * np.exp(radii * np.linspace(-1, 1, counts[0]))
    shares = [share + radii * np.linspace(-0.5, 0.5, counts[1]) for share in shares]
    return _apart(_cross(lengths, x[:, None, lengths:].repeat(len(radii), 1), spans, shares))


def plans_across(problems: Problems, x: Array) -> Grid:
    """Every split between the first two lengths, in plans that are otherwise much like `x`."""
    lengths = problems.reduced.lengths
    span, (_, *further) = _layout(x[:, :lengths])
    shares = [np.linspace(0, 1, 9), *(share + np.array([-0.08, 0, 0.08]) for share in further)]
    return _apart(_cross(lengths, x[:, None, lengths:], span * np.exp(tuning.OTHER_SPANS), shares))


def as_long_as(problems: Problems, x: Array, radius: float) -> Grid:
    """The plans as long as `x` that lie within a relative `radius` of it."""
    lengths, steps = problems.reduced.lengths, np.linspace(-radius, radius, 9)
    own, (span, shares) = x[:, None, lengths:], _layout(x[:, :lengths])
    one_at_a_time = np.kron(np.eye(own.shape[2]), steps[:, None])
    moved = own + np.maximum(abs(own), problems.range("least")[:, None]) * one_at_a_time
    samples = np.concatenate([own, moved], axis=1)
    return _apart(_cross(lengths, samples, span, [share + steps for share in shares]))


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
    return edge + (edge - samples) * np.take(tuning.INSIDE_A_RULE, turn, mode="wrap")


def _layout(lengths: Array) -> tuple[Array, list[Array]]:
    """The span and the shares, shaped to stand for every sample."""
    span = lengths[:, :2].sum(axis=1)[:, None, None]
    first, further = (own.T[..., None, None] for own in (lengths[:, :-1][:, :1], lengths[:, 2:]))
    return span, [*(first / np.maximum(span, 1e-300)), *(further / (further + span))]


def _cross(
    lengths: int,
    samples: Array,
    spans: Array,
    shares: Sequence[Array],
    longest: float = tuning.LONGEST,
) -> Array:
    """The last axis of `spans` and of each share becomes an axis of the grid."""
    if not lengths:
        return samples

    def own_axis(values: Array, axis: int) -> Array:
        return np.expand_dims(values, [k - lengths for k in range(lengths) if k != axis])

    span = own_axis(spans, 0)
    own = [own_axis(share.clip(0, 1), axis) for axis, share in enumerate(shares, 1)]
    parts, further = [span * own[0], span * (1 - own[0])] if own else [span], own[1:]
    parts += [np.minimum(span * share / (1 - share + 1e-30), longest) for share in further]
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
