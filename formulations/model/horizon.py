"""The Pyomo model of a finite horizon: a block for each cycle, and the dates that join them."""

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import (
    Block,
    ConcreteModel,
    Constraint,
    NonNegativeReals,
    Param,
    Reals,
    Var,
    quicksum,
)
from pyomo.core.base.param import ParamData

from formulations.blocks.magnitudes import value_of
from formulations.core.cycle import PROFIT
from formulations.core.sampling import box_of, simulate_plans, violations_in
from formulations.core.transcription import Transcript, add_data, attach, variable_for
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import plain_name
from formulations.model.custom import start_at
from formulations.model.parts import add_part, empty_model, given_values
from formulations.scenarios.horizon import OPENS, cycle_of, length_of
from formulations.scenarios.scenario import Scenario

FILLED = "horizon"  # the limit that the cycles fill the horizon
_SAMPLE = 512  # plans of one cycle, among which a start is sought
_NUMBERED = ("cycle", "cycles")  # the data that the horizon supplies


def horizon_model(scenario: Scenario) -> ConcreteModel:
    """Returns a model that has only its first cycle. `use_cycles` says how many are wanted."""
    assert scenario.horizon
    model, part = empty_model(scenario), cycle_of(scenario)
    model.length = Param(initialize=length_of(scenario), mutable=True, within=Reals)
    model.count = Param(initialize=1, mutable=True, within=Reals, doc="of the cycles in use")
    model.cycles = Block(AnyIndex)
    model.opens = Var(AnyIndex, dense=False, domain=NonNegativeReals, doc="the date of each start")
    model.horizon = Constraint(AnyIndex, doc="each cycle ends as the next one opens")
    assembly, cycle = model._assembly, part.core_cycle
    assembly.ours.append(model.opens)
    assembly.limits[FILLED] = model.horizon
    assembly.data = add_data(model, cycle, common_data(part))
    shared = {plain_name(name) for name in scenario.horizon.shared}
    for written, figure in cycle.tables["decisions"].items():
        if plain_name(written) in shared:
            assembly.shared[figure] = attach(model, figure, variable_for(cycle, figure))
    _add_cycle(model, 1, part)
    return model


def common_data(part: Scenario) -> dict[str, float]:
    """Returns the numbers that are the same in every cycle, however many there are."""
    numbered = [name for name in _NUMBERED if name in part.surroundings.supplied]
    return {name: number for name, number in part.custom_data.items() if name not in numbered}


def cycles_in(model: Block) -> list[Transcript]:
    """Returns those that are in use."""
    return list(model._assembly.parts.values())[: round(model.count.value)]


def use_cycles(model: Block, count: int) -> None:
    """Makes the first `count` cycles fill the horizon, and switches the others off.

    TP = (sum over the cycles of revenues - costs)/length
    """
    assembly = model._assembly
    ParamData.set_value(model.count, count)
    for number in range(len(assembly.parts) + 1, count + 1):
        _add_cycle(model, number, assembly.parts["cycles.1"].source)
    while assembly.parked:
        assembly.parked.pop().unfix()
    for number, block in model.cycles.items():
        if number <= count:
            block.activate()
            continue
        block.deactivate()
        for variable in block.component_data_objects(Var, descend_into=True):
            if not variable.fixed:  # a user's sum over all the blocks then leaves this one out
                variable.fix(0, skip_validation=True)
                assembly.parked.append(variable)

    cycles = cycles_in(model)
    model.horizon.clear()
    assembly.shown = {"length": model.length}
    for number, cycle in enumerate(cycles, 1):
        assembly.shown[f"{cycle.label}quantities.opens"] = date_of(model, number)
        closes = model.length if number == count else date_of(model, number + 1)
        model.horizon[number] = date_of(model, number) + length_in(cycle) == closes
    for total, section in ((model.TR, "revenues"), (model.TC, "costs")):
        amounts = (each.figures[n] for each in cycles for n in each.cycle.tables[section].values())
        total.set_value(quicksum(amounts) / model.length)


def date_of(model: Block, number: int) -> Amount:
    """Returns the date at which a cycle opens."""
    if number == 1 or model._assembly.scenario.horizon.equal:
        return (number - 1) * model.length / model.count
    return model.opens[number]


def length_in(cycle: Transcript) -> Amount:
    return cycle.figures[cycle.cycle.length or ""]


def _add_cycle(model: Block, number: int, part: Scenario) -> None:
    assembly, supplied = model._assembly, part.surroundings.supplied
    of_the_horizon = {"cycles": model.count} | dict.fromkeys(OPENS, date_of(model, number))
    given = {name: amount for name, amount in of_the_horizon.items() if name in supplied}
    own = {"cycle": float(number)} if "cycle" in supplied else {}
    given |= assembly.data | assembly.shared
    add_part(model.cycles[number], f"cycles.{number}", part, given, data=own)


def started_horizon(scenario: Scenario, fineness: int) -> ConcreteModel:
    """Returns the model with a block for every cycle that may be used. Some of them are in use,
    and have plans of about equal length."""
    assert scenario.horizon
    model, counts = horizon_model(scenario), scenario.horizon.cycles
    use_cycles(model, counts.max)
    length, first = model.length.value, cycles_in(model)[0]
    given = given_values(first) | dict.fromkeys(first.cycle.supplied, length / 2)
    plans = box_of(first.cycle, given, length).points(_SAMPLE)
    sample = simulate_plans(first.cycle, given, plans)
    with np.errstate(all="ignore"):
        lengths = np.where(sample.is_complete(), sample.value(first.cycle.length or ""), np.nan)
        best = np.lexsort((-sample.value(PROFIT), violations_in(sample), np.isnan(lengths)))[0]
        count = int(np.clip(np.nan_to_num(length / lengths[best]).round(), counts.min, counts.max))
        nearest = np.nan_to_num(abs(lengths * count - length), nan=np.inf).argmin()
    use_cycles(model, count)
    decisions = dict(zip(first.cycle.decisions, plans[nearest].tolist(), strict=True))
    for number, cycle in enumerate(cycles_in(model), 1):
        if number in model.opens:
            model.opens[number].set_value((number - 1) * value_of(model.length) / count)
        start_at(cycle, given_values(cycle), decisions, fineness)
    return model
