"""Scenarios that differ only in their numbers, even inside expressions, share one model."""

from collections import OrderedDict
from functools import lru_cache
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.param import ParamData

from formulations.assembly.guiding import as_params
from formulations.assembly.magnitudes import typical_sizes
from formulations.assembly.model import assemble, restart
from formulations.cycle.ledger import LEDGER
from formulations.expressions.formulas import parse
from formulations.scenarios.scenario import Scenario
from formulations.scenarios.schema import Range

_MOST_KEPT = 64
_templates: OrderedDict[str, "Template"] = OrderedDict()


class Template:
    def __init__(self, scenario: Scenario, numbers: dict[str, float]) -> None:
        self.model = m = assemble(scenario)
        self.typical = as_params(typical_sizes(m))
        self._numbers = numbers
        self._params = {name: m.component(m._origin.component_name(name)) for name in numbers}
        for param in (*self._params.values(), *self.typical):
            param.domain = pyo.Any  # scenarios are valid, and checking again is most of a change

    def take(self, scenario: Scenario, numbers: dict[str, float]) -> None:
        self.model._origin.scenario = scenario
        for name, number in numbers.items():
            if number != self._numbers[name]:
                ParamData.set_value(self._params[name], number)
        self._numbers = numbers
        for param, size in zip(self.typical, restart(self.model), strict=True):
            ParamData.set_value(param, size)


def template_for(scenario: Scenario) -> Template:
    """Its model is that of this scenario, until the next call."""
    scenario = _with_named_numbers(scenario)
    inputs = scenario.inputs()
    numbers = {name: entry for name, entry in inputs.items() if not isinstance(entry, str)}
    structure = repr((
        scenario.policy, scenario.dynamics, sorted(numbers),
        {name: entry for name, entry in inputs.items() if name not in numbers},
        scenario.decisions, scenario.bounds, scenario.constraints, scenario.costs,
        scenario.revenues,
    ))  # fmt: skip
    template = _templates.pop(structure, None) or Template(scenario, numbers)
    template.take(scenario, numbers)
    _templates[structure] = template
    if len(_templates) > _MOST_KEPT:
        _templates.popitem(last=False)
    return template


def _with_named_numbers(scenario: Scenario) -> Scenario:
    """The same problem with each number of its ranges and expressions moved to a constant."""
    lifted: dict[str, float] = {}

    def lift(entry: float | str) -> str:
        pieces, numbers = _cut_at_numbers(entry) if isinstance(entry, str) else (("", ""), (entry,))
        text = pieces[0]
        for number, piece in zip(numbers, pieces[1:], strict=True):
            name = f"_number{len(lifted)}"  # no name in a scenario starts with _
            lifted[name] = number
            text += name + piece
        return text

    changes: dict[str, Any] = {}
    for section in ("parameters", "constants"):
        entries = getattr(scenario, section)
        changes[section] = {k: lift(v) if isinstance(v, str) else v for k, v in entries.items()}
    for section in ("constraints", *LEDGER):
        changes[section] = {name: lift(entry) for name, entry in getattr(scenario, section).items()}
    for section in ("decisions", "bounds"):
        changes[section] = {
            name: Range(**{side: lift(end) for side, end in limits.ends().items()})
            for name, limits in getattr(scenario, section).items()
        }
    changes["constants"] |= lifted
    return scenario.model_copy(update=changes) if lifted else scenario


@lru_cache(maxsize=2048)
def _cut_at_numbers(text: str) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """The text around each number, and the numbers. Exponents stay, as they shape derivatives."""
    terms = parse(text).terms
    exponents = {inner.span for term in terms if term.op == "**" for inner in term.args[1].walk()}
    numbers = [term for term in terms if term.op == "number" and term.span not in exponents]
    starts = [0, *(term.span[1] for term in numbers)]
    ends = [*(term.span[0] for term in numbers), len(text)]
    pieces = tuple(text[start:end] for start, end in zip(starts, ends, strict=True))
    return pieces, tuple(term.number for term in numbers)
