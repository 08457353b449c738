"""A table's headers as keys of the scenario file."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from formulations.cycle.ledger import LEDGER, TOTALS
from formulations.errors import Fault, InputError, InputWarning, nearest, suggest
from formulations.expressions.formulas import GREEK
from formulations.scenarios.names import PLAN_NAMES
from formulations.scenarios.overrides import (
    PLAIN_KEYS,
    KeyPath,
    has_a_plant,
    is_none,
    key_path,
    known_keys,
    short_key,
)
from formulations.scenarios.schema import CUSTOM_KEYS, FILE_KEYS
from runners.inputs.annotations import split_unit
from runners.inputs.cells import looks_like_a_number, tidy

_FILE_ONLY = ("extends", "format")
_TEXT_SECTIONS = (
    *PLAIN_KEYS,
    "units",
    "constraints",
    "line",
    "game",
    "fuzzy",
    "average",
    *_FILE_ONLY,
)
_TEXT_KEYS = {"integer", "distribution", "values", "weights", "until", "after"}
_HORIZON_TEXTS = (("horizon", "equal"), ("horizon", "shared"))
_TABLES = {*FILE_KEYS} - {*PLAIN_KEYS, *_FILE_ONLY, "solver", "per", "game", "average"}
A_WHOLE_TABLE = "this names a table; give one entry, such as bounds.T.max, or none to remove it"
_MEANINGS = {"Q": "the lot size", "y": "the order size", "T": "the cycle's length"}

# A line's number as the user sees it, and its cells.
Line = tuple[int, Sequence[Any]]


class Column(NamedTuple):
    header: str
    path: KeyPath | None  # None for a column that is only carried through, or has no header

    @property
    def key(self) -> str:
        """As in `input.KEY`."""
        assert self.path
        return short_key(self.path)

    @property
    def is_numeric(self) -> bool:
        if not self.path or self.path in (("solver", "name"), *_HORIZON_TEXTS):
            return False
        path = self.path[2:] or ("name",) if self.path[0] in ("products", "parties") else self.path
        return path[0] not in _TEXT_SECTIONS and not {*path[2:]} & _TEXT_KEYS


class Headers:
    """Knows the keys that a table over this base may have."""

    def __init__(
        self, base: Mapping[str, Any], keep: Collection[str] = (), is_batch: bool = False
    ) -> None:
        """Only a batch has the options --keep and --encoding, which a message may advise."""
        self.base, self.is_batch = base, is_batch
        self.keep = {loose_spelling(name): name for name in keep}
        terms = [f"{section}.{name}" for section in LEDGER for name in LEDGER[section]]
        self.sections = [key for key in FILE_KEYS if key not in CUSTOM_KEYS]
        self.results: Collection[str] = (*PLAN_NAMES, *TOTALS)
        if not has_a_plant(base):  # which has no built-in names
            terms, self.sections, self.results = [], list(FILE_KEYS), ()
        self.spellings: dict[str, list[str]] = {}
        for key in dict.fromkeys([*known_keys(base), *terms, *_FILE_ONLY, "solver"]):
            self.spellings.setdefault(loose_spelling(key), []).append(key)

    def score(self, cells: Sequence[Any]) -> tuple[int, int]:
        """How much a row looks like the header: known keys first, then cells that hold text."""
        texts = [text for cell in cells if isinstance(text := tidy(cell), str) and len(text) < 200]
        loose = [loose_spelling(split_unit(text)[0]) for text in texts]
        loose = [
            loose_spelling(text) if loose_spelling(text) in self.keep else key
            for text, key in zip(texts, loose, strict=True)
        ]
        dotted = sum(
            bool(re.fullmatch(r"[a-z]+\.[a-z][\w.]*", key))
            for key in loose
            if key not in self.spellings
        )
        known = sum(key in self.spellings or key in self.keep for key in loose)
        return known + dotted, len(texts)

    def is_meant_as_a_key(self, header: str) -> bool:
        """Whether it is a key, or near enough to be a misspelt one."""
        name = loose_spelling(split_unit(header)[0])
        section, dot, _ = name.partition(".")
        if loose_spelling(header) in self.keep or (dot and nearest(section, self.sections)):
            return True
        return name in self.spellings or nearest(name, self.spellings, cutoff=0.8) is not None

    def columns(
        self, cells: Sequence[Any], source: str, body: Callable[[], Iterable[Line]]
    ) -> list[Column]:
        columns: list[Column] = []
        faults: list[Fault] = []
        headers = ["" if (text := tidy(cell)) is None else str(text) for cell in cells]
        for at, header in enumerate(headers):
            try:
                is_remark = self._is_unknown(header) and _holds_words_only(body(), at)
                if is_remark and self.names_a_table(header):
                    is_remark = not _holds_none(body(), at)
                column = Column(header, None if is_remark else self._path(header, headers))
                if is_remark:
                    self.note_remarks(header)
                if column.path and is_a_table(column.path) and not _holds_none(body(), at):
                    raise InputError(A_WHOLE_TABLE)
                twins = [
                    c.header for c in columns if (c.path or c.header) == (column.path or header)
                ]
                if header and twins:
                    raise InputError(f"this repeats the column '{twins[0]}'; remove one")
                columns.append(column)
            except InputError as error:
                faults += [Fault(fault.problem, f"column '{header}'") for fault in error.faults]
        for name in (
            name for loose, name in self.keep.items() if loose not in map(loose_spelling, headers)
        ):
            faults.append(
                Fault(f"no such column; {suggest(name, filter(None, headers))}", f"--keep {name}")
            )
        if faults:
            raise InputError(*(fault._replace(source=source) for fault in faults))
        return columns

    def note_remarks(self, header: str) -> None:
        note = f"the column '{header}' is no key and holds text, so it is only kept"
        warnings.warn(note, InputWarning, stacklevel=2)

    def names_a_table(self, header: str) -> bool:
        """Returns whether a header is one such as shortages, under which none removes a table."""
        return loose_spelling(header) in _TABLES

    def _is_unknown(self, header: str) -> bool:
        is_a_result = split_unit(header)[0] in self.results
        return bool(header) and not is_a_result and not self.is_meant_as_a_key(header)

    def _path(self, header: str, headers: list[str]) -> KeyPath | None:
        kept = self.keep.get(loose_spelling(header))
        if not header or header == kept or (kept and kept not in headers):
            return None
        return self.path(header)

    def path(self, header: str) -> KeyPath:
        """Returns where the key stands in a scenario."""
        if self.names_a_table(header) and loose_spelling(header) not in self.spellings:
            return (loose_spelling(header),)
        if not loose_spelling(header).startswith("constraints."):  # their names may hold anything
            header = split_unit(header)[0]
        matches = self.spellings.get(loose_spelling(header), [])
        if header in self.results:
            meaning = _MEANINGS.get(header, "a quantity of the plan")
            rename = f"write {matches[0]} for the parameter, " if matches else ""
            keep = f", or carry it through with --keep {header}" if self.is_batch else ""
            raise InputError(
                f"{header} is {meaning}, which is a result; {rename}limit it under "
                f"constraints.NAME{keep}"
            )
        section, dot, rest = re.sub(r"\s*\.\s*", ".", header).partition(".")
        key = matches[0] if len(matches) == 1 else (section.lower() + dot + rest if dot else header)
        if key in _FILE_ONLY:
            return (key,)
        try:
            return key_path(key, self.base)
        except InputError as error:
            remedy = "use --keep" if self.is_batch else "remove it"
            problem = f"{error.faults[0].problem} (if it is not for the model, {remedy})"
            raise InputError(problem) from None


def is_a_table(path: KeyPath) -> bool:
    """Returns whether a path leads to a whole table of keys, whose only value can be none."""
    if len(path) == 1:
        return path[0] in _TABLES
    return len(path) == 2 and path[0] in ("bounds", "decisions", "random")


def _holds_none(lines: Iterable[Line], at: int) -> bool:
    cells = (tidy(cells[at]) for _, cells in lines if at < len(cells))
    return any(cell is not None and is_none(cell) for cell in cells)


def _holds_words_only(lines: Iterable[Line], at: int) -> bool:
    """A number or a comparison may be meant for the model, under a header that we do not know."""
    column = (tidy(cells[at]) for _, cells in lines if at < len(cells))
    return not any(
        looks_like_a_number(cell) or re.search("[<>=]=|[≤≥]", str(cell)) for cell in column
    )


def loose_spelling(header: str) -> str:
    """The same for any letter case, spacing or Greek spelling."""
    text = re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", header).lower())
    return GREEK.get(text, text)
