"""A cycle that starts with a backlog `B`, has stock from `t0` to `t3`, and then runs short."""

from dataclasses import dataclass
from typing import NamedTuple

from formulations.cycle.decay import Phase
from formulations.cycle.dynamics import Exact
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount

KEYS = {
    "cost": 0.0,
    "penalty": 0.0,
    "backlog": 1.0,
}  # and their defaults; a scenario gives the cost
QUANTITIES = ("B", "lost", "t0", "t3")
COSTS = ("backlog", "lost_sales")


class Shortage(NamedTuple):
    """The parts of the model that shortages add."""

    B: Amount
    t0: Amount
    t3: Amount
    t_out: Amount  # T - t3
    is_early: Amount  # 1 if the backlog is cleared before the line slows down, else 0

    def fast_until(self, m: Plant) -> Amount:
        """The earlier of t0 and t1."""
        return self.is_early * self.t0 + (1 - self.is_early) * m.t1

    def slow_from(self, m: Plant) -> Amount:
        """The later of t0 and t1."""
        return self.is_early * m.t1 + (1 - self.is_early) * self.t0


class Clearing(NamedTuple):
    """From 0 to t0, new demand is met at once, and the other good output serves the backlog."""

    fast: Amount  # the units that are cleared at the fast rate
    slow: Amount
    area: Amount  # between 0 and the negative stock


def surpluses(m: Plant, demand: Amount) -> tuple[Amount, Amount]:
    """What is left of the good output to serve the backlog, at the fast and at the slow rate."""
    return (1 - m.d1) * m.k1 - demand, (1 - m.d2) * m.k2 - demand


def steady_clearing(m: Plant, s: Shortage, demand: Amount) -> tuple[Amount, Clearing]:
    """t0 and the clearing, where defects do not change."""
    fast, slow = surpluses(m, demand)
    is_late = 1 - s.is_early
    late = m.t1 + (s.B - fast * m.t1) / (is_late * slow + s.is_early)
    first = s.fast_until(m)
    second = s.t0 - first
    area = first * (s.B - fast * first / 2) + slow * second**2 / 2
    return s.is_early * s.B / fast + is_late * late, Clearing(fast * first, slow * second, area)


def stock_at_t1(s: Shortage, if_early: Amount, cleared_fast: Amount) -> Amount:
    return s.is_early * if_early + (1 - s.is_early) * (cleared_fast - s.B)


@dataclass
class Backlogged(Exact):
    """The paper's differential equations, from t0 to t3."""

    shortage: Shortage

    def phases(self) -> tuple[Phase, Phase, Phase]:
        m, s = self.m, self.shortage
        return (
            Phase(0, m.rho1, s.slow_from(m) - s.t0),
            Phase(s.is_early * m.I1, m.rho2, m.t2 - s.slow_from(m)),
            Phase(m.I2, -m.A, s.t3 - m.t2),
        )

    def sold(self) -> Amount:
        m, s = self.m, self.shortage
        return s.B + m.A * s.t3 + m.gamma * m.H

    def definitions(self) -> dict[str, Amount]:
        m, s, usual = self.m, self.shortage, super().definitions()
        return usual | {"I1": stock_at_t1(s, usual["I1"], m.rho1 * m.t1), "T": usual["T"] + s.t_out}
