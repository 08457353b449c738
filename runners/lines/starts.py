"""Where the solver starts on a line: at each of many periods, one plan for every product."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pyomo.common.collections import ComponentMap

from formulations.errors import InputError
from runners.lines.choosing import Choice, Knapsack
from runners.lines.menus import Product
from runners.nlp.functions import Array
from runners.nlp.outcomes import Deadline
from runners.plans.instances import Instance

MOST_SHAPES = 400_000  # of plan, in all the products together
_PLANS_AT_ONCE = 400_000  # that are listed before the poor ones are dropped
_STEP = 0.12  # between the first periods, in logarithms
_AROUND_THE_TYPICAL = 8.0  # the factor by which those pass the products' typical periods
_BEYOND = np.array([2, 4, 10, 30, 1e2, 1e3, 1e4])  # further factors, to notice a far optimum


class Start(NamedTuple):
    """A choice of plans, and the knapsack problem of the period at which it was made."""

    knapsack: Knapsack
    choice: Choice


class Starts:
    """Lists the plans of each product, and chooses among them under the shared limits."""

    def __init__(
        self, instance: Instance, deadline: Deadline, dropped: Collection[str] = ()
    ) -> None:
        """The limits named in `dropped`, of the line or of a product, are left out."""
        self._instance, self._deadline, self._dropped = instance, deadline, dropped
        self._model = instance.template.model
        self._place = ComponentMap((var, at) for at, var in enumerate(instance.leaves.variables))
        line = self._model._line
        prefixes = {id(plant.block): prefix for prefix, plant in instance.plants.items()}
        self.products: list[Product] = []
        for name, block in line.blocks.items():
            if not block.active:
                continue
            deadline.check()
            prefix = prefixes[id(block)]
            its_dropped = [each.removeprefix(prefix) for each in dropped if each.startswith(prefix)]
            symbols = [parts.get(name) for _, parts in line.totals]
            self.products.append(Product(name, block, symbols, its_dropped))
        self._shapes = sum(product.shapes for product in self.products)
        if self._shapes > MOST_SHAPES:
            widest = max(self.products, key=lambda product: product.shapes)
            raise InputError(
                f"the products' decisions and branches make {self._shapes:,} plans to try at each "
                f"period, and the limit is {MOST_SHAPES:,}; narrow the ranges of whole numbers "
                f"such as every, or fix a decision, beginning with the product {widest.name}"
            )

    def first_periods(self) -> Array:
        """Returns periods that are dense around the products' typical ones, and sparse beyond."""
        products = [product for product in self.products if product.shapes]
        typical = np.array([period for each in products for period in each.typical_periods()])
        if not len(typical):
            typical = np.ones(1)
        low, high = typical.min() / _AROUND_THE_TYPICAL, typical.max() * _AROUND_THE_TYPICAL
        middle = np.exp(np.arange(np.log(low), np.log(high), _STEP))
        return np.concatenate([low / _BEYOND[::-1], middle, high * _BEYOND, [high * 1e7]])

    def bounds(self, periods: Array) -> list[Start]:
        """Bounds the profit at each period that suits every product, the highest bound first."""
        period = self._model.period
        if period.fixed:
            periods = np.array([period.value])
        else:
            periods = np.unique(periods.clip(period.lb or 0, period.ub or np.inf))
        bounds = [Start(knapsack, knapsack.bound()) for knapsack in self._knapsacks(periods)]
        return sorted(bounds, key=lambda start: -start.choice.value)

    def variables(self, starts: Sequence[Start]) -> Array:
        """Returns a row for each start, with a value for every variable of the line's model."""
        rows = np.tile(np.array(self._instance.starts, float), (len(starts), 1))
        for row, (knapsack, choice) in zip(rows, starts, strict=True):
            for product, menu, at in zip(self.products, knapsack.menus, choice.picks, strict=True):
                row[self.places(product)] = product.variables(menu.case[at], menu.x[at])
            if self._model.period in self._place:
                row[self._place[self._model.period]] = knapsack.period
        return rows

    def places(self, product: Product) -> list[int]:
        """Returns the positions of a product's variables among those of the line."""
        return [self._place[variable] for variable in product.instance.leaves.variables]

    def period_in(self, variables: Array) -> float:
        period = self._model.period
        return variables[self._place[period]] if period in self._place else period.value

    def _knapsacks(self, periods: Array) -> Iterator[Knapsack]:
        """Takes a few periods at a time, which bounds the memory and lets a time limit act."""
        if not all(product.shapes for product in self.products):
            return  # the limits on some product's whole numbers leave it no case
        at_once = max(1, _PLANS_AT_ONCE // self._shapes)
        for first in range(0, len(periods), at_once):
            some = slice(first, first + at_once)
            menus = []
            for product in self.products:
                self._deadline.check()
                menus.append(product.menu(periods, some))
            for at in range(len(periods))[some]:
                self._deadline.check()
                at_period = [menu.take(np.flatnonzero(menu.period == at)) for menu in menus]
                if all(len(menu.profit) for menu in at_period):
                    yield Knapsack(at_period, self._model, float(periods[at]), self._dropped)


def excess_of(start: Start) -> tuple[float, float]:
    """Orders starts by the share by which they miss the shared limits, and then by their period."""
    share = (start.choice.excess / start.knapsack.room.sizes).sum()
    return round(float(share), 4), start.knapsack.period
