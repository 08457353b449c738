"""The plant's parameters, and the rules that valid values obey."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from formulations.cycle.quantities import Plant, rho1, rho2
from formulations.expressions.choices import Amount, Relation, is_data


class Parameter(NamedTuple):
    meaning: str
    unit: str


PARAMETERS = {
    "A": Parameter("base demand", "units/{time}"),
    "gamma": Parameter("extra demand per unit of stock", "1/{time}"),
    "theta": Parameter("deterioration rate", "1/{time}"),
    "k1": Parameter("fast production rate", "units/{time}"),
    "k2": Parameter("slow production rate", "units/{time}"),
    "d1": Parameter("defective share at the fast rate", ""),
    "d2": Parameter("defective share at the slow rate", ""),
    "q": Parameter("imperfect share of raw material", ""),
    "x": Parameter("screening rate", "units/{time}"),
    "s_p": Parameter("price of a good product", "{currency}/unit"),
    "s_d": Parameter("price of a defective product", "{currency}/unit"),
    "s_r": Parameter("price of imperfect raw material", "{currency}/unit"),
    "refund": Parameter("credit for returned raw material", "{currency}/unit"),
    "G1": Parameter("set-up cost of the fast phase", "{currency}"),
    "G2": Parameter("set-up cost of the slow phase", "{currency}"),
    "F_r": Parameter("cost of placing an order", "{currency}"),
    "c_r": Parameter("cost of raw material", "{currency}/unit"),
    "c_d": Parameter("cost of a spoiled product", "{currency}/unit"),
    "h_p": Parameter("holding cost of the product", "{currency}/unit/{time}"),
    "h_r": Parameter("holding cost of raw material", "{currency}/unit/{time}"),
    "p_c1": Parameter("base production cost, fast rate", "{currency}/unit"),
    "p_c2": Parameter("base production cost, slow rate", "{currency}/unit"),
    "phi": Parameter("running cost of the line", "{currency}/{time}"),
    "zeta": Parameter("unit cost per unit of rate", "{currency}*{time}/unit^2"),
    "p_l": Parameter("penalty for lost production", "{currency}/unit"),
}
DEFAULTS = {"refund": 0.0}
MAY_BE_INFINITE = ("k1", "x")
IDLE_IF_INSTANT = ("k2", "d2", "p_c2", "phi", "zeta", "p_l")  # these play no part if k1 is


def is_infinite(entry: object) -> bool:
    """In any spelling."""
    return str(entry).strip().lower().removeprefix("+") in ("inf", "infinity", "∞")


class Rule(NamedTuple):
    """`low <= high`: checked on numbers, imposed on decisions.

    A decision keeps clear of a strict rule, by a small share of `yardstick`, or else of `high`.
    """

    name: str
    key: str
    text: str
    sides: Callable[[Plant], tuple[Any, Any]]
    remedy: str
    strict: bool = False
    yardstick: Callable[[Plant], Any] | None = None
    dynamics: str | None = None


def _above_zero(name: str) -> Rule:
    strict = name in ("A", "k2")
    text = f"{name} {'>' if strict else '>='} 0"
    return Rule(f"{name}_sign", name, text, lambda p: (0, getattr(p, name)), "raise it", strict)


def _below_one(name: str) -> Rule:
    remedy = "it is a share, so write 8 % as 0.08"
    return Rule(
        f"{name}_share",
        name,
        f"{name} < 1",
        lambda p: (getattr(p, name), 1),
        remedy,
        True,
        lambda _: 1,
    )


def penalised(p: Plant, second_rate: Amount) -> Amount:
    """The second rate, if lost production has a price, which above k1 would turn into a reward."""
    return second_rate * (Relation(0, p.p_l, strict=True).holds() if is_data(p.p_l) else 1)


_RULES = (
    *map(_above_zero, PARAMETERS),
    *map(_below_one, ("d1", "d2", "q")),
    Rule(
        "rate_order", "k2", "k2 <= k1", lambda p: (penalised(p, p.k2), p.k1),
        "lower k2, raise k1, or for a faster second rate set p_l = 0",
    ),
    Rule(
        "meets_demand", "k1", "rho1 = (1-d1)*k1 - A > 0", lambda p: (0, rho1(p)),
        "the line cannot meet demand, so raise k1, or lower A or d1",
        strict=True, yardstick=lambda p: p.A,
    ),
    Rule(
        "screening", "x", "k1 <= x*(1-q)", lambda p: (p.k1, p.x * (1 - p.q)),
        "screening cannot keep up with the line, so raise x or lower k1",
    ),
    Rule(
        "second_screening", "x", "k2 <= x*(1-q)",
        lambda p: (p.k2 - penalised(p, p.k2), p.x * (1 - p.q)),
        "screening cannot keep up with the line, so raise x or lower k2",
    ),
    Rule(
        "slow_meets_demand", "k2", "rho2 = (1-d2)*k2 - A > 0", lambda p: (0, rho2(p)),
        "under taylor the slow rate must meet demand, so raise k2 or use the exact dynamics",
        strict=True, yardstick=lambda p: p.A, dynamics="taylor",
    ),
)  # fmt: skip


_SCREENS = Rule("x_sign", "x", "x > 0", lambda p: (0, p.x), "raise it", strict=True)


def rules(dynamics: str, infinite: Collection[str] = ()) -> list[Rule]:
    """Those that hold while these parameters are infinite."""
    void = ("k1", "x", *IDLE_IF_INSTANT) if "k1" in infinite else infinite
    in_force = [r for r in _RULES if r.dynamics in (None, dynamics) and r.key not in void]
    return in_force + [_SCREENS] * ("x" in void and "x" not in infinite)
