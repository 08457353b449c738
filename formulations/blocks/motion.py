"""The part of a plant's model that says how its stocks move, as a Cycle of the core."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from formulations.core.cycle import Cycle
from formulations.scenarios.scenario import Scenario
from formulations.shorthand import Longhand, Setting, written_out


@dataclass
class PlantSource:
    """What that Cycle follows from. This is stored with a model, and the Cycle is not."""

    scenario: Scenario
    setting: Setting
    supplied: frozenset[str] | None  # the inputs that vary with the plan

    @cached_property
    def longhand(self) -> Longhand:
        return written_out(self.scenario.cycle, self.setting, self.supplied)

    @property
    def core_cycle(self) -> Cycle:
        return self.longhand.cycle

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "longhand"}
