"""Reads what a Pyomo model asks for, whatever its user has added, fixed or switched off."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.core as pyo

from formulations.assembly.model import dynamics_of
from formulations.assembly.origin import Origin, origin_of
from formulations.cycle.dynamics import RELATIONS
from formulations.cycle.ledger import LEDGER, TOTALS
from formulations.cycle.parameters import PARAMETERS
from formulations.cycle.quantities import QUANTITIES, STOCK_QUANTITIES, VARIABLES
from formulations.errors import InputError
from runners.nlp.tape import Node, Tape, UnsupportedExpression, reachable, variables_in

# Where the five variables stand among those of a statement with a plan.
I1, I2, T1, T2, T = range(5)

_BUILT_IN = (*RELATIONS, "t1_before_t2", "t2_before_T", "valid_input")
_UNDERSTOOD = (
    pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Set,
    pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction,
)  # fmt: skip


class Variable(NamedTuple):
    name: str
    integer: bool
    declared: bool  # as one of the five, or as a decision of the scenario


class Row(NamedTuple):
    """`slack >= 0`, or `slack == 0`."""

    slack: int
    equality: bool
    name: str
    is_limit: bool  # the user's, and reported under its name; else a rule of the model
    variable: int | None  # if the row does nothing but hold this variable to `bound`
    bound: int
    is_upper: bool


@dataclass(frozen=True)
class Statement:
    """A model's structure without its numbers. Each int is a position in `nodes`."""

    nodes: tuple[Node, ...]
    variables: tuple[Variable, ...]
    parameter_count: int
    objective: int
    objective_name: str
    maximize: bool
    rows: tuple[Row, ...]
    has_plan: bool
    outputs: tuple[tuple[str, int], ...]
    exact_aliases: tuple[tuple[int, int], ...]  # turn approximate dynamics into exact ones

    @property
    def maximizes_profit(self) -> bool:
        return self.has_plan and self.objective_name == "TP" and self.maximize

    def kinked_parts(self) -> list[str]:
        """The names of the parts that take `abs` of a variable."""
        if all(node[0] != "abs" for node in self.nodes):
            return []
        parts = {self.objective_name: self.objective} | {row.name: row.slack for row in self.rows}
        return [
            name
            for name, root in parts.items()
            if any(
                self.nodes[at][0] == "abs" and variables_in(self.nodes, at)
                for at in reachable(self.nodes, [root])
            )
        ]


class Reading(NamedTuple):
    """A statement, and the model's components behind its leaves."""

    statement: Statement
    variables: list[Any]
    parameters: list[Any]


def read_model(model: pyo.ConcreteModel) -> Reading:
    _refuse_foreign_components(model)
    return _Reader(model, origin_of(model)).read()


def _refuse_foreign_components(model: pyo.ConcreteModel) -> None:
    for component in model.component_objects(active=True, descend_into=True):
        if component.ctype not in _UNDERSTOOD:
            raise InputError(
                f"'{component.name}' is a {component.ctype.__name__}, which is not supported; "
                "restate it with binary variables and constraints, and use the solver scip"
            )


class _Reader:
    def __init__(self, model: pyo.ConcreteModel, origin: Origin | None) -> None:
        self.model = model
        self.origin = origin
        # Once fixed, these stay variables that an equality holds, so they get a shadow price.
        self.plan = [getattr(model, name) for name in VARIABLES] if origin else []
        plan_ids = {id(variable) for variable in self.plan}
        self.tape = Tape(lambda variable: not variable.fixed or id(variable) in plan_ids)
        self.rows: list[Row] = []

    def read(self) -> Reading:
        for variable in self.plan:
            self.tape.record(variable)
        objective = self._objective()
        objective_node = self._record(objective.expr, objective.name)
        for constraint in self.model.component_data_objects(pyo.Constraint, active=True):
            self._add_constraint(constraint)
        self.constraint_names = {row.name for row in self.rows}
        outputs = self._outputs(self.origin) if self.origin else {}
        aliases = self._exact_aliases(self.origin) if self.origin else {}
        variables = tuple(map(self._add_variable, list(self.tape.variables)))
        statement = Statement(
            nodes=tuple(self.tape.nodes),
            variables=variables,
            parameter_count=len(self.tape.parameters),
            objective=objective_node,
            objective_name=objective.name,
            maximize=objective.sense == pyo.maximize,
            rows=tuple(self.rows),
            has_plan=bool(self.plan),
            outputs=tuple(outputs.items()),
            exact_aliases=tuple(aliases.items()),
        )
        return Reading(statement, self.tape.variables, self.tape.parameters)

    def _objective(self) -> Any:
        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(active) != 1:
            found = ", ".join(objective.name for objective in active) or "none"
            raise InputError(f"exactly one objective must be active; the active ones are: {found}")
        return active[0]

    def _record(self, expression: Any, owner: str) -> int:
        try:
            return self.tape.record(expression)
        except UnsupportedExpression as error:
            raise InputError(
                f"'{owner}' uses {error}, which has no derivative here; make it smooth, "
                "or restate it with an integer variable and use the solver scip"
            ) from None

    def _add_constraint(self, constraint: Any) -> None:
        name = constraint.name
        is_limit = not (self.origin and constraint.parent_component().name in _BUILT_IN)
        if self.origin:
            name = self.origin.limits.get(name, name)
        lower, body, upper = constraint.to_bounded_expression()
        node = self._record(body, name)
        if constraint.equality:
            self._add_row(name, is_limit, node, self._record(upper, name), "==")
            return
        ends = {side: end for side, end in (("min", lower), ("max", upper)) if _is_finite(end)}
        for side, end in ends.items():
            full_name = f"{name}_{side}" if len(ends) == 2 else name
            self._add_row(full_name, is_limit, node, self._record(end, name), side)

    def _add_variable(self, variable: Any) -> Variable:
        name, declared = variable.name, False
        if self.origin:
            decisions = {self.origin.component_name(n): n for n in self.origin.scenario.decisions}
            name, declared = decisions.get(name, name), name in decisions or name in VARIABLES
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"the domain of '{name}' has gaps; use integer variables and scip")
        node = self.tape.record(variable)
        ends = zip(variable.domain.bounds(), (variable.lower, variable.upper), strict=True)
        for side, (natural, chosen) in zip(("min", "max"), ends, strict=True):
            label = f"{name}_{side}" + "_bound" * (f"{name}_{side}" in self.constraint_names)
            if _is_finite(natural):
                self._add_row(label, False, node, self.tape.record(natural), side)
            if _is_finite(chosen) and not (pyo.is_constant(chosen) and chosen == natural):
                self._add_row(label, True, node, self._record(chosen, name), side)
        if variable.fixed:
            self._add_row(f"{name}_fixed", True, node, self.tape.parameter(variable), "==")
        return Variable(name, variable.is_integer(), declared)

    def _add_row(self, name: str, is_limit: bool, body: int, bound: int, side: str) -> None:
        tape = self.tape
        above, below = (bound, body) if side == "max" else (body, bound)
        slack = tape.add("+", above, tape.add("neg", below))
        variable = tape.nodes[body][1] if tape.nodes[body][0] == "var" else None
        self.rows.append(Row(slack, side == "==", name, is_limit, variable, bound, side == "max"))

    def _outputs(self, origin: Origin) -> dict[str, int]:
        m = self.model

        def own(name: str) -> Any:
            return m.component(origin.component_name(name))

        names = (*TOTALS, *QUANTITIES, *STOCK_QUANTITIES, "imperfect_held")
        outputs = {name: m.component(name) for name in names}
        if outputs["TP"] is None:
            outputs["TP"] = m.TR - m.TC
        for section, terms in LEDGER.items():
            for name in (*terms, *getattr(origin.scenario, section)):
                outputs[f"{section}.{name}"] = own(name) / m.T
        outputs |= {f"decisions.{name}": own(name) for name in origin.scenario.decisions}
        outputs |= {f"parameters.{name}": own(name) for name in PARAMETERS}
        return {name: self._record(value, name) for name, value in outputs.items()}

    def _exact_aliases(self, origin: Origin) -> dict[int, int]:
        if origin.scenario.dynamics == "exact":
            return {}
        exact, record = dynamics_of(self.model, "exact").definitions(), self.tape.record
        return {record(self.model.dynamics[name]): record(exact[name]) for name in exact}


def _is_finite(bound: Any) -> bool:
    return bound is not None and not math.isinf(pyo.value(bound))
