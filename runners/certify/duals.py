"""A multiplier for each of the model's own constraints, as Pyomo's `dual` suffix holds them."""

import casadi

from runners.nlp.functions import Array, Function, column
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced


def duals(problem: Problems, x: Array, weights: Array) -> list[float]:
    """For each row of the statement: the objective's change per unit added to its right-hand side.

    Where limits overlap these are one valid set among many, unlike the shadow prices.
    """
    statement = problem.statement
    (gains,) = _gains(problem.reduced)(x[None], problem.data, weights[None])[0].tolist()
    sense = 1 if statement.maximize else -1
    return [
        gain * (sense if row.equality or row.is_upper else -sense) + 0.0
        for row, gain in zip(statement.rows, gains, strict=True)
    ]


@compiled
def _gains(reduced: Reduced) -> Function:
    shifts = casadi.SX.sym("shift", len(reduced.statement.rows))
    weights = casadi.SX.sym("weight", reduced.m)
    lagrangian = casadi.dot(column([1, weights]), reduced.shifted(lambda row: shifts[row]))
    gains = casadi.substitute(casadi.gradient(lagrangian, shifts), shifts, 0 * shifts)
    return reduced.function(weights, columns=[gains], order=1)
