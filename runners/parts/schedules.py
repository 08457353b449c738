"""Starts for a finite horizon, by a shortest path over a grid of dates.

A table holds the best plan of a single cycle for each opening date and each length. Dynamic
programming then picks the dates at which a given number of cycles should open. The result is only
an estimate, from which IPOPT climbs.
"""

from collections.abc import Collection, Mapping
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from formulations.core.box import even_shares, points_in
from formulations.core.cycle import COST, PER, PROFIT, REVENUE, Cycle
from formulations.core.sampling import Box, box_of, simulate_plans, violations_in
from formulations.scenarios.horizon import OPENS
from runners.nlp.functions import Array, Indices

# The most values in the table of each thing that a cycle may depend on, and of all together.
_MOST = {"shared": 12, "cycles": 8, "cycle": 24, "opens": 33}
_MOST_ROWS = 400
_FIRST_PLANS, _MOST_FIRST_PLANS = 128, 24_000  # for each decision in each row; and in all
_BIN = np.log(1.1)  # the width of a class of lengths
_SPREADS = (0.5, 0.25, 0.1, 0.04)  # of the changes that each round tries, relative to a decision
_PENALTY = 10.0  # for a missed limit, as a multiple of its share of TR + TC
_STEPS, _LEAST_DATES = 6, 96  # of the grid: in a cycle of the mean length, and in the horizon
_LONGEST = 8  # a cycle in a schedule, in multiples of the mean length


class Schedule(NamedTuple):
    profit: float  # an estimate of the whole horizon's TP
    opens: Array
    plans: Array  # a row of decisions for each cycle


class Table:
    """A *row* is one setting of the shared decisions, of `cycles`, of `cycle` and of the date."""

    def __init__(
        self,
        cycle: Cycle,
        data: Mapping[str, float],
        length: float,
        counts: range,
        shared: Collection[str],
    ) -> None:
        self.cycle, self.data, self.length = cycle, data, length
        self.is_shared = np.array([name in shared for name in cycle.decisions], bool)
        self.box = self._box()
        self.rows: Array
        self._lay_out_rows(counts)
        self.shortest = length / counts[-1] / _STEPS
        shape = len(self.rows), int(np.log(1.2 * length / self.shortest) / _BIN) + 1
        # The best plan in each row and class of lengths: its profit per unit of time, and more.
        self.rates, self.lengths = np.full(shape, -np.inf), np.zeros(shape)
        self.plans = np.zeros((*shape, len(cycle.decisions)))
        self._fill()

    def schedules(self, count: int, is_equal: bool) -> list[Schedule]:
        """Returns the best one for each setting of the shared decisions, the highest first."""
        found = (self._best_dates(setting, count, is_equal) for setting in range(self.shape[0]))
        return sorted(filter(None, found), key=lambda schedule: -schedule.profit)

    def _box(self) -> Box:
        """Returns ranges that suit a cycle at any date."""
        dates = np.linspace(0, self.length, 3 if self.cycle.supplied else 1)
        given = ({**self.data, **dict.fromkeys(self.cycle.supplied, date)} for date in dates)
        boxes = [box_of(self.cycle, own, self.length) for own in given]
        return boxes[0]._replace(upper=np.max([box.upper for box in boxes], axis=0))

    def _lay_out_rows(self, counts: range) -> None:
        inputs, box = self.cycle.inputs, self.box
        combinations = np.prod((box.upper - box.lower + 1)[box.is_whole])
        sizes = {
            "shared": self.is_shared.any() * max(_MOST["shared"], min(2 * combinations, 64)),
            "cycles": ("cycles" in inputs) * min(len(counts), _MOST["cycles"]),
            "cycle": ("cycle" in inputs) * min(counts[-1], _MOST["cycle"]),
            "opens": bool(self.cycle.supplied) * _MOST["opens"],
        }
        sizes = {name: max(1, int(size)) for name, size in sizes.items()}
        while prod(sizes.values()) > _MOST_ROWS:
            largest = max(sizes, key=sizes.__getitem__)
            sizes[largest] = int(0.8 * sizes[largest])
        shares = even_shares(sizes["shared"], int(self.is_shared.sum()))
        lower, upper, is_whole = (own[self.is_shared] for own in box[:3])
        self.settings = np.unique(points_in(lower, upper, is_whole, shares), axis=0)
        self.counts = np.unique(np.geomspace(counts[0], counts[-1], sizes["cycles"]).round())
        self.numbers = np.unique(np.linspace(1, counts[-1], sizes["cycle"]).round())
        self.dates = np.linspace(0, self.length, sizes["opens"])
        self.shape = len(self.settings), len(self.counts), len(self.numbers), len(self.dates)
        self.rows = np.array(list(product(*map(range, self.shape))))

    def _fill(self) -> None:
        """Scans the box in each row, and then varies the best plan of each class of lengths."""
        own = max(1, int((~self.is_shared).sum()))
        count = max(32, min(_FIRST_PLANS * own, _MOST_FIRST_PLANS // len(self.rows)))
        rows = np.repeat(np.arange(len(self.rows)), count)
        self._try(rows, np.tile(self.box.points(count), (len(self.rows), 1)))
        random = np.random.default_rng(0)
        for spread in _SPREADS[: 2 if own == 1 else None]:
            rows, classes = (np.repeat(each, own) for each in np.nonzero(self.rates > -np.inf))
            plans = self.plans[rows, classes]
            # A common factor leads to other lengths, and each decision's own to a better mix.
            changes = random.normal(0, spread, plans.shape) + random.normal(0, 0.2, (len(rows), 1))
            is_dropped = random.random(plans.shape) < 0.1 * (own > 1)
            plans = np.where(is_dropped, self.box.lower, plans * np.exp(changes))
            self._try(rows, plans.clip(self.box.lower, self.box.upper))

    def _try(self, rows: Indices, plans: Array) -> None:
        if not len(rows):
            return
        setting, count, number, date = self.rows[rows].T
        plans[:, self.is_shared] = self.settings[setting]
        given = {"cycles": self.counts[count], "cycle": self.numbers[number]}
        given = {name: own for name, own in given.items() if name in self.cycle.inputs}
        given |= {name: self.dates[date] for name in OPENS if name in self.cycle.supplied}
        sample = simulate_plans(self.cycle, {**self.data, **given}, plans)
        lengths, size = sample.value(self.cycle.length or ""), abs(sample.value(REVENUE))
        size = size + abs(sample.value(COST))
        rates = sample.value(PROFIT) - _PENALTY * size * violations_in(sample)
        rates = rates * sample.value(PER) / lengths
        classes = np.floor(np.log(lengths / self.shortest) / _BIN)
        counts = sample.is_complete() & np.isfinite(rates)
        kept = np.flatnonzero(counts & (classes >= 0) & (classes < self.rates.shape[1]))
        kept = kept[rates[kept] > self.rates[rows[kept], classes[kept].astype(int)]]
        kept = kept[np.argsort(rates[kept])]  # the best of each class is written last
        where = rows[kept], classes[kept].astype(int)
        self.rates[where], self.lengths[where] = rates[kept], lengths[kept]
        self.plans[where] = plans[kept]

    def _best_dates(self, setting: int, count: int, is_equal: bool) -> Schedule | None:
        """best[k, date] = max over lengths of best[k - 1, date - length] + profit of that cycle"""
        steps = 1 if is_equal else max(_STEPS, -(-_LEAST_DATES // count))
        dates = np.linspace(0, self.length, steps * count + 1)
        spans = np.arange(1, 1 + (1 if is_equal else steps * min(count, _LONGEST)))
        opening = np.arange(len(dates))[:, None] - spans  # for each closing date and each length
        rows = np.arange(len(self.rows)).reshape(self.shape)[setting, _nearest(self.counts, count)]
        numbers = [_nearest(self.numbers, number) for number in range(1, count + 1)]
        profits = {}
        for number in set(numbers):
            by_opening = self._profits(rows[number], dates, spans * dates[1])
            profits[number] = np.where(
                opening >= 0, by_opening[opening.clip(0), spans - 1], -np.inf
            )

        best, choices = np.where(dates == 0, 0.0, -np.inf), []
        for number in numbers:
            totals = best[opening.clip(0)] + profits[number]
            choices.append(totals.argmax(axis=1))
            best = totals.max(axis=1)
        if best[-1] == -np.inf:
            return None
        places = [len(dates) - 1]
        for chosen in reversed(choices):
            places.insert(0, opening[places[0], chosen[places[0]]])
        opens, lengths = dates[places[:-1]], np.diff(dates[places])
        plans = [
            self._plan_for(rows[number, _nearest(self.dates, date)], length)
            for number, date, length in zip(numbers, opens, lengths, strict=True)
        ]
        return Schedule(best[-1] / self.length, opens, np.array(plans))

    def _profits(self, rows: Indices, dates: Array, lengths: Array) -> Array:
        """Returns a cycle's profit for each opening date and each length, by interpolation."""
        rates = np.full((len(rows), len(lengths)), np.nan)
        for own, row in zip(rates, rows, strict=True):
            if (is_known := self.rates[row] > -np.inf).any():
                known, wanted = np.log(self.lengths[row, is_known]), np.log(lengths)
                is_near = (wanted > known[0] - 2 * _BIN) & (wanted < known[-1] + 2 * _BIN)
                own[is_near] = np.interp(wanted[is_near], known, self.rates[row, is_known])
        place = np.interp(dates, self.dates, np.arange(len(rows)))
        earlier, later = rates[np.floor(place).astype(int)], rates[np.ceil(place).astype(int)]
        between = earlier + (place % 1)[:, None] * (later - earlier)
        between = np.where(np.isnan(between), rates[place.round().astype(int)], between)
        return np.nan_to_num(between * lengths, nan=-np.inf)

    def _plan_for(self, row: int, length: float) -> Array:
        distances = abs(np.log(self.lengths[row] / length))
        return self.plans[row, distances.argmin()]


def _nearest(values: Array, wanted: float) -> int:
    return int(abs(values - wanted).argmin())
