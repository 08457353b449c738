"""Studies from Python: each gives a DataFrame."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from runners.batch.engine import run_for_rows
from runners.batch.frames import Base, as_frame, listed, source_of
from runners.batch.layout import units_in
from runners.batch.pools import Where
from runners.reports.records import columns_of, flatten
from runners.studies.sensitivities import study_sensitivity
from runners.studies.sweeps import sweep_batch


def sweep(
    scenario: Base,
    vary: Mapping[str, Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
) -> pd.DataFrame:
    """Solve each point of a grid such as `{"theta": [0.02, 0.04], "bounds.T.max": "20:40:5"}`."""
    batch = sweep_batch(source_of(scenario), dict(vary))
    return as_frame(
        run_for_rows(batch, Where(workers, scheduler, wait)),
        batch.layout.columns(),
        batch.layout.units,
    )


def sensitivity(
    scenario: Base,
    changes: Iterable[float] | None = None,
    *,
    parameters: Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
) -> pd.DataFrame:
    """Optimise again with each parameter moved by each of `changes`, in per cent (±10 and ±20)."""
    source = source_of(scenario)
    names = None if parameters is None else listed(parameters)
    rows, unchanged = study_sensitivity(source, changes, names, Where(workers, scheduler, wait))
    frame = as_frame(rows, columns_of(rows), units_in(source.document))
    frame.attrs["unchanged"] = {
        f"{row['policy']}/{row['dynamics']}": flatten(row) for row in unchanged
    }
    return frame
