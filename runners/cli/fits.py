"""The command that turns records into a scenario."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from runners.cli.options import Digits, Force, Plot


def fit(
    records: Annotated[
        Path,
        Argument(
            metavar="RECORDS",
            help="A table with date, stock, sold and spoiled; "
            "perhaps sold_out, promotion, age and product.",
        ),
    ],
    base: Annotated[str, Option(metavar="FILE", help="The scenario with all other data.")],
    out: Annotated[
        Path | None, Option(metavar="PATH", help="Write the fitted scenario to this .toml file.")
    ] = None,
    estimate: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="An input of the laws. Default: A, gamma, theta. Repeatable."),
    ] = None,
    plot: Plot = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="Of a workbook.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    digits: Digits = None,
    force: Force = False,
) -> None:
    """Estimate demand and spoilage from records, with 95 % intervals."""
    from formulations import InputError
    from runners.cli.output import Output, check_plot, tell
    from runners.display.files import format_of
    from runners.display.terminal import show
    from runners.fitting import fits
    from runners.inputs.scenarios import open_source
    from runners.reports.fitted_files import sample_call, write_fitted

    if out:
        format_of(out, ("toml",))
        Output("toml", out, [str(records), *open_source(base).files()]).keep_earlier_results(force)
    check_plot(plot)
    found = fits.fit(records, base, estimate or (), sheet=sheet, decimal=decimal)
    show(found._blocks(), sys.stdout)
    if plot:
        from runners.figures.fit_plots import fit_figure
        from runners.figures.style import save_figure

        save_figure(fit_figure(found), plot)
    if out:
        write_fitted(found, out)
    tell(f"Wrote {out}" if out else "Add --out fitted.toml to keep these figures.")
    try:
        _ = found.scenario
    except InputError as error:
        tell("The base does not suit these figures yet:")
        raise error from None
    if call := sample_call(found, out or Path("fitted.toml")):
        print(f"To see whether the doubt matters to the plan:\n{call}")
