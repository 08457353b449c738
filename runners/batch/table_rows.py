"""A batch with one scenario for each row of a table."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from formulations.errors import Fault, InputError
from formulations.scenarios.overrides import Document, KeyPath, is_none, merge, nest, section_of
from formulations.scenarios.schema import Units
from runners.batch.entries import (
    Batch,
    Entry,
    Fingerprint,
    options_in_common,
    refuse_faults_in_common,
    solver_in_common,
)
from runners.batch.layout import Layout
from runners.inputs.annotations import (
    is_percent,
    number_in,
)
from runners.inputs.cells import NumberStyle, check_decimal_mark, tidy
from runners.inputs.columns import Column, Line
from runners.inputs.encodings import InputWarning
from runners.inputs.files import Source, check_format, read_source
from runners.inputs.row_kinds import RowSorter, cell_at
from runners.inputs.scenarios import with_flags
from runners.inputs.tables import MAX_ROWS, Table, too_many_rows
from runners.inputs.units import announce_units, conversion_of, units_in
from runners.results.fields import PLAIN_FIELDS

_EXTENDS, _FORMAT, _TIME_LIMIT = ("extends",), ("format",), ("solver", "time_limit")
_SHAPE_THE_LAYOUT = ("constraints", "solver", "extends", "line")


@dataclass
class RowReader:
    base: Document
    columns: list[Column]
    style: NumberStyle
    name: str | None = None  # of every row; else each is "row N"
    parents: dict[str, Document | list[Fault]] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)  # by column, as the table writes them

    def read(self, number: int, item: Line) -> Entry:
        line, cells = item
        entry = Entry(self.base, locate=lambda fault: self._locate(fault, line))
        values: dict[KeyPath, Any] = {("name",): self.name or f"row {number}"}
        own_units = self.scenario_units(cells) if self.units else Units()
        for at, (column, raw) in enumerate(zip_longest(self.columns, cells)):
            cell = tidy(raw)
            if column and column.path:
                if cell is not None:
                    values[column.path] = cell = self._value(at, raw, own_units, entry.faults)
                if column.path != ("name",):
                    entry.inputs[column.key] = cell
            elif column and column.header:
                entry.kept[kept_name(column)] = cell
            elif cell is not None and not (at == 0 and str(cell).isdigit()):  # a saved index
                problem = (
                    f"'{cell}' has no header; name the column, or quote a cell that has a delimiter"
                )
                entry.faults.append(Fault(problem, f"column {at + 1}"))
        values.pop(_FORMAT, None)
        parent = self.parents.get(str(values.pop(_EXTENDS, "")), self.base)
        if isinstance(parent, list):
            entry.faults += [Fault(str(fault), "extends") for fault in parent]
        entry.document = merge(parent if isinstance(parent, dict) else self.base, nest(values))
        return entry

    def scenario_units(self, cells: Sequence[Any]) -> Units:
        """Returns the units of a row's scenario, which the row may set or inherit for itself."""
        parent, own = self.base, {}
        for at, column in enumerate(self.columns):
            if column.path == _EXTENDS:
                named = self.parents.get(str(cell_at(cells, at)))
                parent = named if isinstance(named, dict) else parent
            elif column.path and column.path[0] == "units" and cell_at(cells, at) is not None:
                own[column.path] = cell_at(cells, at)
        return units_in(merge({"units": section_of(parent, "units")}, nest(own)))

    def _value(self, at: int, raw: Any, own_units: Units, faults: list[Fault]) -> Any:
        column, cell = self.columns[at], tidy(raw)
        try:
            if column.path == _FORMAT:
                check_format(cell)
            if column.is_numeric:
                unit = self.units.get(at, "")
                number = number_in(raw, self.style, bool(unit) and is_percent(unit))
                return conversion_of(column.path, unit, own_units).apply(number) if unit else number
        except InputError as error:
            faults.append(Fault(error.faults[0].problem, ".".join(column.path or ())))
        return cell

    def _locate(self, fault: Fault, line: int) -> Fault:
        headers = [c.header for c in self.columns if c.path and ".".join(c.path) == fault.key]
        return Fault(
            fault.problem,
            f"column {headers[0]}" if headers else fault.key,
            f"line {line}" if line else "",
        )


def kept_name(column: Column) -> str:
    taken = column.header in (*PLAIN_FIELDS, "row", "input", "check") or "." in column.header
    return f"input.{column.header}" if taken else column.header


def start_layout(base: Document, columns: Sequence[Column]) -> Layout:
    paths = [column.path for column in columns if column.path]
    layout = Layout(
        units_in(base),
        inputs=[column.key for column in columns if column.path and column.path != ("name",)],
        kept=[kept_name(column) for column in columns if column.header and not column.path],
    )
    layout.include(base)
    layout.include(nest({path: 0 for path in paths if path[0] != "solver"}), whole=False)
    return layout


def table_batch(
    table: Table, base: Source, flags: Mapping[str, Any], decimal: str | None, folder: Path
) -> Batch:
    """Reads the table once, to learn its size, its decimal mark and the columns of its results."""
    check_decimal_mark(decimal)
    paths = [column.path for column in table.columns if column.path]
    flagged = with_flags(base, flags, paths)
    if not paths:
        problem = "no column is a key of a scenario; head one with a name such as theta"
        raise InputError(Fault(problem, source=table.source))
    if _EXTENDS not in paths or base.models:
        refuse_faults_in_common(flagged, [path for path in paths if path != _FORMAT])
    _warn_of_shadowed_flags(table, flags)
    reader = RowReader(flagged.document, table.columns, NumberStyle(table.delimiter, decimal))
    layout = start_layout(flagged.document, table.columns)
    fingerprint = Fingerprint(flagged.document, table.columns, decimal)
    files = flagged.files()
    shaping = {
        at: c.path
        for at, c in enumerate(table.columns)
        if c.path and c.path[0] in _SHAPE_THE_LAYOUT
    }

    def include_parent(name: str) -> None:
        try:
            source = read_source(name, folder, base).overridden(flags)
            reader.parents[name] = source.document
            layout.include(source.document)
            files.extend(source.files())
        except InputError as error:
            reader.parents[name] = error.faults
        fingerprint.add(reader.parents[name])

    def make_room_for(cells: Sequence[Any]) -> None:
        values = {
            path: cell for at, path in shaping.items() if not is_none(cell := cell_at(cells, at))
        }
        if (name := str(values.pop(_EXTENDS, ""))) and name not in reader.parents:
            include_parent(name)
        if limit := values.get(_TIME_LIMIT):
            with suppress(InputError):
                unit = sorter.units[[column.path for column in table.columns].index(_TIME_LIMIT)]
                seconds = conversion_of(_TIME_LIMIT, unit, Units())
                values[_TIME_LIMIT] = seconds.apply(reader.style.read(str(limit)))
        layout.include(nest(values), whole=False)

    sorter = RowSorter(table, flagged.document, reader.style)
    sets_its_units = any(path[0] in ("units", "extends") for path in paths)
    scenario_units = {} if sets_its_units else {units_in(flagged.document): None}  # in order
    last_line = 0
    count, skipped = 0, set()
    for count, (line, cells) in enumerate(table.lines(), 1):
        if count > MAX_ROWS:
            raise too_many_rows(table.source)
        fingerprint.add([getattr(cell, "stored", cell) for cell in cells])
        if not sorter.is_data(line, cells):
            skipped.add(count)
            continue
        last_line = line
        if shaping:
            make_room_for(cells)
        if sets_its_units:
            scenario_units[reader.scenario_units(cells)] = None
    if count == len(skipped):
        raise InputError(Fault("no rows below the header; add a scenario", source=table.source))
    sorter.note_guessed_mark()
    if sorter.ends_in_sums():
        sorter.note_as_likely_totals(last_line)
    reader.units = {at: unit for at, unit in sorter.units.items() if unit}
    for own_units in scenario_units:
        for conversion in announce_units(table, reader.units, own_units).values():
            if conversion.factor != 1:  # rows that were solved without it must not be resumed
                fingerprint.add(conversion.factor)
    solver = solver_in_common(flagged.document, paths)
    options = options_in_common(paths)
    return Batch(
        reader,
        table.lines,
        count,
        layout,
        solver,
        str(fingerprint),
        files,
        skipped,
        options,
        base.models,
    )


def _warn_of_shadowed_flags(table: Table, flags: Mapping[str, Any]) -> None:
    for column in table.columns:
        if column.path and flags.keys() & {column.key, ".".join(column.path)}:
            note = f"{column.key} is also a column; the option applies only where its cell is empty"
            warnings.warn(note, InputWarning, stacklevel=2)
