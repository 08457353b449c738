"""The paper's cycle, from which every variant starts."""

from formulations.cycle.description import Cycle, Phase
from formulations.cycle.flows import Integral, Law
from formulations.cycle.ledger import LEDGER
from formulations.cycle.quantities import QUANTITIES


def _line(number: int) -> dict[str, str]:
    return {
        "making": f"rate{number}",
        "defective": f"defects{number}*making",
        "running_cost": f"phi + (p_c{number} + zeta*making)*making",
    }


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
    "selling": "demand",
    "spoiling": "spoilage*I",
    "rejecting": "defective",
    **dict.fromkeys((*_line(1), "forgoing", "waiting", "losing", "rented"), "0"),
}

PAPER_CYCLE = Cycle(
    phases=(
        Phase("fast", "t1", "decided", "I1", "rho1", _line(1)),
        Phase("slow", "t2", "decided", "I2", "rho2", _line(2) | {"forgoing": "k1 - making"}),
        Phase("idle", "T", "empty"),
    ),
    laws={name: Law(text) for name, text in _LAWS.items()},
    flows={name: Law(text) for name, text in _FLOWS.items()},
    quantities=QUANTITIES,
    integrals={
        "H": Integral("I"),
        "good": Integral("good_output"),
        "sold": Integral("selling"),
        "spoiled": Integral("spoiling"),
    },
    revenues=LEDGER["revenues"],
    costs=LEDGER["costs"],
    due={"G2": "t1", "imperfect_price": "imperfect_held"},
    # A cycle without a fast phase has a slow one.
    setup_if_used="if(t1 > 0, G1 + if(t2 > t1, G2, 0), G2)",
)
DYNAMICS = ("exact", "taylor")  # the second approximates this cycle, and no other
