"""The values of an input at which the best policy changes."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from formulations import InputError
from formulations.cycle.policies import POLICIES
from formulations.scenarios.overrides import has_a_plant
from runners.batch.engine import run_for_rows
from runners.batch.pools import Where
from runners.inputs.files import Source
from runners.results.records import Row
from runners.studies.points import read_ranges, refuse_several_games
from runners.studies.sweeps import sweep_batch

COLUMNS = ["dynamics", "parameter", "value", "TP", "below", "above"]
_GRID = 41
_HALVINGS = 14


class _Contest(NamedTuple):
    """Between the two policies, at one value."""

    value: float
    rows: list[Row]

    @property
    def winner(self) -> str | None:
        """None for a tie, and where a policy has no answer."""
        winners = [row["policy"] for row in self.rows if row["best"]]
        return winners[0] if len(winners) == 1 else None

    @property
    def lead(self) -> float:
        """Of the first policy over the second. One without a plan is as far behind as can be."""
        if self.rows[0]["best"] is None:
            raise _Undecided
        first, second = (-1e150 if row["TP"] is None else row["TP"] for row in self.rows)
        return first - second

    @property
    def profit(self) -> float | None:
        return max((row["TP"] for row in self.rows if row["TP"] is not None), default=None)


class _Undecided(Exception):
    """A policy has no answer at this value, so the two cannot be compared."""


def break_even(base: Source, vary: Mapping[str, Any], where: Where) -> tuple[list[Row], list[str]]:
    """A row for each change, one key at a time; and sentences on all that the rows do not say."""
    rows: list[Row] = []
    notes: list[str] = []
    base = _with_both_policies(base)
    for key, (low, high) in read_ranges(vary).items():
        grid = _contests(base, key, np.linspace(low, high, _GRID).tolist(), where)
        # A single point is quicker in this process, wherever the grid ran.
        further = cache(lambda value, key=key: _contests(base, key, [float(value)], Where()))
        for dynamics, contests in grid.items():
            at = partial(_one_of, further, dynamics)
            closer = [*_hidden_between(contests, at), *_towards_no_winner(contests, at)]
            contests = sorted([*contests, *closer], key=lambda each: each.value)
            changes = [change for pair in _handovers(contests) if (change := _locate(*pair, at))]
            rows += [{"dynamics": dynamics, "parameter": key, **change} for change in changes]
            notes += _notes(
                f"Under {dynamics}, with {key} from {low:g} to {high:g}", contests, changes
            )
    return rows, notes


def _with_both_policies(base: Source) -> Source:
    refuse_several_games(base, "a break-even")
    if not has_a_plant(base.document):
        raise InputError(
            "a break-even compares the two policies of a plant, and a custom model has none; "
            "use sweep, and look at where its branches or whole numbers change"
        )
    if not base.models:
        return base.overridden({"policy": list(POLICIES)})
    counts = Counter(dynamics for _, dynamics in base.models.pickled)
    if {*counts.values()} != {len(POLICIES)}:
        raise InputError(f"a break-even needs a model for each of {' and '.join(POLICIES)}")
    return base


def _contests(
    base: Source, key: str, values: list[float], where: Where
) -> dict[str, list[_Contest]]:
    """By dynamics."""
    rows = sorted(
        run_for_rows(sweep_batch(base, {key: values}), where), key=lambda row: row["dynamics"]
    )
    return {
        dynamics: [
            _Contest(values[n - 1], list(own)) for n, own in groupby(some, lambda row: row["row"])
        ]
        for dynamics, some in groupby(rows, lambda row: row["dynamics"])
    }


def _one_of(contests: Callable[[float], Any], dynamics: str, value: float) -> _Contest:
    return contests(value)[dynamics][0]


def _hidden_between(
    contests: Sequence[_Contest], at: Callable[[float], _Contest]
) -> Iterator[_Contest]:
    """Where a lead dips between grid points, it may be lost and won back again."""
    for three in zip(contests, contests[1:], contests[2:], strict=False):
        if not three[0].winner or len({each.winner for each in three}) > 1:
            continue
        before, dip, after = (abs(each.lead) for each in three)
        if dip <= min(before, after) and dip < max(before, after) / 2:
            sign, ends = np.sign(three[1].lead), (three[0].value, three[2].value)
            with suppress(_Undecided):
                closest = minimize_scalar(
                    lambda value, sign=sign: sign * at(value).lead, bounds=ends,
                    options={"xatol": 1e-4 * (ends[1] - ends[0])},
                )  # fmt: skip
                yield at(closest.x)


def _towards_no_winner(
    contests: Sequence[_Contest], at: Callable[[float], _Contest]
) -> Iterator[_Contest]:
    """The lead may yet change hands between a value with a winner and the next one without."""
    for pair in pairwise(contests):
        if bool(pair[0].winner) == bool(pair[1].winner):
            continue
        won, open_ = (each.value for each in (pair if pair[0].winner else pair[::-1]))
        for _ in range(_HALVINGS):
            if (middle := at((won + open_) / 2)).winner:
                won = middle.value
                yield middle
            else:
                open_ = middle.value


def _handovers(contests: Sequence[_Contest]) -> list[tuple[_Contest, _Contest]]:
    won = [each for each in contests if each.winner]
    return [(below, above) for below, above in pairwise(won) if below.winner != above.winner]


def _locate(below: _Contest, above: _Contest, at: Callable[[float], _Contest]) -> Row | None:
    try:
        value = brentq(
            lambda v: at(v).lead,
            below.value,
            above.value,
            xtol=1e-11 * (above.value - below.value),
            maxiter=500,
        )
    except _Undecided:
        return None
    return {"value": value, "TP": at(value).profit, "below": below.winner, "above": above.winner}


def _notes(subject: str, contests: Sequence[_Contest], changes: Sequence[Row]) -> list[str]:
    notes, open_ = [], [each for each in contests if each.rows[0]["best"] is None]
    winners = {each.winner for each in contests} - {None}
    if len(winners) == 1:
        extent = "wherever the policies can be compared" if open_ else "throughout"
        notes.append(f"{subject}, {winners.pop()} wins {extent}.")
    elif not winners and len(open_) < len(contests):
        notes.append(f"{subject}, the policies tie.")
    if open_:
        row = next(row for row in open_[0].rows if row["status"] != "optimal")
        notes.append(
            f"{subject}, the policies cannot be compared at {len(open_)} of {_GRID} "
            f"values, from {open_[0].value:g} to {open_[-1].value:g}. The first is "
            f"{row['status']}: {row['message']}"
        )
    if len(changes) < len(_handovers(contests)):
        notes.append(f"{subject}, the best policy also changes where they cannot be compared.")
    return notes
