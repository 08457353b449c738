"""A plan under laws or shortages, followed by adaptive integration and not on the model's mesh."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid, quad, solve_ivp
from scipy.optimize import minimize_scalar

from formulations.cycle.laws import Flows
from runners.nlp.functions import Array
from runners.plans.numeric_laws import BrokenLaw, NumericLaws

_TOLERANCE = 1e-10
_CLOCK = np.linspace(0, 1, 161) ** 0.25  # at even times
_LAST_SHARE = -550.0  # the logarithm of a share of the stock that counts as none
_ROUNDING = 1e-6  # a share of the lot that is no stock to speak of
_TOTALS = ("H", "sold", "spoiled", "good")


class Trace(NamedTuple):
    phase: str  # "fast", "slow", "idle", or "short" from t3 on
    time: Array
    stock: Array


class Course:
    """`figures` has what the model's own should be. Raises BrokenLaw if the plan does not count."""

    def __init__(self, laws: NumericLaws, t1: float, t2: float, t_out: float) -> None:
        self._laws, self._time, self._stock = laws, 0.0, 0.0
        self._lot = laws.inputs["k1"] * t1 + laws.inputs["k2"] * (t2 - t1)
        self._totals = np.zeros(len(_TOTALS))
        self.traces: list[Trace] = []
        self.figures = dict.fromkeys(("B", "lost", "t0", "backlog_area", "peak"), 0.0)
        self._demand = laws.value("demand", 0, 0) if t_out else 0.0
        if t_out:
            self._count_customers(t_out)
        for name, phase, end in (("I1", "fast", t1), ("I2", "slow", t2)):
            self._produce(phase, end)
            self.figures[name] = self._stock
        self._run_out()
        self.figures |= dict(zip(_TOTALS, self._totals.tolist(), strict=True))
        self.figures |= {"t3": self._time, "T": self._time + t_out}
        if t_out:
            waits = t_out * np.linspace(1, 0, len(_CLOCK))
            waiting = [self._demand * laws.share_waiting(wait) for wait in waits.tolist()]
            backlog = cumulative_trapezoid(waiting, -waits, initial=0)
            self.traces.append(Trace("short", self._time + t_out - waits, -backlog))

    def _count_customers(self, t_out: float) -> None:
        def total(weight: Callable[[float], float]) -> float:
            """The clock is the fourth root of the wait, as the share may fall at once."""

            def rate(s: float) -> float:
                return 4 * s**3 * weight(t_out * s**4) * self._laws.share_waiting(t_out * s**4)

            return (
                self._demand
                * t_out
                * quad(rate, 0, 1, epsabs=0, epsrel=_TOLERANCE, full_output=1)[0]
            )

        backlog = total(lambda _: 1.0)
        self.figures |= {"B": backlog, "lost": self._demand * t_out - backlog}
        self.figures["backlog_area"] = total(lambda wait: wait)
        self._stock, self._totals[_TOTALS.index("sold")] = -backlog, backlog

    def _produce(self, phase: str, until: float) -> None:
        for _, end in self._laws.stretches(self._time, until):
            if (
                self._stock < 0
                and self.figures["B"]
                and not self.figures["t0"]
                and end > self._time
            ):
                self._follow(phase, end, is_clearing=True)
            if end > self._time:
                self._follow(phase, end, is_clearing=False)

    def _follow(self, phase: str, end: float, is_clearing: bool) -> None:
        """The clock is the fourth root of the time, which smooths a law that is singular at 0."""
        start, length, laws = self._time, end - self._time, self._laws

        def time_at(s: float) -> float:
            return _inside(start + length * s**4, start, end)

        def changes(s: float, state: Array) -> list[float]:
            if is_clearing:
                flows = Flows(state[0], self._demand, 0, **laws.output(phase, 0, time_at(s)))
            else:
                flows = laws.flows(phase, state[0], time_at(s))
            return [4 * length * s**3 * each for each in (flows.slope, *_rates(flows))]

        sizes = self._lot * np.array([1, length, 1, 1, 1])
        stop = (lambda _, state: state[0]) if is_clearing else None
        course = _integrate(changes, 1.0, [self._stock, 0, 0, 0, 0], sizes, stop, "LSODA")
        clock = np.union1d(_CLOCK * course.t[-1], course.t)
        stock, area, *others = course.y[:, -1].tolist()
        self.traces.append(trace := Trace(phase, start + length * clock**4, course.sol(clock)[0]))
        self._time, self._stock = (float(trace.time[-1]), 0.0) if course.status else (end, stock)
        self._totals += [0 if is_clearing else area, *others]
        if is_clearing:
            self.figures["backlog_area"] -= area
            self.figures["t0"] = self._time if course.status else 0.0
        else:
            seen = np.union1d(clock[2::3], np.linspace(0, 0.3, 13)[1:])
            seen = np.union1d(seen, _turns(course.sol, clock, trace.stock))
            self._inspect(stocks := course.sol(seen)[0], list(map(time_at, seen.tolist())))
            self.figures["peak"] = max(self.figures["peak"], stock, float(stocks.max()))

    def _run_out(self) -> None:
        """The logarithm of the stock is the clock, as the stock may meet 0 with the slope 0."""
        for _, end in self._laws.stretches(self._time, math.inf):
            if self._stock <= 0 or self._is_stranded(end):
                return
            changes = partial(self._idle_changes, self._stock, self._time, end)
            sizes = np.array([self._time, *self._lot * np.array([self._time, 1, 1, 1])])
            course = _integrate(
                changes, _LAST_SHARE, [self._time, 0, 0, 0, 0], sizes,
                lambda _, state, end=end: state[0] - end, "DOP853",
            )  # fmt: skip
            shares = np.linspace(1, math.exp(course.t[-1]), len(_CLOCK)).clip(math.exp(_LAST_SHARE))
            self.traces.append(
                trace := Trace("idle", course.sol(np.log(shares))[0], self._stock * shares)
            )
            self._inspect(trace.stock[1:-1:4], trace.time[1:-1:4].tolist())
            self._time, self._stock = float(course.y[0, -1]), float(trace.stock[-1] * course.status)
            self._totals += course.y[1:, -1]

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
            flows = self._laws.flows("idle", first * math.exp(clock), time)
            return [flows.stock / flows.slope * each for each in (1, *_rates(flows))]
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


def _rates(flows: Flows) -> tuple[float, ...]:
    """Of the totals."""
    return flows.stock, flows.demand, flows.spoiled, flows.good


def _integrate(
    changes: Any, end: float, start: list[float], sizes: Array, stop: Any, method: str
) -> Any:
    """From the clock's 0 to `end`, or to where `stop` is 0, which gives the status 1."""
    if stop:
        stop.terminal = True
    course = solve_ivp(
        changes, (0, end), start, method, dense_output=True, events=stop, first_step=1e-2,
        rtol=_TOLERANCE, atol=1e-2 * _TOLERANCE * sizes,
    )  # fmt: skip
    if not course.success or not np.isfinite(course.y[:, -1]).all():
        raise BrokenLaw("the laws cannot be integrated along the whole plan")
    return course


def _turns(solution: Callable[[float], Array], clock: Array, stock: Array) -> list[float]:
    """On the clock: each crest and each trough, but for those of mere rounding."""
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
