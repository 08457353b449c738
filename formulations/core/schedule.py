"""The order in which the figures of a Cycle can be worked out from its data and decisions."""

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from formulations.core.cycle import Cycle, Phase
from formulations.errors import Fault, InputError


class Shooting(NamedTuple):
    """Steps that are repeated with other starts of the stocks, until their equations hold."""

    steps: list[str | Phase]


# The name of a definition to work out, a phase to run, or a search for the unknown starts.
Step = str | Phase | Shooting


def dependencies(cycle: Cycle) -> dict[str, set[str]]:
    """Returns the figures that each figure uses directly."""
    uses = {name: set(term.names) for name, term in cycle.definitions.items()}
    for phase in cycle.phases.values():
        uses[phase.figure("t")] = phase.uses()
        for figure in (*map(phase.figure, phase.slopes), *phase.tops):
            uses[figure] = {phase.figure("t")}
        for figure, integrand in phase.integrands.items():
            uses[figure] = {phase.figure("t"), *integrand.names} - {*phase.moving}
    return uses


def needed_for(names: Iterable[str], uses: Mapping[str, set[str]]) -> set[str]:
    """Returns these figures and all that they depend on."""
    needed, unvisited = set(), list(names)
    while unvisited:
        if (name := unvisited.pop()) not in needed:
            needed.add(name)
            unvisited += uses.get(name, ())
    return needed


def figures_in_order(cycle: Cycle) -> list[str]:
    """Returns each figure after those that it uses. Raises InputError if they form a circle."""
    uses = {name: sorted(used) for name, used in dependencies(cycle).items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise _circle_error(cycle, error.args[1][::-1]) from None


@lru_cache(maxsize=64)
def schedule_of(cycle: Cycle) -> list[Step]:
    order, uses = figures_in_order(cycle), dependencies(cycle)
    inputs = set(cycle.inputs)
    if not cycle.unknowns:
        return [*_steps_for(cycle, order, inputs)]

    in_equations = (name for sides in cycle.unknowns.values() for s in sides for name in s.names)
    needed = needed_for(in_equations, uses)
    affected = set(cycle.unknowns)
    for name in order:
        if not affected.isdisjoint(uses.get(name, ())):
            affected.add(name)
    before = [name for name in order if name in needed - affected]
    repeated = [name for name in order if name in needed & affected]
    known = {*inputs, *cycle.unknowns, *(name for name in before if name in cycle.definitions)}
    return [
        *_steps_for(cycle, before, inputs),
        Shooting(_steps_for(cycle, repeated, known | {*before})),
        *_steps_for(cycle, order, known),
    ]


def _steps_for(cycle: Cycle, wanted: list[str], inputs: Collection[str]) -> list[str | Phase]:
    """A phase runs with each integral that it can. It runs again for one that needs later figures.

    So the last run of a phase always has all of its integrals that are wanted.
    """
    steps: list[str | Phase] = []
    known = set(inputs)
    while True:
        for name in wanted:
            term = cycle.definitions.get(name)
            if term and name not in known and term.names <= known:
                steps.append(name)
                known.add(name)
        phase = _next_run(cycle, set(wanted) - known, known)
        if phase is None:
            return steps
        steps.append(phase)
        known.update(phase.outputs)


def _next_run(cycle: Cycle, missing: set[str], known: set[str]) -> Phase | None:
    not_run_first = sorted(cycle.phases.values(), key=lambda phase: phase.figure("t") in known)
    for phase in not_run_first:
        if not phase.uses() <= known:
            continue
        integrals = [
            figure
            for figure, integrand in phase.integrands.items()
            if figure in missing | known and phase.uses(integrand) <= known
        ]
        if not missing.isdisjoint([phase.figure("t"), *integrals]):
            return phase.with_integrals(integrals)
    return None


def _circle_error(cycle: Cycle, circle: list[str]) -> InputError:
    spelled = " -> ".join(name.strip("()") for name in circle)
    remedy = "give one of them a number, or make it a decision"
    if any(name.startswith("start.") for name in circle):
        remedy = 'let an equation determine the start, as in I = "idle.I == start.I"'
    elif ends := [name for name, phase in cycle.phases.items() if phase.figure("t") in circle]:
        remedy = (
            f"a slope, a flow or the until of the phase {ends[0]} uses a figure that is not known "
            "when the phase starts; to use its end, make that time a decision, and to use the "
            'cycle\'s length, make T a decision and end the last phase with until = "t == T"'
        )
    key = next(cycle.keys[name] for name in circle if name in cycle.keys)
    return InputError(Fault(f"circular definition {spelled}; {remedy}", key))
