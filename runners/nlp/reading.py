"""Reads what a Pyomo model asks for, whatever its user has added, fixed or switched off."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.gc_manager import PauseGC

from formulations.blocks.guide import Guide
from formulations.core.transcription import Transcript
from formulations.errors import InputError
from formulations.expressions.arithmetic import present_value
from formulations.expressions.choices import is_data
from runners.nlp.outcomes import NoPlan
from runners.nlp.paths import PathReader, rules_outside_paths
from runners.nlp.statement import Motion, Row, Statement, Variable
from runners.nlp.tape import Tape, UnsupportedExpression

_UNDERSTOOD = (
    pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Set,
    pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction,
)  # fmt: skip
# By name, as importing pyomo.dae takes long. Discretising turns them into Vars and Expressions.
_BEFORE_DISCRETISING = ("DerivativeVar", "Integral")
_WHOLE = 1e-5  # how far off a solver may leave an integer, which its user then fixes


class Leaves(NamedTuple):
    """The model's components behind the variables, parameters and rows of a statement."""

    variables: list[Any]
    parameters: list[Any]
    constraints: list[tuple[Any, range]]  # each with its rows
    is_reusable: bool  # the statement would be the same, whatever the Params' values

    def numbers(self) -> list[float]:
        """The parameters' present values."""
        return list(map(number_of, self.parameters))

    def values(self) -> list[float]:
        return [variable.value or 0.0 for variable in self.variables]


def read_model(model: pyo.Block, guide: Guide) -> tuple[Statement, Leaves]:
    for component in model.component_objects(active=True, descend_into=True):
        kind = component.ctype.__name__
        if kind in _BEFORE_DISCRETISING:
            raise InputError(
                f"'{component.name}' is not discretised yet; apply dae.collocation or "
                "dae.finite_difference to the model first"
            )
        if component.ctype not in _UNDERSTOOD and kind != "ContinuousSet":
            raise InputError(
                f"'{component.name}' is a {kind}, which is not supported; "
                "restate it with binary variables and constraints, and use the solver scip"
            )
    reader = _Reader(model, guide)
    with PauseGC():  # each collection would walk the whole model
        statement = reader.statement()
    _refuse_replaced(model, reader.tape.components())
    variables, parameters = reader.tape.variables, reader.tape.parameters
    # A variable times a Param that is 0 just now passes for a number.
    is_reusable = not reader.has_judged_a_param and all(map(is_data, parameters))
    return statement, Leaves(variables, parameters, reader.constraints, is_reusable)


def _refuse_replaced(model: pyo.Block, used: Iterable[Any]) -> None:
    """Pyomo's expressions hold on to a component even after another has taken its name."""
    for part in used:
        name = part.parent_component().local_name if part.parent_block() is None else None
        if name and any(
            block.component(name) is not None for block in model.model().block_data_objects()
        ):
            raise InputError(
                f"'{name}' was deleted and added again, but the model's expressions still use the "
                f"old one; change it in place, as in model.{name}.set_value(...)"
            )


def _is_in_force(component: Any) -> bool:
    block = component.parent_block()
    return block is None or (block.active and _is_in_force(block))


def _parts_of(transcript: Transcript) -> list[Any]:
    """Returns the Vars that a simulation gives, and the Constraints that it stands for."""
    parts = [transcript.figures[name].parent_component() for name in transcript.cycle.outputs]
    parts += [transcript.branch, *rules_outside_paths(transcript)]
    for path in transcript.paths.values():
        parts += path.block.component_objects((pyo.Var, pyo.Constraint))
    return parts


class _Reader:
    def __init__(self, model: pyo.Block, guide: Guide) -> None:
        self.model = model
        self.guide = guide
        self._prefix = "" if model.parent_block() is None else f"{model.name}."
        self._simulated = ComponentSet(part for each in guide.motions for part in _parts_of(each))
        self._always_variable = ComponentSet(guide.variables)
        for part in self._simulated:
            self._always_variable.update(part.values() if part.ctype is pyo.Var else ())
        self.tape = Tape(self._is_free)
        self.rows: list[Row] = []
        self.constraints: list[tuple[Any, range]] = []
        self.has_judged_a_param = False

    def statement(self) -> Statement:
        guide, record = self.guide, self.tape.record
        for variable in guide.variables:
            record(variable)
        self.tape.takes_switches = True
        for part in guide.smooth_enough:
            record(part)
        self.tape.takes_switches = False
        objective = self._objective()
        objective_node = self._record(objective.expr, self._name(objective))
        for constraint in self._constraints():
            first = len(self.rows)
            self._add_constraint(constraint)
            self._place(first, constraint)
            self.constraints.append((constraint, range(first, len(self.rows))))
        outputs = tuple((name, self._record(part, name)) for name, part in guide.outputs.items())
        lengths = tuple((record(each.amount), record(each.typical)) for each in guide.lengths)
        extents = tuple(record(each.extent) for each in guide.lengths)
        approximations = tuple((record(a), record(b)) for a, b in guide.approximations)
        motions, swings = tuple(map(self._motion, guide.motions)), tuple(map(record, guide.swings))
        positive = tuple(map(record, guide.positive))
        taken = {row.name for row in self.rows}
        variables = tuple(self._add_variable(each, taken) for each in list(self.tape.variables))
        for source in list(self.tape.parameters):
            if source.is_variable_type() and source not in self._always_variable:
                self._add_broken_bounds(source)
        return Statement(
            nodes=tuple(self.tape.nodes),
            variables=variables,
            parameter_count=len(self.tape.parameters),
            objective=objective_node,
            objective_name=self._name(objective),
            maximize=objective.sense == pyo.maximize,
            rows=tuple(self.rows),
            lengths=lengths,
            extents=extents,
            outputs=outputs,
            positive=positive,
            approximations=approximations,
            caveats=tuple(guide.caveats),
            swings=swings,
            motions=motions,
            paths=PathReader(self.tape, guide.motions) if motions else None,
        )

    def _motion(self, transcript: Transcript) -> Motion:
        def leaves(parts: Iterable[Any]) -> tuple[int, ...]:
            return tuple(self.tape.nodes[self.tape.record(part)][1] for part in parts)

        cycle, figures = transcript.cycle, transcript.figures
        return Motion(
            cycle,
            inputs=tuple(self._record(figures[name], name) for name in cycle.inputs),
            figures=leaves(figures[name] for name in cycle.outputs),
            branches=leaves(transcript.branch.values()),
            margins=leaves(transcript.strict_margin.values()),
        )

    def _constraints(self) -> Iterator[Any]:
        """Yields those in force, apart from the ones that a simulation stands for."""
        for component in self.model.component_objects(pyo.Constraint, active=True):
            if component not in self._simulated:
                yield from (each for each in component.values() if each.active)

    def _objective(self) -> Any:
        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        if not active and self.guide.spare_objective is not None:
            return self.guide.spare_objective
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
        name = self._label(constraint)
        kind = {"is_limit": self._name(constraint.parent_component()) not in self.guide.internal}
        lower, body, upper = constraint.to_bounded_expression()
        node = self._record(body, name)
        if constraint.equality:
            self._add_row(name, node, "==", self._record(upper, name), **kind)
            self._note_ties(constraint)
            return
        ends = {
            side: end
            for side, end in (("min", lower), ("max", upper))
            if self._limits(end, side, name)
        }
        for side, end in ends.items():
            full_name = f"{name}_{side}" if len(ends) == 2 else name
            self._add_row(full_name, node, side, self._record(end, name), **kind)
        if ends:
            self._note_ties(constraint)

    def _note_ties(self, constraint: Any) -> None:
        sides = constraint.expr.args
        if not self.rows[-1].is_limit and all(map(self._is_free, sides)):
            ties = tuple(self.tape.nodes[self.tape.record(each)][1] for each in sides)
            self.rows[-1] = self.rows[-1]._replace(ties=ties)

    def _is_free(self, part: Any) -> bool:
        is_variable = getattr(part, "is_variable_type", bool)()
        return is_variable and (not part.fixed or part in self._always_variable)

    def _add_variable(self, variable: Any, taken: set[str]) -> Variable:
        name = self._label(variable)
        own, group = self._name(variable), self._name(variable.parent_component())
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"the domain of '{name}' has gaps; use integer variables and scip")
        node, first = self.tape.record(variable), len(self.rows)
        ends = zip(variable.domain.bounds(), (variable.lower, variable.upper), strict=True)
        for side, (natural, chosen) in zip(("min", "max"), ends, strict=True):
            label = f"{name}_{side}" + "_bound" * (f"{name}_{side}" in taken)
            if self._limits(natural, side, label):
                end = self.tape.record(natural)
                self._add_row(label, node, side, end, is_limit=False, is_bound=True)
            if self._limits(chosen, side, label) and not (
                pyo.is_constant(chosen) and chosen == natural
            ):
                # The bounds on the model's own lists of variables are among its rules.
                is_limit = not (
                    variable.parent_component().is_indexed() and group in self.guide.internal
                )
                self._add_row(
                    label, node, side, self._record(chosen, name), is_limit, is_bound=True
                )
        if variable.fixed:
            self._add_row(f"{name}_fixed", node, "==", self.tape.parameter(variable), is_bound=True)
        self._place(first, variable)
        if variable.parent_component() in self._simulated:
            return Variable(name, role="simulated")
        role = "planned" if own in self.guide.declared else "added"
        if role == "added" and group in self.guide.internal:
            role = "branch" if group in self.guide.binaries else "internal"
        return Variable(name, variable.is_integer(), role)

    def _add_broken_bounds(self, variable: Any) -> None:
        """A fixed variable is a number, so its domain counts only if that number is outside it."""
        if not _is_in_force(variable):  # as in a cycle that the horizon does not use
            return
        name, number = self._label(variable), number_of(variable)
        ends = (end for end in (variable.lower, variable.upper) if end is not None)
        self.has_judged_a_param |= not all(map(pyo.is_constant, ends))
        if variable.is_integer() and abs(number - round(number)) > _WHOLE:
            nearest = self.tape.record(round(number))
            self._add_row(f"{name}_integer", self.tape.record(variable), "==", nearest)
        for side, sign, end in zip(("min", "max"), (1, -1), variable.bounds, strict=True):
            if end is not None and sign * (end - number) > 1e-12 * abs(end):
                self._add_row(
                    f"{name}_{side}", self.tape.record(variable), side, self.tape.record(end)
                )

    def _place(self, first: int, component: Any) -> None:
        if self.guide.places and (place := self.guide.places.get(self._name(component))):
            self.rows[first:] = [row._replace(place=place) for row in self.rows[first:]]

    def _name(self, component: Any) -> str:
        """Within the block that is read, which may itself be part of a model."""
        return component.name.removeprefix(self._prefix)

    def _label(self, component: Any) -> str:
        return self.guide.labels.get(name := self._name(component), name)

    def _add_row(
        self,
        name: str,
        body: int,
        side: str,
        bound: int,
        is_limit: bool = True,
        is_bound: bool = False,
    ) -> None:
        self.rows.append(Row.of(self.tape, name, body, side, bound, is_limit, is_bound))

    def _limits(self, bound: Any, side: str, name: str) -> bool:
        """Whether this end rules anything out. One without a value does, and is reported later."""
        number = None if bound is None else present_value(bound)
        if number == (math.inf if side == "min" else -math.inf):
            raise NoPlan("infeasible", f"No plan meets the limit {name}: its {side} is {number}.")
        is_infinite = number in (math.inf, -math.inf)
        self.has_judged_a_param |= is_infinite and not pyo.is_constant(bound)
        return bound is not None and not is_infinite


def number_of(source: Any) -> float:
    try:
        number = present_value(source)
        if number is not None and math.isfinite(number):
            return number
    except (TypeError, ValueError, ArithmeticError):
        pass
    raise NoPlan("invalid", f"'{source}' has no finite value; give it a number")
