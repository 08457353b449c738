"""The studies, as Python calls them.

Each takes a Scenario, the path of a file, an edited model, or a list with one of those for each
policy and dynamics. A model is left as it was.
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

import pandas as pd

from formulations import Scenario
from formulations.cycle.policies import POLICIES
from formulations.errors import suggest
from runners.batch.engine import each_row
from runners.batch.frames import SomeColumns, listed, run_for_frame
from runners.batch.pools import Where
from runners.inputs.bases import Base, solver_keys, source_of
from runners.inputs.encodings import InputWarning
from runners.inputs.files import Source
from runners.results.records import column_named
from runners.results.result import Comparison
from runners.studies.break_even import COLUMNS, break_even
from runners.studies.comparing import solve_each
from runners.studies.sensitivities import sensitivity_frame, study_sensitivity
from runners.studies.sweeps import sweep_batch


class Solving(TypedDict, total=False):
    """As for `solve`."""

    solver: str | None
    options: Mapping[str, Any] | None
    time_limit: float | None
    prove: bool | None


class Running(Solving, total=False):
    """And as for `run_batch`."""

    workers: int | None
    scheduler: str | None
    wait: float | None


def compare(scenario: Base, **how: Unpack[Solving]) -> Comparison:
    """A Result for each policy and game, with `best` set. The list prints side by side."""
    source = _start(scenario, how, Solving)[0]
    if isinstance(scenario, Scenario) and scenario.policy:
        source = source.overridden({"policy": list(POLICIES)})
    return Comparison(solve_each([source]))


def sweep(scenario: Base, vary: Mapping[str, Any], **how: Unpack[Running]) -> pd.DataFrame:
    """Solve each point of a grid such as `{"theta": [0.02, 0.04], "bounds.T.max": "20:40:5"}`."""
    source, where = _start(scenario, how)
    return run_for_frame(sweep_batch(source, dict(vary)), where)


def sensitivity(
    scenario: Base,
    changes: Iterable[float] | None = None,
    *,
    parameters: Sequence[str] | None = None,
    **how: Unpack[Running],
) -> pd.DataFrame:
    """Optimise again with each parameter moved by each of `changes`, in per cent (±10 and ±20)."""
    source, where = _start(scenario, how)
    names = None if parameters is None else listed(parameters)
    return sensitivity_frame(source, *study_sensitivity(source, changes, names, where))


def breakeven(scenario: Base, vary: Mapping[str, Any], **how: Unpack[Running]) -> pd.DataFrame:
    """A row for each value where the best policy changes, in ranges like `{"refund": (0, 20)}`.

    If there is none, a warning says which policy wins throughout; it is in `attrs["notes"]` too.
    """
    source, where = _start(scenario, how)
    rows, notes = break_even(source, dict(vary), where)
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    frame = pd.DataFrame(rows, columns=COLUMNS).astype({"value": float, "TP": float})
    frame.attrs["notes"] = notes
    return frame


def sample(
    scenario: Base,
    vary: Mapping[str, Any],
    draws: int = 1024,
    seed: int = 0,
    **how: Unpack[Running],
) -> pd.DataFrame:
    """A row for each policy in each of some draws from ranges such as `{"theta": (0.02, 0.06)}`."""
    from runners.studies.samples import Sample

    source, where = _start(scenario, how)
    return run_for_frame(Sample(source, dict(vary), draws, seed).batch_with_own_plan()[0], where)


def sobol(
    scenario: Base,
    vary: Mapping[str, Any],
    draws: int = 1024,
    quantity: str = "TP",
    seed: int = 0,
    **how: Unpack[Running],
) -> pd.DataFrame:
    """Each input's share of the variance of `quantity`. `draws` is a power of two."""
    from runners.reports.samples import does_not_vary
    from runners.studies.samples import LABELS, Sample

    source, where = _start(scenario, how)
    design = Sample(source, dict(vary), draws, seed, for_indices=True)
    batch = design.batch()
    if source.models:  # whose columns are known only afterwards
        frame = run_for_frame(batch, where)
        column = column_named(quantity, list(frame.columns))
    else:
        column = column_named(quantity, batch.layout.columns())
        kept = SomeColumns(list(dict.fromkeys([*LABELS, column])), batch.layout.units)
        for row in each_row(batch, where):
            kept.add(row)
        frame = kept.frame
    indices = design.indices(frame, column)
    for case in indices[indices["total"].isna()][["policy", "dynamics"]].drop_duplicates().values:
        warnings.warn(does_not_vary(column, case), InputWarning, stacklevel=2)
    return indices


def report(
    scenario: Base,
    out: str | Path = "report.html",
    figures: str | Path | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    sensitivity: bool = True,
    **how: Unpack[Running],
) -> Path:
    """Write the HTML page, and into the folder `figures` each figure as SVG, PDF and PNG."""
    from runners.figures.style import FIGURE_FORMATS
    from runners.studies.reporting import write_report

    source, where = _start(scenario, how)
    folder = Path(figures) if figures else None
    write_report(source, Path(out), folder, FIGURE_FORMATS, where, at=at, sensitivity=sensitivity)
    return Path(out)


def _start(scenario: Base, how: Mapping[str, Any], allowed: Any = Running) -> tuple[Source, Where]:
    for name in how.keys() - allowed.__optional_keys__:
        hint = suggest(name, sorted(allowed.__optional_keys__))
        raise TypeError(f"unexpected keyword argument '{name}'; {hint}")
    keys = solver_keys(
        how.get("solver"), how.get("options"), how.get("time_limit"), how.get("prove")
    )
    where = Where(how.get("workers"), how.get("scheduler"), how.get("wait"))
    return source_of(scenario).overridden(keys), where
