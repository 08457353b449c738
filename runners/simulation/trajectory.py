"""A plan's stock, followed by adaptive integration and not by the model's own algebra."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy  # which imports scipy.integrate when it is first used
from scipy.optimize import minimize_scalar

from formulations.cycle.description import Phase
from formulations.cycle.flows import Integral, Stage
from formulations.expressions.formulas import parse
from formulations.expressions.sampling import sampled
from runners.nlp.functions import Array
from runners.simulation.laws import BrokenLaw, NumericLaws

_TOLERANCE = 1e-10
_CLOCK = np.linspace(0, 1, 161) ** 0.25  # at even times
_LAST_SHARE = -550.0  # the logarithm of a share of the stock that counts as none
_ROUNDING = 1e-6  # a share of the lot that is no stock to speak of


class Trace(NamedTuple):
    phase: str
    time: Array
    stock: Array
    stage: Stage
    totals: dict[str, Array]  # of the integrals, so far


class Trajectory:
    """`figures` has what the model's own should be. Raises BrokenLaw if the plan does not count."""

    def __init__(self, laws: NumericLaws, plan: Mapping[str, float]) -> None:
        """Of the `plan`, only the ends of the phases count, and the stock that is delivered."""
        self._laws, self._cycle, self._lot = laws, laws.cycle, plan["Q"]
        cycle, names = laws.cycle, [*laws.cycle.running, *laws.cycle.integrals]
        self._totals = dict.fromkeys(names, 0.0)
        self.sizes = {name: self._size_of(name, plan) for name in names}
        self.traces: list[Trace] = []
        self.figures = dict.fromkeys(("B", "t0", "peak"), 0.0)
        self._time, self._stock = plan[cycle.idle.end], 0.0
        self._run(cycle.phases[-1], plan["T"], is_short=True)  # for the backlog at the start
        t_out, shortage = self._time - plan[cycle.idle.end], (self.traces, self._totals)
        self.figures["B"] = -self._stock + 0.0
        self._time, self.traces, self._totals = 0.0, [], dict.fromkeys(names, 0.0)
        if cycle.delivery:
            self._deliver(cycle.delivery, plan["I1"])
            if not cycle.producing and plan["I1"] > 0:  # at t = 0 the stock may make no clock
                self._run(cycle.idle, plan[cycle.idle.end] / 8, is_short=False)
        for phase in cycle.producing:
            if self._stock < 0 and self.figures["B"] and not self.figures["t0"]:
                self._run(phase, plan[phase.end], is_short=True)
            self._run(phase, plan[phase.end], is_short=False)
            self.figures[phase.stock] = self._stock
        self._run_out()
        self._append(*shortage)
        self.figures |= {name: self._totals[name] for name in cycle.integrals}
        self.figures |= {cycle.idle.end: self._time, "T": self._time + t_out}

    def along(self, trace: Trace, text: str) -> Array:
        """An expression of the flows, and of the integrals so far."""
        points = np.array([trace.time, trace.stock, *trace.totals.values()]).T.tolist()
        is_short = "waiting" in trace.stage.running
        states = [self._state(time, stock, rest, is_short) for time, stock, *rest in points]
        flows = (name for name in parse(text).names if name not in trace.totals)
        values = {name: list(map(self._laws.flow(trace.stage, name), states)) for name in flows}
        return sampled(parse(text).sides[0], trace.totals | values, [])

    def _size_of(self, name: str, plan: Mapping[str, float]) -> float:
        """Of an integral. That of a user's may be anything."""
        if name not in self._cycle.integrands:
            return 1.0 if name in self._cycle.running else self._lot * min(1, plan["T"])
        cycle, top, values = self._cycle, max(plan["I1"], plan["I2"], 0.0), [0.0]
        stages = map(cycle.stage, (*cycle.producing, cycle.idle))
        for stage, time, stock in product(stages, (0.1, 0.5, 0.9), (0.3, 1.01)):
            state = dict.fromkeys(cycle.running, 0.0) | {"t": time * plan["T"], "I": stock * top}
            with suppress(BrokenLaw):
                values.append(abs(self._laws.flow(stage, name)(state)))
        return max(max(values) * plan["T"], abs(plan[name])) or 1.0

    def _deliver(self, phase: Phase, stock: float) -> None:
        with_it, without = self._cycle.stage(phase), self._cycle.stage(phase).without_supply
        for name, integral in self._cycle.integrals.items():
            if not integral.is_area and with_it.is_supplied(integral.flow):
                lumps = [
                    self._laws.flow(own, integral.flow)(self._totals) for own in (with_it, without)
                ]
                self._totals[name] = lumps[0] - lumps[1]
        self._stock = self.figures[phase.stock] = self.figures["peak"] = stock

    def _append(self, traces: list[Trace], totals: dict[str, float]) -> None:
        for trace in traces:
            so_far = {name: self._totals[name] + own for name, own in trace.totals.items()}
            self.traces.append(trace._replace(totals=so_far))
        self._totals = {name: self._totals[name] + own for name, own in totals.items()}

    def _run(self, phase: Phase, until: float, is_short: bool) -> None:
        """Without stock, only until the backlog is cleared."""
        for _, end in self._laws.stretches(self._time, until):
            if end > self._time and not (is_short and self.figures["t0"]):
                self._follow(phase, end, is_short)

    def _follow(self, phase: Phase, end: float, is_short: bool) -> None:
        """The clock is the fourth root of the time, which smooths a law that is singular at 0."""
        start, length, stage = self._time, end - self._time, self._cycle.stage(phase, is_short)
        rates, sign = self._rates(stage), -1 if is_short else 1
        slope = self._laws.flow(stage, "backlog_slope" if is_short else "slope")

        def state_at(s: float, values: Array) -> dict[str, float]:
            stock, *totals = values.tolist()
            return self._state(_inside(start + length * s**4, start, end), stock, totals, is_short)

        def changes(s: float, values: Array) -> Array:
            state = state_at(s, values)
            return 4 * length * s**3 * np.array([sign * slope(state), *rates(state)])

        stop = (lambda _, values: values[0]) if is_short and phase.stock else None
        first, sizes = [self._stock, *self._totals.values()], [self._lot, *self.sizes.values()]
        run = _integrate(changes, 1.0, first, sizes, stop, "LSODA")
        clock = np.union1d(_CLOCK * run.t[-1], run.t)
        stocks, *totals = run.sol(clock)
        self._note(phase, stage, start + length * clock**4, stocks, totals)
        self._time, self._stock = end, float(stocks[-1])
        if run.status:
            self._time = self.figures["t0"] = float(self.traces[-1].time[-1])
            self._stock = 0.0
        seen = np.union1d(clock[2::3], np.linspace(0, 0.3, 13)[1:] * clock[-1])
        seen = np.union1d(seen, [clock[-1], *_turns(run.sol, clock, stocks)])
        values = run.sol(seen)
        self._inspect(stage, list(map(state_at, seen.tolist(), values.T)))
        self.figures["peak"] = max(self.figures["peak"], float(values[0].max()))

    def _state(
        self, time: float, stock: float, totals: list[float], is_short: bool = False
    ) -> dict[str, float]:
        running = dict(zip(self._cycle.running, totals, strict=False))
        return {"t": time, "waiting": -stock} if is_short else {"t": time, "I": stock, **running}

    def _rates(self, stage: Stage) -> Callable[[Mapping[str, float]], list[float]]:
        """Of all the totals."""
        flow, plant = partial(self._laws.flow, stage), self._laws.plant
        integrals = [*map(Integral, self._cycle.running.values()), *self._cycle.integrals.values()]
        kinds = {each[1:]: each for each in integrals}
        parts = [(flow(each.flow), each[1:]) for each in integrals]

        def rates(state: Mapping[str, float]) -> list[float]:
            weights = {kind: each.weight(plant, state["t"]) for kind, each in kinds.items()}
            return [function(state) * weights[kind] for function, kind in parts]

        return rates

    def _note(
        self, phase: Phase, stage: Stage, time: Array, stock: Array, totals: list[Array]
    ) -> None:
        so_far = dict(zip(self._totals, totals, strict=True))
        self.traces.append(Trace(phase.name, time, stock, stage, so_far))
        self._totals = {name: float(own[-1]) for name, own in so_far.items()}

    def _run_out(self) -> None:
        """The logarithm of the stock is the clock, as the stock may meet 0 with the slope 0."""
        stage = self._cycle.stage(self._cycle.idle)
        slope, rates = self._laws.flow(stage, "slope"), self._rates(stage)

        def changes(first: float, start: float, end: float, clock: float, values: Array) -> Array:
            time, *totals = values.tolist()
            try:
                state = self._state(_inside(time, start, end), first * math.exp(clock), totals)
                return state["I"] / slope(state) * np.array([1, *rates(state)])
            except (BrokenLaw, ArithmeticError):
                return values * math.nan  # a trial step went too far, and is taken again

        for _, end in self._laws.stretches(self._time, math.inf):
            if self._stock <= 0 or self._is_stranded(end):
                return
            sizes = [self._time or self._laws.plant.T, *self.sizes.values()]
            run = _integrate(
                partial(changes, self._stock, self._time, end), _LAST_SHARE,
                [self._time, *self._totals.values()], sizes,
                lambda _, values, end=end: values[0] - end, "DOP853",
            )  # fmt: skip
            shares = np.linspace(1, math.exp(run.t[-1]), len(_CLOCK)).clip(math.exp(_LAST_SHARE))
            (times, *totals), stocks = run.sol(np.log(shares)), self._stock * shares
            self._note(self._cycle.idle, stage, times, stocks, totals)
            seen = np.array([times, stocks, *totals])[:, 1:-1:4].T.tolist()
            self._inspect(stage, [self._state(time, stock, rest) for time, stock, *rest in seen])
            self._time, self._stock = float(times[-1]), float(stocks[-1] * run.status)

    def _is_stranded(self, end: float) -> bool:
        """Whether demand has stopped just as the stock ran out, and left only its rounding."""
        if self._stock > _ROUNDING * self._lot:
            return False
        time = _inside(self._time, self._time, end)
        with suppress(BrokenLaw):
            return self._laws.value("demand", self._stock, time) <= 0
        return True

    def _inspect(self, stage: Stage, states: list[dict[str, float]]) -> None:
        for state in states:
            if state.get("I", 0.0) < -_ROUNDING * self._lot:
                raise BrokenLaw(f"the stock turns negative at t = {state['t']:.4g}")
            self._laws.inspect(stage, state)


def _inside(time: float, start: float, end: float) -> float:
    """A law may switch at either end of a stretch, so it is never taken right there."""
    return min(max(time, start * (1 + 1e-14)), end * (1 - 1e-14))


def _integrate(
    changes: Any, end: float, start: list[float], sizes: list[float], stop: Any, method: str
) -> Any:
    """From the clock's 0 to `end`, or to where `stop` is 0, which gives the status 1."""
    if stop:
        stop.terminal = True
    run = scipy.integrate.solve_ivp(
        changes, (0, end), start, method, dense_output=True, events=stop, first_step=1e-2,
        rtol=_TOLERANCE, atol=1e-2 * _TOLERANCE * np.array(sizes),
    )  # fmt: skip
    if not run.success or not np.isfinite(run.y[:, -1]).all():
        raise BrokenLaw("the laws cannot be integrated along the whole plan")
    return run


def _turns(solution: Callable[[float], Array], clock: Array, stock: Array) -> list[float]:
    """On the clock: each peak and each trough, but for those of mere rounding."""
    steps = np.diff(stock)
    is_plain = abs(steps[1:] - steps[:-1]) > 1e-9 * abs(stock).max()
    return [
        minimize_scalar(
            lambda s, rise: -np.sign(rise) * solution(s)[0],
            args=(steps[at],),
            bounds=(clock[at], clock[at + 2]),
            options={"xatol": 1e-9},
        ).x
        for at in np.flatnonzero((steps[:-1] * steps[1:] < 0) & is_plain)
    ]
