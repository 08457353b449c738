"""The formulas for one smooth segment, in which stocks obey dI/dt = inflow - decay*I."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pyomo.core import quicksum

from formulations.core import gauss
from formulations.core.algebra import Algebra
from formulations.core.cycle import Event, Phase
from formulations.core.mesh import Form, decay_of, degree_of, vanishes
from formulations.core.terms import linear_form
from formulations.cycle.decay import Decay, Leg, NoDecay
from formulations.expressions.choices import Amount, is_number
from formulations.expressions.formulas import ZERO, Term


class Motion(NamedTuple):
    """The solution of dI/dt = inflow - decay*I, from the stock `start`."""

    start: Amount
    inflow: Amount
    decay: Amount
    is_straight: Amount  # 1 where the decay is 0, and else 0
    curved: type[Decay] = Decay  # the form that serves where it is not

    @property
    def pace(self) -> Amount:
        """Returns the slope at the start."""
        return self.inflow - self.decay * self.start

    def level(self, elapsed: Amount) -> Amount:
        return self.start + self.pace * self._either(lambda form, time: form.growth(time), elapsed)

    def time_to_use_up(self, cover: Amount) -> Amount:
        """Returns how long a change takes that would take `cover` at the starting pace."""
        return self._either(lambda form, time: -form.lifetime(-time), cover)

    def area(self, elapsed: Amount, end: Amount) -> Amount:
        """Returns the integral of the stock. With decay, that follows from the stock's balance."""

        def area_under(form: Decay, time: Amount) -> Amount:
            if isinstance(form, NoDecay):
                return (self.start + end) * time / 2
            if type(form) is Decay:
                return (self.start + self.inflow * time - end) / form.lam
            return form.area([Leg(self.start, self.inflow, time)])

        return self._either(area_under, elapsed)

    def _either(self, formula: Callable[[Decay, Amount], Amount], time: Amount) -> Amount:
        if is_number(self.is_straight):
            return formula(NoDecay(0) if self.is_straight else self.curved(self.decay), time)
        # Where it is not used, the exponential form gets a decay of 1 and a time of 0.
        curved = formula(self.curved(self.decay + self.is_straight), (1 - self.is_straight) * time)
        return self.is_straight * formula(NoDecay(0), time) + (1 - self.is_straight) * curved


class ClosedForms:
    """Those of a segment that begins with the time and the stocks at `start`."""

    def __init__(
        self,
        phase: Phase,
        forms: Mapping[str, Form],
        algebra: Algebra,
        start: dict[str, Amount],
        is_used: Amount = 1,
        curved: type[Decay] = Decay,
    ) -> None:
        self.phase, self.forms, self.algebra = phase, forms, algebra
        self.start, self.is_used = start, is_used
        self.at_start = algebra.at(start)
        # A linear expression has its constant term here.
        self.at_zero = algebra.at(dict.fromkeys(start, 0.0))

        self.motions = {"t": Motion(start["t"], 1, 0, 1)}
        for stock, form in forms.items():
            if form not in ("straight", "exponential"):
                continue
            inflow = self.at_zero.amount(phase.slopes[stock], is_used)
            if form == "straight":
                self.motions[stock] = Motion(start[stock], inflow, 0, 1)
            else:
                decay = decay_of(phase, stock) or ZERO
                rate, is_straight = (self.at_zero.amount(each) for each in (decay, vanishes(decay)))
                self.motions[stock] = Motion(start[stock], inflow, rate, is_straight, curved)

    def after(self, elapsed: Amount, other_levels: Mapping[str, Amount] = {}) -> Algebra:
        """Returns the algebra of a moment. The stocks without a closed form must be given."""
        closed = {name: motion.level(elapsed) for name, motion in self.motions.items()}
        return self.algebra.at({**self.start, **closed, **other_levels})

    def time_until(self, event: Event, weight: Amount = 1) -> Amount:
        """Returns when the event's room is used up. With a weight of 0, the time is 0."""
        if event is self.phase.events[-1] and self.phase.length and not self.phase.switches:
            return self.algebra.amount(self.phase.length)
        pace, motion = 0, self.motions["t"]
        for name, coefficient in (event.coefficients or {}).items():
            motion = self.motions[name]
            pace += self.at_start.amount(coefficient, self.is_used) * motion.pace
        if is_number(pace) and pace == 0:
            return 0
        room = self.at_start.amount(event.room, self.is_used)
        return motion.time_to_use_up(-weight * room / (weight * pace + (1 - weight)))

    def integral_of(self, integrand: Term, length: Amount, end: Mapping[str, Amount]) -> Amount:
        """The integrand is linear in the stocks, or else a polynomial in time."""
        coefficients = linear_form(integrand, self.phase.moving)
        if coefficients is None:
            shares, weights = gauss.gauss_rule(int(degree_of(self.forms, integrand)) // 2 + 1)
            moments = (self.after(share * length) for share in shares.tolist())
            values = (moment.amount(integrand, self.is_used) for moment in moments)
            return length * quicksum(w * f for w, f in zip(weights.tolist(), values, strict=True))
        integral = self.at_zero.amount(integrand, self.is_used) * length
        for name, coefficient in coefficients.items():
            area = self.motions[name].area(length, end[name])
            integral += self.at_zero.amount(coefficient, self.is_used) * area
        return integral


def has_closed_time(event: Event, forms: Mapping[str, Any]) -> bool:
    """Tells whether a formula gives the time until an event."""
    if event.coefficients is None:
        return False
    involved = [forms.get(name, "straight") for name in event.coefficients]
    return involved == ["exponential"] or all(form == "straight" for form in involved)


def state_formulas(
    phase: Phase, forms: Mapping[str, Form], algebra: Algebra, curved: type[Decay]
) -> None:
    """Gives each figure of a phase without switches its formula. The figures are Expressions."""
    start = {name: algebra.amount(term) for name, term in phase.start.items()}
    closed, until = ClosedForms(phase, forms, algebra, start, curved=curved), phase.events[-1]
    length, coefficients = closed.time_until(until), until.coefficients or {}
    end = {name: algebra.figures[phase.figure(name)] for name in phase.moving}
    for name, figure in end.items():
        if name != "t" and coefficients.keys() == {name}:  # it ends exactly on its level
            constant, slope = map(closed.at_zero.amount, (until.room, coefficients[name]))
            figure.set_value(-constant / slope)
        elif name in closed.motions:
            figure.set_value(closed.motions[name].level(length))
        else:
            figure.set_value(start[name] + closed.integral_of(phase.slopes[name], length, end))
    for name, integrand in phase.integrands.items():
        algebra.figures[name].set_value(closed.integral_of(integrand, length, end))
