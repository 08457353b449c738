"""A variant that the package does not ship, with steady defects only. A test drops it in."""

from dataclasses import replace
from operator import itemgetter

from formulations.cycle import ledger, quantities
from formulations.cycle.description import Phase
from formulations.variants.variant import Key, Line, Variant


def reworked(m):
    return m.rework_share * (m.Q - quantities.good(m))


def t_rework(m):
    return m.t2 + m.reworked / m.rework_rate


def good(m):
    return quantities.good(m) + reworked(m)


def rework_holding(m):
    fast, slow = m.d1 * m.k1 * m.t1, m.d2 * m.k2 * (m.t2 - m.t1)
    while_making = fast * (m.t2 - m.t1 / 2) + slow * (m.t2 - m.t1) / 2
    return m.rework_holding * (m.rework_share * while_making + m.reworked * (m.t_rework - m.t2) / 2)


def apply(cycle, entries):
    phase = Phase("rework", "t_rework", "given", "I3", "rework_rate", surplus="rho3")
    own = {each.__name__: each for each in (good, reworked, t_rework)}
    return replace(
        cycle,
        phases=(*cycle.producing, phase, *cycle.phases[len(cycle.producing) :]),
        inputs=cycle.inputs | {f"rework_{key}": law for key, law in entries.items()},
        quantities=cycle.quantities | own | {"rho3": lambda m: m.rework_rate - m.A},
        revenues=cycle.revenues
        | {"imperfect_sales": lambda m: (1 - m.rework_share) * ledger.imperfect_sales(m)},
        costs=cycle.costs
        | {"rework": lambda m: m.rework_setup + m.rework_cost * m.reworked}
        | {"rework_holding": rework_holding},
        reported=(*cycle.reported, "reworked", "t_rework"),
    )


VARIANT = Variant(
    table="rework",
    keys={key: Key(lambda *_: None, 0.0) for key in ("rate", "share", "cost", "holding", "setup")},
    apply=apply,
    example=("rate", 70, "rework the defective units"),
    lines=(Line("reworked", "units", itemgetter("reworked")),),
)
