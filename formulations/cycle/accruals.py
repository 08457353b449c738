"""The line's part of the ledger as integrals, which hold under every variant."""

from dataclasses import replace

from formulations.cycle.description import PlantCycle
from formulations.cycle.flows import Integral
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount

_INTEGRALS = {
    "Q": Integral("making", is_priced=False),
    "rejected": Integral("rejecting"),
    "sound_area": Integral("making", is_area=True),
    "line_cost": Integral("running_cost"),
    "forgone": Integral("forgoing"),
}


def imperfect_sales(m: Plant) -> Amount:
    return m.s_d * (1 - m.q) * m.rejected


def raw_holding(m: Plant) -> Amount:
    return m.h_r * (m.sound_area + m.q * m.y * m.imperfect_held)


def production(m: Plant) -> Amount:
    return m.line_cost / (1 - m.q)


def lost_production(m: Plant) -> Amount:
    return m.p_l * m.forgone


def as_it_accrues(cycle: PlantCycle) -> PlantCycle:
    costs = {term.__name__: term for term in (raw_holding, production, lost_production)}
    integrals = cycle.integrals | _INTEGRALS
    return replace(
        cycle,
        quantities={name: each for name, each in cycle.quantities.items() if name not in integrals},
        integrals=integrals,
        revenues=cycle.revenues | {"imperfect_sales": imperfect_sales},
        costs=cycle.costs | costs,
    )
