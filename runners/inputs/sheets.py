"""What the readers of all kinds of workbook share."""

import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from heapq import heappop, heappush
from pathlib import Path
from typing import Any, NamedTuple

from formulations.errors import Fault, InputError
from runners.inputs.columns import Line
from runners.inputs.encodings import unreadable
from runners.inputs.stored_cells import judged

MAX_UNPACKED_BYTES = 2_000_000_000
_SUSPECT_BYTES, _SUSPECT_RATIO = 100_000_000, 200  # real sheets pack about ten to one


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


def as_lines(rows: Iterable[tuple[int, list[Any]]], areas: Sequence[Area]) -> Iterator[Line]:
    """Each cell judged, and merged ones filled. An area must be listed when its first row comes."""
    waiting: list[tuple[int, Area]] = []
    merged: dict[Area, Any] = {}
    listed = 0
    for number, row in rows:
        cells = list(map(judged, row))
        for area in areas[listed:]:
            heappush(waiting, (area.top, area))
        listed = len(areas)
        while waiting and waiting[0][0] <= number:
            area = heappop(waiting)[1]
            merged[area] = cells[area.left - 1] if area.left <= len(cells) else None
        merged = {area: value for area, value in merged.items() if area.bottom >= number}
        for area, value in merged.items():
            cells += [None] * (area.right - len(cells))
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
