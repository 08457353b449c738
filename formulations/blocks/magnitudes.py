"""Typical sizes, taken from a model's current data so that its units do not matter."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, NamedTuple

from pyomo.core import ConcreteModel

from formulations.cycle.decay import Decay, choose_decay
from formulations.expressions.arithmetic import present_value
from formulations.expressions.choices import Amount, is_number

_SETS_THE_SIZES = (
    "A", "k2", "F_r", "G1", "G2", "h_p", "h_r", "c_r", "c_d", "s_p", "theta", "gamma",
)  # fmt: skip


class Typical(NamedTuple):
    cycle: Amount
    demand: Amount


def value_of(amount: Amount) -> float:
    """At the model's current point, or NaN if there is none."""
    try:
        number = present_value(amount)
        return math.nan if number is None else float(number)
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def magnitude(amount: Amount) -> float:
    """The absolute value at the model's current point, or 0 if there is none."""
    size = abs(value_of(amount))
    return size if size < math.inf else 0.0


@contextmanager
def trying(values: Iterable[tuple[Any, float | None]]) -> Iterator[None]:
    """Give each variable a value for the time being."""
    earlier = []
    for variable, number in values:
        earlier.append((variable, variable.value))
        variable.set_value(number, skip_validation=True)
    try:
        yield
    finally:
        for variable, number in earlier:
            variable.set_value(number, skip_validation=True)


def typical_sizes(m: ConcreteModel) -> Typical:
    return typical_of({name: getattr(m, name) for name in _SETS_THE_SIZES}, m.T.lb)


def typical_of(inputs: Mapping[str, Amount], shortest_cycle: float | None = None) -> Typical:
    p = SimpleNamespace(**{name: magnitude(inputs[name]) for name in _SETS_THE_SIZES})
    return Typical(_typical_cycle(p, shortest_cycle), p.A or p.k2 or 1.0)


def _typical_cycle(p: SimpleNamespace, shortest: float | None) -> float:
    """The classical economic cycle; where that is 0 or endless, the shortest time in the data."""
    fixed_cost = p.F_r + p.G1 + p.G2
    carrying_cost = p.h_p + p.h_r + p.theta * (p.c_d + p.c_r)
    if fixed_cost and p.A * carrying_cost:
        return math.sqrt(2 * fixed_cost / (p.A * carrying_cost))
    price = p.s_p + p.c_r
    ratios = ((1.0, p.theta + p.gamma), (fixed_cost, p.A * price), (price, carrying_cost))
    times = [above / below for above, below in ratios if above and below]
    if not fixed_cost and shortest:  # the shortest cycle allowed may well be the best
        times.append(100 * shortest)
    return min(times, default=1.0)


def suitable_decay(rates: Iterable[Amount], cycle: float) -> type[Decay]:
    """The form of the exact dynamics that is accurate wherever these values of `lam` can go."""
    ends = [end for lam in rates for end in _range_of(lam)]
    return choose_decay(min(ends, default=0), max(ends, default=0), cycle)


def _range_of(lam: Amount) -> tuple[float, float]:
    if is_number(lam) or lam.is_fixed():
        return (magnitude(lam),) * 2
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    try:
        lowest, highest = compute_bounds_on_expr(lam)
    except Exception:  # interval arithmetic gives up in many ways; the general form is always right
        lowest = highest = None
    return lowest or 0.0, math.inf if highest is None else highest
