"""Follows many plans through one phase at once, each with steps of its own length.

A step is one element of Gauss collocation, and it is cut short at the first event within it. An
event whose time is known in advance is stepped onto exactly. Any other is searched for along the
step's polynomials, so that a stock which touches a level and turns back is not missed.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formulations.clock import mind_the_time
from formulations.core import gauss
from formulations.core.cycle import Phase
from formulations.core.figures import Array, Figures, Indices, Mask
from formulations.core.terms import ONE
from formulations.expressions.choices import ROUNDING
from formulations.expressions.formulas import ZERO, Term

MOST_SEGMENTS = 60  # in one phase
NO_EVENT = -1
_NEWTON_STEPS, _QUICK_STEPS = 12, 2
_IDENTITY = np.eye(gauss.NODE_COUNT)
_MOST_GROWTH = 10.0  # from one step to the next
_FAR, _VANISHED = 1e13, 1e-60  # as multiples of where the phase began
_INSPECTED = np.linspace(0, 1, 13)[1:, None]  # the shares of a step that requirements cover
_NEGLIGIBLE = 30.0  # exp(-30) is nothing beside 1
_LEAST_EXP = 1e-24  # is added to each exp(g), whose tail would else need hundreds of steps
_LEAST_SHARE = 1e-4  # of an integrand's first size, below which its own size does not count
_TAIL = 1e-5  # an exp(g) counts as at least this large there, however far off its peak is
_PACE_EVERY = 16  # steps, after which a plan's progress is judged
_EIGENVALUES, _EIGENVECTORS = np.linalg.eig(gauss.FROM_SLOPES)
_TO_EIGENVECTORS = np.linalg.inv(_EIGENVECTORS)


class Precision(NamedTuple):
    tolerance: float  # relative, for the highest terms of a step; its true error is far smaller
    most_steps: int
    looks: int  # evenly spaced points in each step at which events are looked for
    zooms: int  # times that the place of an event is then narrowed down, sixteenfold
    most_shots: int  # steps of Newton's method, for the starts that equations determine
    # Such a step may overshoot a requirement that the solution itself only just meets.
    leniency_of_shots: float
    # How far a requirement may be missed, as a share of its size. A mesh is only so accurate.
    leniency: float = 1e-7


ROUGH = Precision(1e-4, 400, 24, 1, 18, 0.5)
EXACT = Precision(1e-9, 6000, 256, 3, 60, np.inf)


class Ending(IntEnum):
    """How a plan's phase ended."""

    REACHED = 0
    NEVER_COMES = 1
    NO_VALUE = 2
    TOO_LONG = 3  # it took more steps or segments than are allowed
    BREAKS_A_REQUIREMENT = 4


class Step(NamedTuple):
    """The last axis of each array runs over the plans that took this step."""

    plans: Indices
    time: Array  # at its start
    length: Array
    share: Array  # of that length, which was used
    starts: Array  # a row for each of the phase's rates
    coefficients: Array  # of the change from there, by power and rate
    sides: Array  # the outcome of each switch
    event: Indices  # that ended it


@dataclass
class Run:
    """What became of each plan in a phase. Rows are those of `phase.rates`."""

    phase: Phase
    began: Array
    starts: Array
    time: Array
    ends: Array
    peaks: Array
    sides: Array
    segments: NDArray[np.int_]  # how many there were
    ending: NDArray[np.int_]
    signature: NDArray[np.uint64]  # equal for plans that met the same events in the same order
    steps: list[Step]
    tops: Array  # a row for each of the phase's
    top_segments: NDArray[np.int_]  # at whose end each of those lies
    least_rooms: Array  # of each requirement, as a share of its size


class _Trial(NamedTuple):
    """A step that may yet be rejected."""

    changes: Array  # by rate, node and plan
    magnitudes: Array
    rooms: Array  # of the searched events, at the start and at the nodes; positive until each comes
    room_errors: Array  # as multiples of what is allowed


def run_phase(phase: Phase, figures: Figures, count: int, precision: Precision) -> Run:
    """Runs `count` plans from the figures that are known when the phase begins."""
    return _Stepper(phase, figures, count, precision).run_to_the_end()


class _Stepper:
    def __init__(self, phase: Phase, figures: Figures, count: int, precision: Precision) -> None:
        self.phase, self.precision, self.count = phase, precision, count
        self.stock_count, self.until = len(phase.slopes), len(phase.switches)
        self.timed = [at for at, event in enumerate(phase.events) if event.is_timed]
        self.searched = [at for at, event in enumerate(phase.events) if not event.is_timed]
        self.steady = self._rows([figures.value_of(part) for part in phase.steady_parts], count)

        starts = [*phase.starts.values(), *[ZERO] * len(phase.integrands)]
        began = self._rows([figures.value_of(phase.begins)], count)[0]
        state = self._rows([figures.value_of(start) for start in starts], count)
        self.run = Run(
            phase,
            began,
            starts=state.copy(),
            time=began.copy(),
            ends=state,
            peaks=self._rows([figures.size_of(start) for start in starts], count),
            sides=np.ones((len(phase.switches), count)),
            segments=np.ones(count, int),
            ending=np.zeros(count, int),
            signature=np.zeros(count, np.uint64),
            steps=[],
            tops=np.full((len(phase.tops), count), -np.inf),
            top_segments=np.ones((len(phase.tops), count), int),
            least_rooms=np.full((len(phase.requirements), count), np.inf),
        )
        self.is_running = np.ones(count, bool)
        self.rejections = np.zeros(count)
        self.is_blocked = np.zeros(count, bool)  # a step has run into a region without values
        self.time_left = np.full(count, np.inf)  # to a searched event, at the latest step's pace
        self.due = np.full((len(self.timed), count), np.inf)
        self._begin(figures)

    def run_to_the_end(self) -> Run:
        run, is_empty, earlier = self.run, ~self.is_running, np.zeros(self.count)
        for done in range(1, self.precision.most_steps + 1):
            plans = np.flatnonzero(self.is_running)
            if not len(plans):
                break
            mind_the_time()
            self._step(plans)
            if done % _PACE_EVERY == 0:
                self._give_up_on_slow_plans(earlier, self.precision.most_steps - done)
                earlier = run.time - run.began
        self._stop(np.flatnonzero(self.is_running), Ending.TOO_LONG)
        is_past = is_empty & (self.direction < 0) & self.phase.ends_below_zero
        self._put_stock_on_its_level(self.until, np.flatnonzero(~is_past))
        self._note_tops(np.flatnonzero(is_empty))
        for segments in run.top_segments:
            run.signature = mixed(run.signature, segments)
        # An integrand that is 0 but for rounding must not set the size of its own integral.
        floors = _LEAST_SHARE * self.integrand_sizes * (run.time - run.began)
        run.peaks[self.stock_count :] = np.fmax(run.peaks[self.stock_count :], floors)
        has_failed = run.ending != Ending.REACHED
        run.time[has_failed] = run.ends[:, has_failed] = run.tops[:, has_failed] = np.nan
        return run

    def _begin(self, before: Figures) -> None:
        """Finds the side of each switch, tests `until`, and guesses the first step."""
        run, phase, everyone = self.run, self.phase, np.arange(self.count)
        values = before.values | dict(zip(phase.moving, (run.time, *run.ends), strict=False))
        sizes = before.sizes | dict(zip(phase.slopes, run.peaks, strict=False))
        now = Figures(values, sizes, ties=before.ties)
        for at, switch in enumerate(phase.switches):
            run.sides[at] = now.value_of(switch) != 0
        self.room_sizes = self._rows([now.size_of(each.room) for each in phase.events], self.count)
        self.room_sizes[~np.isfinite(self.room_sizes)] = 0.0  # a law may be singular at the start
        sizes_of = Figures(values, sizes, ties=before.ties, least_exp=_TAIL).size_of
        self.integrand_sizes = self._rows([*map(sizes_of, phase.integrands.values())], self.count)
        self.integrand_sizes[~np.isfinite(self.integrand_sizes)] = 0.0
        room = self._rows([now.value_of(phase.until)], self.count)[0]
        self.direction, self.first_room = np.sign(room), abs(room)

        has_values = np.isfinite(room + run.time + run.ends.sum(axis=0))
        self._stop(everyone[~has_values], Ending.NO_VALUE)
        self.is_running &= self.first_room > ROUNDING * self.room_sizes[-1]
        if phase.ends_below_zero:
            self.is_running &= room > 0
        self._schedule(everyone)
        if phase.length is not None:
            self._inspect_in_advance(np.flatnonzero(self.is_running))

        coefficients = phase.events[-1].coefficients or {}
        slopes = {"t": ONE, **phase.slopes}
        pace = sum(now.value_of(c) * now.value_of(slopes[n]) for n, c in coefficients.items())
        guess = 1.3 * self.first_room / abs(pace)
        is_usable = np.isfinite(guess) & (guess > 0)
        self.step_length = np.where(is_usable, guess, np.where(run.time > 0, run.time, 1.0))
        self.first_guess = self.step_length.copy()
        self.reach = np.zeros(self.count)  # about how long the phase lasts at least
        self.rough_sizes = run.peaks.copy()  # about how large each row gets at least

    def _schedule(self, plans: Indices) -> None:
        """Works out when each timed event is due, at the start of a segment."""
        run = self.run
        now = self._figures(plans, run.time[plans], run.ends[:, plans])
        signs = self._signs(plans)
        for row, at in enumerate(self.timed):
            event = self.phase.events[at]
            room = signs[at] * now.value_of(event.room)
            pace = signs[at] * now.value_of((event.coefficients or {}).get("t", ZERO))
            wait = np.where(pace < 0, np.maximum(room, 0) / -pace, np.inf)
            self.due[row, plans] = run.time[plans] + np.where(np.isnan(wait), np.inf, wait)
        until = self.phase.events[-1]
        if until.is_timed and not until.is_nested:
            self._stop(plans[self.due[-1, plans] == np.inf], Ending.NEVER_COMES)

    def _step(self, plans: Indices) -> None:
        run = self.run
        time, starts = run.time[plans], run.ends[:, plans]
        length, event = self._up_to_timed_events(plans)
        trial = self._try(plans, time, starts, length)
        share, found = self._first_searched_event(plans, trial.rooms, length)
        # Where two events fall together, the end of the phase goes first.
        is_tied = (event == self.until) & (share > 1 - ROUNDING)
        comes_first = (found != NO_EVENT) & ~is_tied
        share, event = np.where(comes_first, share, 1.0), np.where(comes_first, found, event)

        is_accepted = self._judge(plans, trial, length, is_last=found == self.until)
        coefficients = (gauss.TO_POWERS @ trial.changes).transpose(1, 0, 2)
        step = Step(plans, time, length, share, starts, coefficients, run.sides[:, plans], event)
        if not is_accepted.all():
            step = Step._make(part[..., is_accepted] for part in step)
        if len(step.plans):
            self._advance(step)

    def _up_to_timed_events(self, plans: Indices) -> tuple[Array, Indices]:
        """Returns the length of each plan's next step, and the timed event that ends it."""
        length = self.step_length[plans]
        if not self.timed:
            return length, np.full(len(plans), NO_EVENT)
        due = self.due[:, plans]
        first = due.argmin(axis=0)
        if self.timed[-1] == self.until:
            first[due[-1] <= due.min(axis=0) * (1 + 1e-12)] = len(due) - 1
        wait = np.maximum(due[first, np.arange(len(plans))] - self.run.time[plans], 0)
        arrives = wait <= 1.1 * length
        event = np.where(arrives, np.take(self.timed, first), NO_EVENT)
        return np.where(arrives, wait, length), event

    def _try(self, plans: Indices, time: Array, starts: Array, length: Array) -> _Trial:
        times = time + length * gauss.NODES[:, None]
        at_nodes = self._figures(plans, times, starts[:, None])
        changes = np.zeros((len(starts), *times.shape))
        if self.stock_count:
            changes[: self.stock_count] = self._collocate(at_nodes, starts, length)
        for row, integrand in enumerate(self.phase.integrands.values(), self.stock_count):
            rates = np.broadcast_to(at_nodes.value_of(integrand), times.shape)
            changes[row] = length * (gauss.FROM_SLOPES @ rates)
        magnitudes = np.maximum(abs(starts), abs(starts[:, None] + changes).max(axis=1))

        rooms = np.empty((len(self.searched), 1 + gauss.NODE_COUNT, len(plans)))
        room_errors = np.where(self._hides_a_surge(plans, time, length), 1e3, 0.0)
        if self.searched:
            at_start, signs = self._figures(plans, time, starts), self._signs(plans)
        for row, at in enumerate(self.searched):
            event = self.phase.events[at]
            rooms[row, 1:] = signs[at] * at_nodes.value_of(event.room)
            first = signs[at] * at_start.value_of(event.room)
            rooms[row, 0] = np.where(np.isfinite(first), first, rooms[row, 1])
            if event.coefficients is None:  # a linear room is as accurate as the stocks are
                size = np.maximum(abs(rooms[row]).max(axis=0), self.room_sizes[at, plans])
                error = gauss.truncation_error(rooms[row, 1:] - rooms[row, 0]) / (size + 1e-300)
                room_errors = np.maximum(room_errors, error / self.precision.tolerance)
        return _Trial(changes, magnitudes, rooms, room_errors)

    def _hides_a_surge(self, plans: Indices, time: Array, length: Array) -> Mask:
        """Tells where some exp(g) is far higher beside the nodes of a step than at any of them.

        A narrow surge of demand, or a discount that has long faded, would else be stepped over.
        """
        is_hidden = np.zeros(len(plans), bool)
        if self.phase.exponents:
            moments = self._figures(plans, time + length * gauss.POINTS[:, None], np.empty(0))
        for exponent in self.phase.exponents:
            values = moments.value_of(exponent)
            is_steep = np.ptp(values, axis=0) > 0.5
            values = values[:, is_steep]
            between = values[0] + gauss.TO_EVEN_SHARES @ (values[1:] - values[0])
            highest, seen = np.clip(
                [between.max(axis=0), values[1:].max(axis=0)], -_NEGLIGIBLE, _NEGLIGIBLE
            )
            is_hidden[is_steep] |= highest > seen + 1
        return is_hidden

    def _collocate(self, at_nodes: Figures, starts: Array, length: Array) -> Array:
        """Returns the stocks' changes up to the nodes, and leaves the stocks in `at_nodes`.

        This is Newton's method with only each stock's effect on its own slope. That is enough for
        long steps to be stable once a stock has settled. The first iterations take one mean effect
        for the whole step, which is quicker.
        """
        slopes, starts = self.phase.slopes, starts[: self.stock_count, None]
        shape = (self.stock_count, gauss.NODE_COUNT, len(length))
        changes, rates, is_off = np.zeros(shape), np.empty(shape), np.ones(shape[::2], bool)
        for done in range(_NEWTON_STEPS):
            for row, slope in enumerate(slopes.values()):
                rates[row] = at_nodes.value_of(slope)
            misses = length * (gauss.FROM_SLOPES @ rates) - changes
            if done == 0 or done >= _QUICK_STEPS:
                effects = length * self._own_effects(at_nodes, rates, length)
                damping = 1 / (1 - _EIGENVALUES[:, None] * (gauss.WEIGHTS @ effects)[:, None])
            correction = misses
            if effects.any():
                correction = (_EIGENVECTORS @ (damping * (_TO_EIGENVECTORS @ misses))).real
            if done >= _QUICK_STEPS:
                rows, plans = np.nonzero(is_off & (np.ptp(effects, axis=1) > 0.1))
                matrices = _IDENTITY - gauss.FROM_SLOPES * effects[rows, :, plans][:, None]
                exact = np.linalg.solve(matrices, misses[rows, :, plans][..., None])
                correction[rows, :, plans] = exact[..., 0]
            changes += correction
            at_nodes.values.update(zip(slopes, starts + changes, strict=True))
            size = abs(starts[:, 0]) + abs(changes).max(axis=1)
            is_off = abs(correction).max(axis=1) > 0.01 * self.precision.tolerance * size
            if not is_off.any() or self.phase.has_plain_slopes:
                return changes
        return np.where(is_off.any(axis=0), np.nan, changes)

    def _own_effects(self, at_nodes: Figures, rates: Array, length: Array) -> Array:
        """Returns d(slope)/d(stock) at each node. If no formula gives it, a difference does."""
        effects = np.zeros(rates.shape)
        for row, (stock, slope) in enumerate(self.phase.slopes.items()):
            if (coefficient := self.phase.own_coefficients[stock]) is not None:
                effects[row] = at_nodes.value_of(coefficient)
                continue
            level = at_nodes.values[stock]
            # From 0 the difference spans the whole step, as a power has no slope there.
            nudge = np.where(level != 0, 1e-6 * level, length * rates[row, -1])
            at_nodes.values[stock] = level + nudge
            effects[row] = (at_nodes.value_of(slope) - rates[row]) / nudge
            at_nodes.values[stock] = level
        return np.where(np.isfinite(effects), effects, 0.0)

    def _first_searched_event(
        self, plans: Indices, rooms: Array, length: Array
    ) -> tuple[Array, Indices]:
        """Returns the share of the step at which the first event comes, and which event that is."""
        shares = np.full((len(self.searched) + 1, len(plans)), np.inf)
        elapsed, self.time_left[plans] = self.run.time[plans] - self.run.began[plans], np.inf
        for row, at in enumerate(self.searched):
            size = np.maximum(self.room_sizes[at, plans], abs(rooms[row]).max(axis=0))
            # A stock that only rests on a level does not cross it.
            noise = 0.0 * size if at == self.until else ROUNDING * size
            shares[row] = _first_root(rooms[row], noise, self.precision)

            # A law may have no value past the event, which can then only be approached.
            left = rooms[row, 0] + gauss.TO_END @ (rooms[row, 1:] - rooms[row, 0])
            pace = (rooms[row, -1] - left) / (length * (1 - gauss.NODES[-1]))
            has_arrived = left < 0.1 * self.precision.tolerance * pace * elapsed
            has_arrived &= self.is_blocked[plans] | (at == self.until)
            shares[row, has_arrived & (shares[row] == np.inf)] = 1.0
            time_left = np.where((left > 0) & (pace > 0), left / pace, np.inf)
            self.time_left[plans] = np.minimum(self.time_left[plans], time_left)
            if at != self.until and self.until in self.searched:
                # In max(I, 0) with until = "I == 0", the switch is the end of the phase.
                shares[row, (rooms[row] == rooms[-1]).all(axis=0)] = np.inf
        first = shares.argmin(axis=0)
        if self.until in self.searched:
            first[shares[-2] <= shares.min(axis=0) + 1e-8] = len(shares) - 2
        share = shares[first, np.arange(len(plans))]
        return share, np.where(share < np.inf, np.take([*self.searched, 0], first), NO_EVENT)

    def _judge(self, plans: Indices, trial: _Trial, length: Array, is_last: Mask) -> Mask:
        """Tells which steps are accurate enough, and chooses the length of each plan's next one."""
        time, errors = self.run.time[plans], gauss.truncation_error(trial.changes)
        # Even a rough step tells how large things get. Beside a singular start nothing else does.
        is_telling = (errors <= 0.1 * trial.magnitudes).all(axis=0) & ~is_last
        sizes = np.fmax(self.rough_sizes[:, plans], np.where(is_telling, trial.magnitudes, 0))
        reach = np.maximum(self.reach[plans], is_telling * (time - self.run.began[plans] + length))
        self.rough_sizes[:, plans], self.reach[plans] = sizes, reach

        starts = self.run.ends[:, plans]
        dwindles = self.phase.is_awaited[:, None] & (starts * trial.changes[:, 0] < 0)
        scale = _error_scale(trial.magnitudes, sizes, length / reach, dwindles)
        allowed = self.precision.tolerance * scale
        excess = np.maximum((errors / (allowed + 1e-300)).max(axis=0, initial=0), trial.room_errors)
        has_no_value = ~np.isfinite(excess + trial.rooms.sum(axis=(0, 1)))
        is_shortest = length <= np.maximum(1e-13 * abs(time), 1e-80 * self.first_guess[plans])
        is_accepted = ~has_no_value & (excess <= np.where(is_shortest, 1e3, 1))
        self._stop(plans[is_shortest & ~is_accepted], Ending.NO_VALUE)
        self.is_blocked[plans] |= has_no_value

        factor = np.where(has_no_value, 0.3, 0.8 * (excess + 1e-30) ** (-1 / gauss.NODE_COUNT))
        rejections = self.rejections[plans]
        growth = np.minimum(factor, np.where(rejections > 0, 1.0, _MOST_GROWTH))
        shrinkage = np.maximum(factor.clip(0.1, 0.8) ** (1 + rejections / 2), 1e-3)
        # A step that an event cut short says little against the length that was planned.
        planned = np.where(growth >= 1, self.step_length[plans], 0)
        grown = np.maximum(length * growth, planned)
        grown = np.where(self.is_blocked[plans], np.minimum(grown, self.time_left[plans]), grown)
        self.step_length[plans] = np.where(is_accepted, grown, length * shrinkage)
        self.rejections[plans] = np.where(is_accepted, 0, rejections + 1)
        return is_accepted

    def _advance(self, step: Step) -> None:
        run, plans = self.run, step.plans
        run.time[plans] = step.time + step.share * step.length
        run.ends[:, plans] = step.starts + gauss.change_at(step.coefficients, step.share)
        middle = step.starts + gauss.change_at(step.coefficients, step.share / 2)
        highest = np.maximum(abs(middle), abs(run.ends[:, plans]))
        run.peaks[:, plans] = np.maximum(run.peaks[:, plans], highest)

        if self.phase.requirements:
            shares = _INSPECTED * step.share
            states = step.starts[:, None] + gauss.change_at(step.coefficients[:, :, None], shares)
            times = step.time + shares * step.length
            self._inspect(plans, self._figures(plans, times, states), step.share * step.length > 0)

        self.is_running[plans[step.event == self.until]] = False
        is_switch = (step.event != NO_EVENT) & (step.event != self.until)
        # A switch at the very start needs no segment. The phase just begins on its other side.
        is_at_once = is_switch & (run.time[plans] == run.began[plans]) & (run.segments[plans] == 1)
        self._note_tops(plans[(step.event != NO_EVENT) & ~is_at_once])
        run.steps.append(Step._make(part[..., ~is_at_once] for part in step))
        if is_switch.any():
            self._switch(plans[is_switch], step.event[is_switch], ~is_at_once[is_switch])
        self._give_up_on_lost_plans(plans)

    def _inspect(self, plans: Indices, moments: Figures, counts: Any = True) -> None:
        """Stops the plans that break a requirement at one of these moments."""
        moments.sizes = dict(zip(self.phase.slopes, self.run.peaks[:, plans], strict=False))
        for least, room in zip(self.run.least_rooms, self.phase.requirements.values(), strict=True):
            if room.names.intersection(self.phase.moving) <= moments.values.keys():
                size = np.fmax.reduce(_by_moment(moments.size_of(room), len(plans)))
                lowest = np.fmin.reduce(_by_moment(moments.value_of(room), len(plans))) / size
                least[plans] = np.fmin(least[plans], np.where(counts, lowest, np.inf))
                is_broken = least[plans] < -self.precision.leniency
                self._stop(plans[is_broken], Ending.BREAKS_A_REQUIREMENT)

    def _inspect_in_advance(self, plans: Indices) -> None:
        """Tests the requirements that only the time decides, which spares stepping up to a pole."""
        if self.phase.requirements and len(plans):
            began = self.run.began[plans]
            times = began + _INSPECTED * (self.due[-1, plans] - began)
            moments = self._figures(plans, times, np.empty(0))
            for switch in self.phase.switches:  # their sides change on the way
                del moments.known_parts[id(switch)]
            self._inspect(plans, moments)

    def _note_tops(self, plans: Indices) -> None:
        """Takes note of the stocks at the end of a segment."""
        run = self.run
        for at, stock in enumerate(self.phase.tops.values()):
            levels = run.ends[self.phase.moving.index(stock) - 1]
            higher = plans[levels[plans] >= run.tops[at, plans]]
            run.tops[at, higher], run.top_segments[at, higher] = (
                levels[higher],
                run.segments[higher],
            )

    def _switch(self, plans: Indices, events: Indices, ends_a_segment: Mask) -> None:
        run = self.run
        for at in np.unique(events[ends_a_segment]).tolist():
            self._put_stock_on_its_level(at, plans[(events == at) & ends_a_segment])
        run.sides[events, plans] = 1 - run.sides[events, plans]
        for at, switch in enumerate(self.phase.switches):
            if self.phase.events[at].is_nested:  # its sides may have leapt just now
                now = self._figures(plans, run.time[plans], run.ends[:, plans])
                low, high = map(now.value_of, switch.args)
                is_clear = (abs(high - low) > 1e-6 * self.room_sizes[at, plans]) & (events != at)
                run.sides[at, plans] = np.where(is_clear, low <= high, run.sides[at, plans])
        self._note_room_sizes(plans)
        cut, events = plans[ends_a_segment], events[ends_a_segment]
        run.signature[cut] = mixed(run.signature[cut], events + 2)
        run.segments[cut] += 1
        self._stop(cut[run.segments[cut] > MOST_SEGMENTS], Ending.TOO_LONG)
        self.is_blocked[plans], self.step_length[plans] = False, self._after_a_switch(plans)
        self._schedule(plans)

    def _note_room_sizes(self, plans: Indices) -> None:
        """A room may have been a plain 0 so far, and hold other terms on the new sides."""
        now = self._figures(plans, self.run.time[plans], self.run.ends[:, plans])
        for sizes, event in zip(self.room_sizes, self.phase.events, strict=True):
            size = now.size_of(event.room)
            sizes[plans] = np.maximum(sizes[plans], np.where(np.isfinite(size), size, 0.0))

    def _after_a_switch(self, plans: Indices) -> Array:
        """The steps that closed in on a switch are far too short for what follows it."""
        return np.maximum(self.step_length[plans], 0.1 * self.reach[plans])

    def _give_up_on_lost_plans(self, plans: Indices) -> None:
        """Ends those whose stock runs away from its level, settles short of it, or only fades."""
        run, plans = self.run, plans[self.is_running[plans]]
        until = self.phase.events[-1]
        if not len(plans) or (until.is_timed and not until.is_nested):
            return
        now = self._figures(plans, run.time[plans], run.ends[:, plans])
        room = abs(now.value_of(until.room)) / self.first_room[plans]
        elapsed = (run.time[plans] - run.began[plans]) / self.first_guess[plans]
        self._stop(
            plans[(room > _FAR**2) | (room < _VANISHED) | (elapsed > _FAR)], Ending.NEVER_COMES
        )

    def _give_up_on_slow_plans(self, earlier: Array, steps_left: int) -> None:
        """Ends those that are far from their end, and would not reach it at their present pace."""
        run, plans = self.run, np.flatnonzero(self.is_running)
        elapsed = run.time[plans] - run.began[plans]
        is_timed = self.phase.events[-1].is_timed
        left = self.due[-1, plans] - run.time[plans] if is_timed else self.time_left[plans]
        reach = elapsed * (elapsed / earlier[plans]) ** (steps_left / _PACE_EVERY)
        is_hopeless = (left < np.inf) & (left > np.maximum(reach, 100 * elapsed))
        self._stop(plans[is_hopeless & (elapsed > 1.2 * earlier[plans])], Ending.TOO_LONG)

    def _put_stock_on_its_level(self, at: int, plans: Indices) -> None:
        """After the event `I == 0` the stock is exactly 0, so that its powers have values."""
        event, run = self.phase.events[at], self.run
        if event.coefficients and len(event.coefficients) == 1 and not event.is_timed:
            ((stock, coefficient),) = event.coefficients.items()
            now = self._figures(plans, run.time[plans], run.ends[:, plans])
            miss = now.value_of(event.room) / now.value_of(coefficient)
            run.ends[self.phase.moving.index(stock) - 1, plans] -= np.where(
                np.isfinite(miss), miss, 0
            )

    def _figures(self, plans: Indices, time: Array, state: Array) -> Figures:
        parts: list[Term] = [*self.phase.steady_parts, *self.phase.switches]
        values = [*self.steady[:, plans], *self.run.sides[:, plans]]
        moving = dict(zip(self.phase.moving, (time, *state), strict=False))
        known = dict(zip(map(id, parts), values, strict=True))
        return Figures(moving, known_parts=known, least_exp=_LEAST_EXP)

    def _signs(self, plans: Indices) -> Array:
        """Returns for each event the sign that its room has until it comes."""
        return np.vstack([2 * self.run.sides[:, plans] - 1, self.direction[plans]])

    def _stop(self, plans: Indices, ending: Ending) -> None:
        plans = plans[self.is_running[plans]]
        self.run.ending[plans], self.is_running[plans] = ending, False

    @staticmethod
    def _rows(values: list[Any], count: int) -> Array:
        rows = np.empty((len(values), count))
        for row, value in zip(rows, values, strict=True):
            row[:] = value
        return rows


def _by_moment(values: Any, count: int) -> Array:
    """Returns values with a row for each moment, also if they are the same at all."""
    return np.broadcast_to(values, (len(_INSPECTED), count))


def _error_scale(magnitude: Any, overall_size: Any, share_of_phase: Any, dwindles: Any) -> Any:
    """Returns what the error over a part of a phase is relative to.

    That is the overall size of the stock. But where a stock dwindles towards the end of the phase,
    a small error in it is a large one in the time that it has left, so its own magnitude counts.
    """
    near_the_end = np.fmin(overall_size, magnitude / share_of_phase)
    return np.fmax(magnitude, np.where(dwindles, near_the_end, overall_size))


def mixed(signature: NDArray[np.uint64], numbers: Any) -> NDArray[np.uint64]:
    """Returns a hash of each signature with one more whole number."""
    scrambled = (signature ^ (signature >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return scrambled + np.nan_to_num(numbers).astype(np.int64).astype(np.uint64) + np.uint64(1)


def _first_root(rooms: Array, noise: Array, precision: Precision) -> Array:
    """Returns the share at which each room first falls below 0, or infinity if it does not.

    It is given at the start and at the nodes, and must fall by more than its noise.
    """
    looks = np.arange(1, precision.looks + 1) / precision.looks
    coefficients = gauss.TO_POWERS @ (rooms[1:] - rooms[0])
    is_past = rooms[0] + gauss.powers_at(looks) @ coefficients < -noise
    roots, plans = np.full(len(noise), np.inf), np.flatnonzero(is_past.any(axis=0))
    if not len(plans):
        return roots
    coefficients, each = coefficients[:, plans], np.arange(len(plans))
    width = 1 / precision.looks
    left = is_past[:, plans].argmax(axis=0) * width
    for _ in range(precision.zooms):
        width /= 16
        shares = left + width * np.arange(17)[:, None]
        values = rooms[0, plans] + gauss.change_at(coefficients, shares)
        is_below = values[1:] < 0
        is_below[-1] = True
        first = is_below.argmax(axis=0)
        left, above, below = left + first * width, values[first, each], values[first + 1, each]
    is_at_start = (left == 0) & (above <= noise[plans])
    secant = np.nan_to_num(above / (above - below)).clip(0, 1)
    roots[plans] = np.where(is_at_start, 0.0, left + width * secant)
    return roots
