"""The random inputs or the fuzzy numbers of a custom model, and whether they make sense."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from formulations.chance.distributions import Distribution
from formulations.chance.expectations import Expectations, Outcomes
from formulations.chance.nodes import UncertainInput
from formulations.chance.outcomes import LISTED, OutcomeCycle, outcome_cycle
from formulations.chance.planning import MOST_RANDOM
from formulations.chance.splitting import draws_behind
from formulations.errors import Fault, InputError
from formulations.expressions.formulas import plain_name
from formulations.scenarios.custom import CUSTOM_TABLES
from formulations.scenarios.randomness import check_entry
from formulations.scenarios.schema import FUZZY_WEIGHTS, MEAN_OF_RATIOS, Fuzzy, Shape


def uncertain_names(scenario: Shape) -> list[str]:
    """Returns them as they are written."""
    return [*scenario.random, *(scenario.fuzzy.numbers if scenario.fuzzy else ())]


def distributions_in(scenario: Shape) -> dict[str, Distribution]:
    return {plain_name(name): Distribution(own.given()) for name, own in scenario.random.items()}


def outcome_cycle_of(scenario: Any) -> OutcomeCycle:
    kinds = dict.fromkeys(map(plain_name, uncertain_names(scenario)), LISTED)
    kinds |= {n: str(own.kind) for n, own in distributions_in(scenario).items() if not own.records}
    return outcome_cycle(scenario.core_cycle, tuple(kinds.items()))


def expectations_of(scenario: Any, data: Mapping[str, float] | None = None) -> Expectations:
    """With `data`, those replace the scenario's own numbers."""
    outcome = outcome_cycle_of(scenario)
    inputs = [
        UncertainInput(name, own, outcome.stretches[name], name in outcome.compared)
        for name, own in distributions_in(scenario).items()
    ]
    is_mean_of_ratios = scenario.average == MEAN_OF_RATIOS or bool(scenario.fuzzy)
    own_data = dict(data or scenario.custom_data)
    return Expectations(scenario.core_cycle, outcome, inputs, own_data, is_mean_of_ratios)


def vertices_of(fuzzy: Fuzzy) -> Outcomes:
    """Returns an outcome for each vertex. The first number carries its weight."""
    vertices = {plain_name(name): np.array(own) for name, own in fuzzy.numbers.items()}
    first = next(iter(vertices))
    shares = np.array(FUZZY_WEIGHTS[str(fuzzy.method)][len(vertices[first])], float)
    weights = {first: shares / shares.sum()}
    return {
        name: {"value": values, "weight": weights.get(name, np.ones(len(values)))}
        for name, values in vertices.items()
    }


def faults_of_entries(scenario: Shape) -> Iterator[Fault]:
    """Yields those that can be found before the model's expressions are read."""
    if scenario.random and scenario.fuzzy:
        yield Fault("random inputs and fuzzy numbers do not combine; keep one kind", "fuzzy")
    if scenario.average and scenario.fuzzy:
        yield Fault("fuzzy.method says how the vertices are averaged; remove this key", "average")
    if (count := len(scenario.random)) > MOST_RANDOM:
        problem = f"{count} random inputs are past the limit of {MOST_RANDOM}"
        yield Fault(f"{problem}; fix those that matter least", "random")
    for name, entry in scenario.random.items():
        try:
            check_entry(entry.given())
        except InputError as error:
            yield from (fault._replace(key=f"random.{name}") for fault in error.faults)
    if scenario.fuzzy:
        yield from _faults_of_fuzzy_numbers(scenario.fuzzy)
    # A constant of the same name is only the value that the input would have if it were certain.
    tables = (table for table in CUSTOM_TABLES if table != "constants")
    owners = {plain_name(name): table for table in tables for name in getattr(scenario, table)}
    for written in uncertain_names(scenario):
        key = f"{'random' if written in scenario.random else 'fuzzy.numbers'}.{written}"
        if not (name := plain_name(written)).isidentifier() or name.startswith("_"):
            yield Fault("expressions could not use this name; use letters, digits and _", key)
        elif name in ("t", "start", "T"):
            yield Fault("every model uses this name itself; choose another", key)
        elif name in owners:
            yield Fault(f"this name is already one of the {owners[name]}; choose another", key)


def _faults_of_fuzzy_numbers(fuzzy: Fuzzy) -> Iterator[Fault]:
    if fuzzy.method is None:
        yield Fault(f"missing; choose from {', '.join(FUZZY_WEIGHTS)}", "fuzzy.method")
    counts = [len(vertices or ()) for vertices in fuzzy.numbers.values()]
    for (name, vertices), count in zip(fuzzy.numbers.items(), counts, strict=True):
        key = f"fuzzy.numbers.{name}"
        if count not in (3, 4):
            yield Fault(f"a fuzzy number has three or four vertices, and this has {count}", key)
        elif vertices != sorted(vertices or ()):
            yield Fault("the vertices must rise; put them in order", key)
        elif counts[0] in (3, 4) and count != counts[0]:
            problem = f"this has {count} vertices, and the first number has {counts[0]}"
            yield Fault(f"{problem}; repeat the middle one of three to make four", key)
    if fuzzy.method and counts[0] == 4 and 4 not in FUZZY_WEIGHTS[fuzzy.method]:
        problem = f"the {fuzzy.method} of four vertices is no weighted mean with fixed weights"
        yield Fault(f"{problem}; use graded mean or signed distance", "fuzzy.method")


def faults_of_expressions(scenario: Any) -> Iterator[Fault]:
    cycle = scenario.core_cycle
    behind = draws_behind(cycle, cycle.draws)
    for limit in (limit for limit in cycle.limits if limit.relation == "=="):
        if draws := sorted({name for pair in limit.pairs for s in pair for name in behind(s)}):
            problem = f"this depends on {draws[0]}, and so cannot hold in every outcome"
            yield Fault(f"{problem}; write mean(...) around it", f"constraints.{limit.entry}")
    try:
        outcome_cycle_of(scenario)
    except InputError as error:
        yield from error.faults
