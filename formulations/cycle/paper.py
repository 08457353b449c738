"""The paper's cycle, from which every variant starts."""

from typing import Any

from formulations.cycle.description import Length, Phase, PlantCycle, Stock
from formulations.cycle.flows import Integral, Law
from formulations.cycle.ledger import LEDGER
from formulations.cycle.quantities import QUANTITIES, Plant
from formulations.expressions.choices import Amount


def typical_length(typical: Any, rate: Amount) -> Amount:
    """Returns that of a producing phase. A faster line has made a cycle's demand sooner."""
    return 2 * typical.cycle * typical.demand / (rate + typical.demand)


def _line(number: int) -> dict[str, str]:
    return {
        "making": f"rate{number}",
        "defect_share": f"defects{number}",
        "running_cost": f"phi + (p_c{number} + zeta*making)*making",
    }


def _slow_time(m: Plant) -> Amount:
    return m.t2 - m.t1


_LAWS = {
    "demand": "A + gamma*I",
    "spoilage": "theta",
    "defects1": "d1",
    "defects2": "d2",
    "rate1": "k1",
    "rate2": "k2",
}
_FLOWS = {
    "slope": "good_output - selling - spoiling",  # dI/dt, (9a-c)
    "good_output": "making - defective",
    "defective": "sorted_out_share*making",
    "sorted_out_share": "defect_share",  # inspection finds every defect, and errs on no unit
    "selling": "demand",
    "spoiling": "spoilage*I",
    "rejecting": "defective",
    "net_stock": "I",  # what I1, I2 and the stock's curve show
    "stocked": "1",  # it is 0 while there is a backlog
    **dict.fromkeys((*_line(1), "forgoing", "waiting", "losing", "rented"), "0"),
}
_SLOW = _line(2) | {"forgoing": "k1 - making"}

PAPER_CYCLE = PlantCycle(
    lengths=(
        Length("fast_time", "t1", lambda m: m.t1, lambda m, sizes: typical_length(sizes, m.k1)),
        Length("slow_time", "t2", _slow_time, lambda m, sizes: typical_length(sizes, m.k2)),
    ),
    stocks={"I": Stock("0", "slope")},
    phases=(
        Phase("fast", "t1", lasts="fast_time", stock="I1", flows=_line(1)),
        Phase("slow", "t2", lasts="slow_time", stock="I2", flows=_SLOW),
        Phase("idle", "T", until="I"),
    ),
    laws={name: Law(text) for name, text in _LAWS.items()},
    flows={name: Law(text) for name, text in _FLOWS.items()},
    integrals={
        "H": Integral("I"),
        "good": Integral("good_output", is_priced=False),
        "sold": Integral("selling"),
        "spoiled": Integral("spoiling"),
    },
    quantities=QUANTITIES,
    revenues=LEDGER["revenues"],
    costs=LEDGER["costs"],
    due={"G2": "t1", "imperfect_price": "imperfect_held"},
    # A cycle without a fast phase has a slow one.
    setup_if_used="if(t1 > 0, G1 + if(t2 > t1, G2, 0), G2)",
    order={"t1_before_t2": lambda m: m.t1 <= m.t2, "t2_before_T": lambda m: m.t2 <= m.T},
)
DYNAMICS = ("exact", "taylor")  # the second approximates this cycle, and no other
