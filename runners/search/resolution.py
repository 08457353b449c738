"""The plans that are too long for a model's mesh to follow its swings. Their values are rough."""

import numpy as np
import scipy

from runners.nlp.functions import SX, Array, Function
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced


def reach_used(problems: Problems, x: Array) -> Array:
    """By each plan, as a share. Past 1 its value is rough."""
    if not problems.statement.resolution:
        return np.zeros(x.shape[:-1])
    return problems.apply(_reach_used(problems.reduced), x)[0]


def reach_of(problems: Problems) -> list[Array]:
    """The `reach`, `span` and `leeway` of each problem's resolution."""
    return _reach(problems.reduced)(problems.data)


def trend(values: Array) -> Array:
    """Along the spans of a scan, without the single points that a rough value lifts."""
    window = [5 if axis == 2 else 1 for axis in range(values.ndim)]
    around = scipy.ndimage.median_filter(
        np.where(values > -np.inf, values, np.inf), window, mode="nearest"
    )
    return np.minimum(values, around)


def share_of_reach(reduced: Reduced) -> SX:
    if not reduced.statement.resolution:
        return 0
    extent, reach = reduced.graph.at(reduced.statement.resolution[:2]).nonzeros()
    return reduced.of(extent / reach)


@compiled
def _reach_used(reduced: Reduced) -> Function:
    return reduced.function(scalars=[share_of_reach(reduced)])


@compiled
def _reach(reduced: Reduced) -> Function:
    assert reduced.statement.resolution
    figures = reduced.graph.at(reduced.statement.resolution[1:-1]).nonzeros()
    return Function([reduced.data], scalars=figures)
