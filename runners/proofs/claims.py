"""The claim that no plan's objective passes a bound, as formulas over a box."""

from typing import NamedTuple

import casadi
import numpy as np

from runners.nlp.functions import SX, Array, Function, column
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced
from runners.proofs.factors import Factored, factored

REACH = 10_000  # how many times its own plan's extent each length may be


class Claims(NamedTuple):
    """One for each case. Lengths are in the model's own units, and the last axis is the case's."""

    formulas: Factored  # one that is positive where a plan passes the bound; then the rows
    weights: Array
    doubts: Array
    low: Array
    high: Array
    unit: Array  # below which a coordinate counts as small


def claims_about(cases: Problems, bounds: Array, extents: Array) -> Claims:
    """`extents` has a row for each case, and a column for each length."""
    formulas = _formulas(cases.reduced)
    weights, doubts = formulas.weights(np.column_stack([cases.data, bounds]))
    low = np.hstack([0 * extents, cases.range("lower")])
    high = np.hstack([REACH * extents, cases.range("upper")])
    unit = np.hstack([extents / 4, cases.range("least")])
    return Claims(formulas, *(part.T.copy() for part in (weights, doubts, low, high, unit)))


def size_and_extents(cases: Problems, x: Array) -> list[Array]:
    """Returns the size of the objective's terms, and the plan's extent along each length."""
    return cases.apply(_size_and_extents(cases.reduced), x)


def in_typical_sizes(cases: Problems, points: Array) -> Array:
    """The search's coordinates for points of a box."""
    return cases.apply(_coordinates(cases.reduced), points)[0]


@compiled
def _formulas(reduced: Reduced) -> Factored:
    bound, rows = casadi.SX.sym("bound"), reduced.statement.rows
    beyond_the_box = [
        at for at, number in enumerate(reduced.source) if rows[number].variable not in reduced.added
    ]
    formulas = column([_excess(reduced, bound), reduced.rows[beyond_the_box, :]])
    return factored(reduced.unscaled(formulas), reduced.x, column([reduced.data, bound]))


def _excess(reduced: Reduced, bound: SX) -> SX:
    """Of the objective over the bound. That of a rate is taken for a whole cycle, as the quotient
    would be 0/0 in every box that holds the shortest plans."""
    graph, statement = reduced.graph, reduced.statement
    nodes, divisors, sense = statement.nodes, statement.positive, 1 if statement.maximize else -1
    quotients = [at for at, node in enumerate(nodes) if node[0] == "/" and node[2] in divisors]
    inverses = casadi.SX.sym("inverse", len(divisors))
    products = [
        graph.at([nodes[at][1]]) * inverses[divisors.index(nodes[at][2])] for at in quotients
    ]
    objective = sense * graph.replacing(quotients, column(products), [statement.objective])
    amounts = casadi.densify(casadi.gradient(objective, inverses))
    if not casadi.depends_on(objective, inverses) or casadi.depends_on(amounts, inverses):
        return sense * graph.at([statement.objective]) - bound
    cycles, rest = graph.at(divisors), casadi.substitute(objective, inverses, 0 * inverses)
    others = casadi.sum1(column([0, amounts[1:, :] / cycles[1:, :]]))
    return amounts[0] + cycles[0] * (rest + others - bound)


@compiled
def _size_and_extents(reduced: Reduced) -> Function:
    extents = reduced.of(reduced.graph.at(reduced.statement.extents))
    return reduced.function(scalars=[reduced.sizes[0]], columns=[casadi.fabs(extents)])


@compiled
def _coordinates(reduced: Reduced) -> Function:
    return reduced.function(columns=[reduced.unscaled(reduced.coordinates())])
