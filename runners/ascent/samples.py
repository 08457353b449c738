"""Many plans at once: simulated, and then judged by the Pyomo model's own objective and limits."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formulations.core.box import even_shares
from formulations.core.simulation import Course
from formulations.core.stepping import ROUGH, Precision, mixed
from formulations.core.transcription import Transcript
from runners.ascent.programs import Modeller
from runners.nlp.full_space import Values, values_of
from runners.nlp.functions import Array, Function, Indices, Mask
from runners.nlp.problems import compiled
from runners.nlp.ranges import FARTHEST
from runners.nlp.reduced import Reduced
from runners.nlp.simulator import Simulated

_RADII = (1e-6, 1e-3, 0.03, 0.1, 0.3)  # of the looks around an optimum, in each coordinate's scale
_MANY = 20  # coordinates, past which a look does not go along each one
BESIDE = 2e-3  # a plan within this distance lies just beside another


@dataclass
class Sample:
    """Each array has an entry, or a row, for each plan."""

    choices: Array  # its coordinates
    simulated: Simulated
    variables: Array  # of the model, apart from those inside the paths
    sizes: Array  # of those
    values: Values  # the objective is NaN for a plan that does not count
    cases: NDArray[np.uint64]  # equal for plans with equal whole numbers, branches and segments
    violations: Array  # of the worst row, relative to its size
    transcripts: list[Transcript]  # of the motions

    @property
    def counts(self) -> Mask:
        return np.isfinite(self.values.objective)

    def ranking(self, tolerance: float = 0.0) -> Indices:
        """Returns the plans that count, best first. A violation within the tolerance is ignored."""
        excess = np.maximum(self.violations - tolerance, 0)
        order = np.lexsort((-self.values.objective, excess))
        return order[self.counts[order]]


class Plan(NamedTuple):
    sample: Sample
    at: int

    @property
    def choices(self) -> Array:
        return self.sample.choices[self.at]

    @property
    def variables(self) -> Array:
        return self.sample.variables[self.at]

    @property
    def courses(self) -> list[Course]:
        """Returns how it runs through each Cycle of the model."""
        return self.sample.simulated.courses(self.at)

    @property
    def value(self) -> float:
        return float(self.sample.values.objective[self.at])

    @property
    def size(self) -> float:
        return float(self.sample.values.size[self.at])

    @property
    def violation(self) -> float:
        return float(self.sample.violations[self.at])

    @property
    def case(self) -> int:
        return int(self.sample.cases[self.at])

    @property
    def counts(self) -> bool:
        return bool(np.isfinite(self.value))

    @property
    def is_exact(self) -> bool:
        return self.courses[0].simulation.precision is not ROUGH

    @property
    def is_feasible(self) -> bool:
        return self.counts and self.violation <= 1e-9

    def beats(self, other: "Plan") -> bool:
        """Plans that meet the limits go by their objective, and others by how far they miss."""
        if not self.counts or not other.counts:
            return self.counts
        if max(self.violation, other.violation) <= 1e-7:
            return self.value > other.value + 1e-10 * other.size
        return self.violation < other.violation


class Sampler:
    def __init__(self, modeller: Modeller) -> None:
        self.modeller, self.reduced = modeller, modeller.problem.reduced
        problem, reduced = modeller.problem, self.reduced
        assert reduced.simulator
        self.simulator, self.is_whole = reduced.simulator, reduced.is_integer
        self.figure_places = [at for motion in reduced.statement.motions for at in motion.figures]
        lower, upper = (ends[0, reduced.added] for ends in problem.ends(of_bounds_only=True))
        shortest = -FARTHEST if reduced.statement.caveats else 0.0
        self.lower = np.append([shortest] * reduced.lengths, lower)
        self.upper = np.append([np.inf] * reduced.lengths, upper)
        self.is_open = ~np.isfinite(self.upper - self.lower)
        # The sizes among the better plans, once some have been seen.
        self.typical_choices = np.ones(reduced.n)
        self.typical_sizes = np.zeros(len(reduced.statement.variables))
        self.typical_rows = np.zeros(reduced.m)

    @cached_property
    def places(self) -> list[dict[str, int]]:
        """Returns for each motion the coordinate of each of its Cycle's decisions that is one."""
        statement, places = self.reduced.statement, []
        coordinates = {
            ("var", at): n for n, at in enumerate(self.reduced.added, self.reduced.lengths)
        }
        for motion in statement.motions:
            nodes = dict(zip(motion.cycle.inputs, motion.inputs, strict=True))
            found = {name: statement.nodes[nodes[name]] for name in motion.cycle.decisions}
            places.append(
                {n: coordinates[node] for n, node in found.items() if node in coordinates}
            )
        return places

    def at(self, choices: Array, precision: Precision, branches: Array | None = None) -> Sample:
        """The first plans may be a solver's. `branches` then has a row of binaries for each."""
        count, ties = len(choices), None
        data = self.modeller.problem.data.repeat(count, axis=0)
        if branches is not None and branches.size:
            ties = np.pad(branches, ((0, count - len(branches)), (0, 0)), constant_values=np.nan)
        simulated = self.simulator.run(choices, data, precision, ties)
        variables = self._variables(choices, data, simulated.figures)
        # A variable may be 0 in a plan, so its size is what it comes to when nothing is.
        is_length = np.arange(self.reduced.n) < self.reduced.lengths
        stretched = choices + is_length * self.typical_choices
        sizes = np.fmax(abs(variables), abs(self._variables(stretched, data, simulated.sizes())))

        values, is_complete = self.values_at(variables), simulated.is_complete()
        row_sizes = np.fmax(values.row_sizes, self.values_at(sizes).row_sizes)
        values = values._replace(row_sizes=row_sizes)
        if self.modeller.reader.looks_inside:  # then only a solver can tell
            values = Values(*map(np.nan_to_num, values))
        is_complete &= np.isfinite(values.objective + values.slacks.sum(axis=1))
        values = values._replace(objective=np.where(is_complete, values.objective, np.nan))

        cases = simulated.signatures()
        for whole in choices[:, self.is_whole].T:
            cases = mixed(cases, whole)
        judged = (values, cases, self._violations(values), self.modeller.reader.transcripts)
        return Sample(choices, simulated, variables, sizes, *judged)

    def values_at(self, variables: Array) -> Values:
        """Returns the objective and the rows outside the paths, for a row of variables each."""
        data = self.modeller.problem.data.repeat(len(variables), axis=0)
        objective, size, slacks, row_sizes = _values(self.reduced)(variables, data)
        return Values(objective, size, np.where(self.reduced.side < 0, -slacks, slacks), row_sizes)

    def learn_sizes_from(self, sample: Sample) -> None:
        """Takes the typical sizes from the better plans of a sample."""
        if not len(ranking := sample.ranking()):
            return
        better, lengths = ranking[: max(5, len(ranking) // 10)], self.reduced.lengths
        self.typical_sizes = _typical(sample.sizes[better])
        self.typical_rows = _typical(sample.values.row_sizes[better])
        typical = 0.1 * _typical(abs(sample.choices[better]))
        typical[:lengths] = min(0.1, typical[:lengths].sum())
        has_width = (self.upper > self.lower) & ~self.is_open
        width = np.where(has_width, self.upper - self.lower, 1e3)
        self.typical_choices = np.where(typical > 0, typical, 1e-3 * width)
        sample.violations = self._violations(sample.values)

    def fill_in_sizes(self, sizes: Array) -> None:
        """Takes the sizes in some further plans, for the variables that were all but 0 so far."""
        self.typical_sizes = np.fmax(self.typical_sizes, 0.1 * np.fmax.reduce(sizes, initial=0.0))

    def with_every_length(self, choices: Array) -> Array:
        """Returns a plan like this one, in which no phase is empty unless it must be."""
        lengths, full = self.reduced.lengths, choices.copy()
        full[:lengths] = np.maximum(choices[:lengths], choices[:lengths].sum() / 3)
        if self.reduced.statement.has_one_phase:
            full[1] = 0.0
        return full

    def choices_of(self, variables: Array) -> Array:
        """Returns the coordinates of a solver's plan, exactly within their ranges."""
        outer = variables[None, : len(self.typical_sizes)]
        choices = self.modeller.problem.coordinates(outer)[0].clip(self.lower, self.upper)
        lengths = choices[: self.reduced.lengths]
        lengths[abs(lengths) < 1e-11 * lengths.sum()] = 0.0  # a difference of two times
        return np.where(self.is_whole, choices.round(), choices)

    def around(self, choices: Array, scale: Array) -> Array:
        """Returns plans at several distances from one, and those with the next whole numbers."""
        axes = np.vstack([np.eye(len(choices)), -np.eye(len(choices))])
        scattered = 2 * even_shares(2 * len(choices), len(choices)) - 1
        directions = np.vstack([axes, scattered])
        if len(choices) > _MANY:  # these belong to many cycles, which are then moved all at once
            directions = np.random.default_rng(0).choice([-1.0, 0.0, 1.0], (_MANY, len(choices)))
        directions = directions * ~self.is_whole
        steps = [radius * directions * scale for radius in _RADII] + [
            axes[np.tile(self.is_whole, 2)]
        ]
        lower = np.where(self.is_whole, np.ceil(self.lower), self.lower)
        upper = np.where(self.is_whole, np.floor(self.upper), self.upper)
        around = (choices + np.vstack([0 * choices, *steps])).clip(lower, upper)
        if self.reduced.statement.has_one_phase:
            around[:, 1] = 0.0
        return np.unique(around, axis=0)

    def _variables(self, choices: Array, data: Array, figures: Array) -> Array:
        return _variables(self.reduced)(choices, data, self.simulator.without_slopes(figures))[0]

    def _violations(self, values: Values) -> Array:
        # A plan does not come to meet its limits merely by being tiny.
        typical = np.minimum(self.typical_rows, 1e6 * values.row_sizes)
        relative = -values.slacks / (values.row_sizes + typical + 1e-300)
        return relative.max(axis=1, initial=0.0)


def best_of_each_case(sample: Sample, ranking: Indices) -> Indices:
    firsts = np.unique(sample.cases[ranking], return_index=True)[1]
    return ranking[np.sort(firsts)]


@compiled
def _variables(reduced: Reduced) -> Function:
    assert reduced.simulator
    inputs = [reduced.x, reduced.data, reduced.simulator.symbols]
    return Function(inputs, columns=[reduced.variables], merge=False)


@compiled
def _values(reduced: Reduced) -> Function:
    return values_of(reduced.graph, reduced.data, reduced.source.tolist())


def _typical(sizes: Array) -> Array:
    """Returns for each column the median of its entries that are above 0, or else 0."""
    positive = [column[column > 0] for column in sizes.T]
    return np.array([np.median(own) if len(own) else 0.0 for own in positive])
