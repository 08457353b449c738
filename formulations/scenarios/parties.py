"""Several parties in one file: the scenario of each, and whether they make sense together."""

import keyword
from collections import Counter
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from formulations.core.cycle import Cycle
from formulations.core.schedule import dependencies, needed_for
from formulations.errors import Fault, InputError, suggest
from formulations.expressions.formulas import plain_name
from formulations.scenarios.audit import Audit
from formulations.scenarios.overrides import Document, party_document, section_of
from formulations.scenarios.parts import Part, make_part, names_used_in, own_keys
from formulations.scenarios.schema import Shape, Surroundings, as_number, is_custom

MOST_PARTIES = 40
JOINT, NASH = "joint", "nash"
_FOR_THE_WHOLE_FILE = ("parties", "game", "horizon", "solver", "units", "format")


def parties_of(whole: Part) -> dict[str, Part]:
    """Raises InputError, with the faults of them all."""
    keys = own_keys(whole)
    documents = {name: party_document(keys, name) for name in whole.parties}
    imports = {name: dict(_imports_of(own, documents)) for name, own in documents.items()}
    parties, faults = {}, []
    for name, document in documents.items():
        supplied = {used: _number_of(used, documents) for used in imports[name]}
        owned = (used.partition(".") for own in imports.values() for used in own)
        asked = dict.fromkeys(figure for owner, _, figure in owned if owner == name)
        try:
            _refuse_misspelt_parties(document, documents)
            parties[name] = make_part(type(whole), document, Surroundings(supplied, (*asked,)))
        except InputError as error:
            faults += [(name, fault) for fault in error.faults]
    if not faults:
        faults += [(n, f) for n, own in imports.items() for f in _unknown_figures(own, parties)]
    if faults:
        raise InputError(*_located(faults, len(documents)))
    return parties


def party_faults(whole: Shape) -> list[Fault]:
    if (count := len(whole.parties)) > MOST_PARTIES:
        return [Fault(f"{count:,} are past the limit of {MOST_PARTIES}; use fewer", "parties")]
    faults = [fault for name, own in whole.parties.items() for fault in _faults_of_keys(name, own)]
    if whole.game not in (games := [JOINT, NASH, *whole.parties]):
        faults.append(
            Fault(f"'{whole.game}' is not known; {suggest(str(whole.game), games)}", "game")
        )
    if faults:
        return faults
    try:
        parties: Mapping[str, Any] = parties_of(whole)
        _refuse_circles({name: party.core_cycle for name, party in parties.items()})
    except InputError as error:
        return error.faults
    return []


def _faults_of_keys(name: str, own: Mapping[str, Any]) -> Iterator[Fault]:
    key = f"parties.{name}"
    if not name.isidentifier() or keyword.iskeyword(name) or name != plain_name(name):
        yield Fault("expressions could not use this name; use letters, digits and _", key)
    elif name in (JOINT, NASH, "start") or name.startswith("_"):
        yield Fault("every model uses this name itself; choose another", key)
    for wrong in (each for each in _FOR_THE_WHOLE_FILE if each in own):
        yield Fault("this is for the whole file; move it out of the party", f"{key}.{wrong}")
    if "extends" in own:
        yield Fault("only a scenario file can extend another; give the keys here", f"{key}.extends")


def _imports_of(document: Document, documents: Mapping[str, Document]) -> Iterator[tuple[str, str]]:
    """Yields each name such as `buyer.T` that belongs to a party, with a key that uses it."""
    stocks = {"t", *map(plain_name, map(str, section_of(document, "stocks")))}
    for key, name in names_used_in(document):
        owner, _, figure = name.partition(".")
        is_of_a_phase = owner in section_of(document, "phases") and figure in stocks
        if figure and owner in documents and not is_of_a_phase:
            yield name, key


def _refuse_misspelt_parties(document: Document, documents: Mapping[str, Document]) -> None:
    phases = [plain_name(str(name)) for name in section_of(document, "phases")]
    owners = [*documents, *phases, *["start"] * is_custom(document)]
    for key, name in names_used_in(document):
        owner, dot, _ = name.partition(".")
        if dot and owner not in owners:
            what = "a party or a phase" if phases else "a party"
            raise InputError(
                Fault(f"in {name}, '{owner}' is not {what}; {suggest(owner, owners)}", key)
            )


def _number_of(name: str, documents: Mapping[str, Document]) -> float | None:
    """Returns the value of another party's parameter or constant, if that is a plain number."""
    owner, _, figure = name.partition(".")
    document = documents[owner]
    given = {**section_of(document, "parameters"), **section_of(document, "constants")}
    numbers = {plain_name(str(own)): as_number(entry) for own, entry in given.items()}
    decided = map(plain_name, map(str, section_of(document, "decisions")))
    return None if figure in decided else numbers.get(figure)


def _unknown_figures(imports: Mapping[str, str], parties: Mapping[str, Any]) -> Iterator[Fault]:
    for name, key in imports.items():
        owner, _, figure = name.partition(".")
        party = parties[owner]
        known = list(party.core_cycle.names) if party.is_custom else _names_in_plant(party)
        if figure not in known:
            yield Fault(
                f"the party {owner} has no figure '{figure}'; {suggest(figure, known)}", key
            )


def _names_in_plant(plant: Shape) -> list[str]:
    endless = [*plant.infinite, *("rho1", "rho2") * ("k1" in plant.infinite)]
    return [name for name in Audit(plant, ()).all_names() if name not in endless]


def _refuse_circles(cycles: Mapping[str, Cycle]) -> None:
    """Only the equations under one party's [stocks] may form a circle."""
    uses: dict[str, set[str]] = {}
    for party, cycle in cycles.items():
        own = dependencies(cycle)
        for start, sides in cycle.unknowns.items():
            in_the_equation = needed_for([name for side in sides for name in side.names], own)
            own[start] = in_the_equation & {*cycle.supplied}
        for name, used in own.items():
            uses[f"{party}.{name}"] = {_in_full(each, party, cycles) for each in used}
    try:
        TopologicalSorter({name: sorted(used) for name, used in uses.items()}).prepare()
    except CycleError as error:
        circle = [name.replace("(", "").replace(")", "") for name in error.args[1][::-1]]
        party, _, figure = error.args[1][-1].partition(".")
        problem = f"circular definition {' -> '.join(circle)}"
        remedy = "make one of them a decision, and tie it to the others under [constraints]"
        key = f"parties.{party}.{cycles[party].keys.get(figure, '')}".rstrip(".")
        raise InputError(Fault(f"{problem}; {remedy}", key)) from None


def _in_full(figure: str, party: str, cycles: Mapping[str, Cycle]) -> str:
    if figure not in cycles[party].supplied:
        return f"{party}.{figure}"
    owner, _, name = figure.partition(".")
    return _in_full(cycles[owner].names[name], owner, cycles)


def _located(faults: list[tuple[str, Fault]], count: int) -> list[Fault]:
    """A fault that every party has is told once, under the common key."""
    shared = Counter(fault for _, fault in faults)
    located = (
        fault if 1 < count == shared[fault] else fault._replace(key=f"parties.{name}.{fault.key}")
        for name, fault in faults
    )
    return list(dict.fromkeys(fault._replace(key=fault.key.rstrip(".")) for fault in located))
