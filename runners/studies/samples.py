"""For data that are known only as ranges: a batch over a seeded Sobol sample of them."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from formulations import InputError
from runners.batch.entries import Batch, Fingerprint
from runners.inputs.files import Source
from runners.nlp.functions import Array
from runners.results.records import OWN_PLAN
from runners.solving.fixed_plans import plan_to_keep
from runners.studies.comparing import solve_each
from runners.studies.points import (
    batch_of_points,
    read_ranges,
    refuse_several_games,
    varied_columns,
)

MOST_DRAWS = 2**20
LABELS = ("row", "policy", "dynamics", "status", "message", "best")  # of a sample's rows
_RESAMPLES = 400
_ROUNDING = 1e-9  # relative
_INDICES = ("first_order", "total")


class Sample:
    """With `for_indices`, each draw is followed up by the points that Sobol's indices need."""

    def __init__(
        self,
        base: Source,
        vary: Mapping[str, Any],
        draws: int,
        seed: int,
        for_indices: bool = False,
    ) -> None:
        ranges = read_ranges(vary)
        refuse_several_games(base, "a sample")
        _check_counts(draws, seed, for_indices)
        self.draws, self.seed, self._base = int(draws), int(seed), base
        self._columns = varied_columns(base, ranges)
        self.keys = [column.key for column in self._columns]
        low, high = np.array(list(ranges.values())).T
        self._points = low + (high - low) * self._unit_points(for_indices)

    def batch(self) -> Batch:
        base, columns, points = self._base, self._columns, self._points
        fingerprint = Fingerprint.with_points(base.document, columns, points=points)
        return batch_of_points(
            base, columns, lambda: ((0, p.tolist()) for p in points), len(points), fingerprint
        )

    def batch_with_own_plan(self) -> tuple[Batch, dict[str, str]]:
        """Which also costs the base's own plans in each draw; and its best policy by dynamics."""
        batch, results = self.batch(), solve_each([self._base])
        batch.own_plans = {(each.policy, each.dynamics): plan_to_keep(each) for each in results}
        batch.layout.kept.append(OWN_PLAN)
        solved = sorted(filter(plan_to_keep, results), key=lambda each: each.TP or 0.0)
        return batch, {str(each.dynamics): str(each.policy) for each in solved}

    def indices(self, frame: pd.DataFrame, column: str) -> pd.DataFrame:
        """Each input's share of the variance of a figure, with 95 % intervals from a bootstrap.

        They are NaN if the figure does not vary.
        """
        if len(missing := frame[frame[column].isna()]):
            counts = ", ".join(
                f"{n} {status}" for status, n in missing["status"].value_counts().items()
            )
            raise InputError(
                f"Sobol indices need {column} in every draw, and {len(missing)} of {len(frame)} "
                f"rows have none ({counts}); narrow the ranges. "
                f"The first: {missing['message'].iloc[0]}"
            )
        tables = []
        for (policy, dynamics), rows in frame.groupby(
            ["policy", "dynamics"], sort=False, dropna=False
        ):
            table = self._indices_of(rows[column].to_numpy(dtype=float).reshape(-1, self.draws))
            tables.append(table.assign(policy=policy, dynamics=dynamics))
        return pd.concat(tables, ignore_index=True)

    def _unit_points(self, for_indices: bool) -> Array:
        count = len(self.keys)
        sequence = stats.qmc.Sobol(2 * count, rng=self.seed)
        first, second = np.hsplit(
            sequence.random_base2((self.draws - 1).bit_length())[: self.draws], 2
        )
        if not for_indices:
            return first
        mixed = [np.where(np.arange(count) == at, second, first) for at in range(count)]
        return np.vstack([first, second, *mixed])

    def _indices_of(self, values: Array) -> pd.DataFrame:
        """`values` has a row for each matrix of Saltelli's design."""

        def estimate(draws: Any) -> Array:
            # SciPy fails on a single input, so an idle one is added, and dropped again.
            own = np.vstack([values, values[:1]])[:, None, draws]
            found = stats.sobol_indices(
                func={"f_A": own[0], "f_B": own[1], "f_AB": own[2:]}, n=self.draws
            )
            return np.reshape([found.first_order, found.total_order], (2, -1))[:, :-1]

        random = np.random.default_rng(self.seed)
        resamples = (random.integers(self.draws, size=self.draws) for _ in range(_RESAMPLES))
        centre = np.full((2, len(self.keys)), np.nan)
        others = [centre]
        if np.ptp(values) > _ROUNDING * abs(values).max():
            with np.errstate(all="ignore"):  # a resample may not vary
                centre, others = estimate(slice(None)), list(map(estimate, resamples))
        table = {"parameter": self.keys, **dict(zip(_INDICES, centre, strict=True))}
        for name, ends in zip(
            _INDICES, np.percentile(others, [2.5, 97.5], axis=0).swapaxes(0, 1), strict=True
        ):
            table |= {f"{name}_low": ends[0], f"{name}_high": ends[1]}
        return pd.DataFrame(table)


def _check_counts(draws: Any, seed: Any, for_indices: bool) -> None:
    if not isinstance(draws, Integral) or not 1 < int(draws) <= MOST_DRAWS:
        raise InputError(f"draws: {draws!r} is not a whole number from 2 to {MOST_DRAWS:,}")
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed: {seed!r} is not a whole number from 0 up")
    if for_indices and int(draws).bit_count() != 1:
        raise InputError(
            f"draws: Sobol indices need a power of two, such as {2 ** int(draws).bit_length()}"
        )
