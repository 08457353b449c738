"""Finds the plants in a model, those that an earlier release has pickled included."""

import copy
from typing import Any

from pyomo.core import Block

from formulations.blocks.record import Record
from formulations.model.build import build_model
from formulations.model.line import line_of
from formulations.scenarios.scenario import Scenario


def plants_in(model: Block) -> dict[str, Block]:
    """The active blocks that `build_model` made, by how their names begin. The model's is ""."""
    return {
        "" if block is model else f"{block.getname(True, relative_to=model)}.": block
        for block in model.block_data_objects(active=True)
        if record_of(block)
    }


def record_of(block: Block) -> Record | None:
    """None for a block that `build_model` did not make."""
    if "_origin" in vars(block) and "_record" not in vars(block):
        block._record = _rebuilt_record(block)
    return vars(block).get("_record")


def built_from(model: Block) -> Scenario | None:
    """Returns the scenario of a model that `build_model` made, whatever its kind."""
    if "_transcript" in vars(model):
        return model._transcript.source
    record = record_of(model) or line_of(model)
    return record.scenario if record else None


def _rebuilt_record(old: Block) -> Record:
    """That of a new model of the same scenario, but about the old one's components."""
    origin = old._origin
    new = build_model(origin.scenario, getattr(origin, "fineness", 1))
    twins: dict[Any, Any] = {id(new): old, id(origin.scenario): origin.scenario}
    for part in (*new.component_objects(), *new.component_data_objects()):
        if (twin := old.find_component(part.name)) is not None:
            twins[id(part)] = twin
    record = copy.deepcopy(new._record, twins)
    record.decay = origin.decay
    return record
