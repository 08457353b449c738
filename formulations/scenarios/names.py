"""The names that a scenario's expressions may use, and what is known of them without a plan."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from graphlib import TopologicalSorter

from formulations.chance.planning import MOVED_BY, fixed_in_advance
from formulations.cycle.ledger import TOTALS
from formulations.cycle.paper import PAPER_CYCLE
from formulations.cycle.parameters import IDLE_IF_INSTANT, PARAMETERS
from formulations.cycle.quantities import QUANTITIES, STOCK_QUANTITIES, VARIABLES
from formulations.expressions.arithmetic import amount
from formulations.expressions.formulas import Formula, Term, parse
from formulations.scenarios.schema import Shape

PLAN_NAMES = (*VARIABLES, *QUANTITIES, *STOCK_QUANTITIES)
ONE_RATE = "one_rate"  # the constraint that leaves such a plant no slow phase
_TWINS = {"k2": "k1", "d2": "d1", "p_c2": "p_c1"}


def plan_names(scenario: Shape) -> list[str]:
    """What costs, revenues and constraints may use beside the inputs."""
    names = [*PLAN_NAMES, "peak", *scenario.cycle.reported]
    return [*names, *fixed_in_advance(scenario.cycle)] if scenario.random else names


def drawn_names(scenario: Shape) -> set[str]:
    """Those whose value differs from one cycle to the next."""
    drawn, inputs = {*scenario.random}, scenario.inputs()
    for name in definition_order(inputs):
        drawn |= {name} if drawn.intersection(parse(str(inputs[name])).names) else set()
    moved = {name for name, causes in MOVED_BY.items() if drawn.intersection(causes)}
    if (cycle := scenario.cycle) is not PAPER_CYCLE:  # its laws may use any input
        moved |= {*STOCK_QUANTITIES, *cycle.relations.values(), *cycle.tops, "peak", "good"}
        moved |= {*cycle.reported, *cycle.integrands} - {*fixed_in_advance(cycle)}
    own = {*scenario.constants, *scenario.decisions}
    if not drawn:
        return drawn
    return drawn | moved - own | {*ledger_names(scenario), *scenario.quantities}


def quantities_of_the_ledger(scenario: Shape) -> set[str]:
    """Returns the user's quantities that depend on a term or a total of the ledger."""
    names = {*ledger_names(scenario), *TOTALS, *scenario.cycle.totals}
    names -= {*scenario.constants, *scenario.decisions}
    for name in definition_order(scenario.quantities):
        if not names.isdisjoint(parse(str(scenario.quantities[name])).names):
            names.add(name)
    return names & scenario.quantities.keys()


def inputs_behind(scenario: Shape, names: Collection[str]) -> set[str]:
    """These inputs, and all that their definitions use."""
    behind, inputs = {*names}, scenario.inputs()
    for name in reversed(definition_order(inputs)):
        behind.update(parse(str(inputs[name])).names if name in behind else ())
    return behind


def names_outside_means(term: Term) -> set[str]:
    if term.op in ("name", "mean", "integral"):
        return {term.name} - {""}
    return {name for arg in term.args for name in names_outside_means(arg)}


def ledger_of(scenario: Shape) -> dict[str, list[str]]:
    """The names of the terms in each section, the user's own included."""
    return {
        section: list(dict.fromkeys((*terms, *getattr(scenario, section))))
        for section, terms in scenario.cycle.ledger.items()
    }


def ledger_names(scenario: Shape) -> list[str]:
    return [name for names in ledger_of(scenario).values() for name in names]


def _names_in_ledger_and_limits(scenario: Shape) -> set[str]:
    tables = scenario.costs, scenario.revenues, scenario.constraints, scenario.quantities
    entries = [entry for table in tables for entry in table.values() if isinstance(entry, str)]
    texts = (*entries, *scenario.line.parts, *scenario.surroundings.asked)
    return {name for text in texts for name in parse(text).names}


def uses_peak(scenario: Shape) -> bool:
    return "peak" in _names_in_ledger_and_limits(scenario)


def has_one_rate(scenario: Shape, by_value: bool) -> bool:
    """Whether the slow phase is defined as the fast one. With `by_value`, also whether its numbers
    are the same, and nothing else tells the two apart."""
    given = scenario.parameters
    if not all(given.get(slow) in (fast, given.get(fast)) for slow, fast in _TWINS.items()):
        return False
    chosen, laws = {*scenario.decisions, *scenario.random}, scenario.cycle.custom_laws.keys()
    if chosen & {*_TWINS, "shift"} or laws & {"rate2", "defects2"}:
        return False
    if not scenario.cycle.has_two_rates:
        return False
    if all(given.get(slow) == fast for slow, fast in _TWINS.items()):
        return True
    differ = {*scenario.bounds, *_names_in_ledger_and_limits(scenario), *laws, *chosen}
    apart = {"t1", "I1", "fast_share", "rate1", "defects1", *_TWINS.values()}
    return by_value and scenario.setups == "always" and differ.isdisjoint(apart)


def idle_parameters(scenario: Shape) -> set[str]:
    """Those that the plant does not have."""
    if "k1" in scenario.infinite:
        return {*scenario.infinite, *IDLE_IF_INSTANT}
    return {*scenario.infinite, *(_TWINS if has_one_rate(scenario, by_value=False) else ())}


def read(text: str, scenario: Shape, own_names: Collection[str]) -> Formula:
    """With `peak` written out, unless the user has given that name another meaning."""
    formula = parse(text)
    is_ours = "peak" in formula.names and "peak" not in own_names
    return _with_peak_as_max(formula.text, tuple(scenario.cycle.tops)) if is_ours else formula


@lru_cache(maxsize=256)
def _with_peak_as_max(text: str, tops: tuple[str, ...]) -> Formula:
    def written_out(term: Term) -> Term:
        if term.name != "peak":
            return term
        return Term("max", tuple(replace(term, name=top) for top in tops), span=term.span)

    formula = parse(text)
    return replace(formula, sides=tuple(side.rewritten(written_out) for side in formula.sides))


def definition_order(inputs: Mapping[str, float | str]) -> list[str]:
    """The inputs given as expressions, each after those that it uses."""
    uses = {name: parse(entry).names for name, entry in inputs.items() if isinstance(entry, str)}
    return [name for name in TopologicalSorter(uses).static_order() if name in uses] if uses else []


def own_names(scenario: Shape) -> list[str]:
    tables = (scenario.constants, scenario.decisions, scenario.costs, scenario.revenues)
    return [name for table in (*tables, scenario.quantities) for name in table]


def unknown_values(scenario: Shape) -> dict[str, float]:
    """NaN for any name. The user's own are entered, as they hide a constant such as pi."""
    values = defaultdict(lambda: math.nan, dict.fromkeys(own_names(scenario), math.nan))
    return values | supplied_numbers(scenario)


def supplied_numbers(scenario: Shape) -> dict[str, float]:
    """Returns the data that a party or a cycle takes from the rest of its model."""
    supplied = scenario.surroundings.supplied.items()
    return {name: number for name, number in supplied if number is not None}


def input_values(scenario: Shape, chosen: Mapping[str, float] | None = None) -> dict[str, float]:
    """Of a valid scenario. NaN stands for any other name, and for a decision that is not chosen."""
    inputs = scenario.inputs()
    values = unknown_values(scenario)
    values |= {name: entry for name, entry in inputs.items() if not isinstance(entry, str)}
    values |= chosen or {}
    for name in definition_order(inputs):
        values[name] = amount(inputs[name], values)
    return values


def signed_names(scenario: Shape, values: Mapping[str, float]) -> list[str]:
    """Those that may be negative."""
    lowest = {name: values[name] for name in scenario.constants}
    for name, limits in scenario.decisions.items():
        lowest[name] = limits.min if isinstance(limits.min, float) else math.nan
    own = [name for name, low in lowest.items() if name not in PARAMETERS and not low >= 0]
    return [
        *own,
        *(name for name in scenario.surroundings.supplied if "." in name),
        *scenario.quantities,
        *scenario.cycle.signed,
        "rho2",
        "sold",
        *ledger_names(scenario),
        *TOTALS,
        *scenario.cycle.totals,
    ]


def separate_choices(scenario: Shape) -> int:
    """At least this many choices in the ledger depend on the plan, and none on another."""
    entries = (*scenario.costs.values(), *scenario.revenues.values())
    formulas = (parse(str(entry)) for entry in entries)
    outermost = (piece for each in formulas if not each.integrals for piece in each.pieces[:1])
    chosen = {*PLAN_NAMES, *scenario.decisions} - {*scenario.constants}
    choices = {piece.args[0] if piece.op == "if" else piece for piece in outermost}
    return sum(not choice.names.isdisjoint(chosen) for choice in choices)
