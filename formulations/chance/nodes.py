"""The quadratures from which an uncertain input of a custom model may choose.

A *node* is one point of such a rule. It has the data that chance/outcomes.py asks of an outcome.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from formulations.chance.distributions import LIFETIMES, Array, Distribution, Rule, tanh_sinh

FAR_TAIL = 1e-9  # the probability beyond the last value at which a limit is tested
_NEGLIGIBLE = 1e-12  # a probability, beyond which a narrow density is cut off
_PANELS = 24
FEW, MANY = (1, 2, 3, 4, 5, 6, 8), (11, 15, 20, 27, 36, 48)  # the sizes of the Gauss rules
_FOR_SINGULAR_ENDS = (19, 27, 41)  # and those of the tanh-sinh rules

Nodes = dict[str, Array]  # by key, with an entry for each node


def count_of(nodes: Nodes) -> int:
    return len(next(iter(nodes.values())))


def joined(several: Iterable[Nodes]) -> Nodes:
    first, *others = several
    return {key: np.concatenate([each[key] for each in (first, *others)]) for key in first}


def _legendre(count: int) -> Rule:
    """Returns the Gauss-Legendre rule from 0 to 1."""
    from scipy.special import roots_sh_legendre  # reading a scenario should not wait for SciPy

    return Rule(*roots_sh_legendre(count))


def fine_rule(panels: int = _PANELS) -> Rule:
    """From 0 to 1. Its many panels cope with a kink, and tanh-sinh rules with a singular end."""
    rules = [tanh_sinh(21), *[_legendre(4)] * (panels - 2), tanh_sinh(21)]
    values = np.concatenate([at + rule.values for at, rule in enumerate(rules)])
    return Rule(values / panels, np.concatenate([rule.weights for rule in rules]) / panels)


@dataclass
class UncertainInput:
    name: str
    distribution: Distribution
    stretches: int  # 0 if its draws are plain data
    takes_every_value: bool = False  # it is listed, and decides some comparison

    @property
    def is_a_lifetime(self) -> bool:
        return self.distribution.kind in LIFETIMES

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest value at which limits are tested."""
        own = self.distribution
        if self.is_a_lifetime:
            return 0.0, own.scale * (-math.log(FAR_TAIL)) ** (1 / own.shape)
        return own.ends

    @cached_property
    def data(self) -> dict[str, float]:
        """The numbers in the formulas for its draw and its weight."""
        if not self.stretches:
            return {}
        own, (bottom, top) = self.distribution, self.ends
        data = {key: number for key, number in own.keys.items() if key != "distribution"}
        data |= {"bottom": bottom, "top": top, "least": bottom, "most": top}
        if self.is_a_lifetime:
            return data | {"scale": own.scale, "shape": own.shape, "gap": self._gap}
        if own.kind in ("normal", "beta"):
            shares = np.array([_NEGLIGIBLE, 1 - _NEGLIGIBLE])
            data["least"], data["most"] = own.quantiles(shares).tolist()
        return data | self._numbers_of_the_density() | {"gap": self._gap}

    @property
    def _gap(self) -> float:
        return 1e-9 * (self.distribution.scale if self.is_a_lifetime else float(np.ptp(self.ends)))

    def _numbers_of_the_density(self) -> dict[str, float]:
        own, keys, (bottom, top) = self.distribution, self.distribution.keys, self.ends
        numbers = {"height": 1 / (top - bottom)}
        if own.kind == "triangular":  # a side without width has no slope
            sides = {"rise": keys["mode"] - bottom, "fall": top - keys["mode"]}
            return numbers | {key: 2 / width if width else 0.0 for key, width in sides.items()}
        if own.kind == "beta":
            from scipy.special import betaln

            return numbers | {"offset": -betaln(keys["a"], keys["b"])}
        if own.kind == "normal":
            score = (own.mean - keys["mean"]) / keys["sd"]
            return {"height": float(own.scipy.pdf(own.mean)), "offset": score**2 / 2}
        return numbers

    @property
    def parts(self) -> range:
        """Its stretches, or else its whole range as one."""
        return range(max(1, self.stretches))

    def plain(self, count: int) -> Nodes:
        """Returns a rule for each stretch that does not depend on where those lie."""
        if not self.stretches:
            return next(self.candidates(0, self.distribution.ends, [count]))
        return joined(self._within(at, _legendre(count)) for at in self.parts)

    def fine(self, stretch: int) -> Nodes:
        """Returns the rule against which all others are measured."""
        if self.stretches:
            return self._within(stretch, fine_rule())
        return self._at(self._between(*self.distribution.ends, _PANELS))

    def candidates(
        self, stretch: int, span: tuple[float, float], sizes: Iterable[int]
    ) -> Iterator[Nodes]:
        """Yields Gauss's rules for the distribution within the `span` that a stretch now has."""
        dense = self._between(*span, 4 * _PANELS)
        for size in sizes:
            if not self.stretches:
                yield self._at(dense if self.takes_every_value else dense.gauss(size))
            elif not dense.weights.sum() > _NEGLIGIBLE:
                yield self._within(stretch, _legendre(size))
            else:
                yield self._within(stretch, self._as_shares(dense, span, size))

    def for_singular_ends(self, stretch: int) -> Iterator[Nodes]:
        for rule in map(tanh_sinh, () if self.distribution.records else _FOR_SINGULAR_ENDS):
            if self.stretches:
                yield self._within(stretch, rule)
            else:
                yield self._at(Rule(self.distribution.quantiles(rule.values), rule.weights))

    def at_the_ends(self) -> Nodes:
        """Returns nodes without weight at both ends of each stretch."""
        if not self.stretches:
            values = np.unique(np.add(self.ends, [self._gap * self.is_a_lifetime, 0.0]))
            return self._at(Rule(values, 0 * values))
        rule, flags = Rule(np.full(2, 0.5), np.zeros(2)), np.eye(2)
        ends = {"at_low": flags[0], "at_high": flags[1]}
        return joined(self._within(at, rule) | ends for at in self.parts)

    def _between(self, low: float, high: float, panels: int) -> Rule:
        """Returns a dense rule, whose weights add up to the probability between two values."""
        own, unit = self.distribution, fine_rule(panels)
        if own.records:
            return own.records
        kinks = [low, *(kink for kink in own.kinks if low < kink < high), high]
        shares = own.shares_below(np.array(kinks))
        places = np.concatenate([a + (b - a) * unit.values for a, b in pairwise(shares)])
        return Rule(own.quantiles(places), np.outer(np.diff(shares), unit.weights).ravel())

    def _as_shares(self, dense: Rule, span: tuple[float, float], size: int) -> Rule:
        """Undoes the formulas by which an outcome gets its draw and its weight."""
        own, (low, high), mass = self.distribution.scipy, span, dense.weights.sum()
        values, weights = Rule(dense.values, dense.weights / mass).gauss(size)
        if self.is_a_lifetime:
            return Rule((own.sf(values) - own.sf(high)) / (own.sf(low) - own.sf(high)), weights)
        width = high - low
        return Rule((high - values) / width, weights * mass / (width * own.pdf(values)))

    def _within(self, stretch: int, rule: Rule) -> Nodes:
        zeros = np.zeros(len(rule.values))
        nodes = {f"stretch {at}": zeros + (at == stretch) for at in self.parts}
        above = rule.values.clip(1e-300, 1)
        return nodes | {"above": above, "weight": rule.weights, "at_low": zeros, "at_high": zeros}

    def _at(self, rule: Rule) -> Nodes:
        return {"value": rule.values, "weight": rule.weights}


def crossed(nodes: Mapping[str, Nodes]) -> dict[str, Nodes]:
    """Returns each input's node in every combination of them. The last input changes fastest."""
    places = np.indices([count_of(own) for own in nodes.values()]).reshape(len(nodes), -1)
    return {
        name: {key: column[at] for key, column in own.items()}
        for (name, own), at in zip(nodes.items(), places, strict=True)
    }
