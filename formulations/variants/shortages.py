"""The stock may run out before the cycle ends. Some customers then wait, and the others leave."""

import math
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter

from formulations.cycle.description import Coordinate, Cycle, Phase
from formulations.cycle.flows import STATE, Integral, Law
from formulations.cycle.quantities import Plant
from formulations.errors import Fault, InputError
from formulations.expressions.arithmetic import amount
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import Formula, parse
from formulations.notes import Note
from formulations.variants.variant import (
    Key,
    Line,
    Tables,
    Values,
    Variant,
    Wording,
    not_negative,
    refuse_kinks,
)

_QUANTITIES = ("B", "lost", "t0", "t3")
_TIME_WITHOUT_STOCK = Coordinate(
    "t_out",
    "time without stock",
    given_by=("B", "lost"),
    request="with shortages, also give either the backlog B or the sales lost",
    if_endless="losing every sale beats producing, so the time without stock should never end. "
    "Check the prices, raise shortages.penalty, or add a limit such as T - t3 <= 0.1*T.",
)


# New demand is met at once, and the other good output serves the backlog.
_CLEARING = {
    "I": "0",
    "rented": "0",
    "selling": "good_output",
    "backlog_slope": "asking - good_output",
}
_SHORT = {"wait": "T - t", "backlog_slope": "staying*asking", "losing": "(1 - staying)*asking"}


def apply(cycle: Cycle, entries: dict[str, Law]) -> Cycle:
    *supplying, idle = cycle.phases
    if cycle.delivery:
        supplying[0] = cycle.delivery._replace(flows={**cycle.delivery.flows, "selling": "B"})
    short = Phase("short", "T", "decided", flows=_SHORT)
    return replace(
        cycle,
        phases=(*supplying, idle._replace(end="t3"), short),
        laws=cycle.laws | {"asking": entries["demand"]},
        flows=cycle.flows | {"staying": entries["backlog"]},
        backlog=_CLEARING,
        coordinates=(*cycle.coordinates, _TIME_WITHOUT_STOCK),
        inputs=cycle.inputs | {"waiting_cost": entries["cost"], "penalty": entries["penalty"]},
        integrals=cycle.integrals
        | {"lost": Integral("losing"), "backlog_area": Integral("waiting")},
        costs=cycle.costs | {"backlog": backlog, "lost_sales": lost_sales},
        reported=(*cycle.reported, *_QUANTITIES),
    )


def backlog(m: Plant) -> Amount:
    return m.waiting_cost * m.backlog_area


def lost_sales(m: Plant) -> Amount:
    """On top of the revenue that is lost."""
    return m.penalty * m.lost


def _check_demand(demand: Formula, values: Values) -> None:
    refuse_kinks(demand, "t", "the demand without stock must be smooth in t")
    if "t" in demand.names and not math.isnan(values["t"]):
        raise InputError("t is the time here, so give your constant t another name")
    if (value := amount(demand.text, values)) <= 0:
        raise InputError(f"this is {value:g} from t = 0 on; it must be positive")


def _check_share(share: Formula, values: Values) -> None:
    refuse_kinks(share, "wait", "the share who wait must be smooth in wait")
    value = amount(share.text, ChainMap({"wait": 0.0}, values))
    if value < 0 or value > 1:
        raise InputError(f"this is a share, so it lies from 0 to 1, and not at {value:g}")


def _faults(cycle: Cycle, values: Values) -> Iterator[Fault]:
    if (law := cycle.custom_laws.get("demand")) and "asking" not in cycle.custom_laws:
        at_start = ChainMap(dict.fromkeys(STATE, 0.0), values)
        try:
            if (demand := amount(law.text, at_start)) <= 0 or math.isinf(demand):
                raise InputError(
                    f"at I = 0 and t = 0 this is {demand:g}, so nobody asks while there is no "
                    "stock; add a base demand, give shortages.demand, or remove [shortages]"
                )
        except InputError as error:
            yield from (fault._replace(key=law.key) for fault in error.faults)


def _faults_under_chance(cycle: Cycle, values: Values) -> Iterator[Fault]:
    if amount((law := cycle.flows["staying"]).text, ChainMap({"wait": 0.0}, values)) == 0:
        problem = "with [random] a cycle ends when its backlog is back at B, so some must wait"
        yield Fault(f"{problem}; give a share above 0", law.key)


def _slips(cycle: Cycle, _: Tables) -> Iterator[Note]:
    law = cycle.custom_laws.get("demand")
    if law and "t" in parse(law.text).names and "asking" not in cycle.custom_laws:
        yield Note(
            "demand_without_stock",
            "laws.demand depends on t, but while there is no stock the demand stays at its value "
            "for t = 0. To let it go on changing, give shortages.demand.",
        )


def _lost_percent(plan: Values) -> float:
    return 100 * plan["lost"] / (plan["lost"] + plan["sold"])


def _advice(plan: Values, words: Wording) -> Iterator[str]:
    if not plan["B"] and not plan["lost"]:
        yield "Running short does not pay, so no customer waits and no sale is lost."
        return
    yield (
        f"Let the stock run out at {words.duration(plan['t3'])}. The backlog then grows to "
        f"{words.figure(plan['B'], 4)} units, and is cleared {words.duration(plan['t0'])} into the "
        f"next cycle; {words.figure(_lost_percent(plan), 3)} % of the demand is lost."
    )


VARIANT = Variant(
    table="shortages",
    keys={
        "cost": Key(not_negative, 0.0, needed_for="the cost per waiting unit and unit of time"),
        "penalty": Key(not_negative, 0.0),
        "backlog": Key(_check_share, 1.0, may_use=("wait",)),
        "demand": Key(_check_demand, "D0", may_use=("t",)),
    },
    apply=apply,
    per_time=("cost", "demand"),
    example=("cost", 0.3, "let customers wait, at this cost per unit and time"),
    reserved=(*_QUANTITIES, "backlog", "lost_sales", "wait"),
    faults=_faults,
    slips=_slips,
    faults_under_chance=_faults_under_chance,
    lines=(
        Line("t0 backlog gone", "{times}", itemgetter("t0")),
        Line("t3 stock-out at", "{times}", itemgetter("t3")),
        Line("B  backlog", "units", itemgetter("B")),
        Line("lost sales", "units", itemgetter("lost")),
        Line("  of demand", "%", _lost_percent, 3),
    ),
    headings={
        "t0": ("backlog gone at", "{times}"),
        "t3": ("stock-out at", "{times}"),
        "B": ("backlog", "units"),
        "lost": ("", "units per cycle"),
    },
    advice=_advice,
)
