"""How fine a mesh a scenario's laws call for."""

from collections.abc import Callable

from formulations.blocks.inputs import start_between
from formulations.blocks.magnitudes import Typical, typical_of
from formulations.cycle.description import Cycle
from formulations.cycle.swings import Swings, swings_of
from formulations.expressions.arithmetic import amount
from formulations.expressions.formulas import CONSTANTS, parse
from formulations.scenarios.names import input_values
from formulations.scenarios.randomness import distributions_of
from formulations.scenarios.schema import Shape
from formulations.transcription.meshes import FIRST_ELEMENTS, MOST_ELEMENTS

_CYCLES_FOLLOWED = 3.0  # typical ones, by the first mesh


def swings_in(cycle: Cycle, value: Callable[[str], float | None], typical: Typical) -> Swings:
    """`value` gives that of an input. For any other name, a typical cycle stands in."""
    laws = [law.text for law in (cycle.custom_laws | cycle.integrands).values()]
    names = {name for law in laws for name in parse(law).names}
    inputs = {name: own for name in names if (own := value(name)) is not None}
    inputs |= dict.fromkeys(names - inputs.keys() - CONSTANTS.keys(), float(typical.cycle))
    return swings_of(laws, inputs, typical.cycle, typical.cycle * typical.demand / 4)


def elements_for(scenario: Shape, fineness: int) -> int:
    """How many even elements each phase needs; 0 if no law or integrand swings."""
    if not ((cycle := scenario.cycle).custom_laws or cycle.integrands):
        return 0
    chosen = {name: each.mean for name, each in distributions_of(scenario).items()}
    inputs = input_values(scenario, chosen := chosen | _first_decisions(scenario))
    known = {name: inputs[name] for name in (*scenario.inputs(), *chosen)}
    swings = swings_in(cycle, known.get, typical := typical_of(inputs))
    if not swings.each:
        return 0
    wanted = max(_CYCLES_FOLLOWED * typical.cycle, 0 if swings.recur else swings.end)
    enough = (count for count in FIRST_ELEMENTS if swings.reach(count) >= wanted)
    return min(next(enough, FIRST_ELEMENTS[-1]) * 2 ** (abs(fineness) - 1), MOST_ELEMENTS)


def _first_decisions(scenario: Shape) -> dict[str, float]:
    data, given = input_values(scenario), scenario.constants | scenario.parameters
    starts = {}
    for name, limits in scenario.decisions.items():
        low, high = (None if end is None else amount(end, data) for end in (limits.min, limits.max))
        starts[name] = start_between(low, high, given.get(name), bool(limits.integer))
    return starts
