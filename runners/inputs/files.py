"""A scenario file as a nested dictionary, with everything that it extends merged in."""

import json
import re
import tomllib
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import (
    Document,
    KeyPath,
    idle_removals,
    is_none,
    merge,
    override,
    section_of,
)
from formulations.scenarios.schema import as_number
from runners.inputs.edited import Models
from runners.inputs.encodings import detect_encoding, unreadable
from runners.inputs.grids import GRID_SUFFIXES
from runners.inputs.plant_sheets import WrittenUnit, convert_units, read_plant_sheet
from runners.inputs.product_tables import read_products
from runners.inputs.units import units_in

FORMAT = 1
MAX_BYTES = 1_000_000
PAPER = "paper"
BASES = (PAPER, "epq", "eoq")  # built in
COMMAND_LINE = "command line"
_OF_A_FILE = ("name", "units", "solver")  # the keys that a party does not inherit

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package when installed from a wheel; beside it in a checkout.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


@dataclass(frozen=True)
class Source:
    """A document, and the layers that it was merged from, so that a fault can name its file."""

    document: Document
    layers: tuple[tuple[str, Mapping[str, Any]], ...] = ()
    models: Models | None = None  # if these stand in for the scenarios

    def overridden(self, changes: Mapping[str, Any]) -> "Source":
        try:
            document = override(self.document, changes)
        except InputError as error:
            raise InputError(
                *(fault._replace(source=COMMAND_LINE) for fault in error.faults)
            ) from None
        return Source(
            document,
            (*self.layers, (COMMAND_LINE, _difference(document, self.document))),
            self.models,
        )

    def files(self) -> list[str]:
        names = [name for name, _ in self.layers if name != COMMAND_LINE]
        return [str(DATA / f"{name}.toml") if name in BASES else name for name in names]

    def is_set_by_an_option(self, path: KeyPath) -> bool:
        return any(name == COMMAND_LINE and _has(layer, list(path)) for name, layer in self.layers)

    def locate(self, fault: Fault) -> Fault:
        """Name the last layer that set the fault's key, or else the last file."""
        setters = [name for name, layer in self.layers if _has(layer, fault.key.split("."))]
        files = [name for name, _ in self.layers if name != COMMAND_LINE]
        return fault._replace(source=fault.source or (setters or files or [""])[-1])


def read_source(
    path: str | Path,
    folder: Path = Path(),
    base: Source | None = None,
    ancestors: tuple[Path, ...] = (),
) -> Source:
    """`path` is relative to `folder`, or one of BASES. It inherits from any `base` last.

    `ancestors` are the files that have a party which extends this one.
    """
    chain: dict[Path, tuple[str, Document]] = {}
    units_of_sheets: dict[str, list[WrittenUnit]] = {}
    wanted: Any = path
    while wanted is not None:
        label, file = _located(wanted, folder, chain)
        child = list(chain.values())[-1][0] if chain else ""
        if file.resolve() in (*chain, *ancestors):
            loop = " -> ".join([*(name for name, _ in chain.values()), label])
            raise InputError(
                Fault(f"these files form a loop: {loop}; remove one link", "extends", child)
            )
        if child and not file.exists():
            raise InputError(
                Fault(
                    f'no file {file}; give a path from here, "paper", "epq" or "eoq"',
                    "extends",
                    child,
                )
            )
        if file.suffix.lower() in GRID_SUFFIXES and file.is_file():
            document, units_of_sheets[label] = read_plant_sheet(file)
        else:
            document = _read_document(file)
        chain[file.resolve()] = label, document
        wanted, folder = _parent(document, label), file.parent
    layers, tables = tuple(reversed(chain.values())), []
    merged = base.document if base else {}
    for label, layer in layers:
        if label in units_of_sheets:
            convert_units(layer, units_of_sheets[label], units_in(merge(merged, layer)))
        if isinstance(table := layer.get("products"), str) and not is_none(table):
            own = Path(label).parent / Path(table.strip().replace("\\", "/")).expanduser()
            layer["products"] = read_products(own, merge(merged, layer | {"products": None}))
            tables.append((str(own), {"products": layer["products"]}))
        for name in section_of(layer, "parties"):
            tables += _extend_party(layer, name, label, (*ancestors, *chain))
        if faults := idle_removals(merged, layer):
            raise InputError(*(fault._replace(source=label) for fault in faults))
        merged = merge({key: value for key, value in merged.items() if key != "name"}, layer)
    earlier = base.layers if base else ()
    return Source({"name": Path(path).stem} | merged, (*earlier, *tables, *layers))


def _extend_party(
    layer: Document, name: str, label: str, ancestors: tuple[Path, ...]
) -> list[tuple[str, Document]]:
    """Merges in what a party's own `extends` names. Returns the layers that this has added."""
    own = section_of(layer["parties"], name)
    if "extends" not in own or (parent := _parent(own, label)) is None:  # type: ignore[arg-type]
        return []
    try:
        source = read_source(parent, Path(label).parent, ancestors=ancestors)
    except InputError as error:
        key = f"parties.{name}.extends"
        located = (
            fault if fault.key not in ("", "extends") else Fault(str(fault), key, label)
            for fault in error.faults
        )
        raise InputError(*located) from None
    inherited = {key: entry for key, entry in source.document.items() if key not in _OF_A_FILE}
    layer["parties"][name] = merge(inherited, own)
    if "units" in source.document:
        layer.setdefault("units", source.document["units"])
    return [(each, {"parties": {name: keys}}) for each, keys in source.layers]


def check_format(version: Any, source: str = "") -> None:
    if as_number(version) != FORMAT:
        problem = f"this release reads format {FORMAT}, not {version!r}; upgrade perishable-epq"
        raise InputError(Fault(problem, "format", source))


def _parent(document: Document, label: str) -> str | None:
    check_format(document.pop("format", FORMAT), label)
    parent = document.pop("extends", None)
    if parent is not None and (not isinstance(parent, str) or "\0" in parent):
        raise InputError(Fault('give one path in quotes, or "paper"', "extends", label))
    name = parent.strip().replace("\\", "/") if parent else "none"
    return None if name.lower() == "none" else name.lower() if name.lower() in BASES else name


def _located(wanted: str | Path, folder: Path, children: Container[Path]) -> tuple[str, Path]:
    """What to call a file, and its path. A user's file hides a base other than "paper"."""
    own = [folder / Path(wanted).expanduser()]
    if isinstance(wanted, str) and wanted in BASES:
        beside = [folder / f"{wanted}{suffix}" for suffix in PARSERS if wanted != PAPER]
        own = [file for file in beside if file.is_file() and file.resolve() not in children]
        if not own or folder == DATA:
            return wanted, DATA / f"{wanted}.toml"
    return str(own[0]), own[0]


def _read_document(path: Path) -> Document:
    def refuse(problem: str) -> InputError:
        return InputError(Fault(problem, source=str(path)))

    try:
        if path.stat().st_size > MAX_BYTES:
            raise refuse("a scenario file may not pass 1 MB; for a table, use epq batch")
        if path.suffix.lower() not in PARSERS or not path.is_file():
            raise refuse(
                f"a scenario is a file that ends in {', '.join((*PARSERS, *GRID_SUFFIXES))}"
            )
        text = path.read_text(detect_encoding(path, "save it as UTF-8")).lstrip("\ufeff")
    except (OSError, UnicodeError) as error:
        raise unreadable(path, error) from None
    text = _without_traces_of_pasting(text)
    try:
        document = PARSERS[path.suffix.lower()](text)
    except RecursionError:
        raise refuse("this is nested too deeply; a scenario has three levels at most") from None
    except ValueError as error:
        where = re.search(r"line (\d+)", str(error))
        line = "".join(text.split("\n")[int(where[1]) - 1 :][:1])[:200] if where else ""
        remedy = "put text and expressions in quotes, and write numbers like 1200.5"
        if path.suffix.lower() == ".json":
            remedy += "; JSON allows no comments, and no comma before a closing bracket"
        elif "\t" in line and PARSERS[path.suffix.lower()] is _parse_yaml:
            remedy = "indent with spaces, as YAML allows no tabs"
        problem = f"not valid {path.suffix[1:].upper()}: {error}; {remedy}"
        raise refuse(f"{problem}\n    {line.strip()}".rstrip()) from None
    if not isinstance(document, dict) or not document:
        raise refuse("this holds no scenario; 'epq init' writes one to start from")
    return {str(key): value for key, value in document.items()}


def _without_traces_of_pasting(text: str) -> str:
    """Removes the no-break spaces and the Markdown fence of text that was copied from a page."""
    text = text.replace("\xa0", " ")
    fenced = re.fullmatch(r"(\s*)```\w*(\n.*\n)```\s*", text, re.DOTALL)
    return fenced[1] + fenced[2] if fenced else text  # each line keeps its number


def _parse_json(text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> Document:
        table: Document = {}
        for key, value in pairs:
            if key in table:
                raise ValueError(f"the key '{key}' appears twice")
            table[key] = value
        return table

    return json.loads(text, object_pairs_hook=without_repeats)


def _parse_yaml(text: str) -> Any:
    from ruamel.yaml import YAML

    try:
        return YAML(typ="safe", pure=True).load(text)
    except RecursionError:
        raise
    except Exception as error:  # a wrong tag or directive fails in many ways
        mark = getattr(error, "problem_mark", None)
        where = f" (at line {mark.line + 1})" if mark else ""
        raise ValueError(f"{getattr(error, 'problem', error)}{where}") from None


PARSERS: dict[str, Callable[[str], Any]] = {
    ".toml": tomllib.loads,
    ".json": _parse_json,
    ".yaml": _parse_yaml,
    ".yml": _parse_yaml,
}


def _has(table: Any, path: list[str]) -> bool:
    return not path or (
        isinstance(table, Mapping) and path[0] in table and _has(table[path[0]], path[1:])
    )


def _difference(new: Mapping[str, Any], old: Any) -> Document:
    old = old if isinstance(old, Mapping) else {}
    return {
        key: _difference(value, old.get(key)) if isinstance(value, dict) else value
        for key, value in new.items()
        if value is not old.get(key)
    }
