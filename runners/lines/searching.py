"""The best plan of a line. Each product's plans are listed for many periods, the best choices among
them give starts, and the solver climbs the whole model from those."""

from collections.abc import Iterator

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Constraint

from formulations.scenarios.products import LINE_TIME
from runners.certify.optimum import Optimum, Verdict
from runners.certify.verdicts import optimise_from
from runners.display.blocks import figure
from runners.lines.choosing import Choice, Kinds, Knapsack
from runners.lines.menus import Product
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import SAME_VALUE
from runners.plans.instances import Instance, as_problems
from runners.solvers.base import Settings, Solver
from runners.solvers.ipopt import SOLVER as IPOPT

_STEP, _AROUND_THE_TYPICAL = 0.12, 8.0  # of the first periods, in logarithms; and as a factor
_BEYOND = np.array([2, 4, 10, 30, 1e2, 1e3, 1e4])
_CLOSER = np.linspace(-0.15, 0.15, 21)  # the periods around a plan's own, in logarithms
_CLOSE = 2e-3  # the share of the profit's size by which a choice may trail, and yet be climbed
_APART = 0.4  # the periods of two starts of one kind, in logarithms
_MOST_ROUNDS = 3
_CLIMBED_PRODUCTS = 200  # in all the starts of a round, which are from 2 to 10


def optimise_line(instance: Instance, solver: Solver, settings: Settings) -> Verdict:
    try:
        search = _Search(instance, settings if solver is IPOPT else settings.for_our_own_ends())
        verdict = search.run()
    except NoPlan as outcome:
        settings.deadline.check()
        return outcome
    if isinstance(verdict, Optimum) and solver is not IPOPT:
        verdict = optimise_from(search.problem, search.variables(verdict)[None], solver, settings)
    if isinstance(verdict, Optimum) and verdict.bound is None:
        verdict.doubts = search.doubts()
        verdict.why_unproven = "proofs do not cover several products" * settings.prove
    return verdict


class _Search:
    def __init__(self, instance: Instance, settings: Settings) -> None:
        line = instance.template.model._line
        self.problem, self._line, self._model = (
            as_problems([instance]),
            line,
            instance.template.model,
        )
        self._settings = settings
        self._place = ComponentMap((each, at) for at, each in enumerate(instance.leaves.variables))
        self._blocks = {name: block for name, block in line.blocks.items() if block.active}
        self._products = [
            Product(block, [parts.get(name) for _, parts in line.totals])
            for name, block in self._blocks.items()
        ]
        self._tried: list[tuple[Kinds, float]] = []  # each at its period

    def run(self) -> Verdict:
        periods = self._first_periods()
        bounds = self._bounds(periods, is_needed=True)
        if not bounds[0][1].excess.any():
            _refuse_an_end(bounds, periods)
        # The solver may be able to mix one product's plans, as the bound does.
        best = self._climb([*self._choices(bounds, -np.inf), bounds[0]])
        if _is_infeasible(best):
            best = self._climb([nearest := min(bounds, key=_overload)])
            best = _conflict(*nearest) if _is_infeasible(best) else best
        if not isinstance(best, Optimum):
            assert best
            return best
        for _ in range(_MOST_ROUNDS):
            value, at = best.value, self._place.get(self._model.period)
            period = self._model.period.value if at is None else self.variables(best)[at]
            closer = self._bounds(period * np.exp(_CLOSER))
            best = _better(best, self._climb(self._choices([*closer, *bounds], value)))
            best = self._across_branches(best)
            if best.value <= value + 1e-6 * best.size:
                break
        return best

    def variables(self, optimum: Optimum) -> Array:
        return self.problem.held_at([optimum.whole]).variables(optimum.x[None])[0]

    def doubts(self) -> list[str]:
        """What a user has added to the line as a whole plays no part in the choice of starts."""
        model, ours = self._model, {id(piece.parent_component()) for piece, _ in self._line.limits}
        limits = model.component_objects(Constraint, active=True, descend_into=False)
        is_edited = any(id(each) not in ours and each is not model.same_period for each in limits)
        return ["the search does not see the edits to the line"] * (
            is_edited or not model.TP.active
        )

    def _first_periods(self) -> Array:
        typical = np.array([product.typical_period() for product in self._products])
        typical = typical[np.isfinite(typical)] if np.isfinite(typical).any() else np.ones(1)
        low, high = typical.min() / _AROUND_THE_TYPICAL, typical.max() * _AROUND_THE_TYPICAL
        middle = np.exp(np.arange(np.log(low), np.log(high), _STEP))
        return np.concatenate([low / _BEYOND[::-1], middle, high * _BEYOND, [high * 1e7]])

    def _bounds(self, periods: Array, is_needed: bool = False) -> list[tuple[Knapsack, Choice]]:
        """The highest first."""
        period = self._model.period
        ends = (period.value,) * 2 if period.fixed else (period.lb or 0, period.ub or np.inf)
        knapsacks = self._knapsacks(np.unique(periods.clip(*ends)), is_needed)
        return sorted(((each, each.bound()) for each in knapsacks), key=lambda pair: -pair[1].value)

    def _choices(
        self, bounds: list[tuple[Knapsack, Choice]], known: float
    ) -> list[tuple[Knapsack, Choice]]:
        """The best of the kinds that have not been climbed at such a period. Menus are coarse, so
        one that trails a little may yet win."""
        choices: list[tuple[Knapsack, Choice]] = []
        most = int(np.clip(_CLIMBED_PRODUCTS // len(self._products), 2, 10))
        hopes = {knapsack: bound.value for knapsack, bound in bounds}
        for _ in range(3 * most):
            self._settings.deadline.check()
            knapsack = max(hopes, key=hopes.__getitem__, default=None)
            if (
                not knapsack
                or len(choices) == most
                or hopes[knapsack] < known - _CLOSE * knapsack.size
            ):
                break
            near = [
                kinds for kinds, own in self._tried if abs(np.log(own / knapsack.period)) < _APART
            ]
            choice = knapsack.best(other_than=near)
            hopes[knapsack] = choice.value if choice else -np.inf
            if choice and choice.value >= known - _CLOSE * knapsack.size:
                choices.append((knapsack, choice))
                self._tried.append((knapsack.kinds(choice), knapsack.period))
                known = max(known, choice.value)
        return choices

    def _knapsacks(self, periods: Array, is_needed: bool) -> Iterator[Knapsack]:
        menus = []
        for name, product in zip(self._blocks, self._products, strict=True):
            self._settings.deadline.check()
            menus.append(product.menu(periods))
            if is_needed and not len(menus[-1].profit):
                raise NoPlan("infeasible", f"The product {name} has no plan, even on its own.")
        shared = sorted(set.intersection(*({*menu.period.tolist()} for menu in menus)))
        if is_needed and not shared:
            raise NoPlan(
                "infeasible", "No period suits every product. Check the limits on each one's T."
            )
        for at in shared:
            own = [menu.take(np.flatnonzero(menu.period == at)) for menu in menus]
            yield Knapsack(own, self._model, float(periods[at]))

    def _climb(self, choices: list[tuple[Knapsack, Choice]]) -> Verdict | None:
        starts = np.tile(self.problem.starts, (len(choices), 1))
        for start, (knapsack, choice) in zip(starts, choices, strict=True):
            for product, menu, at in zip(self._products, knapsack.menus, choice.picks, strict=True):
                start[self._places(product)] = product.variables(menu.case[at], menu.x[at])
            if self._model.period in self._place:
                start[self._place[self._model.period]] = knapsack.period
        return optimise_from(self.problem, starts, IPOPT, self._settings) if choices else None

    def _across_branches(self, best: Optimum) -> Optimum:
        """A product that lies on the edge of its branches may do better beyond it."""
        variables = self.variables(best)
        others = [each.in_other_cases(variables[self._places(each)]) for each in self._products]
        starts = np.tile(variables, (max(map(len, others)), 1))
        for product, own in zip(self._products, others, strict=True):
            for start, values in zip(starts, own, strict=False):
                start[self._places(product)] = values
        return _better(
            best,
            optimise_from(self.problem, starts, IPOPT, self._settings) if len(starts) else None,
        )

    def _places(self, product: Product) -> list[int]:
        return [self._place[each] for each in product.instance.leaves.variables]


def _is_infeasible(verdict: Verdict | None) -> bool:
    return isinstance(verdict, NoPlan) and verdict.status == "infeasible"


def _overload(pair: tuple[Knapsack, Choice]) -> tuple[float, float]:
    """Of the periods that miss the limits by much the same share, the shortest is least."""
    knapsack, choice = pair
    return round(float((choice.excess / knapsack.room.sizes).sum()), 4), knapsack.period


def _conflict(knapsack: Knapsack, choice: Choice) -> NoPlan:
    pairs, period = zip(knapsack.room.names, choice.excess.tolist(), strict=True), knapsack.period
    excesses = {name: excess for name, excess in pairs if excess}
    misses = " and ".join(f"misses {name} by {figure(own, 3)}" for name, own in excesses.items())
    text = "No plan was found that meets the limits of the line and of all its products."
    if misses:
        text = f"The plan that comes nearest, at a period of {figure(period, 3)}, {misses}."
    if LINE_TIME in excesses:
        load = figure(100 * (1 + excesses[LINE_TIME] / period), 4)
        text = f"The line is overloaded: runs and change-overs need {load} % of its time. {text}"
    return NoPlan("infeasible", f"{text} Raise a rate, drop a product, or loosen a limit.")


def _refuse_an_end(bounds: list[tuple[Knapsack, Choice]], periods: Array) -> None:
    (_, top), ends = bounds[0], {periods[0]: "shrinks to 0", periods[-1]: "grows"}
    for knapsack, choice in bounds:
        if knapsack.period in ends and choice.value >= top.value - SAME_VALUE * knapsack.size:
            raise NoPlan(
                "unbounded",
                f"No period is best: TP keeps improving as it {ends[knapsack.period]}. Check the "
                "set-up and holding costs, or limit period under [line.constraints].",
            )


def _better(best: Optimum, rival: Verdict | None) -> Optimum:
    is_better = isinstance(rival, Optimum) and rival.value > best.value + SAME_VALUE * best.size
    return rival if is_better and isinstance(rival, Optimum) else best
