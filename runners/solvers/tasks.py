"""The models that external solvers get, as data that another process can turn into Pyomo."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo

from runners.nlp.stack import Stack
from runners.nlp.statement import Statement
from runners.nlp.tape import FUNCTIONS, reachable


@dataclass
class Task:
    """All that the helper needs to state a stack of one problem."""

    statement: Statement
    numbers: list[float]
    start: list[float]
    lower: list[float]
    upper: list[float]
    scale: list[float]
    norms: dict[int, float]  # by the number of the constraint's row
    size: float
    takes_abs: bool

    @classmethod
    def of(cls, stack: Stack, takes_abs: bool) -> "Task":
        statement, scale = stack.problems.statement, stack.scale[0].copy()
        scale[statement.integers] = 1.0
        start = stack.start.clip(stack.lower, stack.upper)
        start, lower, upper = (
            (part[0] / scale).tolist() for part in (start, stack.lower, stack.upper)
        )
        norms = dict(zip(stack.constraints, stack.norms[0].tolist(), strict=True))
        for at in stack.idle:
            del norms[stack.constraints[at]]
        numbers, size = stack.problems.numbers[0].tolist(), float(stack.size[0])
        return cls(statement, numbers, start, lower, upper, scale.tolist(), norms, size, takes_abs)

    def model(self) -> pyo.ConcreteModel:
        statement, model = self.statement, pyo.ConcreteModel()
        model.z = pyo.Var(range(len(self.scale)))
        for at, z in model.z.items():
            is_whole = statement.variables[at].integer and self.lower[at] < self.upper[at]
            z.domain = pyo.Integers if is_whole else pyo.Reals
            z.bounds = self.lower[at], self.upper[at]
            z.set_value(self.start[at], skip_validation=True)
        variables = [scale * z for scale, z in zip(self.scale, model.z.values(), strict=True)]
        rows = [statement.rows[number] for number in self.norms]
        roots = [statement.objective, *(row.slack for row in rows)]
        objective, *slacks = self._expressions(roots, {"var": variables, "param": self.numbers})
        model.loss = pyo.Objective(expr=objective * ((-1 if statement.maximize else 1) / self.size))
        model.rows = pyo.ConstraintList()
        for row, slack, norm in zip(rows, slacks, self.norms.values(), strict=True):
            if not pyo.is_constant(slack):
                model.rows.add(slack * (1 / norm) == 0 if row.equality else slack * (1 / norm) >= 0)
        return model

    def _expressions(self, roots: list[int], leaves: dict[str, list[Any]]) -> list[Any]:
        nodes, built = self.statement.nodes, {}
        operations = _OPERATIONS | ({} if self.takes_abs else {"abs": lambda z: pyo.sqrt(z**2)})
        for at in reachable(nodes, roots):
            op, first, *_ = nodes[at]
            if op == "number":
                built[at] = int(first) if first.is_integer() and abs(first) < 100 else first
            elif op in leaves:
                built[at] = leaves[op][first]
            else:
                built[at] = operations[op](*(built[arg] for arg in nodes[at][1:]))
        return [built[root] for root in roots]


def _power(base: Any, exponent: Any) -> Any:
    """Global solvers take no variable in an exponent, but for that of `exp`."""
    return base**exponent if pyo.is_constant(exponent) else pyo.exp(exponent * pyo.log(base))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(pyo, name, abs) for name in FUNCTIONS},
    "+": lambda first, *rest: sum(rest, first), "named": lambda inner: inner,
    "*": operator.mul, "/": operator.truediv, "**": _power, "neg": operator.neg,
    "<=": operator.le, "if": pyo.Expr_if, "floor": pyo.floor,
}  # fmt: skip


class Trial:
    """A problem that any solver can do, to learn whether this one runs with these options."""

    def model(self) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        model.z = pyo.Var([0], bounds=(0.5, 4), initialize=3.0)
        model.loss = pyo.Objective(expr=model.z[0] + 1 / model.z[0])
        model.rows = pyo.Constraint(expr=model.z[0] ** 2 <= 10)
        return model
