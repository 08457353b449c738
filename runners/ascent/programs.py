"""The nonlinear program that a solver gets: one problem, with the paths of its Cycles on a mesh."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from formulations.caches import Recent
from formulations.core.box import even_shares, points_in
from formulations.core.mesh import first_mesh
from formulations.core.segments import starts_in
from formulations.core.simulation import Course, figures_without_phases
from formulations.core.transcription import margins_for
from runners.nlp.full_space import FullProblem, FullSpace
from runners.nlp.functions import Array
from runners.nlp.paths import Meshes, PathReader
from runners.nlp.problems import Problems
from runners.nlp.reading import Leaves, number_of
from runners.nlp.reduced import Reduced
from runners.nlp.tape import reachable, variables_in

_programs = Recent(6400, lambda program: 100 + len(program.statement.variables))
_SAMPLED = 32  # values of the decisions, at which the rates of decay are looked at


class Program:
    """It serves any numbers. Its first variables and rows are those of the `outer` statement."""

    def __init__(self, outer: Reduced, meshes: Meshes) -> None:
        self.outer, self.meshes = outer, meshes
        rows = outer.statement.rows
        defined = [(at, rows[n].slack) for n, at in outer.defines.items() if not rows[n].is_limit]
        self.whole = outer.statement.paths.completed(outer.statement, meshes, defined)
        self.statement = self.whole.statement
        self.outer_count = len(outer.statement.variables)
        self.branches = [at for motion in outer.statement.motions for at in motion.branches]
        self.place_of = {id(v): at for at, v in enumerate(outer.statement.paths.tape.variables)}
        self.place_of |= {id(v): at for at, v in enumerate(self.whole.variables, self.outer_count)}

    @cached_property
    def space(self) -> FullSpace:
        return FullSpace(self.statement)

    @cached_property
    def lengths(self) -> list[int]:
        """Returns the variables that are the lengths of segments."""
        segments = (each for *_, path in self.whole.paths for each in path.block.segment.values())
        return [at for each in segments if (at := self.place_of.get(id(each.length))) is not None]

    @cached_property
    def jumps(self) -> dict[int, bool]:
        """Returns the rows that keep a plan on its side of a jump, and for each whether it holds
        more than one plain decision."""
        nodes, rows = self.statement.nodes, {}
        margins = (at for motion in self.outer.statement.motions for at in motion.margins)
        places = {nodes.index(("param", at)) for at in margins}
        for number, row in enumerate(self.statement.rows if places else ()):
            if not row.is_limit and not places.isdisjoint(reachable(nodes, [row.slack])):
                variables = variables_in(nodes, row.slack)
                moving = {at for at in variables if not self.space.is_whole[at]}
                rows[number] = len(moving) > 1 or not moving.isdisjoint(self.space.states)
        return rows

    def start_at(
        self, outer: Array, outer_sizes: Array, courses: Sequence[Course]
    ) -> tuple[Array, Array]:
        """Returns each variable's value and size in a simulated plan. A size may be 0."""
        variables, sizes = np.zeros((2, len(self.statement.variables)))
        variables[: self.outer_count], sizes[: self.outer_count] = outer, outer_sizes
        for motion, phase, path in self.whole.paths:
            for variable, value, size in starts_in(path, phase, *courses[motion]):
                if (at := self.place_of.get(id(variable))) is not None:
                    variables[at], sizes[at] = value, size
        return variables, sizes

    def put_into_model(self, outer: Leaves) -> Leaves:
        """Gives the Pyomo model this program's paths. Returns the components behind the program."""
        for motion, phase, path in self.whole.paths:
            self.outer.statement.paths.transcripts[motion].use(phase, path)
        return outer._replace(
            variables=[*outer.variables, *self.whole.variables],
            constraints=[*outer.constraints, *self.whole.constraints],
        )


class Modeller:
    """Gives the program for one problem, on whichever mesh a search needs."""

    def __init__(self, problem: Problems) -> None:
        self.problem = problem
        self.reader: PathReader = problem.statement.paths
        self.cycles = [motion.cycle for motion in problem.statement.motions]
        self.can_remesh = not (self.reader.has_edited_dynamics or self.reader.looks_inside)

    @cached_property
    def meshes(self) -> Meshes:
        """They begin as the model has them, but with the closed forms that suit its data."""
        if not self.can_remesh:
            return tuple(transcript.mesh for transcript in self.reader.transcripts)
        meshes = []
        for transcript, inputs in zip(self.reader.transcripts, self._sampled_inputs(), strict=True):
            fresh = first_mesh(transcript.cycle, figures_without_phases(transcript.cycle, inputs))
            pairs = zip(transcript.mesh or fresh, fresh, strict=True)
            meshes.append(tuple(own._replace(forms=new.forms) for own, new in pairs))
        return tuple(meshes)

    def program(self, meshes: Meshes | None = None) -> Program:
        """Returns the one on the present meshes, or on these."""
        key = self.problem.reduced, self.meshes if meshes is None else meshes
        if key not in _programs:
            _programs[key] = Program(*key)
        return _programs[key]

    def numbers_for(self, program: Program) -> list[float]:
        return [*self.problem.numbers[0], *map(number_of, program.whole.parameters)]

    def full_problem(self, program: Program) -> FullProblem:
        return FullProblem.of(program.space, self.numbers_for(program))

    def size_margins(self, courses: Sequence[Course]) -> None:
        """Makes the margins beside jumps and strict limits suit the size of a plan."""
        problem, numbers = self.problem, self.problem.numbers.copy()
        for motion, course in zip(problem.statement.motions, courses, strict=True):
            numbers[0, list(motion.margins)] = margins_for(*course)
        if (numbers != problem.numbers).any():
            self.problem = Problems.of(problem.reduced, numbers, problem.starts)

    def _sampled_inputs(self) -> list[dict[str, Array]]:
        problem, reduced = self.problem, self.problem.reduced
        assert reduced.simulator
        lower, upper = problem.range("lower")[0], problem.range("upper")[0]
        is_whole = reduced.is_integer[reduced.lengths :]
        added = points_in(lower, upper, is_whole, even_shares(_SAMPLED, len(lower)))
        x = np.hstack([np.ones((_SAMPLED, reduced.lengths)), added])
        return reduced.simulator.inputs_at(x, problem.data.repeat(_SAMPLED, axis=0))
