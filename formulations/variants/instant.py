"""With `k1 = inf` the whole lot is there at time 0, as when it is bought and not made."""

import math
from collections.abc import Iterator
from dataclasses import replace

from formulations.cycle.accruals import as_it_accrues
from formulations.cycle.description import Cycle, Phase
from formulations.cycle.flows import Law
from formulations.cycle.parameters import is_infinite
from formulations.errors import Fault
from formulations.variants.variant import Tables, Values, Variant, no_faults, table_in

_DELIVERY = Phase(
    "delivery",
    "t2",
    "at once",
    "I2",
    flows={
        "t": "0",
        "I": "I1",
        "making": "(I1 + selling)/(1 - lot_defects)",
        "defective": "lot_defects*making",
        "running_cost": "p_c1*making",
        "selling": "0",
        "spoiling": "0",
    },
)


def apply(cycle: Cycle, _: dict[str, Law]) -> Cycle:
    cycle = as_it_accrues(cycle)
    return replace(
        cycle,
        phases=(_DELIVERY, cycle.idle),
        laws={name: law for name, law in cycle.laws.items() if not name.startswith("defects")},
        inputs=cycle.inputs | {"lot_defects": cycle.laws["defects1"]},
        quantities=cycle.quantities | dict.fromkeys(("rho1", "rho2"), _endless_rate),
        setup_if_used="G1",
    )


def _endless_rate(_: object) -> float:
    return math.inf


def _find(tables: Tables) -> dict[str, Law]:
    is_chosen = "k1" in table_in(tables, "decisions") or "k1" in table_in(tables, "random")
    is_on = is_infinite(table_in(tables, "parameters").get("k1")) and not is_chosen
    return {"k1": Law("inf", "parameters.k1")} if is_on else {}


def _faults(cycle: Cycle, _: Values) -> Iterator[Fault]:
    for name, law in cycle.custom_laws.items():
        if name.startswith("rate"):
            yield Fault("with k1 = inf the lot is there at once, so no rate applies", law.key)


VARIANT = Variant(
    "instant supply", {}, apply, find=_find, faults=_faults, faults_under_chance=no_faults
)
