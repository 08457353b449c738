"""A scenario or a model, read with its present numbers."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from pyomo.core import Block, ConcreteModel

from formulations import InputError, Scenario
from formulations.blocks.binaries import Branch
from formulations.blocks.magnitudes import magnitude, value_of
from formulations.blocks.margins import least_margins
from formulations.cycle.decay import Decay
from formulations.cycle.description import PlantCycle
from formulations.cycle.quantities import rho2
from formulations.model.build import build_plants
from formulations.model.edits import broken_data, refuse_spoilt_parts
from formulations.model.guiding import output_of
from formulations.model.line import LineRecord, line_of
from formulations.model.numbers import as_written
from formulations.model.plants import built_from
from formulations.model.templates import Template, template_for
from formulations.scenarios.scenario import not_a_scenario
from formulations.shorthand import Longhand
from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems, compile_statement
from runners.nlp.reading import Leaves, read_model
from runners.nlp.reduced import Reduced

# MUMPS is not thread-safe, and the rows of a template share one model.
ONE_AT_A_TIME = threading.RLock()


class Variation(NamedTuple):
    """A user's model, with these values for its Params."""

    template: Template
    numbers: Mapping[str, float] = {}


Subject: TypeAlias = Scenario | ConcreteModel | Variation


class PlantInstance(NamedTuple):
    """A block that `build_model` made, and what the numbers have decided of it."""

    prefix: str  # of its names; empty if it is the whole model
    block: Block
    scenario: Scenario  # as the block has it, which may be with names for its numbers
    source: Scenario | None  # as it was given, unless the user has built the model
    cycle: PlantCycle
    decay: type[Decay] | None
    longhand: Longhand | None  # of its stocks and phases, unless they are the paper's own
    least_rho2: float  # in any outcome, under chance


@dataclass
class Instance:
    reduced: Reduced
    numbers: list[float]
    starts: list[float]
    template: Template  # whose model holds these numbers only until the next row is read
    leaves: Leaves
    plants: dict[str, PlantInstance]  # by prefix
    margins: dict[str, float]  # of the strict limits
    branches: dict[str, Branch]  # by the output that is 1 where the plan takes it
    least_margins: dict[str, float] = field(default_factory=dict)  # of those that are worth it

    def with_margins(self, margins: Mapping[str, float]) -> "Instance":
        """Returns the same problem with other margins for some of its strict limits."""
        places = {id(param): at for at, param in enumerate(self.leaves.parameters)}
        numbers = list(self.numbers)
        for prefix, plant in self.plants.items():
            for name in plant.block._record.strict_sides:
                place = places.get(id(plant.block.strict_margin[name]))
                if place is not None and prefix + name in margins:
                    numbers[place] = margins[prefix + name]
        return replace(self, numbers=numbers, margins=self.margins | dict(margins))

    @property
    def line(self) -> LineRecord | None:
        return line_of(self.template.model)

    @property
    def lead(self) -> PlantInstance | None:
        """The plant whose lengths are the coordinates."""
        return next((p for p in self.plants.values() if p.block is self.template.lead), None)


def model_of(subject: ConcreteModel | Variation) -> Block:
    if not isinstance(subject, ConcreteModel | Variation):
        raise not_a_scenario(subject)
    return subject.template.model if isinstance(subject, Variation) else subject


def scenario_of(subject: Subject) -> Scenario | None:
    if isinstance(subject, Scenario):
        return subject
    return built_from(model_of(subject))


def instantiate(subject: Subject, fineness: int = 1, to_solve: bool = True) -> Instance:
    if isinstance(subject, Scenario) and subject.products:
        template, source = Template(build_plants(subject, fineness, is_for_a_user=False)), None
    elif isinstance(subject, Scenario):
        template, source = template_for(subject, fineness), subject
    else:
        template, source = _checked_template(subject), None
    try:
        template.follow_data()
        reduced, leaves = _read(template, to_solve or not template.is_edited)
    except InputError:
        raise
    except ValueError as error:  # Pyomo's, on reading a bound that has no value
        raise NoPlan("invalid", f"{' '.join(str(error).split())} Give it a number.") from None
    instance = Instance(reduced, leaves.numbers(), leaves.values(), template, leaves, {}, {}, {})
    for prefix, block in template.plants.items():
        _add_plant(instance, prefix, block, source)
    return instance


def as_problems(instances: Sequence[Instance]) -> Problems:
    """They must share one structure."""
    numbers, starts = [each.numbers for each in instances], [each.starts for each in instances]
    return Problems.of(instances[0].reduced, numbers, starts)


def _checked_template(subject: ConcreteModel | Variation) -> Template:
    if hasattr(model_of(subject), "component_scaling_factor_map"):
        raise InputError(
            "this model was rescaled by core.scale_model; scaling is automatic, so solve the "
            "model that it was made from"
        )
    template, numbers = subject if isinstance(subject, Variation) else Variation(Template(subject))
    template.take(numbers)
    for prefix, plant in template.plants.items():
        refuse_spoilt_parts(plant, prefix)
    if faults := [
        f for prefix, plant in template.plants.items() for f in broken_data(plant, prefix)
    ]:
        raise NoPlan("invalid", "\n".join(map(str, faults)))
    return template


def _read(template: Template, needs_objective: bool) -> tuple[Reduced, Leaves]:
    """A plant's own objective is usually off where it is one of several."""
    form = template.form(), needs_objective
    if not (reading := template.readings.get(form)) or not reading[1].is_reusable:
        guide = template.guide()
        guide.spare_objective = None if needs_objective else template.model.component("TP")
        statement, leaves = read_model(template.model, guide)
        reading = template.readings[form] = compile_statement(statement), leaves
    return reading


def _add_plant(instance: Instance, prefix: str, block: Block, source: Scenario | None) -> None:
    record, scenario = block._record, block._record.scenario
    corners = record.chance.corners if record.chance else ()
    least_rho2 = min((value_of(rho2(corner)) for corner in corners), default=0.0)
    longhand = record.motions[0].source.longhand if record.motions else None
    instance.plants[prefix] = PlantInstance(
        prefix, block, scenario, source, scenario.cycle, record.decay, longhand, least_rho2
    )
    for name in record.strict_sides:
        instance.margins[prefix + name] = magnitude(block.strict_margin[name])
    for name, margin in least_margins(block).items() if record.strict_sides else ():
        instance.least_margins[prefix + name] = margin
    for at, branch in enumerate(record.branches.weights):
        instance.branches[output_of(prefix, f"branch.{at}")] = branch._replace(
            key=prefix + branch.key,
            text=as_written(branch.text, scenario),
            rules=tuple(prefix + rule for rule in branch.rules),
        )
