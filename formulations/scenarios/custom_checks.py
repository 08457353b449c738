"""Whether a custom model makes sense with its present numbers."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from formulations.core.cycle import Cycle, Event, Phase
from formulations.core.figures import Figures
from formulations.core.sampling import sample_figures
from formulations.core.terms import JUMP, parts_of
from formulations.errors import Fault
from formulations.expressions.formulas import Term

# For each key of a plant, an example that does the same in a custom model.
_PLANT_KEYS = {
    "parameters": ("give numbers under [constants]", "paper_restated"),
    "bounds": ("state limits under [constraints]", "raw_material_spoils"),
    "laws": ("write the laws into the slopes, or name them under [flows]", "backlog_and_price"),
    "shortages": ("add a phase in which the stock is negative", "backlog_and_price"),
    "discounting": ("put exp(-r*t) into the integrals, and set per", "growing_items"),
    "rework": ("add a stock and a phase", "remanufacturing"),
    "rented": ("add a second stock", "two_stores_on_credit"),
    "products": ("add a stock for each product", "remanufacturing"),
    "policy": ("write the policy's revenues and costs", "paper_restated"),
    "dynamics": ("its slopes are always solved exactly", "paper_restated"),
    "setups": ("write the set-up as a cost, with if(...) where it may be saved", "paper_restated"),
}  # fmt: skip


def plant_key_faults(keys: Mapping[str, Any]) -> Iterator[Fault]:
    for key, (remedy, example) in _PLANT_KEYS.items():
        entry = keys.get(key)
        if entry is not None and (not hasattr(entry, "items") or len(entry)):
            problem = "this key is for the paper's plant, and [phases] or per make a custom model"
            yield Fault(f"{problem}; {remedy}, as data/examples/{example}.toml shows", key)


def number_faults(cycle: Cycle, data: Mapping[str, float]) -> list[Fault]:
    figures = sample_figures(cycle, data)
    faults = [
        Fault("this has no finite value; check each division, log and sqrt", cycle.keys[name])
        for name, term in cycle.definitions.items()
        if name in cycle.given
        and not np.isfinite(figures.values[name])
        and all(np.isfinite(figures.values[used]) for used in term.names)
    ]
    if faults:
        return faults
    with np.errstate(all="ignore"):
        faults += _range_faults(cycle, figures)
        for phase in cycle.phases.values():
            faults += _jumps_at_levels(phase, figures)
    return faults


def _range_faults(cycle: Cycle, figures: Figures) -> Iterator[Fault]:
    for name, decision in cycle.decisions.items():
        lower, upper = (float(figures.value_of(end)) for end in (decision.lower, decision.upper))
        if not np.isfinite(lower + upper):
            yield Fault("an end of this range has no finite value; give a number", cycle.keys[name])
        elif lower > upper:
            yield Fault(f"min {lower:g} is above max {upper:g}; swap them", cycle.keys[name])
        elif decision.is_whole and np.floor(upper) < lower:
            problem = f"no whole number lies between {lower:g} and {upper:g}; widen the range"
            yield Fault(problem, cycle.keys[name])


def _jumps_at_levels(phase: Phase, figures: Figures) -> Iterator[Fault]:
    """Such a stock could be pushed towards the level from both sides, and have no course at all."""
    events = dict(zip(map(id, phase.switches), phase.events, strict=False))
    for stock, slope in phase.slopes.items():
        tests = [part.args[0] for part in parts_of([slope]) if part.op == JUMP]
        at_levels = [test for test in tests if not test.names.isdisjoint(phase.slopes)]
        if not all(_is_a_bend(phase, slope, each, events[id(each)], figures) for each in at_levels):
            yield Fault(
                "this slope jumps where a stock crosses a level; end the phase there with until, "
                "and give the other slope to a further phase",
                f"phases.{phase.name}.slopes.{stock}",
            )


def _is_a_bend(phase: Phase, slope: Term, test: Term, event: Event, known: Figures) -> bool:
    """Compares both branches at some random moments at which the stock is on the level."""
    crossing = [name for name in event.coefficients or () if name != "t"]
    if not crossing:
        return False
    random = np.random.default_rng(0)
    count = max(64, *map(np.size, known.values.values()))
    values = {}
    for name in sorted(slope.names):
        own = np.resize(known.values.get(name, np.nan), count)
        values[name] = np.where(np.isnan(own), 10 ** random.uniform(-3, 3, count), own)
    figures, stock = Figures(values), crossing[0]
    coefficient = figures.value_of((event.coefficients or {})[stock])
    values[stock] = values[stock] - figures.value_of(event.room) / coefficient
    sides = [Figures(values, known_parts={id(test): outcome}) for outcome in (0.0, 1.0)]
    gap = abs(sides[0].value_of(slope) - sides[1].value_of(slope))
    return not np.any(gap > 1e-8 * (sides[0].size_of(slope) + sides[1].size_of(slope)) + 1e-300)
