"""The figures of a model's Cycles, as functions of its coordinates that a simulation evaluates.

In CasADi a figure is f + J*(p - p0), where p are the Cycle's inputs that move with the plan. The
simulation gives f. Where a slope is wanted, finite differences give J. Those slopes only steer a
scan: a solver and the optimality check use the model's own exact derivatives.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import numpy as np
from numpy.typing import NDArray

from formulations.core.cycle import Cycle
from formulations.core.simulation import Course, Simulation, simulate
from formulations.core.stepping import ROUGH, Precision, mixed
from runners.nlp.functions import SX, Array, Function, Indices, Mask, column
from runners.nlp.statement import Motion

_NUDGE = 1e-6  # of each coordinate's scale, for finite differences
_MOST_PASSES = 200
_FEW = 64  # plans; the latest simulation of so few is kept, as it is often asked for again


class Batch(NamedTuple):
    """The simulation of all the motions that share one Cycle."""

    simulation: Simulation
    plans: Indices  # within it, by motion and point


@dataclass
class Simulated:
    """Each array has an entry or a row for each point."""

    batches: list[Batch]
    places: list[tuple[int, int]]  # for each motion: its batch, and its row in that
    figures: Array  # in the order of `Simulator.variables`

    def courses(self, at: int) -> list[Course]:
        """Returns the plan at one point, for each motion."""
        batches = ((self.batches[batch], row) for batch, row in self.places)
        return [Course(each.simulation, int(each.plans[row, at])) for each, row in batches]

    def gathered(self, of_simulation: Callable[[Simulation], Any]) -> list[Any]:
        """Picks each motion's own entries from an array whose last axis runs over the plans."""
        arrays = [of_simulation(batch.simulation) for batch in self.batches]
        return [arrays[at][..., self.batches[at].plans[row]] for at, row in self.places]

    def sizes(self) -> Array:
        """Returns what the error of each figure is relative to."""
        return np.vstack(self.gathered(_sizes)).T

    def is_complete(self) -> Mask:
        return np.all(self.gathered(Simulation.is_complete), axis=0)

    def signatures(self) -> NDArray[np.uint64]:
        signatures = np.zeros(len(self.figures), np.uint64)
        for own in self.gathered(Simulation.signature):
            signatures = mixed(signatures, 0) + own
        return signatures


class Simulator:
    def __init__(self, motions: Sequence[Motion]) -> None:
        self.motions = motions
        self.variables = [at for motion in motions for at in (*motion.figures, *motion.branches)]
        self.figures = casadi.SX.sym("figure", len(self.variables))
        self._alike: dict[Cycle, list[int]] = defaultdict(list)
        for at, motion in enumerate(motions):
            self._alike[motion.cycle].append(at)
        self._first_input = np.cumsum([0, *(len(motion.inputs) for motion in motions)])
        self._first_branch = np.cumsum([0, *(len(motion.branches) for motion in motions)])
        self._latest: tuple[Any, Simulated] | None = None

    def connect(self, inputs: SX, x: SX, data: SX, scale: SX) -> None:
        """Takes all the motions' inputs, in terms of the coordinates, the data and `figures`."""
        nudged = casadi.substitute(inputs, x, x + _NUDGE * scale)
        self._is_chained = casadi.depends_on(inputs, self.figures)
        symbols = [x, data, *[self.figures] * self._is_chained]
        self._inputs = Function(symbols, columns=[inputs, casadi.fabs(nudged - inputs)])
        self._origins = casadi.SX.sym("origin", inputs.numel())
        changes, slopes = [], []
        for at, motion in enumerate(self.motions):
            moving = self._columns(at)[len(motion.cycle.data) :].tolist()
            shift = (inputs - self._origins)[moving, :]
            slope = casadi.SX.sym("slope", len(motion.figures), len(moving))
            changes += [slope @ shift, casadi.SX.zeros(len(motion.branches))]
            slopes.append(casadi.vec(slope))
        self.symbols = column([self.figures, self._origins, *slopes])
        self.figures_with_slopes = self.figures + column(changes)

    def inputs_at(self, x: Array, data: Array) -> list[dict[str, Array]]:
        """Returns each motion's inputs by name."""
        inputs = self._chained(x, data, ROUGH)[0] if self._is_chained else self._inputs(x, data)[0]
        return [
            dict(zip(motion.cycle.inputs, inputs[:, self._columns(at)].T, strict=True))
            for at, motion in enumerate(self.motions)
        ]

    def run(
        self, x: Array, data: Array, precision: Precision, ties: Array | None = None
    ) -> Simulated:
        """`ties` has each point's binaries, or NaN. They decide a test whose sides are equal."""
        if self._is_chained:
            return self._chained(x, data, precision, ties)[1]
        inputs = self._inputs(x, data)[0]
        key = (inputs.tobytes(), precision) if len(x) <= _FEW and ties is None else None
        if key and self._latest and self._latest[0] == key:
            return self._latest[1]
        simulated = self._simulated(inputs, precision, ties)
        self._latest = (key, simulated) if key else None
        return simulated

    def without_slopes(self, figures: Array) -> Array:
        """Returns the values of `symbols` for these figures."""
        return np.pad(figures, ((0, 0), (0, self.symbols.numel() - figures.shape[1])))

    def with_slopes(self, x: Array, data: Array, precision: Precision) -> Array:
        """Returns the values of `symbols`, from each point and a copy for each moving input."""
        inputs, steps = self._first_inputs(x, data)
        moving = [self._columns(at)[len(m.cycle.data) :] for at, m in enumerate(self.motions)]
        copies = np.tile(inputs, (1 + max(map(len, moving)), 1, 1))
        for own in moving:
            copies[np.arange(1, len(own) + 1), :, own] += steps.T[own]
        figures = self._simulated(copies.reshape(-1, inputs.shape[1]), precision).figures
        figures = figures.reshape(len(copies), len(x), -1)
        slopes, first = [], 0
        for motion, own in zip(self.motions, moving, strict=True):
            values = figures[..., first : first + len(motion.figures)]
            slopes += [(values[n] - values[0]) / steps[:, at, None] for n, at in enumerate(own, 1)]
            first += len(motion.figures) + len(motion.branches)
        known = [np.where(np.isfinite(slope), slope, 0.0) for slope in slopes]
        return np.hstack([figures[0], inputs, *known])

    def _first_inputs(self, x: Array, data: Array) -> list[Array]:
        """Returns the inputs and their steps, with 1 for any figure that is not yet simulated."""
        return self._inputs(x, data, *[np.ones((len(x), len(self.variables)))] * self._is_chained)

    def _chained(
        self, x: Array, data: Array, precision: Precision, ties: Array | None = None
    ) -> tuple[Array, Simulated]:
        """Returns the inputs and the simulation, where one motion uses another's figures.

        The figures form no circle, so the inputs stop changing after some passes.
        """
        inputs = self._first_inputs(x, data)[0]
        batches: dict[Cycle, tuple[Array, Batch]] = {}
        for _ in range(_MOST_PASSES):
            simulated = self._simulated(inputs, precision, ties, batches)
            earlier, inputs = inputs, self._inputs(x, data, simulated.figures)[0]
            if np.array_equal(earlier, inputs, equal_nan=True):
                break
        return inputs, simulated

    def _columns(self, motion: int) -> Indices:
        return np.arange(self._first_input[motion], self._first_input[motion + 1])

    def _simulated(
        self,
        inputs: Array,
        precision: Precision,
        ties: Array | None = None,
        known: dict[Cycle, tuple[Array, Batch]] | None = None,
    ) -> Simulated:
        """`known` keeps each Cycle's latest rows of inputs, with their simulation."""
        known = {} if known is None else known
        batches, places = list[Batch](), dict[int, tuple[int, int]]()
        for cycle, members in self._alike.items():
            rows = np.vstack([inputs[:, self._columns(at)] for at in members])
            if ties is not None:
                spans = (slice(*self._first_branch[at : at + 2]) for at in members)
                sides = np.vstack([ties[:, span] for span in spans])
                rows = np.hstack([rows, np.nan_to_num(sides, nan=-1.0)])
            places |= {at: (len(batches), row) for row, at in enumerate(members)}
            if cycle not in known or not np.array_equal(known[cycle][0], rows, equal_nan=True):
                simulation, plans = _each_plan_once(cycle, rows, precision)
                known[cycle] = rows, Batch(simulation, plans.reshape(len(members), len(inputs)))
            batches.append(known[cycle][1])
        simulated = Simulated(batches, [places[at] for at in sorted(places)], np.empty(0))
        simulated.figures = np.vstack(simulated.gathered(_figures)).T
        return simulated


class SimulatedFunction(Function):
    """A Function of the coordinates and the data, which simulates the figures that it needs."""

    def __init__(
        self,
        simulator: Simulator,
        inputs: Sequence[SX],
        needs_slopes: bool,
        precision: Precision,
        **parts: Sequence[SX],
    ) -> None:
        super().__init__([*inputs, simulator.symbols], merge=False, **parts)
        self._simulator, self._needs_slopes, self._precision = simulator, needs_slopes, precision
        results = column([casadi.vec(casadi.SX(each)) for own in parts.values() for each in own])
        self._needs_figures = casadi.depends_on(results, simulator.figures)

    def __call__(self, *arrays: Array) -> list[Array]:
        simulator, (x, data, *_) = self._simulator, arrays
        if not (len(x) and self._needs_figures):
            symbols = np.zeros((len(x), simulator.symbols.numel()))
        elif self._needs_slopes:
            symbols = simulator.with_slopes(x, data, self._precision)
        else:
            symbols = simulator.without_slopes(simulator.run(x, data, self._precision).figures)
        return super().__call__(*arrays, symbols)

    def over(self, points: Array, data: Array) -> list[Array]:
        return self.point_by_point(points, data)


def _each_plan_once(cycle: Cycle, rows: Array, precision: Precision) -> tuple[Simulation, Indices]:
    """Simulates the distinct rows of inputs and ties. Returns which plan each row has become."""
    varies = (rows != rows[0]).any(axis=0)
    _, firsts, plans = np.unique(rows[:, varies], axis=0, return_index=True, return_inverse=True)
    columns = [own[firsts] if moves else own[0] for own, moves in zip(rows.T, varies, strict=True)]
    inputs = dict(zip(cycle.inputs, columns, strict=False))
    ties = rows[firsts, len(inputs) :].T if rows.shape[1] > len(inputs) else None
    return simulate(cycle, inputs, len(firsts), precision, ties), plans


def _figures(simulation: Simulation) -> Array:
    values = [simulation.value(name) for name in simulation.cycle.outputs]
    return np.vstack([np.reshape(values, (-1, simulation.count)), simulation.outcomes()])


def _sizes(simulation: Simulation) -> Array:
    cycle = simulation.cycle
    sizes = np.ones((len(cycle.outputs) + len(cycle.branches), simulation.count))
    for row, name in zip(sizes, cycle.outputs, strict=False):
        row[:] = simulation.size(name)
    return sizes
