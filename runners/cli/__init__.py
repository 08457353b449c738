"""The `epq` command. Heavy modules are imported inside each command, so that help is instant."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from runners.cli import batches, documents, fits, plans, studies
from runners.processes.start_up import prepare_to_import

app = typer.Typer(
    help="Best production plans for a perishable product made from imperfect raw material.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    plans.solve, plans.evaluate, batches.batch, studies.sweep, studies.sensitivity,
    studies.breakeven, studies.sample, documents.report, documents.reproduce, documents.export,
    plans.solvers, documents.init, fits.fit,
):  # fmt: skip
    app.command()(command)


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print(f"perishable-epq {version('perishable-epq')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    prepare_to_import()


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"note: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # The matrices are tiny, and starting a thread for each core takes longer than solving.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="epq")
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        _fail(
            f"{error.filename or 'output'}: {error.strerror or error}; check the path and the disk"
        )
    except ValueError as error:
        from formulations import InputError

        if not isinstance(error, InputError):
            raise
        _fail(*map(str, error.faults))


def _fail(*problems: str) -> None:
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    sys.exit(2)
