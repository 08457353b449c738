"""Reads what a Pyomo model asks for, whatever its user has added, fixed or switched off."""

import math
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from formulations.assembly.guide import Guide
from formulations.errors import InputError
from formulations.expressions.arithmetic import present_value
from runners.nlp.outcomes import Deadline, NoPlan
from runners.nlp.statement import Row, Statement, Variable
from runners.nlp.tape import Tape, UnsupportedExpression

_UNDERSTOOD = (
    pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Set,
    pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction,
)  # fmt: skip


class Leaves(NamedTuple):
    """The model's components behind the variables and the parameters of a statement."""

    variables: list[Any]
    parameters: list[Any]

    def numbers(self) -> list[float]:
        """The parameters' present values."""
        return list(map(number_of, self.parameters))

    def values(self) -> list[float]:
        return [variable.value or 0.0 for variable in self.variables]


def read_model(model: pyo.Block, guide: Guide, deadline: Deadline) -> tuple[Statement, Leaves]:
    for component in model.component_objects(active=True, descend_into=True):
        if component.ctype not in _UNDERSTOOD:
            raise InputError(
                f"'{component.name}' is a {component.ctype.__name__}, which is not supported; "
                "restate it with binary variables and constraints, and use the solver scip"
            )
    reader = _Reader(model, guide, deadline)
    with PauseGC():  # each collection would walk the whole model
        return reader.statement(), Leaves(reader.tape.variables, reader.tape.parameters)


class _Reader:
    def __init__(self, model: pyo.Block, guide: Guide, deadline: Deadline) -> None:
        self.model = model
        self.guide = guide
        self.deadline = deadline
        always_variable = {id(variable) for variable in guide.variables}
        self.tape = Tape(lambda variable: not variable.fixed or id(variable) in always_variable)
        self.rows: list[Row] = []

    def statement(self) -> Statement:
        guide, record = self.guide, self.tape.record
        for variable in guide.variables:
            record(variable)
        objective = self._objective()
        objective_node = self._record(objective.expr, objective.name)
        for constraint in self.model.component_data_objects(pyo.Constraint, active=True):
            self._add_constraint(constraint)
        outputs = tuple((name, self._record(part, name)) for name, part in guide.outputs.items())
        lengths = tuple((record(amount), record(typical)) for amount, typical in guide.lengths)
        approximations = tuple((record(a), record(b)) for a, b in guide.approximations)
        taken = {row.name for row in self.rows}
        variables = tuple(self._add_variable(each, taken) for each in list(self.tape.variables))
        return Statement(
            nodes=tuple(self.tape.nodes),
            variables=variables,
            parameter_count=len(self.tape.parameters),
            objective=objective_node,
            objective_name=objective.name,
            maximize=objective.sense == pyo.maximize,
            rows=tuple(self.rows),
            lengths=lengths,
            outputs=outputs,
            approximations=approximations,
            caveats=tuple(guide.caveats),
        )

    def _objective(self) -> Any:
        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(active) != 1:
            found = ", ".join(objective.name for objective in active) or "none"
            raise InputError(f"exactly one objective must be active; the active ones are: {found}")
        return active[0]

    def _record(self, expression: Any, owner: str) -> int:
        self.deadline.check()
        try:
            return self.tape.record(expression)
        except UnsupportedExpression as error:
            raise InputError(
                f"'{owner}' uses {error}, which has no derivative here; make it smooth, "
                "or restate it with an integer variable and use the solver scip"
            ) from None

    def _add_constraint(self, constraint: Any) -> None:
        name = self.guide.labels.get(constraint.name, constraint.name)
        kind = {"is_limit": constraint.parent_component().name not in self.guide.rules}
        lower, body, upper = constraint.to_bounded_expression()
        node = self._record(body, name)
        if constraint.equality:
            self._add_row(name, node, "==", self._record(upper, name), **kind)
            return
        ends = {side: end for side, end in (("min", lower), ("max", upper)) if _is_finite(end)}
        for side, end in ends.items():
            full_name = f"{name}_{side}" if len(ends) == 2 else name
            self._add_row(full_name, node, side, self._record(end, name), **kind)

    def _add_variable(self, variable: Any, taken: set[str]) -> Variable:
        name = self.guide.labels.get(variable.name, variable.name)
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"the domain of '{name}' has gaps; use integer variables and scip")
        node = self.tape.record(variable)
        ends = zip(variable.domain.bounds(), (variable.lower, variable.upper), strict=True)
        for side, (natural, chosen) in zip(("min", "max"), ends, strict=True):
            label = f"{name}_{side}" + "_bound" * (f"{name}_{side}" in taken)
            if _is_finite(natural):
                end = self.tape.record(natural)
                self._add_row(label, node, side, end, is_limit=False, is_bound=True)
            if _is_finite(chosen) and not (pyo.is_constant(chosen) and chosen == natural):
                self._add_row(label, node, side, self._record(chosen, name), is_bound=True)
        if variable.fixed:
            self._add_row(f"{name}_fixed", node, "==", self.tape.parameter(variable), is_bound=True)
        return Variable(name, variable.is_integer(), variable.name in self.guide.declared)

    def _add_row(
        self,
        name: str,
        body: int,
        side: str,
        bound: int,
        is_limit: bool = True,
        is_bound: bool = False,
    ) -> None:
        tape = self.tape
        above, below = (bound, body) if side == "max" else (body, bound)
        slack = tape.add("+", above, tape.add("neg", below))
        variable = tape.nodes[body][1] if tape.nodes[body][0] == "var" else None
        self.rows.append(
            Row(name, slack, side == "==", is_limit, is_bound, variable, bound, side == "max")
        )


def _is_finite(bound: Any) -> bool:
    return bound is not None and not math.isinf(pyo.value(bound))


def number_of(source: Any) -> float:
    try:
        number = present_value(source)
        if number is not None and math.isfinite(number):
            return number
    except (TypeError, ValueError, ArithmeticError):
        pass
    raise NoPlan("invalid", f"'{source}' has no finite value; give it a number")
