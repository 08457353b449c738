"""The options that several commands share, and what they do to a scenario."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Context, Option

if TYPE_CHECKING:
    from runners.batch.pools import Where
    from runners.inputs.files import Source


class Form(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    latex = "latex"


def _repeatable(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=f"{text} Repeatable.")


File = Annotated[str, Argument(metavar="[FILE]", help="A scenario file or sheet, or 'paper'.")]
Format = Annotated[
    Form | None,
    Option("--format", case_sensitive=False, help="Default: table, or the ending of --out."),
]
Out = Annotated[Path | None, Option("--out", metavar="PATH", help="Write to this file.")]
Solver = Annotated[
    str | None,
    Option(
        "--solver",
        metavar="NAME",
        help="ipopt (default), slsqp, maingo, scip, gurobi or pyomo:NAME.",
    ),
]
Solvers = Annotated[
    list[str] | None,
    _repeatable("--solver", "NAME", "ipopt (default), slsqp, maingo, scip, gurobi or pyomo:NAME."),
]
Verbose = Annotated[bool, Option("--verbose", help="Show the solver's log and time.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw it to a .svg, .pdf or .png file.")]
Ranges = Annotated[list[str] | None, _repeatable("--vary", "KEY=FROM:TO", "A key and its range.")]
Resume = Annotated[bool, Option("--resume", help="Finish an interrupted run.")]
Force = Annotated[bool, Option("--force", help="Replace earlier results.")]

At = Annotated[
    list[str] | None,
    Option(
        "--at",
        metavar="NAME=VALUE",
        help="A given plan: two of I1, I2, t1, t2, T, y and Q (one, with one rate or instant "
        "supply), and each decision. With shortages, B too; under chance, y and fast_share; on a "
        "line, names such as milk.t1.",
    ),
]


def _round_to(context: Context, digits: int | None) -> None:
    from runners.display.blocks import significant

    context.with_resource(significant(digits))


Digits = Annotated[
    int | None,
    Option(
        "--digits", metavar="N", min=1, max=17, callback=_round_to,
        help="Significant digits on the screen and in LaTeX.",
    ),
]  # fmt: skip


@dataclass
class Changes:
    """Changes to the problem."""

    policy: Annotated[list[str] | None, _repeatable("--policy", "NAME", "sell or return.")] = None
    dynamics: Annotated[list[str] | None, _repeatable("--dynamics", "NAME", "exact or taylor.")] = (
        None
    )
    settings: Annotated[
        list[str] | None, _repeatable("--set", "KEY=VALUE", "Change a key of the scenario.")
    ] = None
    constraint: Annotated[
        list[str] | None, _repeatable("--constraint", "EXPR", "Add a limit, such as 'T <= 48'.")
    ] = None

    def as_keys(self, document: Mapping[str, Any]) -> dict[str, Any]:
        from formulations.scenarios.overrides import section_of

        keys: dict[str, Any] = pairs(self.settings, "--set")
        keys |= {key: getattr(self, key) for key in ("policy", "dynamics") if getattr(self, key)}
        taken = {*keys, *(f"constraints.{name}" for name in section_of(document, "constraints"))}
        free = (key for n in count(1) if (key := f"constraints.constraint_{n}") not in taken)
        return keys | dict(zip(free, self.constraint or (), strict=False))

    def apply(self, file: str) -> "Source":
        from runners.inputs.scenarios import open_source, with_flags

        source = open_source(file)
        return with_flags(source, self.as_keys(source.document))


@dataclass
class SolveChanges(Changes):
    """Changes to the problem and to how it is solved."""

    option: Annotated[
        list[str] | None, _repeatable("--option", "KEY=VALUE", "An option for the solver.")
    ] = None
    time_limit: Annotated[
        str | None, Option("--time-limit", metavar="SECONDS", help="For each solve.")
    ] = None
    solver: Solver = None
    prove: Annotated[
        bool | None,
        Option(
            "--prove/--no-prove",
            help="Prove each optimum. Default: on for solve and report, else off.",
            show_default=False,
        ),
    ] = None
    digits: Digits = None

    def as_keys(self, document: Mapping[str, Any]) -> dict[str, Any]:
        keys = {
            f"solver.options.{key}": value for key, value in pairs(self.option, "--option").items()
        }
        named: dict[str, Any] = {"solver.name": self.solver, "solver.time_limit": self.time_limit}
        named |= {"solver.prove": self.prove}
        return super().as_keys(document) | keys | {k: v for k, v in named.items() if v is not None}


@dataclass
class RunChanges(SolveChanges):
    """And where many solves are run."""

    workers: Annotated[
        int | None,
        Option("--workers", metavar="N", help="Local processes. Default: up to one for each core."),
    ] = None
    scheduler: Annotated[
        str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None
    wait: Annotated[
        float | None,
        Option(
            "--wait",
            metavar="SECONDS",
            min=0,
            help="For the cluster to have a worker. Default: 60.",
        ),
    ] = None

    def where(self, isolate: bool = False) -> "Where":
        from runners.batch.pools import Where
        from runners.cli.output import progress

        return Where(self.workers, self.scheduler, self.wait, isolate=isolate, progress=progress)


def with_changes(command: Callable[..., None]) -> Callable[..., None]:
    """Offer each field of the command's first argument as an option, unless it has its own."""
    first, *own = inspect.signature(command).parameters.values()
    fields = inspect.signature(first.annotation).parameters
    shared = [field for name, field in fields.items() if name not in {p.name for p in own}]

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        command(
            first.annotation(**{field.name: given.pop(field.name) for field in shared}), **given
        )

    parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in (*own, *shared)]
    wrapper.__dict__["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def pairs(texts: list[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise BadParameter(f"'{text}' is not of the form KEY=VALUE", param_hint=flag)
        if key in found and flag in ("--at", "--vary"):
            raise BadParameter(f"{key} is given twice; give it once", param_hint=flag)
        found[key] = value
    return found
