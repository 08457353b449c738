"""Completes a statement with the paths of its Cycles, on whichever mesh is asked for.

A statement is read without the blocks that say how stocks move, because a scan gets their figures
by simulation. A solver gets the whole model. Each path is read from its Pyomo block once, as a
*piece*, and the pieces are appended to the statement.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.expr import UnaryFunctionExpression

from formulations.caches import Recent
from formulations.core.cycle import Phase
from formulations.core.mesh import Mesh, PhaseMesh
from formulations.core.segments import Path
from formulations.core.transcription import Transcript
from formulations.errors import InputError
from runners.nlp.statement import Row, Statement, Variable
from runners.nlp.tape import Tape, UnsupportedExpression

Meshes = tuple[Mesh, ...]  # one for each Cycle in the model
_ROOM = 200_000  # nodes, in all the pieces that are kept for one model


class PlacedPath(NamedTuple):
    motion: int  # the position of its Cycle among those of the model
    phase: Phase
    path: Path


class Whole(NamedTuple):
    """A complete statement, and the components behind what was appended to it."""

    statement: Statement
    paths: list[PlacedPath]
    variables: list[Any]
    parameters: list[Any]
    constraints: list[tuple[Any, range]]  # each with its rows


class _Piece(Tape):
    """Some constraints, on a tape of their own. A leaf ("outer", n) is the statement's node n."""

    def __init__(self, outer: Tape, name: str, path: Path | None = None) -> None:
        super().__init__(lambda variable: not variable.fixed)
        self.outer, self.name, self.path = outer, name, path
        self.rows: list[Row] = []
        self.constraints: list[tuple[Any, range]] = []
        self.definitions: list[tuple[int, int]] = []  # a variable's node, and its equality's slack

    def read(
        self, constraints: Iterable[Any], definitions: list[tuple[Any, Any]], ours: set[int]
    ) -> None:
        """A constraint whose id is not among `ours` is a limit of the user's."""
        defined = {id(equality): variable for variable, equality in definitions}
        for constraint in constraints:
            is_limit, first = id(constraint) not in ours, len(self.rows)
            lower, body, upper = constraint.to_bounded_expression()
            ends = {"==": upper} if constraint.equality else {"min": lower, "max": upper}
            for side, end in ends.items():
                if end is not None:
                    name = constraint.name if is_limit else self.name
                    self.rows.append(self._row(name, body, side, end, is_limit))
            self.constraints.append((constraint, range(first, len(self.rows))))
            if constraint.equality and id(constraint) in defined:
                self.definitions.append((self.record(defined[id(constraint)]), self.rows[-1].slack))
        for variable in self.variables:
            for side, end in zip(("min", "max"), variable.bounds, strict=True):
                if end is not None:
                    self.rows.append(self._row(self.name, variable, side, end, False, True))

    def _row(
        self, name: str, body: Any, side: str, end: Any, is_limit: bool, is_bound: bool = False
    ) -> Row:
        try:
            return Row.of(self, name, self.record(body), side, self.record(end), is_limit, is_bound)
        except UnsupportedExpression as error:
            raise InputError(f"'{name}' uses {error}, which has no derivative here") from None

    def _operation(self, item: Any) -> str:
        if self.outer.position_of(item) is not None:
            return ""
        # A test on data is then worked out from each problem's own numbers.
        if isinstance(item, UnaryFunctionExpression) and item.getname() == "floor":
            return "floor"
        return super()._operation(item)

    def _add_leaf(self, item: Any) -> int:
        position = self.outer.position_of(item)
        return super()._add_leaf(item) if position is None else self.add("outer", position)


class PathReader:
    """It belongs to one reading of a model, whose `tape` its pieces refer to."""

    def __init__(self, tape: Tape, transcripts: list[Transcript]) -> None:
        self.tape, self.transcripts = tape, transcripts
        self._rules = [self._rules_of(transcript) for transcript in transcripts]
        self._pieces = Recent(_ROOM, lambda piece: len(piece.nodes))
        self.has_edited_dynamics = any(each.has_edited_dynamics() for each in transcripts)
        # The user's objective or limits use something inside a path, so it cannot be replaced.
        self.looks_inside = any(
            self._is_used_by_the_user(path) for each in transcripts for path in each.paths.values()
        )

    def completed(
        self, statement: Statement, meshes: Meshes, definitions: Iterable[tuple[int, int]]
    ) -> Whole:
        """`definitions` are those among the statement's own rows."""
        whole = Whole(statement, [], [], [], [])
        nodes, rows, definitions = list(statement.nodes), list(statement.rows), list(definitions)
        for piece in (*self._rules, *self._paths(meshes, whole.paths)):
            firsts = {
                "var": len(statement.variables) + len(whole.variables),
                "param": statement.parameter_count + len(whole.parameters),
            }
            places = _append(piece, nodes, firsts)
            whole.constraints.extend(
                (constraint, range(len(rows) + own.start, len(rows) + own.stop))
                for constraint, own in piece.constraints
            )
            for row in piece.rows:
                op, first, *_ = nodes[body := places[row.body]]
                moved = row._replace(slack=places[row.slack], bound=places[row.bound], body=body)
                rows.append(moved._replace(variable=first if op == "var" else None))
            pairs = ((nodes[places[node]], places[slack]) for node, slack in piece.definitions)
            definitions += [(leaf[1], slack) for leaf, slack in pairs if leaf[0] == "var"]
            whole.variables.extend(piece.variables)
            whole.parameters.extend(piece.parameters)
        complete = replace(
            statement,
            nodes=tuple(nodes),
            variables=(*_with_binaries(statement), *map(_inner_variable, whole.variables)),
            parameter_count=statement.parameter_count + len(whole.parameters),
            rows=tuple(rows),
            definitions=tuple(definitions),
            motions=(),
            paths=None,
        )
        return whole._replace(statement=complete)

    def _paths(self, meshes: Meshes, placed: list[PlacedPath]) -> Iterator[_Piece]:
        for motion, (transcript, mesh) in enumerate(zip(self.transcripts, meshes, strict=True)):
            for phase, own in zip(transcript.cycle.phases.values(), mesh, strict=True):
                if not (piece := self._pieces.get(key := (motion, phase.name, own))):
                    piece = self._pieces[key] = self._path_of(transcript, phase, own)
                assert piece.path
                placed.append(PlacedPath(motion, phase, piece.path))
                yield piece

    def _path_of(self, transcript: Transcript, phase: Phase, mesh: PhaseMesh) -> _Piece:
        path = transcript.path_for(phase, mesh)
        piece = _Piece(self.tape, f"{phase.name}.path", path)
        constraints = path.block.component_data_objects(pyo.Constraint, active=True)
        piece.read(constraints, path.definitions, {id(rule) for rule, _ in path.as_built})
        return piece

    def _rules_of(self, transcript: Transcript) -> _Piece:
        piece = _Piece(self.tape, "branch_rules")
        rules = [rule for part in rules_outside_paths(transcript) for rule in part.values()]
        in_force = (rule for rule in rules if rule.active and rule.model() is not None)
        piece.read(in_force, transcript.start_equations, set(map(id, rules)))
        return piece

    def _is_used_by_the_user(self, path: Path) -> bool:
        variables = path.block.component_data_objects(pyo.Var)
        constraints = list(path.block.component_data_objects(pyo.Constraint))
        return len(constraints) > len(path.as_built) or any(
            each.fixed
            or self.tape.position_of(each) is not None
            or (each.is_continuous() and (each.has_ub() or each.lb not in (None, 0)))
            for each in variables
        )


def rules_outside_paths(transcript: Transcript) -> list[Any]:
    """Returns the other constraints that a simulated plan meets by itself."""
    return [transcript.branch_rules, *(equation for _, equation in transcript.start_equations)]


def _append(piece: _Piece, nodes: list[Any], firsts: dict[str, int]) -> list[int]:
    """Adds a piece's nodes to those of a statement, and returns the position of each."""
    places: list[int] = []
    for op, *args in piece.nodes:
        if op == "outer":
            places.append(args[0])
            continue
        if op in firsts:
            args = [firsts[op] + args[0]]
        elif op != "number":
            args = [places[arg] for arg in args]
        places.append(len(nodes))
        nodes.append((op, *args))
    return places


def _with_binaries(statement: Statement) -> list[Variable]:
    """A solver leaves alone the branches that a simulation chose, and any integer that is held."""
    variables = list(statement.variables)
    for at in (at for motion in statement.motions for at in motion.branches):
        variables[at] = variables[at]._replace(integer=True, role="branch")
    for at, _ in statement.held:
        variables[at] = variables[at]._replace(integer=True)
    return variables


def _inner_variable(variable: Any) -> Variable:
    name = variable.parent_component().local_name
    return Variable(name, variable.is_integer(), "branch" if variable.is_integer() else "internal")
