"""Points of the search in the model's own terms: its variables, outputs and rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

import numpy as np

from formulations import Scenario
from formulations.core.simulation import Course, simulate
from formulations.core.stepping import EXACT
from formulations.model.edits import as_it_stands, changed_relations
from formulations.model.guiding import output_of
from formulations.notes import Note
from formulations.scenarios.names import ONE_RATE
from runners.nlp.functions import Array, Function, Mask, column
from runners.nlp.points import ACTIVE, linearize
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced
from runners.plans.instances import Instance, PlantInstance, as_problems

# Where the five variables stand among those of a model with a plan.
I1, I2, T1, T2, T = range(5)
_NUDGES = 1e-16 * 3.0 ** np.arange(1, 21)  # in scaled distance; the later ones are for a mesh
_INPUTS = ("parameters.", "constants.", "decisions.")


@dataclass(eq=False)
class PlantPlan:
    """One plant's part in a plan."""

    plant: PlantInstance
    figures: dict[str, float]  # its outputs

    @classmethod
    def among(cls, outputs: dict[str, float], plant: PlantInstance) -> "PlantPlan":
        if not (prefix := output_of(plant.prefix, "")):
            return cls(plant, outputs)
        own = (name for name in outputs if name.startswith(prefix))
        return cls(plant, {name.removeprefix(prefix): outputs[name] for name in own})

    @cached_property
    def obeys_dynamics(self) -> bool:
        """A user may have replaced the defining relations."""
        return bool(self.plant.source) or not changed_relations(self.figures, self.plant.cycle)

    @property
    def has_two_rates(self) -> bool:
        return self.plant.cycle.has_two_rates and self.plant.block.component(ONE_RATE) is None

    @cached_property
    def course(self) -> Course:
        """Returns its simulation. It must be a certain cycle, and other than the paper's own."""
        assert self.plant.longhand
        cycle = self.plant.longhand.cycle
        inputs = {name: self.figures[f"path.{name}"] for name in cycle.inputs}
        return Course(simulate(cycle, inputs, 1, EXACT), 0)

    @cached_property
    def values(self) -> dict[str, float]:
        """Returns the figures, and the inputs under their bare names, which hide any of ours."""
        inputs = (key for key in self.figures if key.startswith(_INPUTS))
        return self.figures | {key.partition(".")[2]: self.figures[key] for key in inputs}

    @cached_property
    def scenario(self) -> Scenario:
        """As the user gave it, or has since changed its Params."""
        return self.plant.source or as_it_stands(
            self.plant.scenario, lambda section, name: self.figures[f"{section}.{name}"]
        )


@dataclass(eq=False)
class Plan:
    instance: Instance
    reduced: Reduced  # of the plan's own case, as is all that follows
    x: Array
    variables: list[float]
    objective: float
    outputs: dict[str, float]
    # For each row of the statement.
    slacks: list[float]
    active: list[bool]
    residual: float  # the largest relative error in an equality that defines a variable
    # Under approximate dynamics: T and TP when the same lengths run through the exact ones.
    exactly: list[float]
    doubts: list[Note] = field(default_factory=list)  # from its confirmation
    start: str = ""  # from which the solver reached it

    @cached_property
    def parts(self) -> list[PlantPlan]:
        return [PlantPlan.among(self.outputs, plant) for plant in self.instance.plants.values()]

    @property
    def own(self) -> PlantPlan | None:
        """Unless the model only has plants as its blocks."""
        return self.parts[0] if "" in self.instance.plants else None

    @cached_property
    def problem(self) -> Problems:
        return as_problems([self.instance]).held_at([self.whole])

    @property
    def whole(self) -> list[float]:
        return [self.variables[at] for at in self.instance.reduced.statement.integers]

    def binding(self) -> set[str]:
        """The names of the rows that the plan lies on."""
        return {row.name for row in compress(self.reduced.statement.rows, self.active)}

    def crossed_jumps(self) -> list[int]:
        """The rows of the jumps that the plan lies on, and that rounding has put it beyond."""
        jumps = {
            rule for each in self.instance.branches.values() if each.jumps for rule in each.rules
        }
        rows = enumerate(self.reduced.statement.rows if jumps else ())
        return [n for n, row in rows if row.name in jumps and self.active[n] and self.slacks[n] < 0]


def make_plans(
    instances: Sequence[Instance],
    problems: Problems,
    x: Array,
    distances: Array,
    given: Mapping[int, float] | None = None,
) -> list[Plan]:
    """`distances` has each row's scaled slack, and `given` holds values to reproduce exactly."""
    plans = _plans_at(instances, problems, x, distances, given or {})
    for at, plan in enumerate(plans):
        if plan.crossed_jumps():
            moved = _off_the_jumps(plan, problems.take([at]), distances[at], given or {})
            plans[at] = next((each for each in moved if not each.crossed_jumps()), plan)
    return plans


def _off_the_jumps(
    plan: Plan, problem: Problems, distances: Array, given: Mapping[int, float]
) -> Iterator[Plan]:
    """The plan moved by ever more of its last digits, towards the branches that it takes."""
    points, is_active = linearize(problem, plan.x[None]), abs(distances) <= ACTIVE
    is_crossed = np.isin(problem.reduced.source, plan.crossed_jumps())
    away = np.linalg.lstsq(points.normals[0, is_active], 1.0 * is_crossed[is_active], 1e-7)[0]
    for distance in _NUDGES if problem.statement.motions else _NUDGES[:11]:
        x = plan.x + distance * away * points.scale * (plan.x != 0)
        yield from _plans_at([plan.instance], problem, x, distances[None], given)


def _plans_at(
    instances: Sequence[Instance],
    problems: Problems,
    x: Array,
    distances: Array,
    given: Mapping[int, float],
) -> list[Plan]:
    reduced, statement = problems.reduced, problems.statement
    active = np.zeros((len(x), len(statement.rows)), dtype=bool)
    active[:, reduced.source] = abs(distances) <= ACTIVE
    variables, scales, bounds, exactly = problems.apply(_unfold(reduced), x)
    snapped = _snapped(problems, variables, active, bounds, given)
    objective, _, slacks, _ = figures = problems.apply(_report(reduced), snapped)
    # A limit on t2/t1, say, has no value unless t1 stays a hair above 0.
    has_value = np.isfinite(objective + slacks.sum(axis=1))
    if not has_value.all():
        snapped[~has_value] = variables[~has_value]
        figures = problems.apply(_report(reduced), snapped)
    objective, outputs, slacks, sizes = figures

    names = [name for name, _ in statement.outputs]
    rows, defined = list(reduced.defines), list(reduced.defines.values())
    # A variable can be all but 0 throughout, and its error is then relative to its scale.
    yardsticks = np.maximum(sizes[:, rows], scales[:, defined])
    residuals = (abs(slacks[:, rows]) / yardsticks).max(axis=1, initial=0.0)
    if statement.motions:  # snapping has then moved variables by the error of a mesh
        residuals[:] = 0.0
    parts = (snapped, objective, outputs + 0.0, slacks, active, residuals, exactly)
    return [
        Plan(instance, reduced, own, values, best, dict(zip(names, shown, strict=True)), *rest)
        for instance, own, values, best, shown, *rest in zip(
            instances, x, *(part.tolist() for part in parts), strict=True
        )
    ]


def outputs_at(instance: Instance, variables: Sequence[float]) -> dict[str, float]:
    data, names = as_problems([instance]).data, dict(instance.reduced.statement.outputs)
    outputs = _report(instance.reduced)(np.array([variables]), data)[1]
    return dict(zip(names, outputs[0].tolist(), strict=True))


def coordinates_of(problem: Problems, t1: float, t2: float, rest: Sequence[float]) -> Array:
    """Of one problem's plan with these switch times, and these coordinates past the first two."""
    reduced, variables = problem.reduced, np.zeros(len(problem.statement.variables))
    variables[[T1, T2, *reduced.added]] = t1, t2, *rest[reduced.lengths - 2 :]
    return np.append(problem.coordinates(variables[None])[0, :2], rest)


def _snapped(
    problems: Problems, variables: Array, active: Mask, bounds: Array, given: Mapping[int, float]
) -> Array:
    """Without the rounding, so that a plan is exactly on its bounds and equal values stay equal."""
    statement, snapped = problems.statement, variables.copy()
    is_set = np.zeros(variables.shape, dtype=bool)

    def snap(at: int, values: Array | float, where: Mask | bool = True) -> None:
        alike = (variables == variables[:, at, None]) & np.reshape(where, (-1, 1))
        alike[:, list(dict(statement.held))] = False
        np.copyto(snapped, np.reshape(values, (-1, 1)), where=alike)
        is_set[alike] = True

    for at, value in given.items():
        snap(at, value)
    rows = {
        number: statement.rows[number] for number in np.flatnonzero(active.any(axis=0)).tolist()
    }
    for number, row in rows.items():
        if row.variable is not None:
            snap(row.variable, bounds[:, number], active[:, number])
    for number, row in rows.items():
        if row.ties:
            earlier, later = row.ties
            both = np.where(is_set[:, later], snapped[:, later], snapped[:, earlier])
            snap(later, both, active[:, number])
            snap(earlier, both, active[:, number])
    return snapped


@compiled
def _report(reduced: Reduced) -> Function:
    """From all the variables: the objective, the outputs, and each row's slack and size."""
    graph, statement = reduced.graph, reduced.statement
    slacks = [row.slack for row in statement.rows]
    outputs = graph.at([node for _, node in statement.outputs])
    return Function(
        [graph.variables, reduced.data],
        scalars=[graph.at([statement.objective])],
        columns=[outputs, graph.at(slacks), graph.sizes(list(map(graph.terms, slacks)))],
        merge=not reduced.is_large,
    )


@compiled
def _unfold(reduced: Reduced) -> Function:
    """From the coordinates: the variables, their scales, each row's bound, and `Plan.exactly`."""
    statement, exactly = reduced.statement, []
    if statement.approximations:
        exact = reduced.exactly([dict(statement.outputs)["TP"]])
        exactly = [exact[T], exact[-1]]
    bounds = reduced.graph.at([row.bound for row in statement.rows])
    scales = reduced.sizes[2] if statement.motions else reduced.variable_scales(reduced.scale)
    return reduced.function(columns=[reduced.variables, scales, bounds, column(exactly)])
