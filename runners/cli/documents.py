"""The commands that write a document: a report, a comparison, a model or a scenario."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from runners.cli.options import (
    At,
    Changes,
    Digits,
    File,
    Format,
    Out,
    SolveChanges,
    Verbose,
    pairs,
    with_changes,
)


@with_changes
def report(
    changes: SolveChanges,
    file: File = "paper",
    out: Annotated[Path, Option(metavar="PAGE", help="The HTML file to write.")] = Path(
        "report.html"
    ),
    figures: Annotated[
        Path | None, Option(metavar="DIR", help="Also save each figure in this folder.")
    ] = None,
    figure_format: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="svg, pdf or png. Default: all three. Repeatable."),
    ] = None,
    at: At = None,
    sensitivity: Annotated[
        bool, Option(help="Change each input in turn, which is the slow part.")
    ] = True,
    verbose: Verbose = False,
) -> None:
    """Write one self-contained page with the decision, plots and checks."""
    from runners.batch.pools import Where
    from runners.cli.output import progress, tell
    from runners.figures.style import FIGURE_FORMATS
    from runners.studies.reporting import write_report

    forms = [form.lower() for form in figure_format or FIGURE_FORMATS]
    if not set(forms) <= set(FIGURE_FORMATS):
        raise BadParameter(f"choose from {', '.join(FIGURE_FORMATS)}", param_hint="--figure-format")
    source, where, given = changes.apply(file), Where(progress=progress), pairs(at, "--at")
    count = write_report(source, out, figures, forms, where, verbose, given, sensitivity)
    tell(f"Wrote {out}" + (f", and {count} figures in {figures}" if figures else ""))


def reproduce(form: Format = None, out: Out = None, digits: Digits = None) -> None:
    """Set the paper's Tables 3 and 4 beside what its equations give."""
    from runners.cli.output import Output
    from runners.studies import reproduction
    from runners.studies.findings import findings

    output = Output(form, out, [])
    table3, table4 = reproduction.reproduce()
    rows = [comparison.as_row() for comparison in (*table3, *table4)]
    output.write(rows, reproduction.COLUMNS, lambda: findings(table3, table4))


@with_changes
def export(
    changes: Changes,
    out: Annotated[Path, Option(metavar="MODEL", help="A .nl, .gms or .tex file.")],
    file: File = "paper",
) -> None:
    """Write the NLP for another tool: the first policy and dynamics that the scenario names."""
    from runners.cli.output import tell
    from runners.inputs.scenarios import first_scenario, usable_cases
    from runners.reports import exporting

    scenario = first_scenario(usable_cases(changes.apply(file)))
    written = ", ".join(map(str, exporting.export(scenario, out)))
    choices = f" for --policy {scenario.policy} --dynamics {scenario.dynamics}"
    tell(f"Wrote {written}{choices if scenario.policy else ''}")
    if scenario.game not in (None, "joint"):
        tell("The file has the joint model. A game is several models, which are solved in turn.")
    if scenario.horizon and out.suffix.lower() != ".tex":
        tell("The file has one number of cycles. Choose it with --set horizon.cycles=N.")


def init(
    file: Annotated[
        Path, Argument(metavar="[FILE]", help="A new .toml, .yaml or .json file.")
    ] = Path("scenario.toml"),
    custom: Annotated[
        bool, Option("--custom", help="Start a model of your own stocks and phases.")
    ] = False,
) -> None:
    """Write a commented scenario file to start from. Never overwrites."""
    from runners.cli.output import tell
    from runners.reports.starter import write_starter

    write_starter(file, custom)
    tell(f"Wrote {file}. Edit it, then run: epq solve {file}")
