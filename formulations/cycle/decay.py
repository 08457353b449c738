"""Solutions of dI/dt = r - lam*I, in three forms, since no single one suits every `lam`.

A phase that starts with stock I0 has the slope r - lam*I0 at first, and after a time t its stock
has changed by `slope * growth(t)`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyomo.core import exp, log

from formulations.expressions.choices import Amount


class Leg(NamedTuple):
    """Of the stock's curve: one phase, as far as it has stock."""

    start: Amount  # stock
    rate: Amount  # good output less base demand
    length: Amount


@dataclass
class Decay:
    """The closed form. It cancels digits as `lam` times the cycle nears 0."""

    lam: Amount

    def growth(self, t: Amount) -> Amount:
        return -(exp(-self.lam * t) - 1) / self.lam

    def lifetime(self, cover: Amount) -> Amount:
        """How long a stock lasts that would last for `cover` if none of it decayed."""
        return log(1 + self.lam * cover) / self.lam

    def area(self, cycle: Sequence[Leg]) -> Amount:
        """Under the stock curve. A cycle ends empty, so decay takes all of its net inflow."""
        return sum((leg.rate * leg.length for leg in cycle), cycle[0].start) / self.lam


class SlightDecay(Decay):
    """Within 3e-8 of the closed form for every `lam >= 0`, but hard for global solvers.

    Each quotient that is 0/0 at z = 0 is blended with its Padé approximant, which takes over
    where z^2 falls below the blend's weight. No branch is needed, so every Pyomo writer accepts it.
    """

    def ramp(self, t: Amount) -> Amount:
        """The integral of `growth`."""
        z = self.lam * t
        return t**2 * _blend(z, exp(-z) - 1 + z, _ramp_approximant(z))

    def growth(self, t: Amount) -> Amount:
        """t - lam*ramp(t), in a form that does not cancel in a long phase."""
        z = self.lam * t
        return t * _blend(z, -z * (exp(-z) - 1), 1 - z * _ramp_approximant(z))

    def lifetime(self, cover: Amount) -> Amount:
        z = self.lam * cover
        return cover * _blend(z, z * log(1 + z), (6 + z) / (6 + 4 * z))

    def area(self, cycle: Sequence[Leg]) -> Amount:
        return sum(start * self.growth(t) + rate * self.ramp(t) for start, rate, t in cycle)


class NoDecay(Decay):
    """The limit at `lam = 0`: stock moves in straight lines."""

    def growth(self, t: Amount) -> Amount:
        return t

    def lifetime(self, cover: Amount) -> Amount:
        return cover

    def area(self, cycle: Sequence[Leg]) -> Amount:
        return sum(start * t + rate * t**2 / 2 for start, rate, t in cycle)


def _ramp_approximant(z: Amount) -> Amount:
    return 1 / (2 + 2 * z / 3 + z**2 / 18)


def _blend(z: Amount, z_squared_times_quotient: Amount, approximant: Amount) -> Amount:
    weight = 1e-6
    return (z_squared_times_quotient + weight * approximant) / (z**2 + weight)


def choose_decay(lowest_lam: float, highest_lam: float, cycle: float) -> type[Decay]:
    """The simplest form that is accurate over this range of `lam`, for cycles of this size."""
    if highest_lam == 0:
        return NoDecay
    return Decay if lowest_lam * cycle >= 1e-3 else SlightDecay
