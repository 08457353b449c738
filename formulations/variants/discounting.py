"""Money loses value with time. `TP` is then the steady income that is worth as much as the cycle,
repeated for ever."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from formulations.cycle.description import PlantCycle
from formulations.cycle.flows import Integral, Law, fading
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import parse
from formulations.notes import Note
from formulations.variants.variant import (
    Key,
    Line,
    Tables,
    Values,
    Variant,
    Wording,
    no_faults,
    not_negative,
)

_WORTH = Integral("", rate="discount_rate")  # of a unit of money


@dataclass
class _PresentValues:
    """The plant, with all that the built-in terms put a price on valued at the cycle's start."""

    cycle: PlantCycle
    m: Plant

    def __getattr__(self, name: str) -> Amount:
        m = self.m
        if f"present_{name}" in self.cycle.integrals:
            return getattr(m, f"present_{name}")
        if name in self.cycle.due:
            return getattr(m, name) * _WORTH.weight(m, getattr(m, self.cycle.due[name]))
        if name == "imperfect_held":
            return _worth_of_a_span(m, m.imperfect_held)
        return getattr(m, name)


def _worth_of_a_span(m: Plant, length: Amount) -> Amount:
    """Returns the integral of exp(-rate*t) from 0 to this length."""
    return fading(m, _WORTH.rate).growth(length)


def apply(cycle: PlantCycle, entries: dict[str, Law]) -> PlantCycle:
    present = {
        f"present_{name}": integral._replace(rate=_WORTH.rate)
        for name, integral in cycle.integrals.items()
        if integral.is_priced
    }
    cycle = replace(cycle, integrals=cycle.integrals | present)
    return replace(
        cycle,
        inputs=cycle.inputs | {_WORTH.rate: entries.get("rate", Law("0"))},
        valuation=partial(_PresentValues, cycle),
        duration=lambda m: _worth_of_a_span(m, m.T),
        totals=cycle.totals | {"NPV": lambda m: (m.TR - m.TC) / m.discount_rate},
    )


def _slips(cycle: PlantCycle, tables: Tables) -> Iterator[Note]:
    rate, own = tables["discounting"]["rate"], {*tables["constants"], *tables["decisions"]}
    rate = f"{rate:g}" if isinstance(rate, float) else rate if rate.isidentifier() else f"({rate})"
    for section in cycle.ledger:
        for term, entry in tables[section].items():
            used = {*parse(str(entry)).names} & {"H", "sold", "spoiled", "lost", "H_rented"}
            for name in sorted(used & cycle.integrals.keys() - own):
                yield Note(
                    "not_discounted",
                    f"{section}.{term} uses {name}, which is not discounted. For its present "
                    f"value, write integral(exp(-{rate}*t)*{cycle.integrals[name].flow}) in its "
                    "place.",
                )


def _advice(plan: Values, words: Wording) -> Iterator[str]:
    if (worth := plan["NPV"]) is not None:
        yield (
            f"Repeated for ever, the cycle has a present value of {words.figure(worth, 6)} "
            f"{words.currency}. Each amount per unit of time is a steady one of equal worth."
        )


VARIANT = Variant(
    table="discounting",
    keys={"rate": Key(not_negative, needed_for="the continuous rate per unit of time")},
    apply=apply,
    per_time=("rate",),
    example=("rate", 0.0005, "continuous, per unit of time"),
    slips=_slips,
    faults_under_chance=no_faults,
    has_numbers_to_vary=True,
    lines=(Line("NPV", "{currency}", lambda plan: plan["NPV"], 8),),
    headings={"NPV": ("present value", "{currency}")},
    advice=_advice,
)
