"""A solver cannot hold a < b, so it holds a + margin <= b."""

from pyomo.core import ConcreteModel, Param, Reals, Set

from formulations.blocks.magnitudes import magnitude
from formulations.expressions.choices import Amount, is_data

STRICT_MARGIN = 1e-6  # a share of the sides' size


def held_apart(m: ConcreteModel, name: str, low: Amount, high: Amount) -> tuple[Amount, Amount]:
    """The two sides, with the margin on one of them. Relations of one name share their margin."""
    if not m._record.strict_sides:
        m.strict_limits = Set(initialize=[])
        m.strict_margin = Param(m.strict_limits, mutable=True, within=Reals)
    if name not in m._record.strict_sides:
        m._record.strict_sides[name] = low, high
        m.strict_limits.add(name)
        m.strict_margin[name] = 0.0
    margin = m.strict_margin[name]
    return (low + margin, high) if is_data(low) else (low, high - margin)


def size_strict_margins(m: ConcreteModel, at_start: bool) -> None:
    """By the side that is a plain number, or else by the smaller side at the model's start."""
    for name, sides in m._record.strict_sides.items():
        size = max((magnitude(side) for side in sides if is_data(side)), default=0.0)
        if size or at_start:
            size = size or min(filter(None, map(magnitude, sides)), default=1.0)
            m.strict_margin[name] = STRICT_MARGIN * size
