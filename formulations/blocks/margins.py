"""A solver cannot hold a < b, so it holds a + margin <= b."""

from collections.abc import Iterable

from pyomo.core import Block, ConcreteModel, Param, Reals, Set, Var
from pyomo.core.expr.visitor import identify_variables

from formulations.blocks.magnitudes import magnitude, trying, value_of
from formulations.expressions.choices import ROUNDING, Amount, is_data, is_number

STRICT_MARGIN = 1e-6  # a share of the sides' size
# The least margins that a search can still tell from none: a share of the side that is a plain
# number, or else of the sides' size at the model's start.
_NARROW_MARGIN, _NARROW_MARGIN_FROM_ZERO = 4 * ROUNDING, 1e-12
_WHOLE_STEP = 1e-3  # the most that a margin may be, as a share of what one more whole unit changes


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
        size = _size_of_data(sides)
        if size or at_start:
            size = size or min(filter(None, map(magnitude, sides)), default=1.0)
            m.strict_margin[name] = margin_between(sides[0], sides[1], size)


def margin_between(low: Amount, high: Amount, size: float) -> float:
    """Returns the margin for sides of this size. It never skips a whole number."""
    margin = STRICT_MARGIN * size
    room = high - low
    variables = [] if is_number(room) else list(identify_variables(room, include_fixed=False))
    if variables and all(variable.is_integer() for variable in variables):
        steps = [_step_of(room, variable) for variable in variables]
        least_step = min(filter(None, steps), default=size)
        margin = min(margin, _WHOLE_STEP * least_step)
    return margin


def least_margins(m: Block) -> dict[str, float]:
    """Returns the narrowest margin of each strict relation whose margin might hide a better plan.

    That leaves out the tests for an empty phase. Such a phase saves its set-up, so a very short
    one never does better.
    """
    branches = m._record.branches.weights
    harmless = {rule for branch in branches if branch.key == "setups" for rule in branch.rules}
    margins = {}
    for name, sides in m._record.strict_sides.items():
        if name in harmless:
            continue
        usual = magnitude(m.strict_margin[name])
        if size := _size_of_data(sides):
            margins[name] = min(usual, _NARROW_MARGIN * size)
        else:
            margins[name] = usual * _NARROW_MARGIN_FROM_ZERO / STRICT_MARGIN
    return margins


def _size_of_data(sides: Iterable[Amount]) -> float:
    return max((magnitude(side) for side in sides if is_data(side)), default=0.0)


def _step_of(room: Amount, whole: Var) -> float:
    """Returns by how much one more unit of a whole number changes the room between the sides."""
    before = value_of(room)
    with trying([(whole, (whole.value or 0) + 1)]):
        return magnitude(value_of(room) - before)
