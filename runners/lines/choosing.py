"""One plan for each product, at a given period: a knapsack with several kinds of room."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from pyomo.core import Block

from formulations.blocks.magnitudes import trying, value_of
from runners.lines.menus import Menu
from runners.nlp.functions import Array, Indices
from runners.processes.capture import captured_output

_PENALTY = 100.0  # for passing a limit by its own size, in sizes of the profit
_BINS = 40  # of each limit's use, in each of which only a product's best plan is kept
_FAR_PAST = 2.0  # a use, in sizes of the limit, beyond which plans share the last bin
_BAND = 0.04  # the share by which an equality may be missed
_MOST_NODES = 100
_UNITS = 1e3  # in a size of the profit, which keeps costs well above the solver's tolerances

Kinds = tuple[int, ...]  # of plan, for each product


class Room(NamedTuple):
    """Straight lines for the shared limits: `uses @ totals <= amounts`."""

    uses: Array
    amounts: Array
    sizes: Array


class Choice(NamedTuple):
    value: float  # the profit, less the penalties
    picks: list[int]  # from each menu
    excess: Array  # over each limit


def room_in(model: Block, period: float, totals: Array, dropped: Collection[str]) -> Room:
    """Linearises the line's limits around these totals, leaving out those named in `dropped`."""
    limits = [piece for piece, name in model._line.limits if piece.active and name not in dropped]
    parts = [total for total, _ in model._line.totals]
    formulas, steps = [total.expr for total in parts], 1e-3 * abs(totals) + 1e-12

    def sides(values: Array) -> Array:
        for total, value in zip(parts, values.tolist(), strict=True):
            total.set_value(value)
        return np.array([list(map(value_of, piece.expr.args)) for piece in limits]).reshape(-1, 2)

    try:
        with trying([(model.period, period)]):
            here, *beside = (sides(totals + step) for step in (0, *np.diag(steps)))
    finally:
        for total, formula in zip(parts, formulas, strict=True):
            total.set_value(formula)
    uses = np.nan_to_num(np.array([(own - here) @ (1, -1) for own in beside]).T / steps)
    amounts, sizes = (
        np.nan_to_num(uses @ totals - here @ (1, -1)),
        np.nan_to_num(abs(here).sum(axis=1)) + 1e-300,
    )
    both = np.array([piece.equality for piece in limits], bool)
    band = _BAND * sizes * both
    return Room(
        np.vstack([uses, -uses[both]]),
        np.append(amounts + band, (band - amounts)[both]),
        np.append(sizes, sizes[both]),
    )


class Knapsack:
    """Chooses one plan from each product's menu, at one period, as a mixed-integer programme."""

    def __init__(
        self, menus: Sequence[Menu], model: Block, period: float, dropped: Collection[str]
    ) -> None:
        self.period = period
        self.size = sum(abs(menu.profit.max()) for menu in menus) or 1.0
        unlimited = np.sum([menu.parts[menu.profit.argmax()] for menu in menus], axis=0)
        self.room = room_in(model, period, unlimited, dropped)
        self.menus = [menu.take(_worth_keeping(menu.profit, self._uses(menu))) for menu in menus]
        self._free = [0] * len(menus)  # each menu now starts with its most profitable plan

    def bound(self) -> Choice:
        """If each product could mix its plans, which is what prices on the limits come to. The
        picks are the plans with the most weight."""
        return self._solved(False, []) or self._costed(self._free)

    def best(self, other_than: Sequence[Kinds]) -> Choice | None:
        return self._solved(True, other_than)

    def kinds(self, choice: Choice) -> Kinds:
        return tuple(int(menu.kind[at]) for menu, at in zip(self.menus, choice.picks, strict=True))

    def _solved(self, in_whole_plans: bool, other_than: Sequence[Kinds]) -> Choice | None:
        if (
            not (free := self._costed(self._free)).excess.any()
            and self.kinds(free) not in other_than
        ):
            return free
        owner, picks, loss, uses, kind = self._plans
        count, limits = len(self.menus), len(self.room.amounts)
        one_each = scipy.sparse.csr_array(
            (np.ones(len(owner)), (owner, range(len(owner)))), (count, len(owner) + limits)
        )
        rows = [
            (one_each, 1, 1),
            (np.hstack([uses.T, -np.eye(limits)]), -np.inf, self.room.amounts / self.room.sizes),
        ]
        if other_than:
            is_alike = np.array(other_than)[:, owner] == kind
            rows.append((np.pad(1.0 * is_alike, ((0, 0), (0, limits))), 0, count - 1))
        with captured_output(python_too=False):  # HiGHS prints some remarks unasked
            answer = scipy.optimize.milp(
                _UNITS * np.append(loss / self.size, np.full(limits, _PENALTY)),
                constraints=rows,
                integrality=np.append(np.full(len(owner), in_whole_plans), np.zeros(limits)),
                options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-4},
            )
        if answer.x is None:
            return None
        heaviest_last = np.lexsort((answer.x[: len(owner)], owner))
        choice = self._costed(picks[heaviest_last[np.bincount(owner).cumsum() - 1]].tolist())
        highest = sum(menu.profit.max() for menu in self.menus)
        return choice._replace(value=highest - self.size * answer.fun / _UNITS)

    @cached_property
    def _plans(self) -> list[Any]:
        """For every plan: whose it is, its place in the menu, by how much it trails the product's
        best, its use of each limit, and its kind."""
        parts = []
        for owner, menu in enumerate(self.menus):
            count, loss = len(menu.profit), menu.profit.max() - menu.profit
            parts.append((np.full(count, owner), range(count), loss, self._uses(menu), menu.kind))
        return [np.concatenate(each) for each in zip(*parts, strict=True)]

    def _uses(self, menu: Menu) -> Array:
        """Returns what each plan takes of each limit, as a share of the limit's size."""
        return menu.parts @ self.room.uses.T / self.room.sizes

    def _totals(self, picks: Sequence[int]) -> Array:
        return np.sum([menu.parts[at] for menu, at in zip(self.menus, picks, strict=True)], axis=0)

    def _costed(self, picks: list[int]) -> Choice:
        excess = np.maximum(self.room.uses @ self._totals(picks) - self.room.amounts, 0)
        profit = sum(menu.profit[at] for menu, at in zip(self.menus, picks, strict=True))
        return Choice(
            profit - _PENALTY * self.size * (excess / self.room.sizes).sum(), picks, excess
        )


def _worth_keeping(profit: Array, uses: Array) -> Indices:
    """Returns the plans that no other beats in its profit and in every use, the best first."""
    order = np.argsort(-profit, kind="stable")
    # Plans that the best one beats, or that pass a limit by far, must not widen the bins: the few
    # plans that matter would then share one.
    is_kept = (uses[order] < uses[order[0]]).any(axis=1)
    is_kept[0] = True
    order = order[is_kept]
    if len(order) == 1:
        return order
    within_reach = uses[order].clip(-_FAR_PAST, _FAR_PAST)
    above_least = within_reach - within_reach.min(axis=0)
    bins = np.ceil(_BINS * above_least / (above_least.max(axis=0) + 1e-300))
    order = order[np.sort(np.unique(bins, axis=0, return_index=True)[1])]
    is_as_light = (uses[order, None] <= uses[order]).all(axis=2)
    return order[~np.triu(is_as_light, 1).any(axis=0)]
