"""What a model remembers of its scenario. It holds names only, so it survives `model.clone()`."""

from dataclasses import dataclass, field

from pyomo.core import ConcreteModel

from formulations.cycle.decay import Decay
from formulations.cycle.swings import NO_SWINGS, Swings
from formulations.scenarios.scenario import Scenario


@dataclass
class Origin:
    scenario: Scenario
    decay: type[Decay] | None = None
    # The component behind each of the user's names; they differ where Pyomo has taken the name.
    components: dict[str, str] = field(default_factory=dict)
    # The reported limit that each piece of a constraint belongs to.
    limits: dict[str, str] = field(default_factory=dict)
    fineness: int = 1  # of the meshes and quadratures
    elements: int = 0  # even ones in each phase, under laws that swing
    swings: Swings = NO_SWINGS  # at the present data

    def component_name(self, name: str) -> str:
        return self.components.get(name, name)


def origin_of(model: ConcreteModel) -> Origin | None:
    """None for a model that `build_model` did not make."""
    return getattr(model, "_origin", None)
