"""The best plan of a line. Each product's plans are listed for many periods, the best choices among
them give starts, and the solver climbs the whole model from those."""

import itertools
from collections.abc import Sequence

import numpy as np
from pyomo.core import Constraint

from runners.certify.optimum import Optimum, Verdict
from runners.certify.verdicts import optimise_from
from runners.lines.choosing import Kinds
from runners.lines.infeasibility import explain_infeasible_line
from runners.lines.starts import Start, Starts, excess_of
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import SAME_VALUE
from runners.plans.instances import Instance, as_problems
from runners.solvers.base import Settings, Solver
from runners.solvers.ipopt import SOLVER as IPOPT

_CLOSER = np.linspace(-0.15, 0.15, 21)  # the periods around a plan's own, in logarithms
_CLOSE = 2e-3  # the share of the profit's size by which a choice may trail, and yet be climbed
_APART = 0.4  # the periods of two starts of one kind, in logarithms
_MOST_ROUNDS = 3
_LARGE = 10  # a whole number from which on the next one gives much the same plan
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
        self.problem = as_problems([instance])
        self._instance, self._settings = instance, settings
        self._starts = Starts(instance, settings.deadline)
        self._tried: list[tuple[Kinds, float]] = []  # each at its period

    def run(self) -> Verdict:
        periods = self._starts.first_periods()
        bounds = self._starts.bounds(periods)
        best = self._first_climb(bounds, periods) if bounds else None
        if best is None or _is_infeasible(best):
            return NoPlan("infeasible", explain_infeasible_line(self._instance, self._settings))
        if not isinstance(best, Optimum):
            return best
        for _ in range(_MOST_ROUNDS):
            value, period = best.value, self._starts.period_in(self.variables(best))
            closer = self._starts.bounds(period * np.exp(_CLOSER))
            best = _better(best, self._climb(self._choices([*closer, *bounds], value)))
            best = self._across_branches(best)
            if best.value <= value + 1e-6 * best.size:
                break
        return self._along_whole_numbers(best)

    def variables(self, optimum: Optimum) -> Array:
        return self.problem.held_at([optimum.whole]).variables(optimum.x[None])[0]

    def doubts(self) -> list[str]:
        """What a user has added to the line as a whole plays no part in the choice of starts."""
        model = self._instance.template.model
        ours = {id(piece.parent_component()) for piece, _ in model._line.limits}
        limits = model.component_objects(Constraint, active=True, descend_into=False)
        is_edited = any(id(each) not in ours and each is not model.same_period for each in limits)
        return ["the search does not see the edits to the line"] * (
            is_edited or not model.TP.active
        )

    def _first_climb(self, bounds: list[Start], periods: Array) -> Verdict | None:
        if not bounds[0].choice.excess.any():
            _refuse_an_end(bounds, periods)
        # The solver may be able to mix one product's plans, as the bound does.
        best = self._climb([*self._choices(bounds, -np.inf), bounds[0]])
        return self._climb([min(bounds, key=excess_of)]) if _is_infeasible(best) else best

    def _choices(self, bounds: list[Start], known: float) -> list[Start]:
        """The best of the kinds that have not been climbed at such a period. Menus are coarse, so
        one that trails a little may yet win."""
        choices: list[Start] = []
        most = int(np.clip(_CLIMBED_PRODUCTS // len(self._starts.products), 2, 10))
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
                choices.append(Start(knapsack, choice))
                self._tried.append((knapsack.kinds(choice), knapsack.period))
                known = max(known, choice.value)
        return choices

    def _climb(self, starts: Sequence[Start]) -> Verdict | None:
        if not starts:
            return None
        return optimise_from(self.problem, self._starts.variables(starts), IPOPT, self._settings)

    def _along_whole_numbers(self, best: Optimum) -> Optimum:
        """Steps each large whole number up or down by one, for as long as that earns more.

        Plans whose large whole numbers are neighbours are so alike that a menu keeps only one.
        """
        (lowest,), (highest,) = self.problem.ends()
        for at, step in itertools.product(self.problem.statement.users_integers, (-1, 1)):
            while True:
                start = self.variables(best).copy()
                start[at] += step
                if abs(start[at]) < _LARGE or not lowest[at] <= start[at] <= highest[at]:
                    break
                rival = optimise_from(self.problem, start[None], IPOPT, self._settings)
                if (better := _better(best, rival)) is best:
                    break
                best = better
        return best

    def _across_branches(self, best: Optimum) -> Optimum:
        """A product that lies on the edge of its branches may do better beyond it."""
        variables, products = self.variables(best), self._starts.products
        others = [each.in_other_cases(variables[self._starts.places(each)]) for each in products]
        starts = np.tile(variables, (max(map(len, others)), 1))
        for product, own in zip(products, others, strict=True):
            for start, values in zip(starts, own, strict=False):
                start[self._starts.places(product)] = values
        return _better(
            best,
            optimise_from(self.problem, starts, IPOPT, self._settings) if len(starts) else None,
        )


def _is_infeasible(verdict: Verdict | None) -> bool:
    return isinstance(verdict, NoPlan) and verdict.status == "infeasible"


def _refuse_an_end(bounds: list[Start], periods: Array) -> None:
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
