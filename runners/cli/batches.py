"""The command that runs a table of scenarios."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from runners.cli.options import Force, Form, Format, Resume, RunChanges, with_changes


@with_changes
def batch(
    changes: RunChanges,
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
    resume: Resume = False,
    force: Force = False,
) -> None:
    """Solve one scenario for each row of a table, or each file in a folder."""
    from runners.batch.opening import Reading, open_batch
    from runners.cli.running import run_to_output
    from runners.inputs.files import Source, read_source

    source = read_source(base) if base else Source({})
    reading = Reading(keep or (), sheet, decimal, encoding)
    work = open_batch(table, source, changes.as_keys(source.document), reading)
    where = changes.where(isolate=True)
    counts = run_to_output(work, where, out, form or (None if out else Form.csv), resume, force)
    raise Exit(0 if set(counts) == {"optimal"} else 1)
