"""A document names several policies and dynamics; each pair of them is one Scenario."""

import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from formulations import InputError, Scenario
from formulations.cycle.paper import DYNAMICS
from formulations.cycle.policies import POLICIES
from formulations.errors import Fault, InputWarning
from formulations.scenarios.horizon import cycle_of
from formulations.scenarios.idle import (
    heirs_of,
    idle_inputs,
    is_used_by_the_line,
    overridden_by_products,
)
from formulations.scenarios.overrides import (
    KeyPath,
    has_a_plant,
    key_path,
    party_document,
    section_of,
)
from formulations.scenarios.parties import JOINT, parties_of
from formulations.scenarios.products import products_of
from formulations.scenarios.schema import is_custom
from runners.inputs.files import PAPER, Source, read_source

_PARTS = ("products", "parties")


class Case(NamedTuple):
    """A Scenario, or the faults that prevent it."""

    policy: str | None  # a custom model has neither
    dynamics: str | None
    scenario: Scenario | None
    faults: list[Fault]
    game: str | None = None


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
    misnamed = any(
        fault.key in ("policy", "dynamics", "game") for case in cases for fault in case.faults
    )
    return misnamed or all(case.faults for case in cases)


def all_faults(source: Source, cases: list[Case]) -> InputError:
    return InputError(*dict.fromkeys(source.locate(f) for case in cases for f in case.faults))


def with_flags(
    source: Source, flags: Mapping[str, Any], varied: Collection[KeyPath] = ()
) -> Source:
    """Applies the options of a command. The rows of a batch go on to set the keys in `varied`."""
    flagged = source.overridden(flags)
    warn_of_idle(flagged.document, [key_path(key, source.document) for key in flags], varied)
    return flagged


def warn_of_idle(
    document: Mapping[str, Any], changed: Collection[KeyPath], varied: Collection[KeyPath]
) -> None:
    """Warns of each changed key that has no effect, whatever values the `varied` keys take."""
    notes: list[str] = []
    if not any(path[0] in (*_PARTS, "extends") for path in varied):
        notes += overridden_by_products(document, changed)
    inputs = [path for path in changed if _is_an_input(path)]
    if inputs and not any(map(_may_bring_an_input_into_play, varied)):
        scenarios = [case.scenario for case in cases_of(document) if case.scenario]
        notes += _notes_on_idle_inputs(document, scenarios, inputs)
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)


def parts_of(scenario: Scenario) -> dict[str, Scenario]:
    """Returns its products or its parties by name, or else its one plant or model, unnamed."""
    if scenario.products or scenario.parties:
        return products_of(scenario) if scenario.products else parties_of(scenario)
    return {"": cycle_of(scenario) if scenario.horizon else scenario}


def _is_an_input(path: KeyPath) -> bool:
    within_a_plant = path[2:] if path[0] in _PARTS else path
    return len(within_a_plant) == 2 and within_a_plant[0] in ("parameters", "constants")


def _may_bring_an_input_into_play(path: KeyPath) -> bool:
    """A new expression may do so, and another policy, and a finite rate."""
    return path[-1] == "k1" or not (_is_an_input(path) or path[0] in ("name", "solver", "units"))


def _notes_on_idle_inputs(
    document: Mapping[str, Any], scenarios: list[Scenario], inputs: list[KeyPath]
) -> Iterator[str]:
    """Yields a note for each input that is idle under every policy and in every product."""
    plants: list[tuple[str, Scenario]] = []
    for scenario in scenarios:
        plants += parts_of(scenario).items()
    idle = [(product, idle_inputs(plant)) for product, plant in plants]
    for path in inputs:
        name = path[-1]
        owners = [path[1]] if path[0] in _PARTS else ["", *heirs_of(path, document)]
        notes = [notes.get(name, "") for product, notes in idle if product in owners]
        if notes and all(notes) and not is_used_by_the_line(name, document):
            yield notes[0]


def cases_of(document: Mapping[str, Any]) -> list[Case]:
    """Returns one for each game, dynamics and policy that the document names."""
    if not section_of(document, "parties"):
        return _cases_of_one_game(document)
    return [
        case._replace(game=game)
        for game in games_in(document)
        for case in _cases_of_one_game({**document, "game": game})
    ]


def games_in(document: Mapping[str, Any]) -> list[str]:
    """A party's name keeps its capitals, where a policy's does not."""
    by_lower_case = {str(name).lower(): name for name in section_of(document, "parties")}
    names = _choices(document.get("game", JOINT), ["both"])
    return [by_lower_case.get(name, name) for name in names]


def _takes_the_policy(document: Mapping[str, Any]) -> bool:
    """Tells whether some plant among any parties has no policy of its own."""
    parties = section_of(document, "parties")
    plants = (name for name in parties if not is_custom(party_document(document, name)))
    return not parties or any("policy" not in section_of(parties, name) for name in plants)


def _cases_of_one_game(document: Mapping[str, Any]) -> list[Case]:
    if not has_a_plant(document):
        try:
            return [Case(None, None, Scenario(**document), [])]
        except InputError as error:
            return [Case(None, None, None, error.faults)]
    cases = []
    policies = _choices(document.get("policy", "both"), POLICIES)
    policies = policies if _takes_the_policy(document) else policies[:1]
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
