"""Simulates a Cycle: from its data and the decisions of many plans to all of their figures.

The simulation is the definition of what a plan does. It gives the search its starts, and it has
the last word on every plan that a solver returns.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formulations.core.cycle import PER, Cycle, Phase
from formulations.core.figures import Array, Figures, Indices, Mask
from formulations.core.schedule import Shooting, Step, schedule_of
from formulations.core.stepping import Ending, Precision, Run, mixed, run_phase

# The starts from which the equations in [stocks] are tried, in turn, since units are unknown.
_GUESSES = (0.0, 1e2, 1e5, 1e8, 1e-2, -1e2)
_NUDGE = 1e-3  # for finite differences, as a share of a stock's size
_MOST_SETBACKS = 3
_SINGULAR = 1e-7  # the least effect of a start on its equations, relative to their sizes


class Course(NamedTuple):
    """One of the plans of a simulation."""

    simulation: "Simulation"
    plan: int

    @property
    def figures(self) -> Figures:
        return self.simulation.figures.take(self.plan)


@dataclass
class Simulation:
    cycle: Cycle
    count: int  # of plans
    precision: Precision
    figures: Figures
    runs: dict[str, Run] = field(default_factory=dict)  # by the name of the phase

    def value(self, name: str) -> Array:
        return np.broadcast_to(self.figures.values[name], self.count)

    def size(self, name: str) -> Any:
        """Returns what the error of a figure is relative to: the most that it is in any phase."""
        own_name = name.partition(".")[2]
        if own_name == "t":
            return self.value(self.cycle.length or name)
        size = self.figures.sizes[name]
        for phase in self.cycle.phases.values():
            size = np.fmax(size, self.figures.sizes.get(phase.figure(own_name), 0.0))
        return size

    def outcomes(self) -> Array:
        """Returns a row for each branch, which is 1 for the plans in which its test holds."""
        outcomes = np.empty((len(self.cycle.branches), self.count))
        for row, test in zip(outcomes, self.cycle.branches, strict=True):
            row[:] = self.figures.value_of(test)
        return np.nan_to_num(outcomes)

    def is_complete(self) -> Mask:
        """Tells which plans get through every phase, and have a `per` above 0."""
        is_complete = self.value(PER) > 0 if PER in self.cycle.keys else np.ones(self.count, bool)
        for run in self.runs.values():
            is_complete &= np.isfinite(run.time)
        for name in self.cycle.unknowns:
            is_complete &= np.isfinite(self.value(name))
        return is_complete

    def signature(self) -> NDArray[np.uint64]:
        """Returns a hash that is equal for plans with the same branches and the same segments."""
        signature = np.zeros(self.count, np.uint64)
        for outcome in self.outcomes():
            signature = mixed(signature, outcome)
        for run in self.runs.values():
            signature = mixed(signature, 0) + run.signature
            for side in run.sides:
                signature = mixed(signature, side)
        return signature

    def _follow(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if isinstance(step, Shooting):
                self._shoot(step)
            elif isinstance(step, Phase):
                self._run(step)
            else:
                self.figures.define(step, self.cycle.definitions[step])

    def _run(self, phase: Phase) -> None:
        run = self.runs[phase.name] = run_phase(phase, self.figures, self.count, self.precision)
        self.figures.values[phase.figure("t")] = run.time
        self.figures.values.update(zip(phase.rates, run.ends, strict=True))
        self.figures.sizes.update(zip(phase.rates, run.peaks, strict=True))
        for (figure, stock), top in zip(phase.tops.items(), run.tops, strict=True):
            self.figures.values[figure] = top
            self.figures.sizes[figure] = self.figures.sizes[phase.figure(stock)]

    def _shoot(self, shooting: Shooting) -> None:
        """Solves the equations for the unknown starts by the shooting method."""
        starts = np.full((len(self.cycle.unknowns), self.count), np.nan)
        sizes, plans = starts.copy(), np.arange(self.count)
        for guess in _GUESSES:
            starts[:, plans], sizes[:, plans], is_settled = self._newton(shooting, plans, guess)
            plans = plans[~is_settled]
            if not len(plans):
                break
        self.figures.values.update(zip(self.cycle.unknowns, starts, strict=True))
        self.figures.sizes.update(zip(self.cycle.unknowns, sizes, strict=True))

    def _newton(
        self, shooting: Shooting, plans: Indices, guess: float
    ) -> tuple[Array, Array, Mask]:
        """Returns the starts, their sizes, and whether no other guess is worth trying.

        A step that leads to a plan without values is halved. A plan is given up after some
        setbacks: steps that undo the one before, as at a jump, or whose trial is stopped.
        """
        shape = (len(self.cycle.unknowns), len(plans))
        starts, sizes = np.full(shape, guess), np.full(shape, abs(guess) or 1 / _NUDGE)
        solutions, last_steps = np.full(shape, np.nan), np.zeros(shape)
        is_settled, open_ = np.zeros(len(plans), bool), np.arange(len(plans))
        most_steps, setbacks = self.precision.most_shots, np.zeros(len(plans))
        for done in range(most_steps):
            steps, new_sizes, trial = self._newton_step(
                shooting, plans[open_], starts[:, open_], sizes[:, open_]
            )
            has_step = np.isfinite(steps).all(axis=0)
            turns_back = (steps / last_steps[:, open_] < -0.9).all(axis=0) & (done > 0)
            setbacks[open_] += turns_back | trial._was_stopped()[: len(open_)]
            is_hopeless = trial._has_impossible_times()[: len(open_)]
            is_hopeless |= setbacks[open_] >= _MOST_SETBACKS
            steps = np.where(has_step, steps, -last_steps[:, open_] / 2)
            last_steps[:, open_] = np.where(has_step, steps, -steps)
            starts[:, open_] += steps
            sizes[:, open_] = np.where(has_step & (new_sizes > 0), new_sizes, sizes[:, open_])

            is_small = (abs(steps) <= 10 * self.precision.tolerance * sizes[:, open_]).all(axis=0)
            solved = open_[has_step & is_small]
            solutions[:, solved] = starts[:, solved]
            is_settled[solved] = True
            is_settled[open_[is_hopeless]] = True
            open_ = open_[~is_small & ~is_hopeless & (has_step | (done < most_steps // 3))]
            if not len(open_):
                break
        return solutions, sizes, is_settled

    def _newton_step(
        self, shooting: Shooting, plans: Indices, starts: Array, sizes: Array
    ) -> tuple[Array, Array, "Simulation"]:
        """Returns the step, each stock's size, and the trial, which begins with these plans."""
        unknowns, count = self.cycle.unknowns, len(plans)
        copies = len(unknowns) + 1
        nudges = _NUDGE * sizes[:, None] * np.eye(len(unknowns), copies, 1)[..., None]
        tried = (starts[:, None] + nudges).reshape(len(unknowns), -1)
        figures = self.figures.take(np.tile(plans, copies))
        figures.values.update(zip(unknowns, tried, strict=True))
        lenient = self.precision._replace(leniency=self.precision.leniency_of_shots)
        trial = Simulation(self.cycle, copies * count, lenient, figures)
        trial._follow(shooting.steps)

        def by_copy(values: list[Any]) -> Array:
            rows = [np.broadcast_to(each, trial.count) for each in values]
            return np.reshape(rows, (len(unknowns), copies, count))

        sides = unknowns.values()
        misses = by_copy([figures.value_of(a) - figures.value_of(b) for a, b in sides])
        scale = by_copy([figures.size_of(a) + figures.size_of(b) for a, b in sides]).max(axis=1)
        effects = (misses[:, 1:] - misses[:, :1]) / (_NUDGE * scale[:, None])
        steps = _solved(effects, -misses[:, 0] / scale) * sizes
        peaks = by_copy([trial._peak_of(name) for name in unknowns])[:, 0]
        return steps, np.fmax(abs(starts + steps), peaks), trial

    def _peak_of(self, start: str) -> Any:
        stock, peak = start.rpartition(".")[2], 0.0
        for run in self.runs.values():
            peak = np.fmax(peak, self.figures.sizes.get(run.phase.figure(stock), 0.0))
        return peak

    def _was_stopped(self) -> Mask:
        """Tells which plans break a requirement, or take too many steps."""
        was_stopped = np.zeros(self.count, bool)
        for run in self.runs.values():
            was_stopped |= np.isin(run.ending, (Ending.BREAKS_A_REQUIREMENT, Ending.TOO_LONG))
        return was_stopped

    def _has_impossible_times(self) -> Mask:
        """Tells which plans ask a phase to end at a time that has passed, whatever the stocks."""
        is_impossible = np.zeros(self.count, bool)
        for run in self.runs.values():
            until = run.phase.events[-1]
            is_fixed = until.is_timed and not any("." in name for name in until.room.names)
            if not is_fixed:
                break
            is_impossible |= run.ending == Ending.NEVER_COMES
        return is_impossible


def simulate(
    cycle: Cycle,
    inputs: Mapping[str, Any],
    count: int,
    precision: Precision,
    ties: Array | None = None,
) -> Simulation:
    """`inputs` has a number, or an array of `count` numbers, for each datum and each decision.

    `ties` has a row for each branch, with the outcome for a plan that lies on its test.
    """
    values = {name: np.asarray(value, float) for name, value in inputs.items()}
    by_test = {} if ties is None else dict(zip(map(id, cycle.branches), ties, strict=True))
    simulation = Simulation(cycle, count, precision, Figures(values, ties=by_test))
    with np.errstate(all="ignore"):  # plans without a value are expected
        simulation._follow(schedule_of(cycle))
    return simulation


def figures_without_phases(cycle: Cycle, inputs: Mapping[str, Any]) -> Figures:
    """Returns the figures that follow from these inputs by formulas. All others are NaN."""
    figures = Figures(defaultdict(lambda: np.float64("nan")))
    figures.values.update({name: np.asarray(value, float) for name, value in inputs.items()})
    with np.errstate(all="ignore"):
        for step in schedule_of(cycle):
            if isinstance(step, str):
                figures.define(step, cycle.definitions[step])
    return figures


def _solved(matrices: Array, vectors: Array) -> Array:
    """Solves a linear system for each plan, on the last axis. A singular one gives NaN."""
    matrices, vectors = matrices.transpose(2, 0, 1), vectors.T
    solutions = np.full(vectors.shape, np.nan)
    plans = np.flatnonzero(np.isfinite(matrices).all(axis=(1, 2)))
    plans = plans[np.linalg.svd(matrices[plans], compute_uv=False)[:, -1] > _SINGULAR]
    solutions[plans] = np.linalg.solve(matrices[plans], vectors[plans, :, None])[..., 0]
    return solutions.T
