"""From the figures that a user gives to the plan that they fix."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap

from formulations.blocks.magnitudes import value_of
from formulations.blocks.record import component_for
from formulations.chance.planning import fixed_in_advance
from formulations.cycle.quantities import VARIABLES
from formulations.errors import Fault, InputError, suggest
from formulations.model.line import LineRecord
from formulations.model.templates import Template
from formulations.scenarios.names import ONE_RATE
from formulations.scenarios.schema import as_number
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems
from runners.plans.branches import locate_with_case
from runners.plans.instances import (
    Instance,
    Variation,
    as_problems,
    instantiate,
)
from runners.plans.locating import LOT_SIZES, SNAP, figure_names
from runners.plans.plans import PlantPlan, T


def locate_given(
    instance: Instance, at: Mapping[str, Any]
) -> tuple[Problems, Array, dict[int, float]]:
    if instance.line:
        return _locate_products(instance, instance.line, dict(at))
    return locate_with_case(instance, _read_values(instance, at))


def _locate_products(
    instance: Instance, line: LineRecord, at: dict[str, Any]
) -> tuple[Problems, Array, dict[int, float]]:
    """Each product's own figures must give the line's period, unless that stands in for one."""
    period, given = as_number(at.pop("period", at.pop("T", None))), defaultdict[str, dict](dict)
    for key, value in at.items():
        product, _, name = str(key).removeprefix("products.").rpartition(".")
        if product not in line.blocks:
            remedy = suggest(product, line.blocks, f"write it as {min(line.blocks)}.{name}")
            raise InputError(Fault(f"this names no product; {remedy}", key, "--at"))
        given[product][name] = value
    values = ComponentMap()
    for name in sorted(line.blocks, key=lambda name: -len(given[name])):
        alone = instantiate(Variation(Template(block := line.blocks[name])), to_solve=False)
        every = as_number(given[name].get("every")) or value_of(component_for(block, "every"))
        try:
            period, variables = _locate_product(alone, given[name], every, period)
        except InputError as error:
            raise InputError(
                *(f._replace(key=f"{name}.{f.key}".rstrip(".")) for f in error.faults)
            ) from None
        except NoPlan as outcome:
            raise NoPlan(outcome.status, f"For {name}: {outcome.message}") from None
        values.update(zip(alone.leaves.variables, variables, strict=True))
    values[instance.template.model.period] = period
    whole = np.array([list(map(values.get, instance.leaves.variables, instance.starts))])
    problem = as_problems([instance]).held_at(whole[:, instance.reduced.statement.integers])
    return problem, problem.coordinates(whole)[0], {}


def _locate_product(
    alone: Instance, at: dict[str, Any], every: float, period: float | None
) -> tuple[float, list[float]]:
    def variables_at(at: Mapping[str, Any]) -> list[float]:
        problem, x, _ = locate_with_case(alone, _read_values(alone, at))
        return problem.variables(x[None])[0].tolist()

    figures = [name for name in at if name in (*VARIABLES, *LOT_SIZES)]
    needed = 2 if PlantPlan(alone.plants[""], {}).has_two_rates else 1
    if period is None or len(figures) >= needed:
        own = (variables := variables_at(at))[T] / every
        if period is None or math.isclose(own, period, rel_tol=1e-10):
            return own, variables
        if not math.isclose(own, period, rel_tol=10 * SNAP):
            raise NoPlan(
                "infeasible",
                f"its plan has a period of {own:.6g}, and the line {period:.6g}. "
                f"Give period, and one figure less for each product.",
            )
    kept = [name for name in figures if name != "T"][: needed - 1]
    rest = {name: value for name, value in at.items() if name in kept or name not in figures}
    return period, variables_at(rest | {"T": every * period})


def _read_values(instance: Instance, at: Mapping[str, Any]) -> dict[int, float]:
    """The given values, by the position of their variable."""
    reduced = instance.reduced
    if not (plant := instance.plants.get("")):
        raise InputError("evaluate needs a Scenario, or a model that build_model made")
    names, variables = figure_names(reduced), reduced.statement.variables
    added = [names[at] for at in reduced.added if variables[at].role != "branch"]
    is_random = bool(plant.scenario.random)
    added += fixed_in_advance(plant.cycle) if is_random else []
    has_one_rate = any(row.name == ONE_RATE for row in reduced.statement.rows)
    at = {"fast_share": 1.0, **at} if is_random and has_one_rate else at
    further = [name for each in plant.cycle.coordinates for name in each.given_by]
    known = added if is_random else list(dict.fromkeys([*VARIABLES, *LOT_SIZES, *further, *added]))
    faults = [
        Fault("missing; give this decision a value", name) for name in added if name not in at
    ]
    given = {}
    for name, value in at.items():
        number = as_number(value)
        if name not in known:
            faults.append(Fault(f"not a variable of the plan; {suggest(str(name), known)}", name))
        elif number is None or not math.isfinite(number):
            remedy = "write it without commas" if "," in str(value) else "give one"
            faults.append(Fault(f"{value!r} is not a finite number; {remedy}", name))
        elif number % 1 and names.index(name) in reduced.statement.integers:
            faults.append(Fault(f"{value!r} is not a whole number; give one", name))
        else:
            given[names.index(name)] = number
    chosen = {name for name in at if name in (*VARIABLES, *LOT_SIZES) and name not in added}
    tied = {frozenset(("I1", "t1")): "I1 follows from t1", frozenset(LOT_SIZES): "y follows from Q"}
    tie = tied.get(frozenset(chosen))
    if not (plant.cycle.has_two_rates or is_random):
        if not faults and (len(chosen) != 1 or chosen & {"t1", "t2"}):
            faults.append(Fault("with instant supply, give one of Q, y, I1 and T"))
    elif not faults and not is_random and (len(chosen) not in (2, 2 - has_one_rate) or tie):
        reason = f"{tie}, so these do not fix a plan; " if tie else ""
        choices = ", ".join((*VARIABLES, *LOT_SIZES))
        faults.append(Fault(f"{reason}give two of {choices}, such as t1 and t2"))
    for coordinate in () if faults else plant.cycle.coordinates:
        if len(at.keys() & coordinate.given_by) != 1:
            faults.append(Fault(coordinate.request))
    if faults:
        raise InputError(*(fault._replace(source="--at") for fault in faults))
    return given
