"""What the engine runs. An entry is one scenario document, which gives one or more result rows."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from formulations.errors import Fault
from formulations.scenarios.overrides import Document, KeyPath, merge, nest, section_of
from runners.batch.layout import Layout
from runners.inputs.edited import Models, Pair
from runners.inputs.files import Source
from runners.inputs.scenarios import all_faults, cases_of, is_wrong_as_a_whole, warn_of_idle
from runners.nlp.functions import Array

_NAME_A_SOLVER = {("solver", "name"), ("extends",)}
_POINTS_AT_ONCE = 1024


@dataclass
class Entry:
    document: Document
    faults: list[Fault] = field(default_factory=list)  # found while reading it
    inputs: dict[str, Any] = field(default_factory=dict)
    kept: dict[str, Any] = field(default_factory=dict)
    locate: Callable[[Fault], Fault] = lambda fault: fault


class Reader(Protocol):
    """Turns an item into an entry, in a worker, so that the main process stays idle."""

    def read(self, number: int, item: Any) -> Entry: ...


@dataclass
class Batch:
    reader: Reader
    items: Callable[[], Iterator[Any]]
    count: int
    layout: Layout
    solver: Mapping[str, Any]  # the [solver] table that all entries start from
    fingerprint: str
    files: list[str]  # that the batch was read from
    skipped: Collection[int] = ()  # the numbers of items that are no scenarios, and give no row
    options: Sequence[str] = ()  # of the solver, which entries set for themselves
    models: Models | None = None  # which take the entries' values, in place of scenarios
    own_plans: Mapping[Pair, Mapping[str, float]] | None = None  # to cost in each entry as well


class Fingerprint:
    """Identifies a batch's inputs. Stored with results, so what goes in may never change."""

    def __init__(self, *settings: Any) -> None:
        self._hash = hashlib.sha256()
        self.add(settings)

    def add(self, item: Any) -> None:
        self._hash.update(json.dumps(item, default=str).encode())

    @classmethod
    def with_points(cls, *settings: Any, points: Array) -> "Fingerprint":
        """As if `points.tolist()` were one more setting, without making so long a list."""
        fingerprint = cls()
        fingerprint._hash = hashlib.sha256(json.dumps((*settings, []), default=str)[:-2].encode())
        for first in range(0, len(points), _POINTS_AT_ONCE):
            some = json.dumps(points[first : first + _POINTS_AT_ONCE].tolist())[1:-1]
            fingerprint._hash.update((f", {some}" if first else some).encode())
        fingerprint._hash.update(b"]]")
        return fingerprint

    def __str__(self) -> str:
        return self._hash.hexdigest()


def solver_in_common(base: Document, varied: list[KeyPath]) -> Mapping[str, Any]:
    """The [solver] table that every entry starts from; empty if entries may name their own."""
    return {} if _NAME_A_SOLVER & set(varied) else section_of(base, "solver")


def options_in_common(varied: list[KeyPath]) -> list[str]:
    """The options that entries set, if all are for one solver."""
    options = [path[2] for path in varied if path[:2] == ("solver", "options") and len(path) == 3]
    return [] if _NAME_A_SOLVER & set(varied) else options


def refuse_faults_in_common(base: Source, varied: list[KeyPath]) -> None:
    """Raise what is wrong whatever the varied keys hold."""
    if base.models:
        base.models.refuse_other_keys(varied)
        return
    # An empty list is a value that no key takes, so each varied key counts as not known yet.
    cases = cases_of(merge(base.document, nest({path: [] for path in varied})))
    # A fault that every product has is told under the common key.
    common = (path[2:] for path in varied if path[0] == "products")
    keys = {".".join(path) for path in (*varied, *common)}
    cases = [c._replace(faults=[f for f in c.faults if f.key not in keys]) for c in cases]
    if is_wrong_as_a_whole(cases):
        raise all_faults(base, cases)
    warn_of_idle(base.document, varied, varied)
