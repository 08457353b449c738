"""A batch with one scenario for each file in a folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import merge, section_of
from runners.batch.entries import Batch, Entry, Fingerprint
from runners.batch.layout import Layout
from runners.display.files import state_path
from runners.inputs.files import PARSERS, Source, read_source
from runners.inputs.grids import GRID_SUFFIXES
from runners.inputs.plant_sheets import is_plant_sheet

Item = tuple[Source, list[Fault]]


class FileReader:
    def read(self, number: int, item: Item) -> Entry:
        source, faults = item
        return Entry(source.document, faults, locate=source.locate)


def folder_batch(folder: Path, base: Source, flags: Mapping[str, Any]) -> Batch:
    paths = [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith((".", "~$"))  # hidden, or Excel's mark on an open workbook
        and not state_path(path).exists()  # our own results
        and _is_scenario(path)
    ]
    if not paths:
        raise InputError(Fault(f"no file here ends in {', '.join(PARSERS)}", source=str(folder)))
    items = [_read(path, base, flags) for path in paths]
    if all(faults for _, faults in items):
        raise InputError(*dict.fromkeys(fault for _, faults in items for fault in faults))
    layout, fingerprint, files = Layout(), Fingerprint(), [*map(str, paths)]
    for source, faults in items:
        layout.include(source.document)
        fingerprint.add([source.document, bool(faults)])
        files += source.files()
    solvers = [section_of(source.document, "solver") for source, faults in items if not faults]
    shared = solvers[0] if all(solver == solvers[0] for solver in solvers) else {}
    return Batch(
        FileReader(), lambda: iter(items), len(items), layout, shared, str(fingerprint), files
    )


def _is_scenario(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in PARSERS or (suffix in GRID_SUFFIXES and is_plant_sheet(path))


def _read(path: Path, base: Source, flags: Mapping[str, Any]) -> Item:
    try:
        return read_source(path, base=base).overridden(flags), []
    except InputError as error:
        shown = {key: flags.get(key, base.document.get(key)) for key in ("policy", "dynamics")}
        return Source(merge({"name": path.stem}, shown)), error.faults
