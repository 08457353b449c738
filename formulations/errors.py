"""The one error for bad input, which lists every fault at once."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple


class Fault(NamedTuple):
    """What is wrong, under which dotted key, in which file or cell."""

    problem: str
    key: str = ""
    source: str = ""

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.key, self.problem) if part)


class InputError(ValueError):
    """A scenario, a file or a call is wrong. The text names each cause and its remedy."""

    def __init__(self, *faults: Fault | str) -> None:
        self.faults = [Fault(fault) if isinstance(fault, str) else fault for fault in faults]
        super().__init__(*self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class InputWarning(UserWarning):
    """Input was read in one of several possible ways, or a part of it has no effect."""


def not_installed(what: str, extra: str) -> InputError:
    command = f'pip install -e ".[{extra}]"'
    return InputError(f"{what} is not installed; in the project's folder run: {command}")


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` most likely stands for, whatever its letter case."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggest(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """The remedy for an unknown name: the nearest one, `otherwise`, or the whole list."""
    known = list(known)
    if match := nearest(name, known):
        return f"did you mean '{match}'?"
    return otherwise or f"choose from {', '.join(known)}"
