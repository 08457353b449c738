"""A plan's stock, followed by adaptive integration and not by the model's own algebra."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy  # which imports scipy.integrate when it is first used
from scipy.optimize import minimize_scalar

from formulations.cycle.description import Flows, Law, Phase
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


class Trajectory:
    """`figures` has what the model's own should be. Raises BrokenLaw if the plan does not count."""

    def __init__(self, laws: NumericLaws, plan: Mapping[str, float]) -> None:
        """Of the `plan`, only the ends of the producing phases and the time without stock count."""
        self._laws, self._cycle, self._time, self._stock = laws, laws.cycle, 0.0, 0.0
        cycle, backlog = laws.cycle, laws.cycle.backlog
        ends = [plan[phase.end] for phase in cycle.producing]
        self._lot = float(np.diff([0, *ends]) @ list(laws.rates.values()))
        self._totals = np.zeros(len(cycle.integrals))
        self.traces: list[Trace] = []
        self.figures = dict.fromkeys(("B", "lost", "t0", "backlog_area", "peak"), 0.0)
        t_out = max(0.0, plan["T"] - plan[cycle.idle.end])
        self._demand = laws.value("demand", 0, 0) if t_out else 0.0
        if backlog and t_out:
            self._count_customers(backlog.waiting, t_out)
        for phase, end in zip(cycle.producing, ends, strict=True):
            self._produce(phase, end)
            self.figures[phase.stock] = self._stock
        self._run_out()
        self.figures |= dict(zip(cycle.integrals, self._totals.tolist(), strict=True))
        self.figures["sold"] += self.figures["B"]
        self.figures |= {cycle.idle.end: self._time, "T": self._time + t_out}
        if backlog and t_out:
            waits = t_out * np.linspace(1, 0, len(_CLOCK))
            shares = [laws.share_waiting(backlog.waiting, wait) for wait in waits.tolist()]
            short = self._demand * scipy.integrate.cumulative_trapezoid(shares, waits, initial=0)
            self.traces.append(Trace(cycle.phases[-1].name, self._time + t_out - waits, short))

    def _count_customers(self, waiting: Law, t_out: float) -> None:
        def total(power: int) -> float:
            """Of that power of the wait, whose fourth root is the clock: it may deter at once."""

            def rate(s: float) -> float:
                wait = t_out * s**4
                return 4 * s**3 * wait**power * self._laws.share_waiting(waiting, wait)

            mean = scipy.integrate.quad(rate, 0, 1, epsabs=0, epsrel=_TOLERANCE, full_output=1)[0]
            return self._demand * t_out * mean

        self._stock = -(backlog := total(0))
        self.figures.update(B=backlog, lost=self._demand * t_out - backlog, backlog_area=total(1))

    def _produce(self, phase: Phase, until: float) -> None:
        for _, end in self._laws.stretches(self._time, until):
            is_short = self._stock < 0 and self.figures["B"] and not self.figures["t0"]
            if is_short and end > self._time:
                self._follow(phase, end, is_clearing=True)
            if end > self._time:
                self._follow(phase, end, is_clearing=False)

    def _follow(self, phase: Phase, end: float, is_clearing: bool) -> None:
        """The clock is the fourth root of the time, which smooths a law that is singular at 0."""
        start, length, laws = self._time, end - self._time, self._laws

        def time_at(s: float) -> float:
            return _inside(start + length * s**4, start, end)

        def changes(s: float, state: Array) -> list[float]:
            time = time_at(s)
            if is_clearing:
                flows = Flows(time, 0, self._demand, 0, *laws.output(phase, 0, time))
            else:
                flows = laws.flows(phase, state[0], time)
            return [
                4 * length * s**3 * each for each in (flows.slope, state[0], *self._rates(flows))
            ]

        first = [self._stock, 0.0, *0 * self._totals]
        sizes = self._lot * np.array([1, length, *np.ones_like(self._totals)])
        stop = (lambda _, state: state[0]) if is_clearing else None
        run = _integrate(changes, 1.0, first, sizes, stop, "LSODA")
        clock = np.union1d(_CLOCK * run.t[-1], run.t)
        stock, area, *totals = run.y[:, -1].tolist()
        self.traces.append(trace := Trace(phase.name, start + length * clock**4, run.sol(clock)[0]))
        self._time, self._stock = (float(trace.time[-1]), 0.0) if run.status else (end, stock)
        self._totals += totals
        if is_clearing:
            self.figures["backlog_area"] -= area
            self.figures["t0"] = self._time if run.status else 0.0
        else:
            seen = np.union1d(clock[2::3], np.linspace(0, 0.3, 13)[1:])
            seen = np.union1d(seen, _turns(run.sol, clock, trace.stock))
            self._inspect(stocks := run.sol(seen)[0], list(map(time_at, seen.tolist())))
            self.figures["peak"] = max(self.figures["peak"], stock, float(stocks.max()))

    def _rates(self, flows: Flows) -> list[float]:
        return [integrand(flows) for integrand in self._cycle.integrals.values()]

    def _run_out(self) -> None:
        """The logarithm of the stock is the clock, as the stock may meet 0 with the slope 0."""
        for _, end in self._laws.stretches(self._time, math.inf):
            if self._stock <= 0 or self._is_stranded(end):
                return
            changes = partial(self._idle_changes, self._stock, self._time, end)
            sizes = np.array([self._time, *min(1, self._time) * self._lot + 0 * self._totals])
            run = _integrate(
                changes, _LAST_SHARE, [self._time, *0 * self._totals], sizes,
                lambda _, state, end=end: state[0] - end, "DOP853",
            )  # fmt: skip
            shares = np.linspace(1, math.exp(run.t[-1]), len(_CLOCK)).clip(math.exp(_LAST_SHARE))
            self.traces.append(
                trace := Trace(
                    self._cycle.idle.name, run.sol(np.log(shares))[0], self._stock * shares
                )
            )
            self._inspect(trace.stock[1:-1:4], trace.time[1:-1:4].tolist())
            self._time, self._stock = float(run.y[0, -1]), float(trace.stock[-1] * run.status)
            self._totals += run.y[1:, -1]

    def _is_stranded(self, end: float) -> bool:
        """Whether demand has stopped just as the stock ran out, and left only its rounding."""
        if self._stock > _ROUNDING * self._lot:
            return False
        with suppress(BrokenLaw):
            self._laws.checked("demand", self._stock, _inside(self._time, self._time, end))
            return False
        return True

    def _idle_changes(
        self, first: float, start: float, end: float, clock: float, state: Array
    ) -> list[float]:
        try:
            time = _inside(state[0], start, end)
            flows = self._laws.flows(self._cycle.idle, first * math.exp(clock), time)
            return [flows.stock / flows.slope * each for each in (1, *self._rates(flows))]
        except (BrokenLaw, ZeroDivisionError):
            return [math.nan] * len(state)  # a trial step went too far, and is taken again

    def _inspect(self, stocks: Array, times: list[float]) -> None:
        for stock, time in zip(stocks.tolist(), times, strict=True):
            if stock < -_ROUNDING * self._lot:
                raise BrokenLaw(f"the stock turns negative at t = {time:.4g}")
            for name in ("demand", "spoilage"):
                self._laws.checked(name, stock, time)


def _inside(time: float, start: float, end: float) -> float:
    """A law may switch at either end of a stretch, so it is never taken right there."""
    return min(max(time, start * (1 + 1e-14)), end * (1 - 1e-14))


def _integrate(
    changes: Any, end: float, start: list[float], sizes: Array, stop: Any, method: str
) -> Any:
    """From the clock's 0 to `end`, or to where `stop` is 0, which gives the status 1."""
    if stop:
        stop.terminal = True
    run = scipy.integrate.solve_ivp(
        changes, (0, end), start, method, dense_output=True, events=stop, first_step=1e-2,
        rtol=_TOLERANCE, atol=1e-2 * _TOLERANCE * sizes,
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
