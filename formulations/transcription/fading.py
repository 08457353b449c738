"""Integrands that die away with time. However long a phase is, its mesh must catch them."""

from pyomo.core import log

from formulations.blocks.scope import Scope
from formulations.expressions.choices import Amount
from formulations.expressions.shapes import slope_of
from formulations.transcription.path import named


def fading_over(scope: Scope, length: Amount) -> Amount | None:
    """The length times the rate of discounting, or else that of the first exponential of `t` in a
    user's integral. None if there is neither."""
    cycle = scope.cycle
    for integral in (each for each in cycle.integrals.values() if each.rate):
        return named(scope, length * getattr(scope.plant, integral.rate))
    for law in cycle.integrands.values():
        calculator = scope.calculator(law.key, law.text)
        for term in (each for each in calculator.formula.terms if each.op in ("exp", "**")):
            *base, power = term.args
            if term.names & law.flows != {"t"} or any("t" in each.names for each in base):
                continue
            if (slope := slope_of(power, "t")) and slope.names <= scope.record.components.keys():
                rate = calculator.value(slope) * (log(calculator.value(base[0])) if base else 1)
                return named(scope, length * rate)
    return None
