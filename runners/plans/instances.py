"""A Scenario or a model, made ready to solve."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeAlias

from pyomo.core import ConcreteModel

from formulations import Scenario
from formulations.assembly.branches import Branch, branches_of
from formulations.assembly.edits import as_it_stands
from formulations.assembly.guiding import guide_to
from formulations.assembly.magnitudes import magnitude
from formulations.assembly.origin import origin_of
from formulations.assembly.templates import Template, as_written, template_for
from formulations.cycle.decay import Decay
from formulations.cycle.swings import Swings
from formulations.scenarios.scenario import not_a_scenario
from runners.nlp.problems import Problems, compile_statement
from runners.nlp.reading import Leaves, read_model
from runners.nlp.reduced import Reduced
from runners.plans.models import checked_guide

Subject: TypeAlias = Scenario | ConcreteModel
# MUMPS is not thread-safe, and scenarios of one structure share one model.
ONE_AT_A_TIME = threading.RLock()


@dataclass
class Instance:
    reduced: Reduced
    numbers: list[float]
    starts: list[float]
    scenario: Scenario | None  # as the model has it, which may be with names for its numbers
    decay: type[Decay] | None
    margins: dict[str, float]  # of the strict limits
    branches: list[Branch]
    # Scenarios share their models, so one of those holds these numbers only until the next is read.
    model: ConcreteModel
    leaves: Leaves
    is_users: bool = False  # the answer is checked on such a model, and written to it
    source: Scenario | None = None  # as the user gave it, or has since changed its Params
    elements: int = 0
    swings: Swings = field(default_factory=Swings)


def scenario_of(subject: Subject) -> Scenario | None:
    if isinstance(subject, Scenario):
        return subject
    if not isinstance(subject, ConcreteModel):
        raise not_a_scenario(subject)
    origin = origin_of(subject)
    return origin.scenario if origin else None


def instantiate(subject: Subject, fineness: int = 1, to_solve: bool = True) -> Instance:
    if isinstance(subject, Scenario):
        template = template_for(subject, fineness)
        instance = _instance(
            template.model, *_read_template(template, template.model._origin.decay)
        )
        instance.source = subject
        return instance
    guide = checked_guide(subject)
    if not to_solve:  # a product's own objective is usually off where it is one of several
        guide.spare_objective = subject.component("TP")
    statement, leaves = read_model(subject, guide)
    instance = _instance(subject, compile_statement(statement), leaves)
    instance.is_users, instance.source = True, as_it_stands(subject) if instance.scenario else None
    return instance


def as_problems(instances: Sequence[Instance]) -> Problems:
    """They must share one structure."""
    numbers, starts = [each.numbers for each in instances], [each.starts for each in instances]
    return Problems.of(instances[0].reduced, numbers, starts)


@lru_cache(maxsize=128)
def _read_template(template: Template, _decay: type[Decay]) -> tuple[Reduced, Leaves]:
    guide = guide_to(template.model, template.typical)
    statement, leaves = read_model(template.model, guide)
    return compile_statement(statement), leaves


def _instance(model: ConcreteModel, reduced: Reduced, leaves: Leaves) -> Instance:
    scenario, decay, margins, branches = None, None, {}, []
    if origin := origin_of(model):
        scenario, decay = origin.scenario, origin.decay
        margins = {name: magnitude(model.strict_margin[name]) for name in model._strict_sides}
        branches = [
            branch._replace(text=as_written(branch.text, origin.scenario))
            for branch in branches_of(model).weights
        ]
    numbers, starts = leaves.numbers(), leaves.values()
    instance = Instance(reduced, numbers, starts, scenario, decay, margins, branches, model, leaves)
    if origin:
        instance.elements, instance.swings = origin.elements, origin.swings
    return instance
