"""What many given plans earn, and whether they count."""

from typing import NamedTuple

import casadi
import numpy as np

from runners.nlp.functions import Array, Function, column
from runners.nlp.points import ACTIVE
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced
from runners.plans.plans import I1, T


class Figures(NamedTuple):
    """Of many plans."""

    TP: Array  # NaN where the model has no such plan
    I1: Array
    T: Array
    fast: Array  # t1, or under chance the part of the order that is meant for the fast rate
    total: Array  # t2, or the order
    meets_inequalities: Array
    meets_equalities: Array
    side: Array  # a number for each way to take the branches that can jump


def figures_at(problems: Problems, x: Array, is_rough: bool = False) -> Figures:
    found = problems.apply(_figures(problems.reduced, is_rough), x)
    return Figures._make([*found, 0 * found[0]])


@compiled
def _figures(reduced: Reduced, is_rough: bool) -> Function:
    """TP is there whether or not it is the objective."""
    statement, holds = reduced.statement, reduced.slack >= -ACTIVE * reduced.sizes[1]
    is_limit = np.array([statement.rows[number].is_limit for number in reduced.source], dtype=bool)
    kinds = ~is_limit, is_limit & (reduced.side == 0), is_limit & (reduced.side != 0)
    rules, *limits = (casadi.mmin(column([1, holds[np.flatnonzero(k).tolist(), :]])) for k in kinds)
    profit = reduced.of(reduced.graph.at([dict(statement.outputs)["TP"]]))
    exists = rules * (casadi.fabs(profit) < casadi.inf)
    lengths = reduced.of(reduced.graph.at([amount for amount, _ in statement.lengths[:2]]))
    variables = [reduced.variables[I1], reduced.variables[T], lengths[0], casadi.sum1(lengths)]
    scalars = [casadi.if_else(exists, profit, np.nan), *variables]
    return reduced.function(
        scalars=[*scalars, *(exists * met for met in limits)], is_rough=is_rough
    )
