"""The names that a scenario's expressions may use, and what is known of them without a plan."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from graphlib import TopologicalSorter

from formulations.cycle.ledger import LEDGER, TOTALS
from formulations.cycle.parameters import PARAMETERS
from formulations.cycle.quantities import QUANTITIES, STOCK_QUANTITIES, VARIABLES
from formulations.expressions.arithmetic import amount
from formulations.expressions.formulas import Formula, Term, parse
from formulations.scenarios.schema import Shape

PLAN_NAMES = (*VARIABLES, *QUANTITIES, *STOCK_QUANTITIES)


def plan_names(scenario: Shape) -> list[str]:
    """What costs, revenues and constraints may use beside the inputs."""
    return [*PLAN_NAMES, "peak"]


def ledger_names(scenario: Shape) -> list[str]:
    return [name for section in LEDGER for name in (*LEDGER[section], *getattr(scenario, section))]


def phase_tops(scenario: Shape) -> tuple[str, str]:
    """The names of the two stocks of which `peak` is the larger."""
    return "I1", "I2"


def read(text: str, scenario: Shape, own_names: Collection[str]) -> Formula:
    """With `peak` written out, unless the user has given that name another meaning."""
    formula = parse(text)
    is_ours = "peak" in formula.names and "peak" not in own_names
    return _with_peak_as_max(formula.text, phase_tops(scenario)) if is_ours else formula


@lru_cache(maxsize=256)
def _with_peak_as_max(text: str, tops: tuple[str, str]) -> Formula:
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


def input_values(scenario: Shape) -> dict[str, float]:
    """Of a valid scenario. NaN stands for whatever the solver chooses, and for any other name."""
    inputs = scenario.inputs()
    values: dict[str, float] = defaultdict(lambda: math.nan)
    values |= {name: entry for name, entry in inputs.items() if not isinstance(entry, str)}
    for name in definition_order(inputs):
        values[name] = amount(inputs[name], values)
    return values


def signed_names(scenario: Shape, values: Mapping[str, float]) -> list[str]:
    """Those that may be negative."""
    lowest = {name: values[name] for name in scenario.constants}
    for name, limits in scenario.decisions.items():
        lowest[name] = limits.min if isinstance(limits.min, float) else math.nan
    own = [name for name, low in lowest.items() if name not in PARAMETERS and not low >= 0]
    return [*own, "rho2", "sold", *ledger_names(scenario), *TOTALS]
