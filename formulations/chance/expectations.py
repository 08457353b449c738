"""Expectations of a custom model by simulation, which choose its quadrature and then confirm it.

Each stretch of each input gets the smallest rule that agrees with a much finer one, at a good plan
and at some *probes* around it. The other inputs meanwhile keep a coarse rule.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from formulations.chance.distributions import Array
from formulations.chance.nodes import FEW, MANY, Nodes, UncertainInput, count_of, crossed, joined
from formulations.chance.outcomes import WEIGHT, OutcomeCycle, datum, end_of_stretch
from formulations.core.cycle import PER, PROFIT, Cycle
from formulations.core.sampling import Box, box_of, violations_in
from formulations.core.simulation import Simulation, simulate
from formulations.core.stepping import EXACT, ROUGH, Precision
from formulations.errors import Fault, InputError

MOST_OUTCOMES = 1500
TOLERANCE = 2e-7  # of the rule for one stretch, as a share of the ledger or of a figure's size
_FOR_A_SMALL_RULE = 0.02  # of that, as a few more nodes then buy a more accurate plan
_FOR_TRAILING = 0.3  # a probe that trails by the share g may be off by so many times g^2 as well
_SAMPLE, _PROBED_RANKS = 128, (1, 2, 4, 8, 16, 32)
_NEARBY = (-0.12, -0.03, 0.03, 0.12)  # relative changes of a plan
_UNLIKELY = 1e-10  # a node with less weight need not have a value
_UNSETTLED = 3e-5  # if such nodes hold this share of a mean, it has not settled
_CHUNK = 8192  # simulations at a time
_PRECISE = EXACT._replace(looks=32)

Outcomes = dict[str, Nodes]  # by input: its node in each outcome


class Quadrature(NamedTuple):
    rules: dict[str, Nodes]  # by input; the outcomes with a weight are all their combinations
    unweighted: list[Outcomes]  # in which only the limits count

    def outcomes(self) -> Outcomes:
        tables = [crossed(self.rules), *self.unweighted]
        return {name: joined(table[name] for table in tables) for name in self.rules}


class Finding(NamedTuple):
    """What finer rules make of a plan."""

    error: float  # of the quadrature; it is infinite if the plan cannot be run in some outcomes
    unsettled: str  # an input towards whose ends some mean keeps growing
    violation: float  # of the limits, in the worst outcome
    worst: Outcomes


class _Sums(NamedTuple):
    """Each array has an axis for the figures, one for the plans, and one for the outcomes."""

    amounts: Array  # times the outcome's weight; NaN where the plan cannot be run
    sizes: Array  # likewise: what the error of an amount is relative to


@dataclass
class Expectations:
    exact: Cycle  # as the user states it, with the draws as supplied figures
    outcome: OutcomeCycle
    inputs: list[UncertainInput]
    own_data: dict[str, float]
    is_mean_of_ratios: bool

    @cached_property
    def data(self) -> dict[str, float]:
        """The numbers that are the same in all outcomes."""
        of_inputs = {datum(own.name, k): x for own in self.inputs for k, x in own.data.items()}
        return self.own_data | {n: x for n, x in of_inputs.items() if n in self.outcome.cycle.data}

    def data_of(self, outcomes: Outcomes) -> dict[str, Array]:
        keys = self.outcome.node_data
        return {datum(name, key): outcomes[name][key] for name in keys for key in keys[name]}

    @cached_property
    def box(self) -> Box:
        return box_of(self.exact, self.own_data)

    def at_the_ends(self) -> Outcomes:
        return crossed({own.name: own.at_the_ends() for own in self.inputs})

    def good_plans(self, outcomes: Outcomes | None = None) -> Array:
        """Returns a few plans of a sample, from the best one down. There may be none."""
        plans = np.unique(self.box.points(_SAMPLE), axis=0)
        if outcomes is None:
            plain = {own.name: own.plain(3) for own in self.inputs}
            outcomes = Quadrature(plain, [self.at_the_ends()]).outcomes()
            _refuse_too_many(outcomes)
        sample = self.simulate(plans, outcomes, ROUGH)
        profit = self._profit(self._sums_in(sample, len(plans)).amounts.sum(axis=2))
        violations = self._violations(sample, len(plans)).max(axis=1)
        ranking = np.lexsort((-profit, violations))
        ranking = ranking[np.isfinite(profit[ranking])]
        return plans[ranking[[rank for rank in (0, *_PROBED_RANKS) if rank < len(ranking)]]]

    def rules_for(self, plans: Array, tolerance: float, least: int = 2) -> dict[str, Nodes]:
        """The first plan matters most. Each stretch gets `least` nodes or more."""
        if not len(plans):
            return {own.name: own.plain(3) for own in self.inputs}
        probes = np.vstack([plans[:1], self._around(plans[0]), plans[1:]])
        spans = self._spans_at(plans[0])
        coarse = {
            own.name: joined(next(own.candidates(at, spans[own.name][at], [2])) for at in own.parts)
            for own in self.inputs
        }
        rules = {
            own.name: joined(self._choose(own, spans[own.name], coarse, probes, tolerance, least))
            for own in self.inputs
        }
        _refuse_too_many(crossed(rules))
        return rules

    def examine(self, plan: Array, rules: dict[str, Nodes]) -> Finding:
        """Refines one input at a time, and runs those outcomes as the user has stated the model."""
        coarse = self._sums(plan[None], crossed(rules))
        means, sizes = coarse.amounts.sum(axis=2), coarse.sizes.sum(axis=2) + 1e-300
        error, unsettled, violation, worst = 0.0, "", -1.0, {}
        for own in self.inputs:
            fine = joined(own.fine(at) for at in own.parts)
            outcomes = crossed({own.name: fine} | {n: rules[n] for n in rules if n != own.name})
            sample = self._as_stated(self.simulate(plan[None], outcomes, _PRECISE))
            amounts = _ignoring_the_unlikely(self._sums_in(sample, 1).amounts, outcomes)
            error += np.nan_to_num(abs(amounts.sum(axis=2) - means) / sizes, nan=np.inf).max()
            is_far = (outcomes[own.name]["weight"] < _UNLIKELY) & (not own.distribution.records)
            if (abs(amounts[..., is_far]).sum(axis=2) > _UNSETTLED * sizes).any():
                unsettled = own.name
            is_tested = np.all([sample.value(o.name) <= o.ends[1] for o in self.inputs], axis=0)
            is_tested &= sample.is_complete()
            violations = np.where(is_tested, self._violations(sample, 1)[0], 0.0)
            if violations.max() > violation:
                violation, worst = violations.max(), _without_weight(outcomes, violations.argmax())
        return Finding(float(error), unsettled, float(violation), worst)

    def simulate(self, plans: Array, outcomes: Outcomes, precision: Precision) -> Simulation:
        """Runs each plan in each outcome. The outcome changes fastest."""
        cycle, own = self.outcome.cycle, self.data_of(outcomes)
        count = count_of(own)
        inputs = {name: np.tile(column, len(plans)) for name, column in own.items()}
        inputs |= zip(cycle.decisions, plans.repeat(count, axis=0).T, strict=True)
        means = dict.fromkeys(cycle.means, np.nan)  # only limits use them
        return simulate(cycle, {**self.data, **inputs, **means}, count * len(plans), precision)

    def _as_stated(self, sample: Simulation) -> Simulation:
        inputs = {name: sample.figures.values[name] for name in self.exact.inputs}
        stated = simulate(self.exact, inputs, sample.count, sample.precision)
        stated.figures.values[WEIGHT] = sample.value(WEIGHT)
        return stated

    def _violations(self, sample: Simulation, plans: int) -> Array:
        """Returns by how much each plan misses its inequalities in each outcome."""
        for mean, figure in self.exact.means.items():
            weighted = np.nan_to_num(sample.value(WEIGHT) * sample.value(figure)).reshape(plans, -1)
            sample.figures.values[mean] = weighted.sum(axis=1).repeat(weighted.shape[1])
        return violations_in(sample, of_equalities=False).reshape(plans, -1)

    def _sums(self, plans: Array, outcomes: Outcomes) -> _Sums:
        at_a_time = max(1, _CHUNK // count_of(self.data_of(outcomes)))
        groups = (plans[first : first + at_a_time] for first in range(0, len(plans), at_a_time))
        sums = [self._sums_in(self.simulate(own, outcomes, _PRECISE), len(own)) for own in groups]
        amounts, sizes = (np.concatenate(part, axis=1) for part in zip(*sums, strict=True))
        return _Sums(_ignoring_the_unlikely(amounts, outcomes), np.nan_to_num(sizes))

    def _sums_in(self, sample: Simulation, plans: int) -> _Sums:
        """The first figure is the profit, and the second what its mean is divided by."""
        tables, per = self.exact.tables, sample.value(PER)
        names = [*tables["revenues"].values(), *tables["costs"].values()]
        others = [PER, *tables["quantities"].values(), *self.exact.means.values()]
        with np.errstate(all="ignore"):
            divisor = per if self.is_mean_of_ratios else np.ones(sample.count)
            ledger = [sample.value(name) / divisor for name in names]
            profit, size = sample.value(PROFIT) * per / divisor, np.abs(ledger).sum(axis=0)
            amounts = [profit, per / divisor, *ledger, *map(sample.value, others)]
            sizes = [size, per / divisor, *[size] * len(ledger)]
            sizes += [_size_of(name, sample) for name in others]
            weight = np.where(sample.is_complete(), sample.value(WEIGHT), np.nan)
            shape = len(amounts), plans, -1
            weighted = np.reshape(amounts * weight, shape)
            # A quantity that is only reported may lack a value.
            first_quantity = len(amounts) - len(others) + 1
            quantities = weighted[first_quantity:]
            quantities[~np.isfinite(quantities)] = 0.0
            return _Sums(weighted, np.reshape(sizes * abs(weight), shape))

    def _profit(self, means: Array) -> Array:
        with np.errstate(all="ignore"):
            return means[0] / means[1]

    def _around(self, plan: Array) -> Array:
        """Returns a plan for each change in `_NEARBY`, with the same whole numbers."""
        moves = np.where(
            self.box.is_whole, 0.0, abs(plan) + 1e-3 * (self.box.upper - self.box.lower)
        )
        signs = np.ones((len(_NEARBY), len(plan)))
        signs[1:-1, 1::2] = -1.0  # in the closer plans, every second decision moves the other way
        nearby = plan + np.array(_NEARBY)[:, None] * signs * moves
        return nearby.clip(self.box.lower, self.box.upper)

    def _spans_at(self, plan: Array) -> dict[str, list[tuple[float, float]]]:
        """Returns the ends of each stretch, on average over the outer inputs."""
        outcomes = crossed({own.name: own.plain(3) for own in self.inputs})
        sample, spans = self.simulate(plan[None], outcomes, ROUGH), {}
        for own in self.inputs:
            spans[own.name] = [] if own.stretches else [own.distribution.ends]
            for at in range(own.stretches):
                weights = outcomes[own.name][f"stretch {at}"] * (abs(sample.value(WEIGHT)) + 1e-99)
                ends = (sample.value(end_of_stretch(own.name, end)) for end in ("low", "high"))
                low, high = (float(np.average(end, weights=weights)) for end in ends)
                is_the_tail = own.is_a_lifetime and at == own.stretches - 1
                spans[own.name].append((low, np.inf if is_the_tail else high))
        return spans

    def _choose(
        self,
        own: UncertainInput,
        spans: Sequence[tuple[float, float]],
        coarse: dict[str, Nodes],
        probes: Array,
        tolerance: float,
        least: int,
    ) -> Iterator[Nodes]:
        """Yields the rule for each stretch of one input."""
        others = {name: nodes for name, nodes in coarse.items() if name != own.name}

        def sums_by_rule(rules: list[Nodes]) -> _Sums:
            sums = self._sums(probes, crossed({own.name: joined(rules)} | others))
            counts = np.array([count_of(rule) for rule in rules])
            firsts = (counts.cumsum() - counts) * (sums.amounts.shape[2] // counts.sum())
            return _Sums(*(np.add.reduceat(part, firsts, axis=2) for part in sums))

        sizes = [size for size in FEW if size >= least]
        few = [list(own.candidates(at, spans[at], sizes)) for at in own.parts]
        first = sums_by_rule([*map(own.fine, own.parts), *(rule for each in few for rule in each)])
        exact = first.amounts[..., : len(few)]  # by the fine rules, which come first
        scale = first.sizes[..., : len(few)].sum(axis=2) + 1e-300
        profit = self._profit(exact.sum(axis=2))
        size_of_the_ledger = self._profit(scale)[0]  # TR + TC, for the first probe
        trailing = np.fmax(profit[0] - profit, 0) / size_of_the_ledger
        allowed = scale * tolerance * (1 + _FOR_TRAILING / TOLERANCE * trailing**2)

        def misses(amounts: Array, stretch: int) -> Array:
            """Returns each rule's worst error over what is allowed, among probes that can run."""
            shares = abs(amounts - exact[..., stretch, None]) / allowed[..., None]
            return np.nan_to_num(shares).max(axis=(0, 1))

        for at, amounts in enumerate(np.split(first.amounts[..., len(few) :], len(few), axis=2)):
            rules, errors = few[at], misses(amounts, at) / _FOR_A_SMALL_RULE
            if errors.min() > 1 / _FOR_A_SMALL_RULE:
                many = [*own.candidates(at, spans[at], MANY), *own.for_singular_ends(at)]
                rules = sorted(many, key=count_of)
                errors = misses(sums_by_rule(rules).amounts, at)
            # That is the smallest rule with an error of at most 1, or else the most accurate one.
            yield rules[np.maximum(errors, 1).argmin()]


def _size_of(name: str, sample: Simulation) -> Array:
    is_at_the_end_of_a_phase = name in sample.cycle.outputs
    size = sample.size(name) if is_at_the_end_of_a_phase else sample.figures.sizes.get(name, 0.0)
    return np.nan_to_num(np.fmax(abs(sample.value(name)), size), posinf=0.0)


def _ignoring_the_unlikely(amounts: Array, outcomes: Outcomes) -> Array:
    is_unlikely = np.any([own["weight"] < _UNLIKELY for own in outcomes.values()], axis=0)
    return np.where(is_unlikely & np.isnan(amounts), 0.0, amounts)


def _without_weight(outcomes: Outcomes, at: np.intp) -> Outcomes:
    return {
        name: {key: column[[at]] * (key != "weight") for key, column in nodes.items()}
        for name, nodes in outcomes.items()
    }


def _refuse_too_many(outcomes: Outcomes) -> None:
    if (count := count_of(next(iter(outcomes.values())))) > MOST_OUTCOMES:
        problem = f"this takes {count:,} outcomes, past the limit of {MOST_OUTCOMES:,}"
        raise InputError(Fault(f"{problem}; group records, or make fewer inputs random", "random"))
