"""The commands that run many scenarios."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from runners.cli.options import (
    File,
    Force,
    Form,
    Format,
    Out,
    Resume,
    Scheduler,
    SolveChanges,
    Wait,
    Workers,
    pairs,
    with_changes,
)


@with_changes
def batch(
    changes: SolveChanges,
    table: Annotated[
        Path, Argument(metavar="TABLE", help="A CSV file, a workbook, or a folder of scenarios.")
    ],
    base: Annotated[
        str | None,
        Option(metavar="FILE", help="The scenario that empty cells inherit from, or 'paper'."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="RESULTS", help="A .csv, .xlsx or .json file. Default: CSV on standard output."
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Carry a column of yours through. Repeatable."),
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="The workbook's sheet to read.")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="'.' or ',', for values such as 1,200.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The table's code page, such as cp1250.")
    ] = None,
    form: Format = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    wait: Wait = None,
    resume: Resume = False,
    force: Force = False,
) -> None:
    """Solve one scenario for each row of a table, or each file in a folder."""
    from runners.batch.opening import Reading, open_batch
    from runners.batch.pools import Where
    from runners.cli.running import run_to_output
    from runners.inputs.files import Source, read_source

    source = read_source(base) if base else Source({})
    reading = Reading(keep or (), sheet, decimal, encoding)
    work = open_batch(table, source, changes.as_keys(source.document), reading)
    where = Where(workers, scheduler, wait, isolate=True)
    counts = run_to_output(work, where, out, form or (None if out else Form.csv), resume, force)[0]
    raise Exit(0 if set(counts) == {"optimal"} else 1)


@with_changes
def sweep(
    changes: SolveChanges,
    file: File = "paper",
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUES", help="from:to:count, or a list such as 200,300. Repeatable."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw TP to a .svg, .pdf or .png file.")
    ] = None,
    form: Format = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    wait: Wait = None,
    resume: Resume = False,
    force: Force = False,
) -> None:
    """Solve every point of a grid of values."""
    from runners.batch.pools import Where
    from runners.cli.running import run_to_output
    from runners.studies.sweeps import sweep_batch

    source = changes.apply(file)
    work = sweep_batch(source, pairs(vary, "--vary"))
    if plot:
        from runners.batch.frames import as_frame
        from runners.reports.files import format_of
        from runners.reports.study_plots import sweep_figure, varied_keys
        from runners.reports.style import FIGURE_FORMATS, save_figure

        format_of(plot, FIGURE_FORMATS)
        varied_keys(work.layout.columns())
    rows = run_to_output(
        work, Where(workers, scheduler, wait), out, form, resume, force, collect=bool(plot)
    )[1]
    if plot:
        frame = as_frame(rows, work.layout.columns(), work.layout.units)
        save_figure(sweep_figure(frame), plot)


@with_changes
def sensitivity(
    changes: SolveChanges,
    file: File = "paper",
    percents: Annotated[
        list[str] | None,
        Option("--changes", metavar="LIST", help="In per cent. Default: -20,-10,10,20."),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only this parameter or constant. Repeatable."),
    ] = None,
    form: Format = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    wait: Wait = None,
    force: Force = False,
) -> None:
    """Change each parameter in turn, optimise again, and rank the effects."""
    from runners.batch.layout import units_in
    from runners.batch.pools import Where
    from runners.cli.output import Output, tell_counts
    from runners.reports.records import columns_of
    from runners.reports.studies import sensitivity_blocks
    from runners.studies.sensitivities import study_sensitivity

    source = changes.apply(file)
    output = Output(form, out, source.files())
    output.keep_earlier_results(force)
    listed = percents and ",".join(percents).split(",")
    rows, _ = study_sensitivity(source, listed, parameter, Where(workers, scheduler, wait))
    output.write(
        rows, columns_of(rows), lambda: sensitivity_blocks(rows, units_in(source.document))
    )
    tell_counts(Counter(row["status"] for row in rows), out)
