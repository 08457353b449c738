"""Finds the plants in a model, those that an earlier release has pickled included."""

from pyomo.core import Block

from formulations.blocks.record import Record
from formulations.model.build import record_is_current
from formulations.model.line import line_of
from formulations.model.parts import assembly_of
from formulations.model.upgrading import upgrade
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
    origin = vars(block).get("_record") or vars(block).get("_origin")
    if origin and not record_is_current(block):
        upgrade(block, origin)
    return vars(block).get("_record")


def built_from(model: Block) -> Scenario | None:
    """Returns the scenario of a model that `build_model` made, whatever its kind."""
    if "_transcript" in vars(model):
        return model._transcript.source
    record = record_of(model) or line_of(model) or assembly_of(model)
    return record.scenario if record else None
