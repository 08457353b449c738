"""Results on disk while a batch runs, such that it can be resumed after any interruption.

A CSV file is its own journal. JSON and XLSX cannot be appended to, so their rows gather in
RESULTS.partial, one line of JSON for each entry. RESULTS.resume says which inputs they are from.
"""

import csv
import json
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from formulations.errors import Fault, InputError
from runners.batch.entries import Batch
from runners.batch.job import Finished
from runners.display.files import replacing, state_path
from runners.reports.row_files import write_rows
from runners.results.records import CsvLines, Row, json_text

FORMAT = 1
_SYNC_SECONDS = 5.0


class Journal:
    """`done` entries are on disk already; `counts` has their rows by status."""

    def __init__(self, out: Path, form: str, batch: Batch) -> None:
        self.out = out
        self.batch = batch
        self.format = form
        self.path = out if self.format == "csv" else out.with_name(out.name + ".partial")
        self.columns = batch.layout.columns()
        self.done = 0
        self.counts: Counter[str] = Counter()
        self._resuming = False
        self._synced = time.monotonic()

    @property
    def encode(self) -> Callable[[list[Row]], str]:
        return CsvLines(self.columns) if self.format == "csv" else _json_line

    def inspect(self, resume: bool, force: bool) -> None:
        """Decide between starting and resuming, and touch nothing yet."""
        used = [path for path in (self.path, self.out) if path.exists() and path.stat().st_size]
        if resume and force:
            raise InputError("--resume keeps earlier results and --force discards them; give one")
        if force or not used:
            return
        if not resume:
            raise self._refuse(
                used[0],
                "holds earlier results; add --resume to finish them or --force to replace them",
            )
        state = self._read_state()
        if state["inputs"] != self.batch.fingerprint:
            problem = (
                "the inputs changed since this run began; restore them, or start again with --force"
            )
            raise self._refuse(self.out, problem)
        self.columns, self._resuming = state["columns"], True
        if not self.path.exists() and "counts" in state:
            self.done, self.counts = self.batch.count, Counter(state["counts"])

    @contextmanager
    def appending(self) -> Iterator[Callable[[Sequence[Finished]], None]]:
        if self.done:  # a finished JSON or XLSX file
            yield lambda _: None
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self._locked():
                with self.path.open("a+b", buffering=0) as file:
                    self._prepare(file)
                    yield lambda finished: self._append(file, finished)
                    os.fsync(file.fileno())
                self._convert()
        except OSError as error:
            problem = f"cannot be written ({error.strerror}); mend that, then add --resume"
            raise self._refuse(self.out, problem) from None

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """The system lifts the lock if the run is killed, so a file left behind does no harm."""
        path = self.out.with_name(self.out.name + ".lock")
        lock = FileLock(path, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise self._refuse(self.out, "another run is writing this file; wait for it") from None
        except (OSError, NotImplementedError):
            pass  # some network file systems have no locks
        try:
            yield
        finally:
            lock.release()
            with suppress(OSError):
                path.unlink()

    def _prepare(self, file: BinaryIO) -> None:
        header = CsvLines(self.columns).header().encode() if self.format == "csv" else b""
        sound = self._recover(header) if self._resuming else 0
        file.truncate(sound)
        self._write_state()
        if not sound:
            _write_all(file, header)

    def _recover(self, header: bytes) -> int:
        """Count the entries that are whole, and return where they end."""
        with self.path.open("rb") as file:
            start = file.read(len(header))
            if not header.startswith(start):
                raise self._refuse(self.out, "its header was edited; start again with --force")
            if start != header:
                return 0
            end = file.tell()
            entries = _csv_entries(file, self.columns) if header else _json_entries(file)
            for number, statuses, position in entries:
                passed = range(self.done + 1, number)
                if number <= self.done or any(each not in self.batch.skipped for each in passed):
                    break
                self.done, end = number, position
                self.counts.update(statuses)
        return end

    def _append(self, file: BinaryIO, finished: Sequence[Finished]) -> None:
        _write_all(file, "".join(entry.encoded for entry in finished).encode(errors="replace"))
        self.done += len(finished)
        self.counts.update(status for entry in finished for status in entry.statuses)
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            os.fsync(file.fileno())
            self._synced = time.monotonic()

    def _convert(self) -> None:
        if self.path != self.out:
            with self.path.open("rb") as file:
                rows = (row for line in file for row in json.loads(line))
                write_rows(rows, self.columns, self.out, self.format, self.batch.layout.units)
            self._write_state(counts=self.counts)
            self.path.unlink()

    def _read_state(self) -> dict[str, Any]:
        path = state_path(self.out)
        try:
            state = json.loads(path.read_text("utf-8"))
            if state["format"] == FORMAT and state["inputs"] and state["columns"]:
                return state
        except (OSError, ValueError, KeyError, TypeError):
            raise self._refuse(
                path, "is missing or damaged, so the run cannot resume; use --force"
            ) from None
        raise self._refuse(
            path, f"has format {state['format']}; upgrade perishable-epq to resume it"
        )

    def _write_state(self, **more: Any) -> None:
        state = {
            "format": FORMAT,
            "inputs": self.batch.fingerprint,
            "columns": self.columns,
            **more,
        }
        with replacing(state_path(self.out)) as draft:
            draft.write_text(json.dumps(state) + "\n", "utf-8")

    def _refuse(self, path: Path, problem: str) -> InputError:
        return InputError(Fault(problem, source=str(path)))


def _json_line(rows: list[Row]) -> str:
    return json_text(rows) + "\n" if rows else ""


def _write_all(file: BinaryIO, data: bytes) -> None:
    while data:
        data = data[file.write(data) :]


def _json_entries(file: BinaryIO) -> Iterator[tuple[int, list[str], int]]:
    for line in file:
        try:
            rows = json.loads(line if line.endswith(b"\n") else b"")
            yield rows[0]["row"], [row["status"] for row in rows], file.tell()
        except (ValueError, LookupError, TypeError):
            return


def _csv_entries(file: BinaryIO, columns: list[str]) -> Iterator[tuple[int, list[str], int]]:
    """An entry may have several rows, so it counts as whole only once the next one has begun."""
    lines = (line.decode(errors="replace") for line in file if line.endswith(b"\n"))
    status, row = columns.index("status"), columns.index("row")
    number, end = "", 0
    statuses: list[str] = []
    try:
        for cells in csv.reader(lines):
            if len(cells) != len(columns) or not cells[row].isdigit():
                return
            if statuses and cells[row] != number:
                yield int(number), statuses, end
                statuses = []
            number, end = cells[row], file.tell()
            statuses.append(cells[status])
    except csv.Error:
        return
