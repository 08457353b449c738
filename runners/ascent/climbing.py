"""One run of a solver on the Pyomo model, from a simulated plan to the local optimum above it."""

from dataclasses import dataclass, replace

import numpy as np

from runners.ascent.programs import Program
from runners.ascent.samples import Plan, Sampler
from runners.nlp.full_space import Reduction
from runners.nlp.functions import Array
from runners.nlp.points import ACTIVE, FEASIBLE, Points
from runners.nlp.polish import polish
from runners.nlp.stack import Stack
from runners.solvers.base import Run, Settings, Solver


@dataclass(frozen=True)
class Start:
    plan: Plan
    tries: int = 0  # from this start or the ones that led to it
    radius: float | None = None  # of a trust region, in each variable's scale
    flipped: tuple[int, ...] = ()  # the branches that go the other way than in the plan
    is_relaxed: bool = False  # the whole numbers may take any value, to learn where they are best

    @property
    def may_be_moved(self) -> bool:
        return not (self.flipped or self.is_relaxed or self.radius or self.tries > 2)


@dataclass(eq=False)
class Climb:
    """Where a solver ended. Nothing here has been compared with the simulation yet."""

    start: Start
    program: Program
    reduction: Reduction
    points: Points
    run: Run
    is_local_optimum: bool
    is_misplaced: bool = False  # no solver ran, as the start must first move off a singular end

    @property
    def variables(self) -> Array:
        return self.reduction.variables

    @property
    def branches(self) -> Array:
        return self.variables[self.program.branches]

    @property
    def value(self) -> float:
        return float(self.points.value[0])

    @property
    def size(self) -> float:
        return float(self.points.size[0])

    @property
    def is_feasible(self) -> bool:
        return bool(self.points.violation[0] <= FEASIBLE)

    @property
    def is_on_a_border(self) -> bool:
        """Tells whether a rule of its case holds the plan back, so that the next case may win."""
        rows, source = self.program.statement.rows, self.program.space.source
        is_rule = np.array([not rows[number].is_limit for number in source], bool)
        is_rule &= source >= len(self.program.outer.statement.rows)
        is_wall = (self.points.slack[0] <= ACTIVE) & self.points.normals[0].any(axis=1)
        return bool((is_rule & is_wall).any())

    def scale_of(self, choices: Array) -> Array:
        """Returns how far each coordinate must move from there to matter."""
        scale, outer = np.ones(len(self.variables)), self.program.outer
        scale[self.program.space.free] = self.points.scale[0]
        lengths = abs(choices[: outer.lengths])
        return np.append(np.maximum(lengths, min(lengths.sum(), 1)), scale[outer.added])


def climb(start: Start, sampler: Sampler, solver: Solver, settings: Settings) -> Climb:
    settings.deadline.check()
    program = sampler.modeller.program()
    reduction = reduction_at(start.plan, sampler, start.flipped)
    points = reduction.linearize(reduction.x)
    if reduction.is_stuck(points) and not start.is_relaxed:
        return Climb(start, program, reduction, points, Run("infeasible"), False)

    if start.may_be_moved and reduction.leaves_a_singular_end(points):
        return Climb(start, program, reduction, points, Run("error"), False, is_misplaced=True)

    stack = reduction.stack(points, start.is_relaxed)
    if start.radius is not None:
        stack = _within_radius(stack, program, start.radius)
    settings = replace(settings, manner="meshed" if start.radius is None else "careful")
    can_move = (stack.lower < stack.upper).any()
    run = solver.run(stack, settings) if can_move else Run("converged", stack.start)
    settings.deadline.check()
    if run.status == "limit":
        raise solver.stopped_early(run)
    if run.variables is not None and np.isfinite(run.variables).all():
        is_held = stack.lower[0] == stack.upper[0]
        reduction.variables = np.where(is_held, stack.lower[0], run.variables[0])
    if start.is_relaxed or run.variables is None:
        return Climb(start, program, reduction, points, run, False)
    points, is_local_optimum = polish(reduction.landscape, reduction.x)
    return Climb(start, program, reduction, points, run, bool(is_local_optimum[0]))


def reduction_at(plan: Plan, sampler: Sampler, flipped: tuple[int, ...] = ()) -> Reduction:
    program, reduced = sampler.modeller.program(), sampler.reduced
    sizes = np.maximum(plan.sample.sizes[plan.at], 1e-3 * sampler.typical_sizes)
    sizes[reduced.added] = sampler.typical_choices[reduced.lengths :]
    variables, sizes = program.start_at(plan.variables, sizes, plan.courses)
    binaries = program.branches
    for branch in flipped:
        variables[binaries[branch]] = 1 - variables[binaries[branch]]
    problem = sampler.modeller.full_problem(program)
    return Reduction(problem, variables, np.where(sizes > 0, sizes, 1.0))


def _within_radius(stack: Stack, program: Program, radius: float) -> Stack:
    """Holds the decisions and the lengths of the segments near their starts."""
    room = np.full(stack.start.shape, np.inf)
    near = [*program.space.free, *program.lengths]
    room[:, near] = radius * stack.scale[:, near]
    return stack.within(stack.start - room, stack.start + room)
