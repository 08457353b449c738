"""With `k1 = inf` the whole lot is there at time 0, as when it is bought and not made."""

import math
from collections.abc import Iterator
from dataclasses import replace

from formulations.cycle.description import Length, Phase, PlantCycle
from formulations.cycle.flows import Law
from formulations.cycle.parameters import is_infinite
from formulations.errors import Fault
from formulations.variants.variant import Tables, Values, Variant, no_faults, table_in

_LOT = Length("delivered", "I1", lambda m: m.I1, lambda _, sizes: sizes.cycle * sizes.demand, "Q")
_DELIVERY = Phase(
    "delivery",
    "t2",
    stock="I2",
    flows={
        "slope": "delivered",
        "making": "(delivered + selling)/(1 - sorted_out_share)",
        "defect_share": "lot_defects",
        "running_cost": "p_c1*making",
        "selling": "0",
        "spoiling": "0",
    },
)


def apply(cycle: PlantCycle, _: dict[str, Law]) -> PlantCycle:
    return replace(
        cycle,
        lengths=(_LOT, *cycle.coordinates),
        phases=(_DELIVERY, *cycle.phases[len(cycle.supplying) :]),
        laws={name: law for name, law in cycle.laws.items() if not name.startswith("defects")},
        inputs=cycle.inputs | {"lot_defects": cycle.laws["defects1"]},
        quantities=cycle.quantities | dict.fromkeys(("rho1", "rho2"), _endless_rate),
        setup_if_used="G1",
        order={"at_once": lambda m: {"t1": m.t1 == 0, "t2": m.t2 == 0}},
        implied=(*cycle.implied, "t1", "t2", "I2"),
    )


def _endless_rate(_: object) -> float:
    return math.inf


def _find(tables: Tables) -> dict[str, Law]:
    is_chosen = "k1" in table_in(tables, "decisions") or "k1" in table_in(tables, "random")
    is_on = is_infinite(table_in(tables, "parameters").get("k1")) and not is_chosen
    return {"k1": Law("inf", "parameters.k1")} if is_on else {}


def _faults(cycle: PlantCycle, _: Values) -> Iterator[Fault]:
    for name, law in cycle.custom_laws.items():
        if name.startswith("rate"):
            yield Fault("with k1 = inf the lot is there at once, so no rate applies", law.key)


VARIANT = Variant(
    "instant supply", {}, apply, find=_find, faults=_faults, faults_under_chance=no_faults
)
