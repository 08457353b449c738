"""What becomes of the imperfect raw material."""

from collections.abc import Callable
from typing import NamedTuple

from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount


class Policy(NamedTuple):
    action: str
    held: Callable[[Plant], Amount]  # how long the material stays in store
    price: Callable[[Plant], Amount]  # what a unit of it brings in


POLICIES = {
    # The paper's scenario 1, (51).
    "sell": Policy(
        "sell the imperfect raw material as soon as screening ends",
        held=lambda m: m.t_s,
        price=lambda m: m.s_r,
    ),
    # The paper's scenario 2, (111).
    "return": Policy(
        "return the imperfect raw material at the end of the cycle",
        held=lambda m: m.T,
        price=lambda m: m.refund,
    ),
}
