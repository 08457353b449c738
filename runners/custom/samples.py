"""Many plans at once: simulated, and then judged by the Pyomo model's own objective and limits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formulations.core.box import even_shares, points_in
from formulations.core.simulation import Simulation, simulate
from formulations.core.stepping import ROUGH, Precision, mixed
from formulations.errors import InputError
from runners.custom.programs import Modeller
from runners.nlp.full_space import Values
from runners.nlp.functions import Array, Indices, Mask

MOST_COMBINATIONS = 64  # of whole numbers; up to so many, each is searched
_PLANS = (96, 192, 320, 512, 768, 1024)  # by the number of continuous decisions
_PLANS_FOR_A_COMBINATION, _MOST_PLANS = 32, 3072
_OPEN_END = 1e3  # how far a variable without a bound is sampled, in multiples of its start


@dataclass
class Sample:
    """Each array has an entry, or a row, for each plan."""

    choices: Array
    simulations: list[Simulation]
    variables: Array  # of the model, apart from those inside the phases
    values: Values  # the objective is NaN for a plan that does not count
    figures: Array  # the ends of the phases, and the integrals
    sizes: Array  # of those
    cases: NDArray[np.uint64]  # equal for plans with equal whole numbers, branches and segments
    violations: Array  # of the worst limit, relative to its size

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
        return self.sample.simulations[0].precision is not ROUGH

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
        self.modeller = modeller
        program = modeller.program
        variables = [program.statement.variables[at] for at in program.choices]
        self.names = [variable.name for variable in variables]
        self.is_whole = np.array([variable.integer for variable in variables], bool)
        self.lower, self.upper = (ends[program.choices] for ends in modeller.problem.ends)
        self.is_open = ~np.isfinite(self.upper - self.lower)
        if (self.is_open & self.is_whole).any():
            name = self.names[(self.is_open & self.is_whole).argmax()]
            raise InputError(f"the integer variable {name} lacks a bound; give it both")
        # The sizes among the better plans, once a scan has shown them.
        self.typical_choices = np.ones(len(self.names))
        self.typical_figures: Array | float = 0.0
        self.typical_rows: Array | float = 0.0

    @property
    def combinations(self) -> float:
        counts = np.floor(self.upper) - np.ceil(self.lower) + 1
        return float(np.prod(counts[self.is_whole]))

    def scan(self, is_dense: bool = False) -> tuple[Sample, Array]:
        """Returns plans that cover the box, and their places in the unit cube."""
        is_free = self.upper > self.lower
        count = _PLANS[min(max((is_free & ~self.is_whole).sum(), 1), len(_PLANS)) - 1]
        if self.combinations > 1:
            for_all = _PLANS_FOR_A_COMBINATION * int(min(self.combinations, MOST_COMBINATIONS))
            count = min(max(2 * count, for_all * max(1, (~self.is_whole).sum())), _MOST_PLANS)
        count = _MOST_PLANS if is_dense else count
        shares = even_shares(count if is_free.any() else 1, len(self.names)) * is_free
        sample = self.at(points_in(*self._box(), self.is_whole, shares), ROUGH)
        if len(ranking := sample.ranking()):
            better = ranking[: max(5, len(ranking) // 10)]
            self.typical_figures = _typical(sample.sizes[better])
            self.typical_rows = _typical(sample.values.row_sizes[better])
            typical = 0.1 * _typical(abs(sample.choices[better]))
            width = np.where(is_free & ~self.is_open, self.upper - self.lower, 1e3)
            self.typical_choices = np.where(typical > 0, typical, 1e-3 * width)
            sample.violations = self._violations(sample.values)
        return sample, shares

    def at(self, choices: Array, precision: Precision, branches: Array | None = None) -> Sample:
        """The first plans may be a solver's. `branches` then has a row of binaries for each."""
        program, count = self.modeller.program, len(choices)
        variables = np.zeros((count, len(program.statement.variables)))
        variables[:, program.choices] = choices
        cases, is_complete = np.zeros(count, np.uint64), np.ones(count, bool)
        for whole in choices[:, self.is_whole].T:
            cases = mixed(cases, whole)
        simulations, sizes = [], []
        ties = np.full((len(program.statement.variables), count), np.nan)
        if branches is not None:
            ties[program.branches, : len(branches)] = branches.T
        for transcript, data in zip(program.transcripts, self.modeller.data, strict=True):
            cycle = transcript.cycle
            decisions = {n: variables[:, program.place(transcript, n)] for n in cycle.decisions}
            binaries = [program.place_of[id(binary)] for binary in transcript.branch.values()]
            simulation = simulate(cycle, data | decisions, count, precision, ties[binaries])
            for name in transcript.variable_figures():
                value = variables[:, program.place(transcript, name)] = simulation.value(name)
                sizes.append(np.broadcast_to(simulation.size(name), value.shape))
            variables[:, binaries] = simulation.outcomes().T
            cases = mixed(cases, 0) + simulation.signature()
            is_complete &= simulation.is_complete()
            simulations.append(simulation)

        values = self.modeller.problem.at_limits(variables)
        if not program.looks_inside_phases:
            is_complete &= np.isfinite(values.objective + values.slacks.sum(axis=1))
        else:  # then only a solver can tell
            values = Values(*map(np.nan_to_num, values))
        values = values._replace(objective=np.where(is_complete, values.objective, np.nan))
        figures, violations = variables[:, self.figure_places()], self._violations(values)
        by_plan = np.reshape(sizes, (len(sizes), count)).T
        return Sample(choices, simulations, variables, values, figures, by_plan, cases, violations)

    def figure_places(self) -> list[int]:
        program = self.modeller.program
        return [
            program.place(t, name) for t in program.transcripts for name in t.variable_figures()
        ]

    def _violations(self, values: Values) -> Array:
        rows = [self.modeller.program.statement.rows[n] for n in self.modeller.program.space.limits]
        misses = np.where([row.equality for row in rows], abs(values.slacks), -values.slacks)
        relative = misses / (values.row_sizes + self.typical_rows + 1e-300)
        return relative.max(axis=1, initial=0.0)

    def _box(self) -> tuple[Array, Array]:
        program = self.modeller.program
        starts = np.array(program.leaves.values())[program.choices].clip(self.lower, self.upper)
        reach = _OPEN_END * np.maximum(abs(starts), 1)
        lower = np.where(np.isfinite(self.lower), self.lower, starts - reach)
        return lower, np.where(np.isfinite(self.upper), self.upper, starts + reach)


def _typical(sizes: Array) -> Array:
    """Returns for each column the median of its entries that are above 0, or else 0."""
    positive = [column[column > 0] for column in sizes.T]
    return np.array([np.median(own) if len(own) else 0.0 for own in positive])
