"""One plan under chance, in many more cycles than its model has outcomes."""

from functools import cached_property, lru_cache
from itertools import pairwise

import casadi
import numpy as np

from formulations.chance.distributions import Rule, equally_likely_draws, tanh_sinh
from formulations.chance.planning import PERCENTILES, fixed_in_advance
from formulations.scenarios.randomness import distributions_of, shift_of
from runners.nlp.functions import Array, Function, column
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced
from runners.plans.branches import locate_with_case
from runners.plans.instances import Instance, instantiate
from runners.plans.locating import figure_names
from runners.plans.plans import PlantPlan

_MOST_DRAWS = 4000  # of the inputs, in the finer rule
_FEW = 50
_NEVER = 1e100

Cycles = dict[str, Array]


class Spread:
    """It works on the model of a single cycle, whose draws are data."""

    def __init__(self, plan: PlantPlan) -> None:
        source, outputs = plan.scenario, plan.figures
        self._scenario = source
        cycle, single = source.cycle, instantiate(source, fineness=-1)
        self._plant = single.plants[""]
        self._chosen = {name: outputs[name] for name in fixed_in_advance(cycle)}
        self._chosen |= {name: min(1.0, outputs[name]) for name in {"fast_share"} & {*self._chosen}}
        self._chosen |= {name: outputs[f"decisions.{name}"] for name in source.decisions}
        self._problem, self._x = self._located(single)
        chance = single.template.model._record.chance
        columns = {id(param): at for at, param in enumerate(single.leaves.parameters)}
        self._columns = {name: columns.get(id(param)) for name, param in chance.draws.items()}
        self._inputs, self._shift = distributions_of(source), shift_of(source)

    def cycles(self, draws: dict[str, Array], is_rough: bool = False) -> Cycles:
        """Each draw's variables and outputs; its `profit`, `peak` and `worst` relative slack."""
        problem, count = self._problem, len(next(iter(draws.values()), [0]))
        numbers = problem.numbers.repeat(count, axis=0)
        for name, at in self._columns.items():
            if at is not None:
                numbers[:, at] = draws.get(name, _NEVER)
        problems = Problems.of(problem.reduced, numbers, problem.starts.repeat(count, axis=0))
        function = _figures(problem.reduced, is_rough and bool(problem.statement.motions))
        worst, figures = problems.apply(function, np.tile(self._x, (count, 1)))
        cycles = dict(zip(dict(problem.statement.outputs), figures.T, strict=True))
        peak = np.max([cycles[top] for top in self._plant.cycle.tops], axis=0)
        profit = cycles["TP"] * cycles.get("duration", cycles["T"])
        return cycles | {"profit": profit, "peak": peak, "worst": worst}

    @cached_property
    def sample(self) -> Cycles:
        """Equally likely cycles, from the same Sobol points every time."""
        each = self._inputs | ({"shift": self._shift} if self._shift else {})
        return self.cycles(equally_likely_draws(each), is_rough=True)

    @cached_property
    def finer(self) -> tuple[Cycles, Array]:
        """The cycles of a finer rule than any model's, and their weights."""
        draws: dict[str, Array] = {}
        weights, most = np.ones(1), round(_MOST_DRAWS ** (1 / max(1, len(self._inputs))))
        # A few records of the shift make kinks, which only many points can follow.
        has_kinks = self._shift and self._shift.records and len(self._shift.records.values) < _FEW
        for name, each in self._inputs.items():
            rule = each.dense.gauss(most if each.records else min(most, 101 if has_kinks else 31))
            draws = {other: own.repeat(len(rule.values)) for other, own in draws.items()}
            draws[name] = np.tile(rule.values, len(weights))
            weights = np.outer(weights, rule.weights).ravel()
        if self._shift:
            times, shares = self._shifts(self.cycles(draws)["t1"])
            draws = {name: own.repeat(times.shape[1]) for name, own in draws.items()}
            draws["shift"], weights = times.ravel(), (weights[:, None] * shares).ravel()
        return self.cycles(draws), weights

    def on_the_models_rule(self, fineness: int) -> dict[str, float]:
        """The ledger that the scenario's own model gives, with a quadrature of this fineness."""
        problem, x = self._located(instantiate(self._scenario, fineness))
        figures = problem.apply(_figures(problem.reduced, False), x[None])[1][0].tolist()
        outputs = zip(dict(problem.statement.outputs), figures, strict=True)
        return {key: value for key, value in outputs if key.startswith(("revenues.", "costs."))}

    def quantities(self) -> dict[str, float]:
        cycles, weights = self.finer
        quantities = {"peak": float(weights @ cycles["peak"])}
        for key in PERCENTILES:
            name, _, share = key.rpartition("_p")
            quantities[key] = float(
                np.percentile(self.sample[name], int(share), method="inverted_cdf")
            )
        return quantities

    def plan(self, cycles: Cycles, at: int) -> PlantPlan:
        """One of them, as if it were certain."""
        return PlantPlan(self._plant, {name: float(own[at]) for name, own in cycles.items()})

    def _located(self, instance: Instance) -> tuple[Problems, Array]:
        names = figure_names(instance.reduced)
        given = {names.index(name): value for name, value in self._chosen.items() if name in names}
        return locate_with_case(instance, given)[:2]

    def _shifts(self, planned: Array) -> Rule:
        """For each planned t1, over the chance that the machine slows down before it."""
        assert self._shift
        shift, unit = self._shift, tanh_sinh(41)
        if shift.records:
            return Rule(*(np.tile(part, (len(planned), 1)) for part in shift.records))
        shares = [shift.shares_below(np.minimum(planned, kink))[:, None] for kink in shift.kinks]
        times = [shift.quantiles(a + (b - a) * unit.values) for a, b in pairwise(shares)]
        weights = [(b - a) * unit.weights for a, b in pairwise(shares)]
        latest = np.full_like(shares[-1], min(shift.ends[1], _NEVER))
        return Rule(np.hstack([*times, latest]), np.hstack([*weights, 1 - shares[-1]]))


spread_of = lru_cache(maxsize=8)(Spread)


@compiled
def _figures(reduced: Reduced, is_rough: bool) -> Function:
    statement = reduced.statement
    rows = [at for at, number in enumerate(reduced.source) if statement.rows[number].place]
    worst = casadi.mmin(column([0, reduced.slack[rows, :] / (reduced.sizes[1][rows, :] + 1e-300)]))
    outputs = reduced.of(reduced.graph.at([node for _, node in statement.outputs]))
    return reduced.function(scalars=[worst], columns=[outputs], is_rough=is_rough)
