"""A Scenario or a model, made ready to solve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

from pyomo.core import ConcreteModel, Var

from formulations import Scenario
from formulations.assembly.guide import Guide
from formulations.assembly.guiding import as_params, guide_to
from formulations.assembly.inputs import start_of
from formulations.assembly.magnitudes import magnitude, trying
from formulations.assembly.model import refresh
from formulations.assembly.origin import origin_of
from formulations.assembly.templates import Template, template_for
from formulations.cycle.decay import Decay
from formulations.cycle.parameters import PARAMETERS
from formulations.scenarios.scenario import not_a_scenario
from formulations.scenarios.validation import broken_rules
from runners.nlp.outcomes import Deadline, NoPlan
from runners.nlp.problems import Problems, compile_statement
from runners.nlp.reading import Leaves, number_of, read_model
from runners.nlp.reduced import Reduced

Subject: TypeAlias = Scenario | ConcreteModel


@dataclass
class Instance:
    reduced: Reduced
    numbers: list[float]
    starts: list[float]
    decay: type[Decay] | None
    margins: dict[str, float]  # of the strict limits
    variables: Sequence[Any] = ()  # those that a solution is written to


def scenario_of(subject: Subject) -> Scenario | None:
    if isinstance(subject, Scenario):
        return subject
    if not isinstance(subject, ConcreteModel):
        raise not_a_scenario(subject)
    origin = origin_of(subject)
    return origin.scenario if origin else None


def instantiate(subject: Subject, deadline: Deadline) -> Instance:
    if isinstance(subject, Scenario):
        template = template_for(subject)
        return _instance(template.model, *_read_template(template, template.model._origin.decay))
    statement, leaves = read_model(subject, _guide(subject), deadline)
    instance = _instance(subject, compile_statement(statement), leaves)
    instance.variables = leaves.variables
    return instance


def as_problems(instances: Sequence[Instance]) -> Problems:
    """They must share one structure."""
    numbers, starts = [each.numbers for each in instances], [each.starts for each in instances]
    return Problems.of(instances[0].reduced, numbers, starts)


@lru_cache(maxsize=128)
def _read_template(template: Template, _decay: type[Decay]) -> tuple[Reduced, Leaves]:
    guide = guide_to(template.model, template.typical)
    statement, leaves = read_model(template.model, guide, Deadline(None))
    return compile_statement(statement), leaves


def _guide(model: ConcreteModel) -> Guide:
    origin = origin_of(model)
    if origin is None:
        return Guide()
    parameters = {name: model.component(name) for name in PARAMETERS}
    known = {name: number_of(p) if p.is_fixed() else math.nan for name, p in parameters.items()}
    if faults := broken_rules(known, origin.scenario.dynamics):
        raise NoPlan("invalid", "\n".join(map(str, faults)))
    unset = [each for each in model.component_data_objects(Var) if each.value is None]
    with trying((each, start_of(each)) for each in unset):
        return guide_to(model, as_params(refresh(model)))


def _instance(model: ConcreteModel, reduced: Reduced, leaves: Leaves) -> Instance:
    origin = origin_of(model)
    decay = origin.decay if origin else None
    strict = model._strict_sides if origin else ()
    margins = {name: magnitude(model.strict_margin[name]) for name in strict}
    return Instance(reduced, leaves.numbers(), leaves.values(), decay, margins)
