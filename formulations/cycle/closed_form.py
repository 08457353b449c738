"""The stock of the paper's own cycle, as the paper's formulas."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from formulations.cycle.decay import Decay, Leg
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount


@dataclass
class ClosedForm(ABC):
    m: Plant
    decay: Decay

    @abstractmethod
    def stock(self, leg: Leg) -> Amount:
        """The stock at the end of a phase."""

    @abstractmethod
    def idle_time(self, stock: Amount) -> Amount:
        """How long a stock lasts once the line stops."""

    @abstractmethod
    def H(self) -> Amount:
        """The area under the stock curve."""

    @abstractmethod
    def sold(self) -> Amount:
        """Good units sold in a cycle."""

    def legs(self) -> list[Leg]:
        """Returns the fast, the slow and the idle phase."""
        m = self.m
        return [Leg(0, m.rho1, m.t1), Leg(m.I1, m.rho2, m.t2 - m.t1), Leg(m.I2, -m.A, m.T - m.t2)]

    def definitions(self) -> dict[str, Amount]:
        """Returns what I1, I2, T, H and sold are equal to."""
        fast, slow, _ = self.legs()
        stock_out = self.m.t2 + self.idle_time(self.m.I2)
        stocks = {"I1": self.stock(fast), "I2": self.stock(slow)}
        return stocks | {"T": stock_out, "H": self.H(), "sold": self.sold()}


class Exact(ClosedForm):
    """The paper's differential equations (9a-c), solved without truncation."""

    def stock(self, leg: Leg) -> Amount:
        """(21) and (28)."""
        return leg.start + (leg.rate - self.m.lam * leg.start) * self.decay.growth(leg.length)

    def idle_time(self, stock: Amount) -> Amount:
        """(38), solved for T - t2."""
        return self.decay.lifetime(stock / self.m.A)

    def H(self) -> Amount:
        """(good - A*T)/lam, or its equal where `lam` is too small to divide by."""
        return self.decay.area(self.legs())

    def sold(self) -> Amount:
        """The integral of the demand A + gamma*I."""
        return self.m.A * self.m.T + self.m.gamma * self.m.H


class Taylor(ClosedForm):
    """The paper's closed form. It truncates series in `lam`, so it suits short phases only."""

    def stock(self, leg: Leg) -> Amount:
        """(26d) and (36c)."""
        return leg.start + leg.rate * leg.length

    def idle_time(self, stock: Amount) -> Amount:
        """(42)."""
        return stock / self.m.A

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


CLOSED_FORMS: dict[str, type[ClosedForm]] = {"exact": Exact, "taylor": Taylor}
