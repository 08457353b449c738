"""Some of the defective units wait until the line stops, and are then made good."""

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter

from formulations.cycle.description import Phase, PlantCycle, Stock
from formulations.cycle.flows import Integral, Law
from formulations.cycle.quantities import Plant
from formulations.errors import InputError
from formulations.expressions.arithmetic import amount
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import Formula
from formulations.variants.variant import (
    Key,
    Line,
    Values,
    Variant,
    Wording,
    no_faults,
    not_negative,
)

_PHASE = Phase("rework", "t_rework", until="pile", stock="I3", flows={"reworking": "rework_rate"})
_INTEGRALS = {
    "reworked": Integral("setting_aside", is_priced=False),
    "made_good": Integral("reworking"),  # as many, but later
    "pile_area": Integral("pile"),
}


def apply(cycle: PlantCycle, entries: dict[str, Law]) -> PlantCycle:
    share, supplying = entries["share"], cycle.supplying
    inputs = {f"rework_{key}": law for key, law in entries.items()}
    flows = {
        "reworking": "0",
        "setting_aside": "rework_share*defective",
        "piling": "setting_aside - reworking",
        "rejecting": f"rejected_share*({cycle.flows['rejecting'].text})",
        "good_output": f"{cycle.flows['good_output'].text} + reworking",
    }
    return replace(
        cycle.with_flows(flows),
        stocks=cycle.stocks | {"pile": Stock("0", "piling")},
        phases=(*supplying, _PHASE, *cycle.phases[len(supplying) :]),
        inputs=cycle.inputs | inputs | {"rejected_share": Law(f"1 - ({share.text})", share.key)},
        integrals=cycle.integrals | _INTEGRALS,
        quantities=cycle.quantities | {"rho3": rho3},
        costs=cycle.costs | {"rework": rework, "rework_holding": rework_holding},
        due=cycle.due | {"rework_setup": "t2"},
        reported=(*cycle.reported, "reworked", "t_rework"),
        curves=cycle.curves | {"waiting for rework": "pile"},
    )


def rho3(m: Plant) -> Amount:
    """Good output less base demand, during rework."""
    return m.rework_rate - m.A


def rework(m: Plant) -> Amount:
    return m.rework_setup + m.rework_cost * m.made_good


def rework_holding(m: Plant) -> Amount:
    return m.rework_holding * m.pile_area


def _check_rate(rate: Formula, values: Values) -> None:
    if (value := amount(rate.text, values)) <= 0:
        raise InputError(f"needs a rate above 0, and not {value:g}; raise it, or remove [rework]")


def _check_share(share: Formula, values: Values) -> None:
    if (value := amount(share.text, values)) < 0 or value > 1:
        raise InputError(f"this is a share, so it lies from 0 to 1, and not at {value:g}")


def _obstacles(_: PlantCycle, plant: Values) -> Iterator[str]:
    if plant["rho3"] < 0:
        yield (
            f"At rework.rate = {plant['rework_rate']:g} rework is slower than demand, and no plan "
            "counts whose stock runs out meanwhile. Raise that rate, or lower rework.share."
        )


def _advice(plan: Values, words: Wording) -> Iterator[str]:
    if not plan["reworked"]:
        yield "Nothing is reworked."
        return
    yield (
        f"Then rework {words.figure(plan['reworked'], 4)} defective units, which is "
        f"{words.figure(100 * plan['reworked'] / plan['good'], 3)} % of all the good ones. That is "
        f"done at {words.duration(plan['t_rework'])}."
    )


VARIANT = Variant(
    table="rework",
    keys={
        "rate": Key(_check_rate, needed_for="the units reworked per unit of time"),
        "share": Key(_check_share, 1.0),
        **dict.fromkeys(("cost", "holding", "setup"), Key(not_negative, 0.0)),
    },
    apply=apply,
    per_time=("rate", "holding"),
    example=("rate", 70, "make the defective units good, at this rate"),
    faults_under_chance=no_faults,
    obstacles=_obstacles,
    has_numbers_to_vary=True,
    lines=(
        Line("reworked", "units", itemgetter("reworked")),
        Line("  until", "{times}", itemgetter("t_rework")),
    ),
    headings={"reworked": ("", "units per cycle"), "t_rework": ("rework ends at", "{times}")},
    advice=_advice,
)
