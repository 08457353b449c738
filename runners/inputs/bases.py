"""What a study may start from in Python: a file, scenarios or edited models."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from pyomo.core import Block, ConcreteModel

from formulations import InputError, Scenario
from formulations.scenarios.scenario import as_document
from runners.inputs.edited import Models
from runners.inputs.files import Source
from runners.inputs.scenarios import cases_of, open_source

# A list has one for each policy and dynamics, as from `load_scenarios`.
Base: TypeAlias = (
    Scenario | Sequence[Scenario] | ConcreteModel | Sequence[ConcreteModel] | str | Path
)


def source_of(base: Base | None) -> Source:
    if base is None:
        return Source({})
    if isinstance(base, str | Path):
        return open_source(base)
    is_one = isinstance(base, Scenario | Block | Mapping) or not isinstance(base, Iterable)
    subjects: list[Any] = [base] if is_one else list(base)
    if subjects and all(isinstance(each, ConcreteModel) for each in subjects):
        models = Models.of(subjects)
        return Source(models.document, models=models)
    if not subjects or not all(isinstance(each, Scenario) for each in subjects):
        kind = type(base).__name__
        raise InputError(f"expected a Scenario, a model, a list of either or a path, not a {kind}")
    return Source(_shared_document(subjects))


def solver_keys(
    solver: str | None,
    options: Mapping[str, Any] | None,
    time_limit: float | None,
    prove: bool | None,
) -> dict[str, Any]:
    """The keys of a scenario that these arguments stand for."""
    keys = {"solver.name": solver, "solver.time_limit": time_limit, "solver.prove": prove}
    keys |= {f"solver.options.{name}": value for name, value in dict(options or {}).items()}
    return {key: value for key, value in keys.items() if value is not None}


def _shared_document(scenarios: list[Scenario]) -> dict[str, Any]:
    choices = {
        key: list(dict.fromkeys(getattr(s, key) for s in scenarios))
        for key in ("policy", "dynamics", "game")
        if getattr(scenarios[0], key)
    }
    document = as_document(scenarios[0]) | choices
    cases = [case.scenario for case in cases_of(document)]
    if len(cases) != len(scenarios) or any(scenario not in cases for scenario in scenarios):
        raise InputError(
            "these scenarios differ in more than policy, dynamics and game; pass one at a time"
        )
    return document
