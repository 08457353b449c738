"""Puts several Cycles into one Pyomo model, each in a block of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Block, ConcreteModel, Expression, Objective, maximize

from formulations.blocks.magnitudes import value_of
from formulations.core.transcription import Transcript, transcribe_part
from formulations.expressions.choices import Amount
from formulations.scenarios.scenario import Scenario


@dataclass
class Assembly:
    """What a model of several parts knows of itself. It survives cloning and pickling."""

    scenario: Scenario
    parts: dict[str, Transcript] = field(default_factory=dict)  # by the name of each
    ours: list[Any] = field(default_factory=list)  # components that are no user's limit or decision
    data: dict[str, Any] = field(default_factory=dict)  # the Params that all the parts share
    shared: dict[str, Any] = field(default_factory=dict)  # likewise, the decisions
    parked: list[Any] = field(default_factory=list)  # the variables of the parts that are not used
    # Constraints that a result reports under one name each, and the further figures that it shows.
    limits: dict[str, Any] = field(default_factory=dict)
    shown: dict[str, Amount] = field(default_factory=dict)
    rules: dict[str, Any] = field(default_factory=dict)  # of the quadrature, by random input

    def labels(self) -> list[tuple[Any, str]]:
        return [(part, name) for name, limit in self.limits.items() for part in limit.values()]

    def outputs(self, model: Block) -> dict[str, Amount]:
        return {"TP": model.TP, "TR": model.TR, "TC": model.TC, **self.shown}


def assembly_of(model: Block) -> Assembly | None:
    return vars(model).get("_assembly")


def empty_model(scenario: Scenario) -> ConcreteModel:
    """Returns a model that has only its totals, which are yet to be stated."""
    model = ConcreteModel(name="perishable_epq")
    model._assembly = Assembly(scenario)
    model.TR, model.TC = Expression(), Expression()
    model.TP = Objective(expr=model.TR - model.TC, sense=maximize)
    return model


def add_part(
    block: Block,
    name: str,
    part: Any,
    given: Mapping[str, Amount],
    has_limits: bool = True,
    data: Mapping[str, float] | None = None,
) -> Transcript:
    """Fills an empty block of the model. `given` has the inputs that are not the part's own."""
    data = part.custom_data if data is None else data
    transcript = transcribe_part(block, part, data, given, has_limits)
    transcript.label = f"{name}."
    block.model()._assembly.parts[name] = transcript
    return transcript


def given_values(transcript: Transcript) -> dict[str, float]:
    """Returns the present value of each input of a part, other than its decisions."""
    cycle = transcript.cycle
    return {name: value_of(transcript.figures[name]) for name in (*cycle.data, *cycle.supplied)}
