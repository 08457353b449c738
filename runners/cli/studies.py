"""The commands that ask a question of one scenario, by solving many changes of it."""

import sys
from collections import Counter, deque
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

from typer import Option

from runners.cli.options import (
    File,
    Force,
    Format,
    Out,
    Plot,
    Ranges,
    Resume,
    RunChanges,
    pairs,
    with_changes,
)

if TYPE_CHECKING:
    from runners.display.blocks import Block
    from runners.results.records import Row


@with_changes
def sweep(
    changes: RunChanges,
    file: File = "paper",
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUES", help="from:to:count, or a list such as 200,300. Repeatable."),
    ] = None,
    plot: Plot = None,
    show: Annotated[
        str, Option(metavar="NAME", help="The figure to plot, such as spoiled.")
    ] = "TP",
    form: Format = None,
    out: Out = None,
    resume: Resume = False,
    force: Force = False,
) -> None:
    """Solve every point of a grid of values."""
    from runners.cli.output import check_plot
    from runners.cli.running import run_to_output
    from runners.reports.studies import sweep_blocks
    from runners.results.records import column_named
    from runners.studies.sweeps import sweep_batch

    work = sweep_batch(changes.apply(file), pairs(vary, "--vary"))
    columns, units = work.layout.columns(), work.layout.units
    column = column_named(show, columns)
    if plot:
        from runners.batch.frames import as_frame
        from runners.figures.study_plots import sweep_figure, varied_keys
        from runners.figures.style import save_figure

        check_plot(plot)
        varied_keys(columns)
    rows: list[Row] = []
    run_to_output(
        work, changes.where(), out, form, resume, force,
        rows.append if plot else None, lambda each: sweep_blocks(list(each), units, also=column),
    )  # fmt: skip
    if plot:
        save_figure(sweep_figure(as_frame(rows, columns, units), column), plot)


@with_changes
def sensitivity(
    changes: RunChanges,
    file: File = "paper",
    percents: Annotated[
        list[str] | None,
        Option("--changes", metavar="LIST", help="In per cent. Default: -20,-10,10,20."),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only this parameter or constant. Repeatable."),
    ] = None,
    plot: Plot = None,
    form: Format = None,
    out: Out = None,
    force: Force = False,
) -> None:
    """Change each parameter in turn, optimise again, and rank the effects."""
    from runners.cli.output import Output, check_plot, tell_counts
    from runners.inputs.units import units_in
    from runners.reports.studies import sensitivity_blocks
    from runners.results.records import columns_of
    from runners.studies.sensitivities import sensitivity_frame, study_sensitivity

    source = changes.apply(file)
    output, units = Output(form, out, source.files()), units_in(source.document)
    output.keep_earlier_results(force)
    check_plot(plot)
    listed = percents and ",".join(percents).split(",")
    rows, unchanged = study_sensitivity(source, listed, parameter, changes.where())
    output.write(rows, columns_of(rows), lambda: sensitivity_blocks(rows, unchanged, units), units)
    tell_counts(Counter(row["status"] for row in rows), out)
    if plot:
        from runners.figures.study_plots import tornado_figure
        from runners.figures.style import save_figure

        save_figure(tornado_figure(sensitivity_frame(source, rows, unchanged)), plot)


@with_changes
def breakeven(
    changes: RunChanges,
    file: File = "paper",
    vary: Ranges = None,
    form: Format = None,
    out: Out = None,
    force: Force = False,
) -> None:
    """Find each value in a range at which the best policy changes."""
    from runners.cli.output import Output, tell
    from runners.inputs.units import units_in
    from runners.reports.studies import break_even_blocks
    from runners.studies.break_even import COLUMNS, break_even

    source = changes.apply(file)
    output = Output(form, out, source.files())
    output.keep_earlier_results(force)
    rows, notes = break_even(source, pairs(vary, "--vary"), changes.where())
    output.write(
        rows, COLUMNS, lambda: [*break_even_blocks(rows, units_in(source.document)), *notes]
    )
    for note in notes if output.form != "table" else ():
        tell(note)


@with_changes
def sample(
    changes: RunChanges,
    file: File = "paper",
    vary: Ranges = None,
    draws: Annotated[int, Option(metavar="N", help="How many points to solve.")] = 1024,
    seed: Annotated[int, Option(metavar="N", help="Another seed gives other points.")] = 0,
    sobol: Annotated[
        bool, Option("--sobol", help="Add each input's share of the variance of TP.")
    ] = False,
    plot: Plot = None,
    form: Format = None,
    out: Out = None,
    resume: Resume = False,
    force: Force = False,
) -> None:
    """Solve a sample of data that are known only as ranges."""
    from runners.batch.frames import SomeColumns
    from runners.cli.output import Output, check_plot
    from runners.cli.running import run_to_output
    from runners.display.terminal import show
    from runners.reports.samples import index_blocks, sample_blocks
    from runners.results.records import OWN_PLAN, own_plan_columns
    from runners.studies.samples import LABELS, Sample

    design = Sample(changes.apply(file), pairs(vary, "--vary"), draws, seed, for_indices=sobol)
    check_plot(plot)
    work, own_policies = design.batch_with_own_plan()
    inputs, units = [f"input.{key}" for key in design.keys if plot], work.layout.units
    decisions = own_plan_columns(work.layout.columns())
    kept = SomeColumns([*LABELS, "TP", "y", "T", OWN_PLAN, *inputs, *decisions], units)

    def summary(rows: Iterable["Row"] = ()) -> list["Block"]:
        deque(rows, maxlen=0)  # each is collected as it passes
        blocks = sample_blocks(kept.frame[kept.frame["row"] <= draws], own_policies, units)
        return blocks + (index_blocks(design.indices(kept.frame, "TP")) if sobol else [])

    run_to_output(work, changes.where(), out, form, resume, force, kept.add, summary)
    if not Output(form, out, []).is_for_people:
        show(summary(), sys.stdout if out else sys.stderr)
    if plot:
        from runners.figures.sample_plots import sample_figure
        from runners.figures.style import save_figure

        save_figure(sample_figure(kept.frame[kept.frame["row"] <= draws]), plot)
