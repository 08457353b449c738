"""Runs a batch into a file or onto standard output, with progress and a closing count."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from typer import Exit

from formulations import InputError
from runners.batch.engine import engine
from runners.batch.entries import Batch
from runners.batch.journal import Journal
from runners.batch.pools import Where
from runners.cli.options import Form
from runners.cli.output import Output, progress, tell, tell_counts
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
) -> tuple[Counter[str], list[Row]]:
    """The count of rows by status, and with `collect` the rows themselves."""
    output = Output(form, out, batch.files)
    if out and output.form != "table":
        journal = Journal(out, output.form, batch)
        journal.inspect(resume, force)
        counts = _into_journal(journal, where)
        rows = read_rows(out, output.form) if collect else []
    elif resume:
        raise InputError("--resume needs --out with a .csv, .xlsx or .json file")
    else:
        output.keep_earlier_results(force)
        counts, rows = _as_a_stream(batch, where, output, collect)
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
    batch: Batch, where: Where, output: Output, collect: bool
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

    layout = batch.layout
    with engine(batch, where) as run:
        output.write(rows(), layout.columns(), lambda: sweep_blocks(list(rows()), layout.units))
    return counts, collected
