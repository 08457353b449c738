"""Results go to standard output or a file; progress goes to standard error."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from formulations import InputError
from formulations.scenarios.schema import Units
from runners.display.blocks import Block
from runners.display.files import (
    FORMATS,
    format_of,
    protect_inputs,
    refuse_unwritable,
    replacing,
    state_path,
)
from runners.display.latex import write_latex
from runners.display.terminal import show
from runners.reports.row_files import stream_rows, write_rows
from runners.results.records import Row

_FOR_PEOPLE = {"txt": "table", "tex": "latex"}


class Output:
    """Made before the work starts, so that a wrong destination costs none."""

    def __init__(self, form: str | None, out: Path | None, inputs: Sequence[str]) -> None:
        self.out = out
        self.form = str(form or "table")
        if out:
            protect_inputs(out, inputs)
            refuse_unwritable(out)
            if not form:
                ending = format_of(out, (*FORMATS, *_FOR_PEOPLE))
                self.form = _FOR_PEOPLE.get(ending, ending)

    @property
    def is_for_people(self) -> bool:
        return self.form in _FOR_PEOPLE.values()

    def keep_earlier_results(self, force: bool) -> None:
        if self.out and self.out.is_file() and not force:
            raise InputError(f"{self.out} holds earlier results; add --force to replace them")

    def keep_batch_results(self) -> None:
        if self.out and self.out.exists() and state_path(self.out).exists():
            raise InputError(f"{self.out} holds the results of a batch; choose another name")

    def write(
        self,
        rows: Iterable[Row],
        columns: list[str],
        blocks: Callable[[], list[Block]],
        units: Units | None = None,
    ) -> None:
        if self.form != "table" and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # whatever the locale
        display = write_latex if self.form == "latex" else show
        if self.is_for_people and self.out:
            with (
                replacing(self.out) as draft,
                draft.open("w", encoding="utf-8", errors="replace") as file,
            ):
                display(blocks(), file)
        elif self.is_for_people:
            display(blocks(), sys.stdout)
        elif self.out:
            write_rows(rows, columns, self.out, self.form, units or Units())
        else:
            stream_rows(rows, columns, sys.stdout, self.form)


def check_plot(plot: Path | None) -> None:
    """Before the work, so that a wrong name costs none."""
    if plot:
        from runners.figures.style import FIGURE_FORMATS

        format_of(plot, FIGURE_FORMATS)
        refuse_unwritable(plot)


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def tell_counts(counts: Mapping[str, int], out: Path | None) -> None:
    statuses = ", ".join(
        f"{count} {status}" for status, count in sorted(counts.items(), key=lambda s: -s[1])
    )
    tell(f"{sum(counts.values())} rows{f' in {out}' if out else ''}: {statuses}")


@contextmanager
def progress(total: int, done: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each number of newly finished scenarios."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (
        BarColumn(30),
        MofNCompleteColumn(),
        "{task.fields[rate]}",
        TimeRemainingColumn(),
        "left",
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=total, completed=done, rate="starting")

        def advance(count: int) -> None:
            bar.advance(task, count)
            bar.update(task, rate=f"{bar.tasks[0].speed or 0:.1f} scenarios/s")

        yield advance
