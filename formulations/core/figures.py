"""The values of terms as NumPy arrays, with one entry for each of many plans."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formulations.core.terms import CHOICES, TEST
from formulations.expressions.arithmetic import apply_operation
from formulations.expressions.choices import ROUNDING
from formulations.expressions.formulas import Term

_TIED = 1e-6  # relative; a solver's mesh may put a figure so far from its simulated value

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass
class Figures:
    """A value is NaN for a plan in which it does not exist. A test is 1 if it holds, or else 0."""

    values: dict[str, Any] = field(default_factory=dict)
    # What the rounding error of a figure is relative to, where that is not its own value. A stock
    # that has just run out is known only to within a share of its peak.
    sizes: dict[str, Any] = field(default_factory=dict)
    known_parts: dict[int, Any] = field(default_factory=dict)  # values, by the id of their term
    # By the id of a test: its outcome if its sides are all but equal, or NaN for the usual rule.
    ties: dict[int, Any] = field(default_factory=dict)
    least_exp: float = 0.0  # is added to the value of each exp

    def value_of(self, term: Term) -> Any:
        if (known := self.known_parts.get(id(term))) is not None:
            return known
        if term.op == "name":
            return self.values[term.name]
        if term.op == "number":
            return np.float64(term.number)
        if term.op == TEST:
            return self._outcome_of(term)
        args = [self.value_of(arg) for arg in term.args]
        if term.op in CHOICES:
            return _chosen(*args)
        value = apply_operation(term, args, np)
        return value + self.least_exp if term.op == "exp" else value

    def size_of(self, term: Term) -> Any:
        """Returns the sum of the magnitudes that cancel in a term."""
        if term.op == "name" and term.name in self.sizes:
            return self.sizes[term.name]
        if term.op in ("+", "-") and id(term) not in self.known_parts:
            return sum(self.size_of(arg) for arg in term.args)
        if term.op == "*" and id(term) not in self.known_parts:
            factors = (
                1 / abs(self.value_of(f)) if f.op == "/" else self.size_of(f) for f in term.args
            )
            return math.prod(factors)
        if term.op == TEST:
            return np.maximum(*map(self.size_of, term.args))
        if term.op in CHOICES and id(term) not in self.known_parts:
            test, *branches = term.args
            return _chosen(self.value_of(test), *map(self.size_of, branches))
        return abs(self.value_of(term))

    def define(self, name: str, term: Term) -> None:
        self.values[name] = self.value_of(term)
        if term.op in ("name", "+", "-", *CHOICES):
            self.sizes[name] = self.size_of(term)

    def take(self, plans: Any) -> "Figures":
        """Returns the figures of one plan, or of an array of plans."""

        def chosen(table: dict[Any, Any]) -> dict[Any, Any]:
            return {name: each[plans] if np.ndim(each) else each for name, each in table.items()}

        return Figures(chosen(self.values), chosen(self.sizes), ties=chosen(self.ties))

    def _outcome_of(self, test: Term) -> Any:
        low, high = map(self.value_of, test.args)
        size = self.size_of(test)
        outcome = np.heaviside(high - low + ROUNDING * size, 1.0)
        if (tie := self.ties.get(id(test))) is None:
            return outcome
        return np.where((abs(high - low) <= _TIED * size) & (tie >= 0), tie, outcome)


def _chosen(outcome: Any, if_true: Any, if_false: Any) -> Any:
    # The product keeps the NaN of a test that has no value.
    return np.where(outcome == 1, if_true, if_false) + 0 * outcome
