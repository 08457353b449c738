"""The commands that answer for one scenario, and `solvers`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from typer import Exit

from runners.cli.options import (
    At,
    Changes,
    Digits,
    File,
    Format,
    Out,
    SolveChanges,
    Solvers,
    Verbose,
    pairs,
    with_changes,
)

if TYPE_CHECKING:
    from runners.cli.output import Output
    from runners.results.result import Result


@with_changes
def solve(
    changes: SolveChanges,
    file: File = "paper",
    solver: Solvers = None,
    verbose: Verbose = False,
    form: Format = None,
    out: Out = None,
) -> None:
    """Find the best plan for each policy, and say which policy earns more."""
    from runners.cli.output import Output
    from runners.studies.comparing import remarks_on, solve_each

    names = dict.fromkeys(solver) if solver else [None]
    sources = [replace(changes, solver=name).apply(file) for name in names]
    output = Output(form, out, sources[0].files())
    output.keep_batch_results()
    _finish(solve_each(sources, verbose), output, remarks_on(sources[0]))


@with_changes
def evaluate(
    changes: Changes,
    file: File = "paper",
    at: At = None,
    digits: Digits = None,
    form: Format = None,
    out: Out = None,
) -> None:
    """Cost a given plan, and say which limits it breaks and what the best one gains."""
    from runners.cli.output import Output
    from runners.studies.comparing import evaluate_each, gaps_to_the_best

    source = changes.apply(file)
    output = Output(form, out, source.files())
    output.keep_batch_results()
    costed = evaluate_each(source, pairs(at, "--at"))
    _finish(costed, output, gaps_to_the_best(source, costed) if output.is_for_people else [])


def solvers(solver: Solvers = None, form: Format = None, out: Out = None) -> None:
    """Try each solver on the paper's data, and say how to install the rest."""
    from runners.cli.output import Output
    from runners.reports.studies import solver_blocks
    from runners.studies.comparing import try_solvers

    output = Output(form, out, [])
    rows = try_solvers(solver)
    output.write(rows, list(rows[0]), lambda: solver_blocks(rows))


def _finish(results: Sequence["Result"], output: "Output", remarks: list[str]) -> None:
    from runners.results.fields import SUCCESSES
    from runners.results.records import columns_of
    from runners.results.summary import summarise, units_of

    rows = [result.to_dict() for result in results]
    output.write(
        rows, columns_of(rows), lambda: [*summarise(results), *remarks], units_of(results[0])
    )
    raise Exit(0 if all(result.status in SUCCESSES for result in results) else 1)
