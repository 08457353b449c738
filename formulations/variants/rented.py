"""What the own store cannot hold goes to a rented one, which is emptied first."""

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter

from formulations.cycle.description import PlantCycle, Stock
from formulations.cycle.flows import Integral, Law, Requirement
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount
from formulations.variants.variant import Key, Line, Values, Variant, Wording, not_negative

_NONE = 1e-9  # as a share of H
_IS_POSSIBLE = "the rented store's spoilage is never negative"


def apply(cycle: PlantCycle, entries: dict[str, Law]) -> PlantCycle:
    """The own store is kept full for as long as anything is made. After that it only spoils."""
    flows = {
        "rented": "max(0, I - own_store)",
        "spoiling": f"{cycle.flows['spoiling'].text} + (rented_spoilage - spoilage)*rented",
        "own_store_slope": "0",
    }
    spoiling_alone = {"own_store_slope": "-spoilage*own_store"}
    inputs = {f"rented_{key}": entries[key] for key in ("above", "holding")}
    spoilage = entries["spoilage"]
    rules = [Requirement("rented_spoilage", spoilage, _IS_POSSIBLE)] * bool(spoilage.key)
    return replace(
        cycle.with_flows(flows),
        stocks=cycle.stocks | {"own_store": Stock("rented_above", "own_store_slope")},
        phases=tuple(own if own.stock else own.with_flows(spoiling_alone) for own in cycle.phases),
        laws=cycle.laws | {"rented_spoilage": spoilage},
        inputs=cycle.inputs | inputs,
        requirements=(*cycle.requirements, *rules),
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
        "spoilage": Key(not_negative, "theta", may_use=("t",)),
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
