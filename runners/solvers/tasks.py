"""The models that external solvers get, as data that another process can turn into Pyomo."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from runners.nlp.point import Point
from runners.nlp.problem import Array, Problem
from runners.nlp.statement import I1, I2, T1, T2, Statement, T
from runners.nlp.symbolic import is_number
from runners.nlp.tape import PYOMO_OPERATIONS, replay
from runners.solvers.box import Box, box_around


@dataclass
class Task:
    """All that the helper needs to state the scaled model."""

    statement: Statement
    numbers: list[float]
    box: Box
    start: Array
    scales: Array
    row_sizes: list[float]
    size: float
    takes_abs: bool

    @classmethod
    def around(cls, problem: Problem, start: Point, takes_abs: bool) -> "Task":
        statement, box = problem.program.statement, box_around(problem, start)
        values = np.array(problem.variables(start.x))
        scales = np.maximum(abs(values), (box.upper - box.lower) / 100)
        if statement.has_plan:
            scales[[I1, I2]], scales[[T1, T2, T]] = scales[[I1, I2]].max(), values[T]
        scales[[variable.integer for variable in statement.variables] | (scales <= 0)] = 1.0
        sizes = np.zeros(len(statement.rows))
        for probe in (values, scales):  # a row's terms can all be 0 in the plan itself
            try:
                results = problem.program.report(probe.tolist(), problem.p)
            except (ArithmeticError, ValueError):
                continue
            sizes = np.maximum(sizes, results[len(results) - len(sizes) :])
        row_sizes = [size or 1.0 for size in sizes.tolist()]
        return cls(
            statement, problem.numbers, box, values, scales, row_sizes, start.size, takes_abs
        )

    def model(self) -> pyo.ConcreteModel:
        statement, scales = self.statement, self.scales.tolist()
        model = pyo.ConcreteModel()
        model.z = pyo.Var(range(len(scales)))
        for at, z in model.z.items():
            z.domain = pyo.Integers if statement.variables[at].integer else pyo.Reals
            z.bounds = [float(end[at] / scales[at]) for end in (self.box.lower, self.box.upper)]
            z.set_value(
                min(max(float(self.start[at] / scales[at]), z.lb), z.ub), skip_validation=True
            )
        variables = [scale * z for scale, z in zip(scales, model.z.values(), strict=True)]
        roots = [statement.objective, *(row.slack for row in statement.rows)]
        operations = PYOMO_OPERATIONS | (
            {} if self.takes_abs else {"abs": lambda z: pyo.sqrt(z**2)}
        )
        objective, *slacks = replay(
            statement.nodes, roots, variables, self.numbers, operations=operations
        )
        model.loss = pyo.Objective(expr=objective * ((-1 if statement.maximize else 1) / self.size))
        model.rows = pyo.ConstraintList()
        for row, slack, size in zip(statement.rows, slacks, self.row_sizes, strict=True):
            if row.variable is None and not is_number(slack):
                model.rows.add(slack * (1 / size) == 0 if row.equality else slack * (1 / size) >= 0)
        return model


class Trial:
    """A problem that any solver can do, to learn whether this one runs with these options."""

    def model(self) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        model.z = pyo.Var([0], bounds=(0.5, 4), initialize=3.0)
        model.loss = pyo.Objective(expr=model.z[0] + 1 / model.z[0])
        model.rows = pyo.Constraint(expr=model.z[0] ** 2 <= 10)
        return model
