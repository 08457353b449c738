"""What one product could do at each of some periods."""

from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyomo.core import Block

from formulations.errors import InputError
from formulations.model.templates import Template
from runners.nlp.functions import Array, Function, Indices
from runners.nlp.points import ACTIVE, row_distances
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced
from runners.plans.instances import Variation, as_problems, instantiate
from runners.search import grids
from runners.search.cases import cases_of
from runners.search.scan import scan_for_a_plan

MOST_CASES = 2000  # of one product
_TIE = 1e-12  # a plan that lies in several cases counts for the first
_CORRECTIONS = 2  # of each plan's size, after interpolation


class Menu(NamedTuple):
    """With an entry for each plan."""

    period: Indices
    profit: Array
    parts: Array  # in each of the line's totals
    case: Indices
    x: Array

    def take(self, which: Indices) -> "Menu":
        return Menu._make(each[which] for each in self)

    @property
    def kind(self) -> Indices:
        """Plans of one kind have the same case, and the same phases that are empty."""
        return 8 * self.case + (self.x[:, :3] != 0) @ 2 ** np.arange(self.x[:, :3].shape[1])


class Product:
    """Lists the plans of one product. A shape is a ray of plans that differ only in their size."""

    def __init__(
        self, name: str, block: Block, parts: list[str | None], dropped: Collection[str]
    ) -> None:
        """`parts` has its symbol in each of the line's totals, if it has one. Its limits that are
        named in `dropped` are left out."""
        self.name = name
        self.instance = instantiate(Variation(Template(block)), to_solve=False)
        problem = as_problems([self.instance])
        if dropped:
            problem = problem.restated(problem.statement.without(dropped))
        self.cases = _every_case(problem, name)
        is_decided = "every" in block._record.scenario.decisions
        every = "decisions.every" if is_decided else "constants.every"
        self._wanted, self._has_part = ("T", every, *filter(None, parts)), list(map(bool, parts))

    @cached_property
    def shapes(self) -> int:
        """Counts the shapes from the grid of one case, before that of all takes any memory."""
        if not len(self.cases):
            return 0
        points = grids.whole_grid(self.cases.take([0]), thorough=True).points
        return len(self.cases) * points[0, :, 0, ..., 0].size

    def typical_periods(self) -> Array:
        """Returns, for each case that has one, the period of a plan of ordinary size."""
        spans = self._rays[..., : self.cases.reduced.lengths].sum(axis=-1)
        is_typical = (abs(np.log(spans)) < 0.5) & np.isfinite(self._periods)
        cases = zip(self._periods, is_typical, strict=True)
        return np.exp([np.median(periods[typical]) for periods, typical in cases if typical.any()])

    def menu(self, periods: Array, some: slice) -> Menu:
        """Lists the plans at `some` of the periods, which must be in rising order.

        A plan that a limit of its own has moved counts for the period that it is nearest to.
        """
        logarithms = np.log(periods)
        points = np.moveaxis(self._at(logarithms[some]), -2, 2)
        found = scan_for_a_plan(self.cases, self._grid._replace(points=points), on_limits=True)
        where = np.nonzero(found.values > -np.inf)
        x, case = found.points[where], where[0]
        reached, parts = self._figures(x, case)
        step = np.gradient(logarithms) if len(periods) > 1 else np.full(1, 0.1)
        midpoints = (logarithms[1:] + logarithms[:-1]) / 2
        nearest = np.searchsorted(midpoints, np.log(reached))
        is_near = abs(np.log(reached) - logarithms[nearest]) <= step[nearest] * 0.51
        profit = found.values[where] - _TIE * abs(found.values[where]) * case
        return Menu(nearest, profit, parts, case, x).take(np.flatnonzero(is_near))

    def variables(self, case: int, x: Array) -> Array:
        return self.cases.take([case]).variables(x[None])[0]

    def in_other_cases(self, variables: Array) -> list[Array]:
        """The same plan with other branches, if it lies on their edge too."""
        statement = self.instance.reduced.statement
        if statement.integers == statement.users_integers:
            return []
        x = self.cases.coordinates(np.tile(variables, (len(self.cases), 1)))
        same, holds = self.cases.variables(x), row_distances(self.cases, x).min(axis=1) >= -ACTIVE
        differs = abs(same - variables) > 0.5
        is_other = differs[:, statement.integers].any(axis=1)
        return list(same[holds & is_other & ~differs[:, statement.users_integers].any(axis=1)])

    @cached_property
    def _grid(self) -> grids.Grid:
        return grids.whole_grid(self.cases, thorough=True)

    @cached_property
    def _rays(self) -> Array:
        """The grid's points, with the axis along which the plans only grow next to the last."""
        points = self._grid.points
        return np.moveaxis(np.broadcast_to(points, (len(self.cases), *points.shape[1:])), 2, -2)

    @cached_property
    def _periods(self) -> Array:
        """The logarithm of the period at each point of each ray."""
        return np.log(self._figures(self._rays)[0])

    def _at(self, wanted: Array) -> Array:
        """On each ray, the plans that have these logarithms of a period."""
        lengths, last = self.cases.reduced.lengths, self._periods.shape[-1] - 1
        known = np.fmax.accumulate(np.nan_to_num(self._periods, nan=-1e3), axis=-1)
        after = (known[..., None, :] < wanted[:, None]).sum(axis=-1).clip(1, last)
        points = np.take_along_axis(self._rays, after[..., None], axis=-2)
        spans = np.log(self._rays[..., :lengths].sum(axis=-1))

        def rise(values: Array) -> Array:
            return np.take_along_axis(np.diff(values), after - 1, axis=-1)

        slope = np.nan_to_num(rise(known) / rise(spans), nan=1.0).clip(0.02, 5)
        reached = np.take_along_axis(known, after, axis=-1)
        for done in range(_CORRECTIONS + 1):
            growth = np.nan_to_num((wanted - reached) / slope).clip(-5, 5)
            points[..., :lengths] *= np.exp(growth)[..., None]
            reached = np.log(self._figures(points)[0]) if done < _CORRECTIONS else reached
        return points

    def _figures(self, x: Array, case: Indices | None = None) -> tuple[Array, Array]:
        """The periods and the parts. Without `case`, the first axis runs over the cases."""
        function, shape = _outputs(self.cases.reduced, self._wanted), x.shape[:-1]
        if case is None:
            (values,) = self.cases.apply(function, x.reshape(len(x), -1, x.shape[-1]))
        else:
            (values,) = self.cases.take(case).apply(function, x)
        values, parts = (
            values.reshape(*shape, len(self._wanted)),
            np.zeros((*shape, len(self._has_part))),
        )
        parts[..., self._has_part] = values[..., 2:]
        return values[..., 0] / values[..., 1], parts


def _every_case(problem: Problems, product: str) -> Problems:
    """Lists all the values of the whole numbers, since a sample of them could miss the best."""
    with suppress(InputError):  # its advice of a global solver does not hold for a line
        cases = cases_of(problem).problems
        if len(cases) <= MOST_CASES:
            return cases
    statement = problem.statement
    names = [statement.variables[at].name.partition("[")[0] for at in statement.integers]
    raise InputError(
        f"the whole numbers and branches of the product {product} "
        f"({', '.join(dict.fromkeys(names))}) make more than {MOST_CASES:,} cases, which is the "
        "limit on a line; narrow their ranges"
    )


@compiled
def _outputs(reduced: Reduced, names: tuple[str, ...]) -> Function:
    nodes = dict(reduced.statement.outputs)
    outputs = reduced.of(reduced.graph.at([nodes[name] for name in names]))
    return reduced.function(columns=[outputs], is_rough=True)
