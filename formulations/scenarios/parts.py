"""What the scenario of a party and that of a cycle in a horizon have in common."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from formulations.errors import Fault, InputError
from formulations.expressions.formulas import parse
from formulations.scenarios.audit import MAX_LENGTH
from formulations.scenarios.overrides import PLAIN_KEYS, Document
from formulations.scenarios.schema import Shape, Surroundings

Part = TypeVar("Part", bound=Shape)
_WITHOUT_EXPRESSIONS = (*PLAIN_KEYS, "units", "solver", "random", "fuzzy", "average", "after")


def own_keys(whole: Shape) -> Document:
    """Returns the keys that the scenario was given, without the tables that are empty."""
    document = whole.model_dump(exclude_none=True)
    return {key: entry for key, entry in document.items() if entry != {}}


def names_used_in(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yields each name in each expression that can be read, after the expression's dotted key."""
    for key, entry in document.items():
        if not prefix and key in _WITHOUT_EXPRESSIONS:
            continue
        if isinstance(entry, Mapping):
            yield from names_used_in(entry, f"{prefix}{key}.")
        elif isinstance(entry, str) and len(entry) <= MAX_LENGTH:
            with suppress(InputError):  # the part's own scenario reports that
                yield from ((f"{prefix}{key}", name) for name in parse(entry.strip()).names)


def make_part(make: Callable[..., Part], document: Document, surroundings: Surroundings) -> Part:
    """Raises InputError. A part is searched over the ranges of its decisions, and is certain."""
    for key in ("random", "fuzzy", "products", "horizon"):
        if document.get(key):
            problem = "parties, a horizon, products, chance and fuzzy numbers do not combine"
            raise InputError(Fault(f"{problem}; keep one of them", key))
    part = make(**document, surroundings=surroundings)
    faults = [
        Fault("the search covers a range, so give its min and its max", f"decisions.{name}")
        for name, limits in part.decisions.items()
        if len(limits.ends()) < 2
    ]
    if part.dynamics == "taylor":
        faults.append(
            Fault("parties and horizons need the exact dynamics; choose those", "dynamics")
        )
    if faults:
        raise InputError(*faults)
    return part
