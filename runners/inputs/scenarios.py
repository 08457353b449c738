"""A document names several policies and dynamics; each pair of them is one Scenario."""

import re
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from formulations import InputError, Scenario
from formulations.cycle.paper import DYNAMICS
from formulations.cycle.policies import POLICIES
from formulations.errors import Fault
from formulations.scenarios.overrides import KeyPath, key_path
from formulations.scenarios.slips import replaced_parameters
from formulations.variants import VARIANTS, variants_in
from runners.inputs.encodings import InputWarning
from runners.inputs.files import PAPER, Source, read_source


class Case(NamedTuple):
    """A Scenario, or the faults that prevent it."""

    policy: str
    dynamics: str
    scenario: Scenario | None
    faults: list[Fault]


def load_scenarios(path: str | Path = PAPER) -> list[Scenario]:
    """One Scenario for each policy and dynamics that a TOML, JSON or YAML file names.

    "paper" gives the paper's data under both policies and both dynamics, `exact` and `sell` first.
    """
    return scenarios_of(open_source(path))


def open_source(path: str | Path) -> Source:
    source = read_source(path)
    if path == PAPER:
        return Source(source.document | {"dynamics": list(DYNAMICS)}, source.layers)
    return source


def scenarios_of(source: Source) -> list[Scenario]:
    cases = cases_of(source.document)
    if any(case.faults for case in cases):
        raise all_faults(source, cases)
    return [case.scenario for case in cases if case.scenario]


def usable_cases(source: Source) -> list[Case]:
    cases = cases_of(source.document)
    if is_wrong_as_a_whole(cases):
        raise all_faults(source, cases)
    return cases


def first_scenario(cases: list[Case]) -> Scenario:
    return next(case.scenario for case in cases if case.scenario)


def is_wrong_as_a_whole(cases: list[Case]) -> bool:
    """Data that suit one dynamics only, such as a slow rate below demand, are not."""
    misnamed = any(fault.key in ("policy", "dynamics") for case in cases for fault in case.faults)
    return misnamed or all(case.faults for case in cases)


def all_faults(source: Source, cases: list[Case]) -> InputError:
    return InputError(*dict.fromkeys(source.locate(f) for case in cases for f in case.faults))


def with_flags(source: Source, flags: Mapping[str, Any]) -> Source:
    flagged = source.overridden(flags)
    warn_of_replaced(flagged.document, [key_path(key, flagged.document) for key in flags])
    return flagged


def warn_of_replaced(document: Mapping[str, Any], changed: Collection[KeyPath]) -> None:
    """Else the same answer would come out again, and seem to say that the key does not matter."""
    names = [path[-1] for path in changed if path[0] == "parameters"]
    if not (names and variants_in(document)) or any(path[0] in VARIANTS for path in changed):
        return
    for scenario in [case.scenario for case in cases_of(document) if case.scenario][:1]:
        for name, law in replaced_parameters(scenario).items():
            if name in names:
                note = f"{law} has replaced {name}, so changing it has no effect; use it in the law"
                warnings.warn(note, InputWarning, stacklevel=2)


def cases_of(document: Mapping[str, Any]) -> list[Case]:
    cases = []
    policies = _choices(document.get("policy", "both"), POLICIES)
    for dynamics in _choices(document.get("dynamics", "exact"), DYNAMICS):
        scenario = None
        for policy in policies:
            try:
                if scenario and policy in POLICIES:  # validity does not depend on the policy
                    scenario = scenario.model_copy(update={"policy": policy})
                else:
                    scenario = Scenario(**{**document, "policy": policy, "dynamics": dynamics})
                cases.append(Case(policy, dynamics, scenario, []))
            except InputError as error:
                cases.append(Case(policy, dynamics, None, error.faults))
    return cases


def _choices(value: Any, every: Collection[str]) -> list[str]:
    """One name, a list, or a list in one piece of text, as from a cell."""
    items = value if isinstance(value, list | tuple) else [value]
    texts = [str(item) if isinstance(item, str | int | float) else "a table" for item in items]
    names = re.findall(r"[^\s,;|/\[\]\"']+", " ".join(texts).lower()) or [""]
    return list(dict.fromkeys(n for name in names for n in (every if name == "both" else [name])))
