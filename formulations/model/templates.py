"""A model that is read once, and then takes one row of numbers after another."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.param import ParamData

from formulations.blocks.guide import Guide
from formulations.blocks.inputs import start_of
from formulations.blocks.magnitudes import Typical, trying, value_of
from formulations.blocks.record import component_for
from formulations.caches import Recent
from formulations.cycle.paper import PAPER_CYCLE
from formulations.errors import Fault, InputError
from formulations.model.build import assemble, refresh, restart
from formulations.model.guiding import (
    add_coordinates,
    approximations_in,
    guide_to,
    is_ordered,
    step_for_swings,
)
from formulations.model.line import guide_to_line, line_of
from formulations.model.numbers import with_named_numbers
from formulations.model.plants import plants_in
from formulations.scenarios.names import has_one_rate, input_values, signed_names
from formulations.scenarios.scenario import Scenario
from formulations.scenarios.schema import ADDITIONS

_templates = Recent(6400, lambda template: 100 + template.size)  # in variables


class Template:
    def __init__(
        self, model: pyo.Block, params: Mapping[str, Any] = {}, is_edited: bool = True
    ) -> None:
        """`params` are those that a row may change."""
        self.model, self.is_edited, self.plants = model, is_edited, plants_in(model)
        # The plant whose lengths are the coordinates: the model itself, or else its only one.
        self.lead = model if "" in self.plants else None
        if len(self.plants) == 1:
            (self.lead,) = self.plants.values()
        self.readings: dict[Hashable, Any] = {}  # for whoever reads it, by `form`
        self._params = params
        self.as_built = {name: value_of(param) for name, param in params.items()}
        self._numbers = dict(self.as_built)
        # Outside any model, so that one guide serves every row.
        self._typical = Typical(*(_free_param() for _ in Typical._fields))
        self._swing_step = _free_param()
        variables = list(model.component_data_objects(pyo.Var))
        self.size: int = len(variables)
        self._unset = [each for each in variables if each.value is None]

    def take(self, numbers: Mapping[str, float]) -> None:
        for name, number in numbers.items():
            if number != self._numbers[name]:
                try:
                    ParamData.set_value(self._params[name], number)
                except ValueError:
                    problem = f"this Param's domain does not take {number:g}"
                    raise InputError(Fault(problem, name)) from None
                self._numbers[name] = number

    def follow_data(self) -> None:
        """A user's model keeps the values that its variables have."""
        with trying((each, start_of(each)) for each in self._unset):
            for plant in self.plants.values():
                typical = refresh(plant) if self.is_edited else restart(plant)
                if plant is self.lead:
                    for param, size in zip(self._typical, typical, strict=True):
                        ParamData.set_value(param, size)
                    ParamData.set_value(self._swing_step, step_for_swings(plant, typical))

    def form(self) -> Hashable:
        """What the numbers have decided of the model's structure."""
        is_scanned = not self.is_edited or self.lead is None or is_ordered(self.lead)
        return (
            is_scanned,
            self._has_swings(),
            *(plant._record.decay for plant in self.plants.values()),
        )

    def guide(self) -> Guide:
        whole = guide_to_line(self.model) if line_of(self.model) else Guide()
        for prefix, plant in self.plants.items():
            whole.join(guide_to(plant, prefix, self.is_edited))
        if self.lead is not None:
            add_coordinates(whole, self.lead, self._typical)
            whole.swings = [self._swing_step] * self._has_swings()
        whole.approximations = approximations_in(self.model) if "" in self.plants else ()
        return whole

    def _has_swings(self) -> bool:
        return self.lead is not None and self._swing_step.value > 0

    @cached_property
    def of_each_plant(self) -> list["Template"]:
        """For those that are blocks of it, each on its own."""
        return [Template(plant) for prefix, plant in self.plants.items() if prefix]


def template_for(scenario: Scenario, fineness: int) -> Template:
    """Scenarios that differ only in their numbers, even inside expressions, share one. Its model
    is that of this scenario until the next call."""
    needs_signs = scenario.constraints or scenario.cycle is not PAPER_CYCLE
    signed = signed_names(scenario, input_values(scenario)) if needs_signs else []
    scenario = with_named_numbers(scenario)
    inputs = scenario.inputs()
    numbers = {name: entry for name, entry in inputs.items() if not isinstance(entry, str)}
    structure = repr((
        scenario.policy, scenario.dynamics, scenario.setups, sorted(numbers), scenario.infinite,
        {name: entry for name, entry in inputs.items() if name not in numbers},
        [getattr(scenario, table) for table in ADDITIONS],
        signed, fineness, has_one_rate(scenario, by_value=True),
    ))  # fmt: skip
    if not (template := _templates.get(structure)):
        model = assemble(scenario, signed, fineness)
        params = {name: component_for(model, name) for name in numbers}
        for param in params.values():
            param.domain = pyo.Any  # scenarios are valid, and checking again is most of a change
        template = _templates[structure] = Template(model, params, is_edited=False)
    template.model._record.scenario = scenario
    template.take(numbers)
    return template


def _free_param() -> pyo.Param:
    param = pyo.Param(initialize=1.0, mutable=True, within=pyo.Any)
    param.construct()
    return param
