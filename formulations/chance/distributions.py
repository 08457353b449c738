"""The distributions that a random input may have, and quadratures for them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

KEYS = {
    "uniform": ("min", "max"),
    "triangular": ("min", "mode", "max"),
    "beta": ("a", "b", "min", "max"),
    "normal": ("mean", "sd", "min", "max"),
    "exponential": ("mean",),
    "weibull": ("shape", "scale"),
}
LIFETIMES = ("exponential", "weibull")  # from 0 to never, and so for `shift` alone
_SAMPLED = 13  # a sample has 2 to this power of draws


class Rule(NamedTuple):
    """An expectation is the sum over these values, with these weights."""

    values: Array
    weights: Array

    def gauss(self, count: int) -> "Rule":
        """The rule of this many points that agrees with it on most powers, by Lanczos's method."""
        if len(self.values) <= count:
            return self
        centre = self.weights @ self.values
        offsets, basis = self.values - centre, [np.sqrt(self.weights)]
        for _ in range(count - 1):
            following = offsets * basis[-1]
            for earlier in basis * 2:  # twice, against rounding
                following -= (earlier @ following) * earlier
            basis.append(following / np.linalg.norm(following))
        nodes, vectors = np.linalg.eigh(np.array(basis) * offsets @ np.transpose(basis))
        return Rule((centre + nodes).clip(self.values.min(), self.values.max()), vectors[0] ** 2)


def tanh_sinh(count: int) -> Rule:
    """From 0 to 1. It copes with any singularity at the ends."""
    steps = np.linspace(-3, 3, count)
    inner = math.pi / 2 * np.sinh(steps)
    weights = np.cosh(steps) / np.cosh(inner) ** 2
    return Rule((1 + np.tanh(inner)) / 2, weights / weights.sum())


class Distribution:
    """Of an entry under [random]. A range that has shrunk to a point counts as one record."""

    def __init__(self, entry: dict[str, Any]) -> None:
        self.kind, self.keys = entry.get("distribution"), entry
        self.records: Rule | None = None
        if not self.kind:
            self.records = _records(entry["values"], entry.get("weights"))
        elif self.kind not in LIFETIMES and entry["min"] == entry["max"]:
            self.records = _records([entry["min"]], None)

    @property
    def ends(self) -> tuple[float, float]:
        if self.records:
            return float(self.records.values[0]), float(self.records.values[-1])
        return self.keys.get("min", 0.0), self.keys.get("max", math.inf)

    @property
    def mean(self) -> float:
        return float(self.dense.weights @ self.dense.values)

    @property
    def kinks(self) -> list[float]:
        """The ends of the stretches on which the density is smooth."""
        return sorted({*self.ends, *([self.keys["mode"]] if "mode" in self.keys else [])})

    @cached_property
    def dense(self) -> Rule:
        """As good as exact."""
        if self.records:
            return self.records
        shares, unit = self.shares_below(np.array(self.kinks)), tanh_sinh(201)
        places = np.concatenate([a + (b - a) * unit.values for a, b in pairwise(shares)])
        return Rule(self.quantiles(places), np.outer(np.diff(shares), unit.weights).ravel())

    def quantiles(self, shares: Array) -> Array:
        if not self.records:
            return self.scipy.ppf(shares.clip(0, 1 - 1e-16))
        values, weights = self.records
        return values[np.searchsorted(weights.cumsum()[:-1], shares)]

    def shares_below(self, values: Array) -> Array:
        return self.scipy.cdf(values)

    @cached_property
    def scipy(self) -> Any:
        from scipy import stats

        keys, (low, high) = self.keys, self.ends
        match self.kind:
            case "uniform":
                return stats.uniform(low, high - low)
            case "triangular":
                return stats.triang((keys["mode"] - low) / (high - low), low, high - low)
            case "beta":
                return stats.beta(keys["a"], keys["b"], low, high - low)
            case "normal":
                cuts = ((end - keys["mean"]) / keys["sd"] for end in (low, high))
                return stats.truncnorm(*cuts, keys["mean"], keys["sd"])
        return stats.weibull_min(self.shape, scale=self.scale)

    @property
    def shape(self) -> float:
        """Of a lifetime. An exponential one is Weibull's with the shape 1."""
        return self.keys.get("shape", 1.0)

    @property
    def scale(self) -> float:
        return self.keys.get("scale") or self.keys["mean"]


def equally_likely_draws(inputs: Mapping[str, Distribution]) -> dict[str, Array]:
    """Returns 8,192 draws of each input, from the same Sobol points every time."""
    from scipy.stats import qmc  # which takes as long to import as a solve takes

    shares = qmc.Sobol(len(inputs), scramble=False).random_base2(_SAMPLED) + 0.5 ** (_SAMPLED + 1)
    return {name: inputs[name].quantiles(own) for name, own in zip(inputs, shares.T, strict=True)}


def _records(values: Sequence[float], weights: Sequence[float] | None) -> Rule:
    distinct, places = np.unique(values, return_inverse=True)
    totals = np.bincount(places, weights)
    return Rule(distinct[totals > 0], totals[totals > 0] / totals.sum())
