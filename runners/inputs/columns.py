"""A table's headers as keys of the scenario file."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from formulations.cycle.ledger import LEDGER, TOTALS
from formulations.errors import Fault, InputError, nearest, suggest
from formulations.expressions.formulas import GREEK
from formulations.scenarios.names import PLAN_NAMES
from formulations.scenarios.overrides import PLAIN_KEYS, KeyPath, key_path, known_keys, short_key
from formulations.scenarios.schema import FILE_KEYS
from runners.inputs.annotations import split_unit
from runners.inputs.cells import looks_like_a_number, tidy
from runners.inputs.encodings import InputWarning

_FILE_ONLY = ("extends", "format")
_TEXT_SECTIONS = (*PLAIN_KEYS, "units", "constraints", "line", *_FILE_ONLY)
_TEXT_KEYS = {"integer", "distribution", "values", "weights"}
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
        if not self.path or self.path == ("solver", "name"):
            return False
        path = self.path[2:] or ("name",) if self.path[0] == "products" else self.path
        return path[0] not in _TEXT_SECTIONS and not {*path[2:]} & _TEXT_KEYS


class Headers:
    """Knows the keys that a table over this base may have."""

    def __init__(self, base: Mapping[str, Any], keep: Collection[str] = ()) -> None:
        self.base = base
        self.keep = {_loose(name): name for name in keep}
        terms = [f"{section}.{name}" for section in LEDGER for name in LEDGER[section]]
        self.spellings: dict[str, list[str]] = {}
        for key in dict.fromkeys([*known_keys(base), *terms, *_FILE_ONLY, "solver"]):
            self.spellings.setdefault(_loose(key), []).append(key)

    def score(self, cells: Sequence[Any]) -> tuple[int, int]:
        """How much a row looks like the header: known keys first, then cells that hold text."""
        texts = [text for cell in cells if isinstance(text := tidy(cell), str) and len(text) < 200]
        loose = [_loose(split_unit(text)[0]) for text in texts]
        loose = [
            _loose(text) if _loose(text) in self.keep else key
            for text, key in zip(texts, loose, strict=True)
        ]
        dotted = sum(
            bool(re.fullmatch(r"[a-z]+\.[a-z][\w.]*", key))
            for key in loose
            if key not in self.spellings
        )
        return sum(key in self.spellings or key in self.keep for key in loose) + dotted, len(texts)

    def is_meant_as_a_key(self, header: str) -> bool:
        """Whether it is a key, or near enough to be a misspelt one."""
        name = _loose(split_unit(header)[0])
        section, dot, _ = name.partition(".")
        if _loose(header) in self.keep or (dot and nearest(section, FILE_KEYS)):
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
                column = Column(header, None if is_remark else self._path(header, headers))
                if is_remark:
                    note = f"the column '{header}' is no key and holds text, so it is only kept"
                    warnings.warn(note, InputWarning, stacklevel=2)
                twins = [
                    c.header for c in columns if (c.path or c.header) == (column.path or header)
                ]
                if header and twins:
                    raise InputError(f"this repeats the column '{twins[0]}'; remove one")
                columns.append(column)
            except InputError as error:
                faults += [Fault(fault.problem, f"column '{header}'") for fault in error.faults]
        for name in (
            name for loose, name in self.keep.items() if loose not in map(_loose, headers)
        ):
            faults.append(
                Fault(f"no such column; {suggest(name, filter(None, headers))}", f"--keep {name}")
            )
        if faults:
            raise InputError(*(fault._replace(source=source) for fault in faults))
        return columns

    def _is_unknown(self, header: str) -> bool:
        is_a_result = split_unit(header)[0] in (*PLAN_NAMES, *TOTALS)
        return bool(header) and not is_a_result and not self.is_meant_as_a_key(header)

    def _path(self, header: str, headers: list[str]) -> KeyPath | None:
        kept = self.keep.get(_loose(header))
        if not header or header == kept or (kept and kept not in headers):
            return None
        return self.path(header, can_keep=True)

    def path(self, header: str, can_keep: bool) -> KeyPath:
        """Where the key stands in a scenario. Only a batch can keep what is no key."""
        if not _loose(header).startswith("constraints."):  # their names may hold anything
            header = split_unit(header)[0]
        matches = self.spellings.get(_loose(header), [])
        if header in (*PLAN_NAMES, *TOTALS):
            meaning = _MEANINGS.get(header, "a quantity of the plan")
            rename = f"write {matches[0]} for the parameter, " if matches else ""
            keep = f", or carry it through with --keep {header}" if can_keep else ""
            raise InputError(
                f"{header} is {meaning}, which is a result; {rename}limit it under "
                f"constraints.NAME{keep}"
            )
        section, dot, rest = re.sub(r"\s*\.\s*", ".", header).partition(".")
        key = matches[0] if len(matches) == 1 else (section.lower() + dot + rest if dot else header)
        if key in _FILE_ONLY:
            return (key,)
        try:
            path = key_path(key, self.base)
        except InputError as error:
            keep = " (for a column of your own, use --keep)" if can_keep else ""
            raise InputError(error.faults[0].problem + keep) from None
        if (len(path) == 1 and path[0] not in PLAIN_KEYS) or (
            len(path) == 2 and path[0] in ("bounds", "decisions", "random")
        ):
            raise InputError("this names a table; give one entry, such as bounds.T.max")
        return path


def _holds_words_only(lines: Iterable[Line], at: int) -> bool:
    """A number or a comparison may be meant for the model, under a header that we do not know."""
    column = (tidy(cells[at]) for _, cells in lines if at < len(cells))
    return not any(
        looks_like_a_number(cell) or re.search("[<>=]=|[≤≥]", str(cell)) for cell in column
    )


def _loose(header: str) -> str:
    """The same for any letter case, spacing or Greek spelling."""
    text = re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", header).lower())
    return GREEK.get(text, text)
