"""How finished stock moves through the three phases of a cycle."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from formulations.cycle.decay import Decay, Phase
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount


@dataclass
class Dynamics(ABC):
    m: Plant
    decay: Decay

    @abstractmethod
    def stock(self, phase: Phase) -> Amount:
        """The stock at the end of a phase."""

    @abstractmethod
    def idle_time(self) -> Amount:
        """How long the stock I2 lasts once the line stops."""

    @abstractmethod
    def H(self) -> Amount:
        """The area under the stock curve."""

    @abstractmethod
    def sold(self) -> Amount:
        """Good units sold in a cycle."""

    def phases(self) -> tuple[Phase, Phase, Phase]:
        """Fast, slow and idle."""
        m = self.m
        return (
            Phase(0, m.rho1, m.t1),
            Phase(m.I1, m.rho2, m.t2 - m.t1),
            Phase(m.I2, -m.A, m.T - m.t2),
        )

    def definitions(self) -> dict[str, Amount]:
        """What I1, I2, T, H and sold are equal to."""
        fast, slow, _ = self.phases()
        return {
            "I1": self.stock(fast),
            "I2": self.stock(slow),
            "T": self.m.t2 + self.idle_time(),
            "H": self.H(),
            "sold": self.sold(),
        }


class Exact(Dynamics):
    """The paper's differential equations (9a-c), solved without truncation."""

    def stock(self, phase: Phase) -> Amount:
        """(21) and (28)."""
        return phase.start + (phase.rate - self.m.lam * phase.start) * self.decay.growth(
            phase.length
        )

    def idle_time(self) -> Amount:
        """(38), solved for T - t2."""
        return self.decay.lifetime(self.m.I2 / self.m.A)

    def H(self) -> Amount:
        """(good - A*T)/lam, or its equal where `lam` is too small to divide by."""
        return self.decay.area(self.phases())

    def sold(self) -> Amount:
        """The integral of the demand A + gamma*I."""
        return self.m.A * self.m.T + self.m.gamma * self.m.H


class Taylor(Dynamics):
    """The paper's closed form. It truncates series in `lam`, so it suits short phases only."""

    def stock(self, phase: Phase) -> Amount:
        """(26d) and (36c)."""
        return phase.start + phase.rate * phase.length

    def idle_time(self) -> Amount:
        """(42)."""
        return self.m.I2 / self.m.A

    def H(self) -> Amount:
        """(70)."""
        return self._producing_area() + self._idle_area()

    def sold(self) -> Amount:
        """(104)."""
        m = self.m
        return m.A * m.t2 + m.gamma * self._producing_area() + m.I2 - m.theta * self._idle_area()

    def _producing_area(self) -> Amount:
        m = self.m
        # By (36c) the second term is the paper's (I2^2 - I1^2)/(2*rho2), less its 0/0.
        return m.I1**2 / (2 * m.rho1) + (m.I1 + m.I2) * (m.t2 - m.t1) / 2

    def _idle_area(self) -> Amount:
        return self.m.I2**2 / (2 * self.m.A)


DYNAMICS: dict[str, type[Dynamics]] = {"exact": Exact, "taylor": Taylor}
# The constraints that tie three of the variables to the switch times.
RELATIONS = {"stock_at_t1": "I1", "stock_at_t2": "I2", "stock_out": "T"}
