"""The stock may run out before the cycle ends. Some customers then wait, and the others leave."""

import math
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter, itemgetter

from formulations.cycle.description import Length, Phase, PlantCycle, Stock
from formulations.cycle.flows import STATE, Integral, Law, Requirement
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
_TIME_WITHOUT_STOCK = Length(
    "t_out",
    "t_out",
    attrgetter("t_out"),
    lambda _, sizes: sizes.cycle / 2,
    meaning="time without stock",
    given_by=("B", "lost"),
    request="with shortages, also give either the backlog B or the sales lost",
    if_endless="losing every sale beats producing, so the time without stock should never end. "
    "Check the prices, raise shortages.penalty, or add a limit such as T - t3 <= 0.1*T.",
)
_IS_POSSIBLE = "demand is not negative, and the share who wait lies from 0 to 1"

# The stock `waiting` is the backlog. `I` stays at 0 for as long as there is any.
_OUT_OF_STOCK = {
    **dict.fromkeys(("slope", "selling", "spoiling", "stocked"), "0"),
    "queueing": "staying*asking",
}
_SHORT = Phase(
    "short",
    "T",
    lasts="t_out",
    flows=_OUT_OF_STOCK | {"wait": "t3 + t_out - t", "losing": "(1 - staying)*asking"},
    label="out of stock",
    empties=("waiting",),  # a plan that leaves some of the backlog breaks a rule
)
# The time without stock, from its end backwards. That gives B before the cycle's length is known.
_BACKWARDS = Phase("backwards", "", lasts="t_out", flows=_OUT_OF_STOCK | {"wait": "t"})


def apply(cycle: PlantCycle, entries: dict[str, Law]) -> PlantCycle:
    *supplying, idle = cycle.phases
    for at, phase in enumerate(supplying):
        if phase.end in ("t1", "t2"):  # the backlog must be gone by then
            supplying[at] = phase.with_flows(_clearing(cycle, phase))
    demand, share = entries["demand"], entries["backlog"]
    at_first = demand if demand.key else cycle.laws["demand"]._replace(flows=frozenset(STATE))
    flows = dict.fromkeys(("queueing", "before_t0"), "0")
    flows |= {"net_stock": f"{cycle.flows['net_stock'].text} - waiting"}
    integrals = {
        "t0": Integral("clearing", is_priced=False),
        "lost": Integral("losing"),
        "backlog_area": Integral("waiting"),
    }
    relations = {"cleared_at_t0": "t0", "stock_out_at_t3": "t3"}
    is_cleared_in_time = not supplying[0].is_at_once
    shortages = replace(
        cycle,
        lengths=(*cycle.lengths, _TIME_WITHOUT_STOCK),
        stocks=cycle.stocks | {"waiting": Stock("B", "queueing")},
        phases=(*supplying, idle._replace(end="t3"), _SHORT),
        laws=cycle.laws | {"asking": demand},
        flows=cycle.with_flows(flows | {"clearing": "0"}).flows | {"staying": share},
        inputs=cycle.inputs
        | {
            "first_demand": at_first,
            "waiting_cost": entries["cost"],
            "penalty": entries["penalty"],
        },
        requirements=(*cycle.requirements, *_requirements(demand, share)),
        integrals=cycle.integrals | integrals,
        quantities=cycle.quantities | {"D0": D0},
        further_relations=cycle.further_relations | relations,
        rules=cycle.rules | ({"t0_before_t2": _is_gone_by_t2} if is_cleared_in_time else {}),
        signed=(*cycle.signed, *["I1"] * is_cleared_in_time),
        implied=(*cycle.implied, "B", "t0", "t3"),
        costs=cycle.costs | {"backlog": backlog, "lost_sales": lost_sales},
        reported=(*cycle.reported, *_QUANTITIES),
        marked_times=(*cycle.marked_times, "t0", "t3"),
    )
    return _with_the_same_backlog_at_both_ends(shortages, "t" in _names_in(demand))


def _clearing(cycle: PlantCycle, phase: Phase) -> dict[str, str]:
    """New demand is met at once, and the other good output serves the backlog."""
    if phase.is_at_once:
        return {"selling": "B", "queueing": "-B"}
    while_short = {"slope": "0", "selling": "good_output", "stocked": "0"}
    usual = cycle.flows_in(phase)
    flows = {
        name: f"if(0 < waiting, {own}, {usual[name].text})" for name, own in while_short.items()
    }
    return flows | {
        "queueing": "if(0 < waiting, asking - good_output, 0)",
        "clearing": "if(0 < waiting, 1, 0)",
        "before_t0": "waiting",
    }


def _with_the_same_backlog_at_both_ends(cycle: PlantCycle, is_timed: bool) -> PlantCycle:
    """A plan fixes the time without stock, or under chance the backlog. The other one follows."""
    following = "t_out" if cycle.is_planned_ahead else "B"
    cycle = replace(cycle, further_relations=cycle.further_relations | {"backlog_at_T": following})
    if is_timed:  # the demand then depends on when the stock ran out, as that does on B
        return replace(cycle, unknowns=cycle.unknowns | {following: "short.waiting == B"})
    if cycle.is_planned_ahead:
        prelude, figure = _BACKWARDS._replace(lasts="", until="B - waiting"), "backwards.t"
    else:
        prelude, figure = _BACKWARDS, "backwards.waiting"
    figures = cycle.figures | {following: figure}
    return replace(cycle, preludes=(*cycle.preludes, prelude), figures=figures)


def _names_in(law: Law) -> list[str]:
    """An entry that cannot be read has none. It is reported with the other faults."""
    try:
        return parse(law.text).names
    except InputError:
        return []


def _requirements(demand: Law, share: Law) -> Iterator[Requirement]:
    if "t" in _names_in(demand):
        yield Requirement("asking", demand, _IS_POSSIBLE, when="1 - stocked")
    if _names_in(share):
        yield Requirement("staying", share, _IS_POSSIBLE)
    if "wait" in _names_in(share):  # it is usually 1 at wait = 0, which must not count as binding
        yield Requirement("staying", Law("1.00001 - staying"), _IS_POSSIBLE)
    elif _names_in(share):
        yield Requirement("staying", Law("1 - staying"), _IS_POSSIBLE)


def _is_gone_by_t2(m: Plant) -> Amount:
    return m.t0 <= m.t2


def D0(m: Plant) -> Amount:
    """The demand at t = 0 while there is no stock."""
    return m.first_demand


def backlog(m: Plant) -> Amount:
    return m.waiting_cost * m.backlog_area


def lost_sales(m: Plant) -> Amount:
    """On top of the revenue that is lost."""
    return m.penalty * m.lost


def _check_demand(demand: Formula, values: Values) -> None:
    if "t" in demand.names and not math.isnan(values["t"]):
        raise InputError("t is the time here, so give your constant t another name")
    if (value := amount(demand.text, values)) <= 0:
        raise InputError(f"this is {value:g} from t = 0 on; it must be positive")


def _check_share(share: Formula, values: Values) -> None:
    refuse_kinks(share, "wait", "the share who wait must be smooth in wait")
    value = amount(share.text, ChainMap({"wait": 0.0}, values))
    if value < 0 or value > 1:
        raise InputError(f"this is a share, so it lies from 0 to 1, and not at {value:g}")


def _faults(cycle: PlantCycle, values: Values) -> Iterator[Fault]:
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


def _faults_under_chance(cycle: PlantCycle, values: Values) -> Iterator[Fault]:
    if amount((law := cycle.flows["staying"]).text, ChainMap({"wait": 0.0}, values)) == 0:
        problem = "with [random] a cycle ends when its backlog is back at B, so some must wait"
        yield Fault(f"{problem}; give a share above 0", law.key)


def _slips(cycle: PlantCycle, _: Tables) -> Iterator[Note]:
    law = cycle.custom_laws.get("demand")
    if law and "t" in parse(law.text).names and "asking" not in cycle.custom_laws:
        yield Note(
            "demand_without_stock",
            "laws.demand depends on t, but while there is no stock the demand stays at its value "
            "for t = 0. To let it go on changing, give shortages.demand.",
        )


def _notes(cycle: PlantCycle, plan: Values) -> Iterator[Note]:
    if "t0_before_t2" in cycle.rules and not cycle.is_planned_ahead:
        fast = "the backlog is cleared at the fast rate"
        slow = "the line slows down before the backlog is cleared"
        is_early = plan["t0"] <= plan["t1"] * (1 + 1e-9) and plan["t1"] > 0
        yield Note("branch", f"shortages: {fast if is_early else slow}", is_urgent=False)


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
    notes=_notes,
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
