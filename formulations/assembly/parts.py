"""What laws, shortages and chance add to a model. It survives `model.clone()`."""

from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Block

from formulations.assembly.components import attach
from formulations.assembly.guide import Step
from formulations.cycle.shortages import Shortage
from formulations.expressions.choices import Amount


@dataclass
class Chance:
    outcomes: Any  # an indexed Block
    y_fast: Any
    pools: tuple[Any, Any]  # the numbers of the quadrature, and the expressions made from them
    corners: list[Any] = field(default_factory=list)  # the inputs, at each corner of the ranges
    draws: dict[str, Any] = field(default_factory=dict)  # the first outcome's Params, by name
    # For messages: what is drawn in each outcome, and which outcome a variable or a limit is of.
    labels: dict[str, str] = field(default_factory=dict)
    places: list[tuple[Any, str]] = field(default_factory=list)


@dataclass
class Parts:
    components: list[Any] = field(default_factory=list)  # ours, and so no limit of the user's
    outputs: dict[str, Amount] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    smooth_enough: list[Amount] = field(default_factory=list)
    starts: list[tuple[Any, Amount]] = field(default_factory=list)  # of variables, in order
    shortage: Shortage | None = None
    path: Block | None = None
    chance: Chance | None = None

    def add(self, block: Block, name: str, component: Any) -> Any:
        self.components.append(attach(block, name, component))
        return component


def parts_of(m: Block) -> Parts:
    return vars(m).get("_parts") or Parts()  # a model pickled at format 1 has none
