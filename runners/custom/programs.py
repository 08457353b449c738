"""A Pyomo model that holds Cycles, read once as a nonlinear program and then given numbers."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.param import ParamData

from formulations import InputError, Scenario
from formulations.blocks.guide import Guide
from formulations.caches import Recent
from formulations.core.cycle import COST, PER, PROFIT, REVENUE
from formulations.core.mesh import Mesh, first_mesh
from formulations.core.simulation import Simulation, sample_figures
from formulations.core.transcription import Transcript, transcribe, transcripts_in
from formulations.model.plants import plants_in
from runners.nlp.full_space import FullProblem, FullSpace
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.reading import Leaves, read_model
from runners.nlp.statement import Statement
from runners.nlp.tape import reachable, variables_in

Meshes = tuple[Mesh, ...]  # one for each Cycle in the model
Restate = Callable[[Statement], Statement]

_programs = Recent(6400, lambda program: 100 + len(program.leaves.variables))


class Program:
    def __init__(self, transcripts: list[Transcript], statement: Statement, leaves: Leaves) -> None:
        self.transcripts, self.statement, self.leaves = transcripts, statement, leaves
        self.meshes: Meshes = tuple(transcript.mesh for transcript in transcripts)
        self.space = FullSpace(statement)
        self.place_of = {id(variable): at for at, variable in enumerate(leaves.variables)}
        roles = [variable.role for variable in statement.variables]
        # The decisions, and the variables that a user has added. The simulation gives all others.
        self.choices = [at for at, role in enumerate(roles) if role in ("planned", "added")]
        binaries = (binary for each in transcripts for binary in each.branch.values())
        self.branches = [self.place_of[id(binary)] for binary in binaries]

    @classmethod
    def of(cls, model: pyo.Block, needs_objective: bool = True) -> "Program":
        transcripts = transcripts_in(model)
        guide = _guide_to(model, transcripts)
        guide.spare_objective = None if needs_objective else transcripts[0].figures[PROFIT]
        try:
            return cls(transcripts, *read_model(model, guide))
        except InputError:
            raise
        except ValueError as error:  # Pyomo's, on reading a bound that has no value
            raise NoPlan("invalid", f"{' '.join(str(error).split())} Give it a number.") from None

    @cached_property
    def has_edited_dynamics(self) -> bool:
        return any(transcript.has_edited_dynamics() for transcript in self.transcripts)

    @cached_property
    def inner_variables(self) -> set[int]:
        """Returns those inside the phases, which depend on the mesh."""
        paths = [path for transcript in self.transcripts for path in transcript.paths.values()]
        variables = (v for path in paths for v in path.block.component_data_objects(pyo.Var))
        return {self.place_of[id(v)] for v in variables if id(v) in self.place_of}

    @cached_property
    def looks_inside_phases(self) -> bool:
        """Tells whether the user's objective or limits use a variable inside a phase."""
        statement, inner = self.statement, self.inner_variables
        roots = [statement.objective, *(row.slack for row in statement.rows if row.is_limit)]
        return any(variables_in(statement.nodes, root) & inner for root in roots) or any(
            each.has_ub() or each.lb not in (None, 0)
            for each in map(self.leaves.variables.__getitem__, inner)
            if each.is_continuous()
        )

    @cached_property
    def jumps(self) -> dict[int, bool]:
        """Returns the rows that keep a plan on its side of a jump, and for each whether it holds
        more than one plain decision."""
        margins = {
            id(margin) for each in self.transcripts for margin in each.strict_margin.values()
        }
        parameters = [at for at, own in enumerate(self.leaves.parameters) if id(own) in margins]
        nodes, rows = self.statement.nodes, {}
        places = {nodes.index(("param", at)) for at in parameters}
        for number, row in enumerate(self.statement.rows if places else ()):
            if not row.is_limit and not places.isdisjoint(reachable(nodes, [row.slack])):
                moving = {
                    at for at in variables_in(nodes, row.slack) if not self.space.is_whole[at]
                }
                rows[number] = len(moving) > 1 or not moving.isdisjoint(self.space.states)
        return rows

    def place(self, transcript: Transcript, figure: str) -> int:
        return self.place_of[id(transcript.figures[figure])]

    def start_at(
        self, choices: Array, simulations: Sequence[Simulation], plan: int
    ) -> tuple[Array, Array]:
        """Returns each variable's value and size in a simulated plan. A size may be 0."""
        variables, sizes = np.zeros((2, len(self.leaves.variables)))
        variables[self.choices] = choices
        for transcript, simulation in zip(self.transcripts, simulations, strict=True):
            for variable, value, size in transcript.starts(simulation, plan):
                at = self.place_of[id(variable)]
                variables[at], sizes[at] = value, size
        return variables, sizes


class Modeller:
    """Gives the program for a scenario or a user's model, on whichever mesh a search needs."""

    def __init__(
        self,
        subject: Scenario | pyo.Block,
        restate: Restate | None = None,
        needs_objective: bool = True,
        keeps_its_mesh: bool = False,
    ) -> None:
        """`restate` turns the statement into that of a related problem."""
        self.subject, self._restate, self._needs_objective = subject, restate, needs_objective
        self._margins_by: tuple[Sequence[Simulation], int] | None = None
        if isinstance(subject, Scenario):
            cycle, data = subject.custom_cycle, subject.custom_data
            self.cycles, self.data = [cycle], [data]
            with np.errstate(all="ignore"):
                self._load((first_mesh(cycle, sample_figures(cycle, data)),))
            return
        if plants_in(subject):
            raise InputError("a plant and a custom model cannot be blocks of one Pyomo model")
        transcripts = transcripts_in(subject)
        self.cycles = [transcript.cycle for transcript in transcripts]
        self.data = [transcript.data() for transcript in transcripts]
        self._use(Program.of(subject, needs_objective))
        if self.can_remesh and not keeps_its_mesh:
            self.remesh(tuple(map(_with_forms_for_its_data, transcripts)))

    @property
    def can_remesh(self) -> bool:
        return not (self.program.has_edited_dynamics or self.program.looks_inside_phases)

    def remesh(self, meshes: Meshes) -> None:
        if meshes == self.program.meshes:
            return
        if isinstance(self.subject, Scenario):
            self._load(meshes)
            return
        for transcript, mesh in zip(self.program.transcripts, meshes, strict=True):
            transcript.remesh(mesh)
        self._use(Program.of(self.subject, self._needs_objective))

    def size_margins(self, simulations: Sequence[Simulation], plan: int) -> None:
        self._margins_by = simulations, plan
        if any(len(transcript.strict_margin) for transcript in self.program.transcripts):
            self._take_numbers()

    def _load(self, meshes: Meshes) -> None:
        """Scenarios that differ only in their numbers share their programs."""
        key = self.cycles[0], meshes
        if key not in _programs:
            assert isinstance(self.subject, Scenario)
            _programs[key] = Program.of(transcribe(self.subject, self.data[0], meshes[0]).block)
        self._use(_programs[key])

    def _use(self, program: Program) -> None:
        if self._restate:
            statement = self._restate(program.statement)
            program = Program(program.transcripts, statement, program.leaves)
        self.program = program
        self._take_numbers()

    def _take_numbers(self) -> None:
        for at, transcript in enumerate(self.program.transcripts):
            if isinstance(self.subject, Scenario):
                for name, number in self.data[at].items():
                    ParamData.set_value(transcript.figures[name], number)
            if self._margins_by:
                simulations, plan = self._margins_by
                transcript.size_margins(simulations[at], plan)
        self.problem = FullProblem.of(self.program.space, self.program.leaves.numbers())


def _with_forms_for_its_data(transcript: Transcript) -> Mesh:
    """The user may have changed a rate of decay to 0, or from 0, since the model was built."""
    cycle = transcript.cycle
    with np.errstate(all="ignore"):
        fresh = first_mesh(cycle, sample_figures(cycle, transcript.data()))
    pairs = zip(transcript.mesh, fresh, strict=True)
    return tuple(own._replace(forms=new.forms) for own, new in pairs)


def _guide_to(model: pyo.Block, transcripts: list[Transcript]) -> Guide:
    guide, variables = Guide(), []

    def name_of(component: Any) -> str:
        return component.getname(fully_qualified=True, relative_to=model)

    for transcript in transcripts:
        cycle, figures = transcript.cycle, transcript.figures
        prefix = "" if transcript.block is model else f"{name_of(transcript.block)}."
        for written, name in cycle.tables["decisions"].items():
            variables.append(figures[name])
            guide.declared.add(name_of(figures[name]))
            guide.labels[name_of(figures[name])] = prefix + written
        guide.labels |= {
            name_of(part): prefix + name for part, name in transcript.limits if part.model()
        }

        ours = [figures[name].parent_component() for name in transcript.variable_figures()]
        ours += [transcript.branch, transcript.branch_rules]
        ours += [equation for _, equation in transcript.start_equations]
        ours += [part for path in transcript.paths.values() for part in path.components]
        for part in {id(part): part for part in ours if part.model()}.values():
            guide.internal.add(name_of(part))
            if part.ctype is pyo.Var:
                variables += part.values()
                if any(each.is_binary() for each in part.values()):
                    guide.binaries.add(name_of(part))
        guide.definitions += transcript.definitions
        guide.positive.append(figures[PER])

        shown = {"TP": PROFIT, "TR": REVENUE, "TC": COST, "per": PER}
        shown |= {"T": cycle.length} if cycle.length else {}
        for table, entries in cycle.tables.items():
            shown |= {f"{table}.{written}": name for written, name in entries.items()}
        guide.outputs |= {prefix + key: figures[name] for key, name in shown.items()}
    guide.variables = variables
    return guide
