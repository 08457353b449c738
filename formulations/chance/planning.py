"""A cycle whose order `y`, and the part `y_fast` that is meant for the fast rate, are fixed before
its data are drawn. The machine may slow down by itself, at the time `shift`."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from pyomo.core import Expr_if, exp, sqrt

from formulations.chance.distributions import LIFETIMES, Distribution, Rule
from formulations.cycle.description import PlantCycle
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount

MOST_RANDOM = 3  # beside the shift
MOST_RECORDS = 1000
_LEAST_ROUNDING = 1e-4
# The inputs whose draw can move each of the plan's quantities.
_TIMES = ("q", "k1", "k2", "shift")
_STOCKS = (*_TIMES, "d1", "d2", "A", "theta", "gamma")
MOVED_BY = {
    "Q": ("q",), "t_s": ("x",), "rho1": ("d1", "k1", "A"), "rho2": ("d2", "k2", "A"),
    "lam": ("theta", "gamma"), "t1": ("q", "k1", "shift"), "t2": _TIMES,
    "good": (*_TIMES, "d1", "d2"),
    **dict.fromkeys(("I1", "I2", "T", "H", "sold", "spoiled", "peak"), _STOCKS),
}  # fmt: skip
# A result's further quantities.
PERCENTILES = tuple(f"{name}_p{share}" for name in ("T", "peak", "profit") for share in (5, 95))
LOSS_IGNORING = "loss_ignoring_chance"
# Which phases are used does not depend on the draw, unless the machine slows down by itself.
SETUP_IF_USED = "if(fast_share > 0, G1 + if(fast_share < 1, G2, 0), G2)"

# A value of t1, and the chance of it.
Shift = tuple[Amount, Amount]
_Rule = tuple[list[Shift], Amount]  # those before the planned time, and t1 if there is none
# Makes a number into data of the model, or gives a name to an expression that is used again.
Keep = Callable[[Amount], Amount]


def fixed_in_advance(cycle: PlantCycle) -> list[str]:
    """The plan, beside any decisions."""
    further = (each.given_by[0] for each in cycle.coordinates)
    return ["y", *["fast_share"] * cycle.has_two_rates, *further]


def planned_t1(m: Plant) -> Amount:
    return m.y_fast * (1 - m.q) / m.k1


def t2(m: Plant) -> Amount:
    """All the sound material is used. What the fast rate has left undone joins the slow part."""
    return m.t1 + (m.y - m.y_fast) * (1 - m.q) / m.k2 + m.k1 * (planned_t1(m) - m.t1) / m.k2


def earlier(first: Amount, second: Amount) -> Amount:
    return Expr_if(first <= second, first, second)


def rounding(cells: Sequence[Sequence[Plant]]) -> Amount:
    """Over what share of a record its kink is rounded off, as a best plan may sit on it.

    If the planned t1 is random, the true mean has no kink, but that of a quadrature has one for
    each draw. They are rounded over a part of the way to the next, which a finer rule shortens.
    `cells` has the plants at the two ends of the values that a draw stands for, for each input.
    """
    paces = [[(1 - plant.q) / plant.k1 for plant in ends] for ends in cells]
    squares = (((a - b) / (a + b) / (4 * len(cells) ** 2)) ** 2 for a, b in paces)
    return sqrt(_LEAST_ROUNDING**2 + sum(squares))


def _all_but_earlier(planned: Amount, record: Amount, share: Amount) -> Amount:
    width, gap = share * record + 1e-100, planned - record
    rounded = planned - (gap + width) ** 2 / (4 * width)
    return Expr_if(gap <= -width, planned, Expr_if(width <= gap, record, rounded))


def extreme_shifts(shift: Distribution, planned: Amount, keep: Keep) -> list[Amount]:
    """t1 when the machine slows down as soon as it can, and as late."""
    if shift.kind in LIFETIMES:
        return [0, planned]
    return [keep(earlier(planned, keep(end))) for end in dict.fromkeys(shift.ends)]


def recorded_shifts(records: Rule, planned: Amount, share: Amount, keep: Keep) -> list[Shift]:
    pairs = zip(*(part.tolist() for part in records), strict=True)
    return [(keep(_all_but_earlier(planned, keep(time), share)), keep(w)) for time, w in pairs]


def shifts(shift: Distribution, planned: Amount, count: int, keep: Keep) -> list[Shift]:
    """A quadrature for t1 = min(planned, shift).

    That has a kink, but its expectation has none: the points move with the planned time, and the
    last has the chance that the machine lasts until then.
    """
    rule = _of_a_lifetime if shift.kind in LIFETIMES else _of_a_range
    points, latest = rule(shift, planned, count, keep)
    early = [(time, keep(weight)) for time, weight in points]
    return [*early, (latest, 1 - sum(weight for _, weight in early))]


def _of_a_lifetime(shift: Distribution, planned: Amount, count: int, keep: Keep) -> _Rule:
    from scipy.special import roots_jacobi

    shape, scale = keep(shift.shape), keep(shift.scale)
    # The points stop, smoothly, at an age that the machine all but never reaches.
    oldest, sharpness = keep(25 ** (1 / shift.shape)), keep(min(max(8, 4 * shift.shape), 28))
    age = keep(planned / scale + 1e-14)
    # The last stops too, much later: else its faint chance would lift the mean without end.
    bend, last_bend = (
        keep((1 + (age / end) ** sharpness) ** (-1 / sharpness)) for end in (oldest, 8 * oldest)
    )
    hazard = keep((age * bend) ** shape)
    # Gauss-Jacobi takes the power of the time that the density has.
    power = max(shift.shape, 1.0)
    nodes, weights = (part.tolist() for part in roots_jacobi(count, 0, power - 1))
    hazards = [((1 + node) / 2) ** power for node in nodes]
    masses = [keep(w) * exp(-hazard * keep(h)) for w, h in zip(weights, hazards, strict=True)]
    unit = keep((1 - exp(-hazard)) / sum(masses))
    places = [keep(each ** (1 / shift.shape)) for each in hazards]
    points = [(planned * bend * at, unit * mass) for at, mass in zip(places, masses, strict=True)]
    return points, planned * last_bend


def _of_a_range(shift: Distribution, planned: Amount, count: int, keep: Keep) -> _Rule:
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count * (2 if shift.kind in ("beta", "normal") else 1))
    rule = [((1 + x) / 2, w / 2) for x, w in zip(nodes.tolist(), weights.tolist(), strict=True)]
    if shift.kind == "beta":  # closer together at the ends, where the density may be singular
        rule = [
            (math.sin(math.pi * x / 2) ** 2, w * math.pi / 2 * math.sin(math.pi * x))
            for x, w in rule
        ]
    points = []
    for low, high in pairwise(_where_likely(shift)):
        start, end = (keep(earlier(planned, keep(each))) for each in (low, high))
        for place, weight in rule:
            density = _density(shift, low, high, keep(low) + (end - start) * place, keep)
            points.append((start + (end - start) * place, weight * (end - start) * density))
    return points, extreme_shifts(shift, planned, keep)[-1]


def _where_likely(shift: Distribution) -> list[float]:
    if shift.kind == "normal":
        return shift.scipy.ppf([1e-10, 1 - 1e-10]).tolist()
    return shift.kinks


def _density(shift: Distribution, low: float, high: float, time: Amount, keep: Keep) -> Amount:
    """Between `low` and `high`, scaled by its value halfway."""
    keys, middle = shift.keys, (low + high) / 2
    halfway = keep(float(shift.scipy.pdf(middle)))
    place = 1e-14 + (1 - 2e-14) * (time - keep(low)) / keep(high - low)
    match shift.kind:
        case "triangular":
            return halfway * 2 * (place if middle < keys["mode"] else 1 - place)
        case "beta":
            return (
                halfway
                * (2 * place) ** keep(keys["a"] - 1)
                * (2 - 2 * place) ** keep(keys["b"] - 1)
            )
        case "normal":
            there = keep(((middle - keys["mean"]) / keys["sd"]) ** 2)
            return halfway * exp(
                (there - ((time - keep(keys["mean"])) / keep(keys["sd"])) ** 2) / 2
            )
    return halfway
