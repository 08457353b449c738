"""Runs a batch into a file or onto standard output, with progress and a closing count."""

from collections import Counter
from collections.abc import Callable, Iterator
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
from runners.reports.row_files import read_rows
from runners.reports.studies import sweep_blocks
from runners.results.records import Row


def run_to_output(
    batch: Batch,
    where: Where,
    out: Path | None,
    form: Form | None,
    resume: bool,
    force: bool,
    collect: Callable[[Row], None] | None = None,
    blocks: Callable[[Iterator[Row]], list[Block]] | None = None,
) -> Counter[str]:
    """The count of rows by status. `collect` is given each row, those of an earlier run too.

    `blocks` shows the rows to people, in place of the table of a sweep.
    """
    output = Output(form, out, batch.files)
    if out and not output.is_for_people:
        journal = Journal(out, output.form, batch)
        journal.inspect(resume, force)
        counts = _into_journal(journal, where)
        if collect:
            for row in read_rows(out, output.form):
                collect(row)
    elif resume:
        raise InputError("--resume needs --out with a .csv, .xlsx or .json file")
    else:
        output.keep_earlier_results(force)
        blocks = blocks or (lambda rows: sweep_blocks(list(rows), batch.layout.units))
        counts = _as_a_stream(batch, where, output, collect, blocks)
    tell_counts(counts, out)
    return counts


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
    collect: Callable[[Row], None] | None,
    blocks: Callable[[Iterator[Row]], list[Block]],
) -> Counter[str]:
    counts: Counter[str] = Counter()

    def rows() -> Iterator[Row]:
        with progress(batch.count, 0) as advance:
            for finished in run(list, 0):
                advance(len(finished))
                for row in (row for entry in finished for row in entry.encoded):
                    counts[row["status"]] += 1
                    if collect:
                        collect(row)
                    yield row

    with engine(batch, where) as run:
        output.write(rows(), batch.layout.columns(), lambda: blocks(rows()))
    return counts
