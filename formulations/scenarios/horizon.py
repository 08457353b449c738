"""A finite horizon: the scenario of one of its cycles, and whether the horizon makes sense."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from formulations.cycle.parameters import PARAMETERS
from formulations.errors import Fault, InputError, suggest
from formulations.expressions.arithmetic import amount
from formulations.expressions.formulas import parse, plain_name
from formulations.scenarios.audit import MAX_LENGTH
from formulations.scenarios.names import own_names
from formulations.scenarios.parts import Part, make_part, names_used_in, own_keys
from formulations.scenarios.schema import Horizon, Shape, Surroundings

MOST_CYCLES = 400
OPENS = ("opens", "horizon.opens")  # the second serves a file that has an `opens` of its own
_NOT_OVER_A_HORIZON = {
    "shortages": ("each cycle would end with the backlog that it began with", "shortage_first"),
    "discounting": ("it values a cycle that is repeated for ever", "seasonal_runs"),
}


def cycle_of(whole: Part, number: int = 1, count: int | None = None) -> Part:
    """Returns the scenario of one cycle. It is supplied with the horizon's names that it uses."""
    assert whole.horizon
    document = {key: entry for key, entry in own_keys(whole).items() if key != "horizon"}
    tables = (own_names(whole), whole.stocks, whole.flows, whole.phases)
    own = {plain_name(name) for table in tables for name in table}
    if "date" not in own:
        document = _with_dates(document, f"({OPENS['opens' in own]} + t)")
    numbers = {"cycle": float(number), "cycles": float(count or whole.horizon.cycles.max)}
    used = {name for _, name in names_used_in(document)} - own
    supplied = {name: numbers.get(name) for name in (*numbers, *OPENS) if name in used}
    return make_part(type(whole), document, Surroundings(supplied))


def length_of(whole: Shape) -> float:
    """Raises InputError unless it is a number, or an expression of plain numbers."""
    assert whole.horizon
    entry, inputs = whole.horizon.length, whole.inputs().items()
    numbers = {plain_name(name): own for name, own in inputs if not isinstance(own, str)}
    for name in parse(entry).names if isinstance(entry, str) else ():
        if name not in numbers:
            raise InputError(f"'{name}' is no plain number of the file; give a number")
    return amount(entry, numbers)


def horizon_faults(whole: Shape) -> list[Fault]:
    assert whole.horizon
    faults = [*_faults_of_keys(whole), *_faults_of_counts(whole.horizon)]
    try:
        if not length_of(whole) > 0:
            raise InputError("this is a time; give more than 0")
    except InputError as error:
        faults += [fault._replace(key="horizon.length") for fault in error.faults]
    if faults:
        return faults
    try:
        cycle_of(whole)
    except InputError as error:
        return error.faults
    return list(_faults_of_decisions(whole, whole.horizon))


def _faults_of_keys(whole: Shape) -> Iterator[Fault]:
    if whole.game is not None:
        yield Fault("there are no [parties] to play it; add some", "game")
    if whole.per is not None:
        yield Fault("over a horizon, the profit is divided by its length; remove this key", "per")
    for key, (reason, example) in _NOT_OVER_A_HORIZON.items():
        if getattr(whole, key):
            remedy = f"state it in a custom model, as data/examples/{example}.toml does"
            yield Fault(f"this does not combine with [horizon], as {reason}; {remedy}", key)


def _faults_of_counts(horizon: Horizon) -> Iterator[Fault]:
    fewest, most = horizon.cycles.min, horizon.cycles.max
    if fewest > most:
        yield Fault(f"min {fewest} is above max {most}; swap them", "horizon.cycles")
    elif most > MOST_CYCLES:
        yield Fault(f"{most:,} is past the limit of {MOST_CYCLES}; use fewer", "horizon.cycles")


def _faults_of_decisions(whole: Shape, horizon: Horizon) -> Iterator[Fault]:
    decisions = {plain_name(name): limits for name, limits in whole.decisions.items()}
    shared = [plain_name(name) for name in horizon.shared]
    for name in (name for name in shared if name not in decisions):
        is_a_parameter = name in PARAMETERS and not whole.is_custom
        remedy = "give its range under [decisions]"
        remedy = remedy if is_a_parameter else suggest(name, decisions, remedy)
        yield Fault(f"'{name}' is not a decision; {remedy}", "horizon.shared")
    for name, limits in decisions.items():
        if limits.integer and name not in shared:
            problem = "over a horizon, a whole number is the same in every cycle"
            yield Fault(f"{problem}; add {name} to horizon.shared", f"decisions.{name}")


def _with_dates(table: Mapping[str, Any], date: str, is_inner: bool = False) -> dict[str, Any]:
    """Returns the keys with the name `date` written out in each expression."""

    def rewritten(entry: Any) -> Any:
        if isinstance(entry, Mapping):
            return _with_dates(entry, date, is_inner=True)
        if is_inner and isinstance(entry, str) and "date" in entry and len(entry) <= MAX_LENGTH:
            with suppress(InputError):  # the cycle's own scenario reports that
                spans = sorted(term.span for term in parse(entry).terms if term.name == "date")
                for start, end in reversed(spans):
                    entry = entry[:start] + date + entry[end:]
        return entry

    return {
        key: own if key in ("units", "solver") else rewritten(own) for key, own in table.items()
    }
