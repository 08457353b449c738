"""What the own store cannot hold goes to a rented one, which is emptied first."""

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter

from formulations.cycle.description import Cycle
from formulations.cycle.flows import Integral, Law
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount
from formulations.variants.variant import Key, Line, Values, Variant, Wording, not_negative

# The own store is kept full for as long as anything is made. After that its stock only spoils, and
# `aged` is the integral of the rate at which it has.
_FLOWS = {
    "rented": "max(0, I - rented_above*exp(-aged))",
    "spoiling": "spoilage*(I - rented) + rented_spoilage*rented",
    "ageing": "0",
}
_NONE = 1e-9  # as a share of H


def apply(cycle: Cycle, entries: dict[str, Law]) -> Cycle:
    return replace(
        cycle,
        phases=(*cycle.supplying, cycle.idle._replace(flows={"ageing": "spoilage"})),
        flows=cycle.flows | {name: Law(text) for name, text in _FLOWS.items()},
        running=cycle.running | {"aged": "ageing"},
        inputs=cycle.inputs | {f"rented_{key}": law for key, law in entries.items()},
        integrals=cycle.integrals | {"H_rented": Integral("rented")},
        costs=cycle.costs | {"holding": holding, "rented_holding": rented_holding},
        reported=(*cycle.reported, "H_rented"),
        curves=cycle.curves | {"own store": "I - rented", "rented store": "rented"},
    )


def holding(m: Plant) -> Amount:
    return m.h_p * (m.H - m.H_rented)


def rented_holding(m: Plant) -> Amount:
    return m.rented_holding * m.H_rented


def _rented_percent(plan: Values) -> float:
    return 100 * plan["H_rented"] / plan["H"] if plan["H_rented"] > _NONE * plan["H"] else 0.0


def _advice(plan: Values, words: Wording) -> Iterator[str]:
    if not (percent := _rented_percent(plan)):
        yield "Renting does not pay: all the stock stays in the own store."
        return
    yield (
        f"Renting pays: the stock rises to {words.figure(plan['peak'], 4)} units, and over a cycle "
        f"the rented store holds {words.figure(percent, 3)} % of it."
    )


VARIANT = Variant(
    table="rented",
    keys={
        "above": Key(not_negative, needed_for="what the own store holds"),
        "holding": Key(not_negative, "h_p"),
        "spoilage": Key(not_negative, "theta"),
    },
    apply=apply,
    per_time=("holding", "spoilage"),
    example=("above", 300, "stock beyond this goes to a rented store"),
    has_numbers_to_vary=True,
    lines=(
        Line("H_rented", "units*{times}", itemgetter("H_rented")),
        Line("  of all stock", "%", _rented_percent, 3),
    ),
    headings={"H_rented": ("area of the rented stock", "units*{times}")},
    advice=_advice,
)
