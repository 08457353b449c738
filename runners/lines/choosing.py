"""One plan for each product, at a given period: a knapsack with several kinds of room."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from pyomo.core import Block

from formulations.blocks.magnitudes import trying, value_of
from runners.lines.menus import Menu
from runners.nlp.functions import Array, Indices

_PENALTY = 100.0  # for passing a limit by its own size, in sizes of the profit
_BINS = 40  # of each limit's use, in each of which only a product's best plan is kept
_BAND = 0.04  # the share by which an equality may be missed
_MOST_NODES = 100


class Room(NamedTuple):
    """Straight lines for the shared limits: `uses @ totals <= amounts`."""

    uses: Array
    amounts: Array
    sizes: Array
    names: list[str]


class Choice(NamedTuple):
    value: float  # the profit, less the penalties
    picks: list[int]  # from each menu
    excess: Array  # over each limit


def room_in(model: Block, period: float, totals: Array) -> Room:
    """From the model's own constraints, near these totals."""
    limits = [(piece, name) for piece, name in model._line.limits if piece.active]
    parts = [total for total, _ in model._line.totals]
    formulas, steps = [total.expr for total in parts], 1e-3 * abs(totals) + 1e-12

    def sides(values: Array) -> Array:
        for total, value in zip(parts, values.tolist(), strict=True):
            total.set_value(value)
        return np.array([list(map(value_of, piece.expr.args)) for piece, _ in limits]).reshape(
            -1, 2
        )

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
    both = np.array([piece.equality for piece, _ in limits], bool)
    band, names = _BAND * sizes * both, np.array([name for _, name in limits], object)
    return Room(
        np.vstack([uses, -uses[both]]),
        np.append(amounts + band, (band - amounts)[both]),
        np.append(sizes, sizes[both]),
        [*names, *names[both]],
    )


class Knapsack:
    def __init__(self, menus: Sequence[Menu], model: Block, period: float) -> None:
        self.menus, self.period = menus, period
        self._free = [int(menu.profit.argmax()) for menu in menus]
        self.room = room_in(model, period, self._totals(self._free))
        self.size = sum(abs(menu.profit.max()) for menu in menus) or 1.0

    def best(self, in_whole_plans: bool) -> Choice:
        """Otherwise plans may be mixed. That is the bound which prices on the limits give, and its
        picks are the plans with the most weight."""
        if not (free := self._costed(self._free)).excess.any():
            return free
        uses = [menu.parts @ self.room.uses.T / self.room.sizes for menu in self.menus]
        kept = [_worth_keeping(m.profit, own) for m, own in zip(self.menus, uses, strict=True)]
        losses = [
            (m.profit.max() - m.profit[own]) / self.size
            for m, own in zip(self.menus, kept, strict=True)
        ]
        count, limits = sum(map(len, kept)), len(self.room.amounts)
        one_each = scipy.sparse.block_diag(
            [*(np.ones((1, len(own))) for own in kept), np.zeros((0, limits))]
        )
        used = np.hstack(
            [*(use[own].T for use, own in zip(uses, kept, strict=True)), -np.eye(limits)]
        )
        answer = scipy.optimize.milp(
            1e3 * np.concatenate([*losses, np.full(limits, _PENALTY)]),
            constraints=[(one_each, 1, 1), (used, -np.inf, self.room.amounts / self.room.sizes)],
            integrality=np.append(np.full(count, in_whole_plans), np.zeros(limits)),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-4},
        )
        if answer.x is None:
            return free
        weights = np.split(answer.x, np.cumsum([len(own) for own in kept]))
        choice = self._costed([int(own[w.argmax()]) for own, w in zip(kept, weights, strict=False)])
        highest = sum(menu.profit.max() for menu in self.menus)
        return choice._replace(value=highest - self.size * answer.fun / 1e3)

    def _totals(self, picks: Sequence[int]) -> Array:
        return np.sum([menu.parts[at] for menu, at in zip(self.menus, picks, strict=True)], axis=0)

    def _costed(self, picks: list[int]) -> Choice:
        excess = np.maximum(self.room.uses @ self._totals(picks) - self.room.amounts, 0)
        profit = sum(menu.profit[at] for menu, at in zip(self.menus, picks, strict=True))
        return Choice(
            profit - _PENALTY * self.size * (excess / self.room.sizes).sum(), picks, excess
        )


def _worth_keeping(profit: Array, uses: Array) -> Indices:
    """The plans that no other beats in its profit and in every use."""
    order = np.argsort(-profit, kind="stable")
    bins = np.ceil(_BINS * (uses - uses.min(axis=0)) / (np.ptp(uses, axis=0) + 1e-300))
    order = order[np.sort(np.unique(bins[order], axis=0, return_index=True)[1])]
    is_as_light = (uses[order, None] <= uses[order]).all(axis=2)
    return order[~np.triu(is_as_light, 1).any(axis=0)]
