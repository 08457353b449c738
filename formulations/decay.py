"""Solutions of dI/dt = r - lam*I, in three forms, since no single one suits every `lam`.

A phase that starts with stock I0 has the slope r - lam*I0 at first. After a time t it has gained
`slope * growth(t)`, and the area between the stock and I0 is `slope * ramp(t)`.
"""

from dataclasses import dataclass

from pyomo.core import exp, log

from formulations.quantities import Amount


@dataclass
class Decay:
    """The closed form. It cancels digits as `lam` times the cycle nears 0."""

    lam: Amount

    def growth(self, t: Amount) -> Amount:
        return -(exp(-self.lam * t) - 1) / self.lam

    def ramp(self, t: Amount) -> Amount:
        return (t - self.growth(t)) / self.lam

    def time_to_grow(self, growth: Amount) -> Amount:
        """How long before now `growth` began: the inverse of -growth(-t)."""
        return log(1 + self.lam * growth) / self.lam


class NoDecay(Decay):
    """The limit at `lam = 0`: stock moves in straight lines."""

    def growth(self, t: Amount) -> Amount:
        return t

    def ramp(self, t: Amount) -> Amount:
        return t**2 / 2

    def time_to_grow(self, growth: Amount) -> Amount:
        return growth


class SlightDecay(Decay):
    """Within 3e-8 of the closed form for every `lam >= 0`, but too hard for global solvers.

    Each quotient that is 0/0 at z = 0 is blended with its Padé approximant, which takes over
    where z^2 falls below the blend's weight. No branch is needed, so every Pyomo writer accepts it.
    """

    def growth(self, t: Amount) -> Amount:
        return t - self.lam * self.ramp(t)

    def ramp(self, t: Amount) -> Amount:
        z = self.lam * t
        return t**2 * _blend(z, exp(-z) - 1 + z, 1 / (2 + 2 * z / 3 + z**2 / 18))

    def time_to_grow(self, growth: Amount) -> Amount:
        z = self.lam * growth
        return growth * _blend(z, z * log(1 + z), (6 + z) / (6 + 4 * z))


def _blend(z: Amount, z_squared_times_quotient: Amount, approximant: Amount) -> Amount:
    weight = 1e-6
    return (z_squared_times_quotient + weight * approximant) / (z**2 + weight)


def choose_decay(lowest_lam: float, highest_lam: float, cycle: float) -> type[Decay]:
    """The simplest form that is accurate over this range of `lam`, for cycles of this size."""
    if highest_lam == 0:
        return NoDecay
    return Decay if lowest_lam * cycle >= 1e-3 else SlightDecay
