"""The stock of a cycle with the paper's laws, as formulas."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from formulations.cycle.decay import Decay, Leg
from formulations.cycle.description import Cycle
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount
from formulations.transcription.spans import stocked_spans, with_backlog


@dataclass
class ClosedForm(ABC):
    cycle: Cycle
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
        m = self.m
        return [
            Leg(stock, getattr(m, phase.surplus) if phase.surplus else -m.A, end - start)
            for phase, start, end, stock, *_ in stocked_spans(self.cycle, m)
        ]

    def definitions(self) -> dict[str, Amount]:
        """What the stocks, T, H and sold are equal to."""
        m, producing = self.m, self.cycle.producing
        stocks = {p.stock: self.stock(leg) for p, leg in zip(producing, self.legs(), strict=False)}
        *_, idle = stocked_spans(self.cycle, m)
        stock_out = idle.start + self.idle_time(idle.stock)
        definitions = stocks | {"T": stock_out, "H": self.H(), "sold": self.sold()}
        return with_backlog(self.cycle, m, definitions)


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
        """The integral of the demand A + gamma*I, and any backlog."""
        m, waited = self.m, self.m.B if self.cycle.backlog else 0
        return waited + m.A * getattr(m, self.cycle.idle.end) + m.gamma * m.H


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
