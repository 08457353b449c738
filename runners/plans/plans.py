"""A point of a problem in the model's own terms: its variables, outputs and rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from runners.nlp.point import ACTIVE
from runners.nlp.problem import Array
from runners.nlp.statement import I1, I2, T2, T
from runners.plans.instances import Instance


@dataclass
class Plan:
    instance: Instance
    x: Array
    variables: list[float]
    objective: float
    outputs: dict[str, float]
    # For each row of the statement.
    slacks: list[float]
    active: set[int]
    residual: float  # the largest relative error in an equality that defines a variable


def make_plan(
    instance: Instance, x: Array, distance: Array, given: Mapping[int, float] | None = None
) -> Plan:
    """`distance` is each row's scaled slack, and `given` holds values to reproduce exactly."""
    problem = instance.problem
    program, statement = problem.program, problem.program.statement
    active = set(program.source[np.abs(distance) <= ACTIVE].tolist()) - {-1}
    variables = problem.variables(x)

    # Take out the rounding, so that a plan is exactly on its bounds and equal values stay equal.
    exact = {variables[at]: value for at, value in (given or {}).items()}
    bounds = program.row_bounds(problem.p)
    rows = [(statement.rows[number], bounds[number]) for number in sorted(active)]
    exact |= {variables[row.variable]: bound for row, bound in rows if row.variable is not None}
    if any(row.name == "t2_before_T" for row, _ in rows):
        ends = variables[T], variables[T2]
        exact |= dict.fromkeys(ends, exact.get(ends[0], exact.get(ends[1], ends[1])))
    snapped = [exact.get(value, value) for value in variables]
    try:
        objective, *results = program.report(snapped, problem.p)
        variables = snapped
    except (ArithmeticError, ValueError):  # a limit on t2/t1, say, keeps t1 a hair above 0
        objective, *results = program.report(variables, problem.p)

    named, count = len(statement.outputs), len(statement.rows)
    outputs = {
        name: value + 0.0 for (name, _), value in zip(statement.outputs, results, strict=False)
    }
    slacks, sizes = results[named : named + count], results[named + count :]
    # Beside a pole a row is steep enough to count as near, however large its slack.
    active = {n for n in active if not bounds[n] or slacks[n] <= 1e-3 * sizes[n]}
    # Stock can be all but 0 throughout, and its error is then relative to what is made.
    yardsticks = dict.fromkeys((I1, I2), outputs["Q"]) if statement.has_plan else {}
    errors = [
        abs(slacks[number]) / max(sizes[number], yardsticks.get(at, 0.0))
        for number, at in program.defining_rows.items()
        if slacks[number] and (variables[at] or at in yardsticks)
    ]
    return Plan(
        instance, x, variables, objective, outputs, slacks, active, max(errors, default=0.0)
    )
