"""All that a built model knows of itself, in one attribute that survives `clone()` and pickling."""

from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Block

from formulations.clock import mind_the_time
from formulations.core.transcription import Transcript
from formulations.cycle.decay import Decay
from formulations.cycle.paper import PAPER_CYCLE
from formulations.expressions.choices import Amount
from formulations.scenarios.scenario import Scenario

# A user's name never takes one of these, although the component may come later.
_KEPT_FREE = {
    *PAPER_CYCLE.relations, "t1_before_t2", "t2_before_T", "imperfect_held", "imperfect_price",
    "dynamics", "valid_input", "strict_limits", "strict_margin", "rule_margin",
}  # fmt: skip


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
class Record:
    scenario: Scenario
    fineness: int  # of the meshes and quadratures
    is_one_draw: bool = False  # under chance: it has a single cycle, whose draws are data
    decay: type[Decay] | None = None  # the closed form that the present data call for
    # The component behind each of the user's names; they differ where Pyomo has taken the name.
    components: dict[str, str] = field(default_factory=dict)
    terms: dict[str, str] = field(default_factory=dict)  # likewise, for the ledger
    # The reported limit that each piece of a constraint belongs to.
    limits: dict[str, str] = field(default_factory=dict)
    strict_sides: dict[str, tuple[Amount, Amount]] = field(default_factory=dict)
    branches: Any = None
    # What the model has beyond the paper's.
    ours: list[Any] = field(default_factory=list)  # components, and so no limit of the user's
    symbols: dict[str, Amount] = field(default_factory=dict)  # by the cycle's names for them
    motions: list[Transcript] = field(default_factory=list)  # one for each outcome
    smooth_enough: list[Amount] = field(default_factory=list)
    starts: list[tuple[Any, Amount]] = field(default_factory=list)  # of variables, in order
    chance: Chance | None = None

    def add(self, block: Block, name: str, component: Any) -> Any:
        self.ours.append(attach(block, name, component))
        return component


class Symbols:
    """The plant in a model, or in one of its outcomes, by the names that a Cycle uses."""

    def __init__(self, m: Block, outcome: Block | None = None) -> None:
        self._m, self._outcome = m, outcome

    def __getattr__(self, name: str) -> Any:
        if self._outcome is not None:
            if name in self._outcome._symbols:
                return self._outcome._symbols[name]
            if (drawn := self._outcome.component(name)) is not None:
                return drawn
        symbols = self._m._record.symbols
        return symbols[name] if name in symbols else getattr(self._m, name)


def attach(m: Block, name: str, component: Any) -> Any:
    """Under this name, or with _ appended if that is taken."""
    mind_the_time()
    while hasattr(m, name) or name in _KEPT_FREE:
        name += "_"
    m.add_component(name, component)
    return component


def component_for(m: Block, name: str) -> Any:
    """By the name that the scenario has for it."""
    return m.component(m._record.components.get(name, name))
