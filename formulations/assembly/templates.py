"""Scenarios that differ only in their numbers, even inside expressions, share one model."""

import re
from collections import OrderedDict
from functools import lru_cache
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.param import ParamData

from formulations.assembly.guiding import as_params
from formulations.assembly.magnitudes import typical_sizes
from formulations.assembly.meshing import elements_for
from formulations.assembly.model import assemble, restart
from formulations.cycle.ledger import LEDGER
from formulations.expressions.formulas import PIECES, parse
from formulations.scenarios.names import input_values, signed_names
from formulations.scenarios.scenario import Scenario

_MOST_KEPT = 64
_templates: OrderedDict[str, "Template"] = OrderedDict()


class Template:
    def __init__(
        self, scenario: Scenario, numbers: dict[str, float], signed: list[str], fineness: int
    ) -> None:
        self.model = m = assemble(scenario, signed, fineness)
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


def template_for(scenario: Scenario, fineness: int) -> Template:
    """Its model is that of this scenario, until the next call."""
    needs_signs = scenario.constraints or scenario.laws or scenario.shortages
    signed = signed_names(scenario, input_values(scenario)) if needs_signs else []
    scenario = _with_named_numbers(scenario)
    inputs = scenario.inputs()
    numbers = {name: entry for name, entry in inputs.items() if not isinstance(entry, str)}
    structure = repr((
        scenario.policy, scenario.dynamics, sorted(numbers),
        {name: entry for name, entry in inputs.items() if name not in numbers},
        scenario.decisions, scenario.bounds, scenario.constraints, scenario.costs,
        scenario.revenues, scenario.setups, scenario.laws, scenario.shortages, scenario.random,
        signed, fineness, elements_for(scenario, fineness),
    ))  # fmt: skip
    template = _templates.pop(structure, None) or Template(scenario, numbers, signed, fineness)
    template.take(scenario, numbers)
    _templates[structure] = template
    if len(_templates) > _MOST_KEPT:
        _templates.popitem(last=False)
    return template


def as_written(text: str, scenario: Scenario) -> str:
    """Part of an entry in a template's scenario, with its numbers put back."""
    return re.sub(r"\b_number\d+", lambda name: f"{scenario.constants[name[0]]:.12g}", text)


def _with_named_numbers(scenario: Scenario) -> Scenario:
    """The same problem with each number of its ranges and expressions moved to a constant."""
    lifted: dict[str, float] = {}
    in_choices: dict[float, str] = {}

    def lift(entry: float | str) -> str:
        text, numbers = (
            _cut_at_numbers(entry) if isinstance(entry, str) else ("", [(entry, "", False)])
        )
        for number, following, is_in_a_choice in numbers:
            name = f"_number{len(lifted)}"  # no name in a scenario starts with _
            if is_in_a_choice:  # one that is written twice must still be seen to be the same
                name = in_choices.setdefault(number, name)
            lifted[name] = number
            text += name + following
        return text

    changes: dict[str, Any] = {}
    for section in ("parameters", "constants"):
        entries = getattr(scenario, section)
        changes[section] = {k: lift(v) if isinstance(v, str) else v for k, v in entries.items()}
    for section in ("constraints", *LEDGER, "laws", "shortages"):
        changes[section] = {name: lift(entry) for name, entry in getattr(scenario, section).items()}
    for section in ("decisions", "bounds"):
        changes[section] = {
            name: limits.model_copy(update={side: lift(end) for side, end in limits.ends().items()})
            for name, limits in getattr(scenario, section).items()
        }
    changes["constants"] |= lifted
    return scenario.model_copy(update=changes) if lifted else scenario


@lru_cache(maxsize=2048)
def _cut_at_numbers(text: str) -> tuple[str, list[tuple[float, str, bool]]]:
    """The text before the first number; and each number, the text after it, and whether it helps
    to make a choice. Exponents stay, as they shape derivatives."""
    terms = parse(text).terms
    exponents = {inner.span for term in terms if term.op == "**" for inner in term.args[1].walk()}
    choices = (term.args[0] if term.op == "if" else term for term in terms if term.op in PIECES)
    in_choices = {inner.span for term in choices for inner in term.walk()}
    numbers = [term for term in terms if term.op == "number" and term.span not in exponents]
    ends = [*(term.span[0] for term in numbers), len(text)]
    return text[: ends[0]], [
        (term.number, text[term.span[1] : end], term.span in in_choices)
        for term, end in zip(numbers, ends[1:], strict=True)
    ]
