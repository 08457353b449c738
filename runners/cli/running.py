"""Runs a batch into a file or onto standard output, with progress and a closing count."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from typer import Exit

from formulations import InputError
from runners.batch.engine import engine
from runners.batch.entries import Batch
from runners.batch.journal import Journal
from runners.batch.pools import Where
from runners.cli.options import Form
from runners.cli.output import Output, progress, tell, tell_counts
from runners.display.blocks import Block
from runners.reports.files import read_rows
from runners.reports.records import Row
from runners.reports.studies import sweep_blocks


def run_to_output(
    batch: Batch,
    where: Where,
    out: Path | None,
    form: Form | None,
    resume: bool,
    force: bool,
    collect: bool = False,
    blocks: Callable[[list[Row]], list[Block]] | None = None,
) -> tuple[Counter[str], list[Row]]:
    """The count of rows by status, and with `collect` the rows themselves.

    `blocks` shows the rows to people, in place of the table of a sweep.
    """
    output = Output(form, out, batch.files)
    if out and not output.is_for_people:
        journal = Journal(out, output.form, batch)
        journal.inspect(resume, force)
        counts = _into_journal(journal, where)
        rows = read_rows(out, output.form) if collect else []
    elif resume:
        raise InputError("--resume needs --out with a .csv, .xlsx or .json file")
    else:
        output.keep_earlier_results(force)
        blocks = blocks or partial(sweep_blocks, units=batch.layout.units)
        counts, rows = _as_a_stream(batch, where, output, collect, blocks)
    tell_counts(counts, out)
    return counts, rows


def _into_journal(journal: Journal, where: Where) -> Counter[str]:
    batch = journal.batch
    try:
        with (
            engine(batch, where) as run,
            journal.appending() as append,
            progress(batch.count, journal.done) as advance,
        ):
            for finished in run(journal.encode, journal.done):
                append(finished)
                advance(len(finished))
    except KeyboardInterrupt:
        tell(
            f"Interrupted after {journal.done} of {batch.count} scenarios. Add --resume to finish."
        )
        raise Exit(130) from None
    return journal.counts


def _as_a_stream(
    batch: Batch,
    where: Where,
    output: Output,
    collect: bool,
    blocks: Callable[[list[Row]], list[Block]],
) -> tuple[Counter[str], list[Row]]:
    counts: Counter[str] = Counter()
    collected: list[Row] = []

    def rows() -> Iterator[Row]:
        with progress(batch.count, 0) as advance:
            for finished in run(list, 0):
                advance(len(finished))
                for entry in finished:
                    counts.update(entry.statuses)
                    collected.extend(entry.encoded if collect else ())
                    yield from entry.encoded

    with engine(batch, where) as run:
        output.write(rows(), batch.layout.columns(), lambda: blocks(list(rows())))
    return counts, collected
