"""What the readers of all kinds of workbook share."""

import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from formulations.errors import Fault, InputError
from runners.inputs.annotations import Share, WholeShare
from runners.inputs.columns import Line
from runners.inputs.encodings import unreadable

MAX_UNPACKED_BYTES = 2_000_000_000
_SUSPECT_BYTES, _SUSPECT_RATIO = 100_000_000, 200  # real sheets pack about ten to one
# Stands in for a formula that no spreadsheet has calculated, which would else read as empty.
NOT_CALCULATED = "#NOT-CALCULATED"


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    lines: Callable[[], Iterator[Line]]  # each call starts again


class Area(NamedTuple):
    """Merged cells, counted from 1, the ends included."""

    left: int
    top: int
    right: int
    bottom: int


def as_shown(number: float, number_format: str) -> float:
    """A % in quotes or after a backslash is only a label, and scales nothing."""
    if "%" not in re.sub(r'".*?"|\\.', "", number_format):
        return number
    return Share(number) if type(number) is float else WholeShare(number)


def whole_if_it_is(number: float) -> float:
    """So that the name 7 does not become 7.0."""
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def unmerged(lines: Iterable[tuple[int, list[Any]]], areas: Sequence[Area]) -> Iterator[Line]:
    """An area need only be listed by the time that its first line comes."""
    merged: dict[Area, Any] = {}
    for number, cells in lines:
        for area in areas:
            if area.top <= number <= area.bottom:
                cells += [None] * (area.right - len(cells))
                value = merged.setdefault(area, cells[area.left - 1])
                # Text across columns is a title; a number holds for every cell that it spans.
                last = area.left if isinstance(value, str) else area.right
                cells[area.left - 1 : last] = [value] * (last - area.left + 1)
        yield number, cells


@contextmanager
def damage_as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise unreadable(path, error) from None
    except Exception as error:  # a damaged workbook fails in many ways
        problem = f"not a readable workbook ({error}); save it as .xlsx"
        raise InputError(Fault(problem, source=str(path))) from None


def refuse_huge_archive(path: Path) -> None:
    with damage_as_input_error(path), zipfile.ZipFile(path) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    limit = min(MAX_UNPACKED_BYTES, max(_SUSPECT_BYTES, _SUSPECT_RATIO * path.stat().st_size))
    if unpacked > limit:
        problem = f"this unpacks to {unpacked:,} bytes, past the limit of {limit:,}; save it as CSV"
        raise InputError(Fault(problem, source=str(path)))
