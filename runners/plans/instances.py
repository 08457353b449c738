"""A Scenario or a model, made ready to solve. Scenarios of one structure share one model."""

from collections import OrderedDict
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

from pyomo.core import ConcreteModel, value

from formulations import Scenario
from formulations.assembly.magnitudes import magnitude
from formulations.assembly.model import assemble, assign, refresh
from formulations.assembly.origin import origin_of
from formulations.cycle.decay import Decay
from formulations.cycle.ledger import LEDGER
from formulations.cycle.parameters import PARAMETERS
from formulations.expressions.formulas import parse
from formulations.scenarios.scenario import not_a_scenario
from formulations.scenarios.schema import Range
from formulations.scenarios.validation import broken_rules
from runners.nlp.outcomes import NoPlan
from runners.nlp.problem import Problem
from runners.nlp.program import Program, compile_program
from runners.nlp.statement import Reading, read_model

Subject: TypeAlias = Scenario | ConcreteModel
_TEMPLATES_KEPT = 64


@dataclass
class Instance:
    problem: Problem
    decay: type[Decay] | None
    margins: dict[str, float]  # of the strict limits
    variables: list[Any]  # those that a solution is written to


def scenario_of(subject: Subject) -> Scenario | None:
    if isinstance(subject, Scenario):
        return subject
    if not isinstance(subject, ConcreteModel):
        raise not_a_scenario(subject)
    origin = origin_of(subject)
    return origin.scenario if origin else None


def instantiate(subject: Subject) -> Instance:
    if isinstance(subject, Scenario):
        return _from_scenario(subject)
    cycle = 1.0
    if origin := origin_of(subject):
        parameters = {name: subject.component(name) for name in PARAMETERS}
        known = {
            name: _number(p) if p.is_fixed() else float("nan") for name, p in parameters.items()
        }
        if faults := broken_rules(known, origin.scenario.dynamics):
            raise NoPlan("invalid", "\n".join(map(str, faults)))
        cycle = refresh(subject)
    reading = read_model(subject)
    instance = _instance(subject, reading, compile_program(reading.statement), cycle)
    instance.variables = reading.variables
    return instance


def _instance(model: ConcreteModel, reading: Reading, program: Program, cycle: float) -> Instance:
    numbers = [_number(source) for source in reading.parameters]
    initial = [reading.variables[at].value or 0.0 for at in program.free]
    origin = origin_of(model)
    strict = model._strict_sides if origin else ()
    margins = {name: magnitude(model.strict_margin[name]) for name in strict}
    return Instance(
        Problem(program, numbers, cycle, initial), origin.decay if origin else None, margins, []
    )


def _number(source: Any) -> float:
    try:
        number = float(source() if source.is_parameter_type() else value(source, exception=False))
    except (TypeError, ValueError, ArithmeticError):
        number = float("nan")
    if number - number != 0:
        raise NoPlan("invalid", f"'{source}' has no finite value; give it a number")
    return number


@dataclass
class _Template:
    model: ConcreteModel
    numbers: dict[str, float]
    compiled: dict[Any, tuple[Reading, Program]] = field(default_factory=dict)


_templates: OrderedDict[str, _Template] = OrderedDict()


def _from_scenario(scenario: Scenario) -> Instance:
    scenario = _with_named_numbers(scenario)
    inputs = scenario.inputs()
    numbers = {name: entry for name, entry in inputs.items() if not isinstance(entry, str)}
    structure = repr((
        scenario.policy, scenario.dynamics, sorted(numbers),
        {name: entry for name, entry in inputs.items() if name not in numbers},
        scenario.decisions, scenario.bounds, scenario.constraints, scenario.costs,
        scenario.revenues,
    ))  # fmt: skip
    template = _templates.pop(structure, None) or _Template(assemble(scenario), numbers)
    changed = {name: number for name, number in numbers.items() if template.numbers[name] != number}
    assign(template.model, scenario, changed)
    template.numbers = numbers
    _templates[structure] = template
    if len(_templates) > _TEMPLATES_KEPT:
        _templates.popitem(last=False)

    cycle = refresh(template.model)
    decay = template.model._origin.decay
    if decay not in template.compiled:
        reading = read_model(template.model)
        template.compiled[decay] = reading, compile_program(reading.statement)
    return _instance(template.model, *template.compiled[decay], cycle)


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
