"""Choices that depend on the plan, stated with binary variables and without big numbers."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from pyomo.core import Binary, ConcreteModel, ConstraintList, VarList

from formulations.blocks.magnitudes import value_of
from formulations.blocks.margins import held_apart
from formulations.blocks.record import attach
from formulations.clock import mind_the_time
from formulations.expressions.choices import ROUNDING, Amount, Choice, Relation, by_data, is_number


class Branch(NamedTuple):
    """One alternative of a choice, as a result speaks of it."""

    key: str  # of the entry that it stands in
    text: str
    jumps: bool
    is_plain_to_see: bool
    rules: tuple[str, ...]  # the constraints that hold the plan within it


class _Fork(NamedTuple):
    choice: Choice
    reached: Amount
    binaries: list[Any]  # the n-th is 1 if one of the first n alternatives is taken


@dataclass
class Branches:
    """All that a model has. It survives `model.clone()`."""

    weights: dict[Branch, Amount] = field(default_factory=dict)
    binaries: Any = ()
    rules: Any = None
    _forks: list[_Fork] = field(default_factory=list)

    def settle(self) -> None:
        """Take the branches that the other variables' present values call for."""
        for choice, reached, binaries in self._forks:
            mind_the_time()
            holds = [all(map(_holds_now, each.relations)) for each in choice.alternatives]
            taken = holds.index(True) if True in holds else 0
            for at, binary in enumerate(binaries):
                if not binary.fixed:
                    binary.set_value(int(at >= taken and value_of(reached) > 0.5))


class Brancher:
    """Serves while a model is built. A choice that comes up twice gets the same binaries."""

    def __init__(self, m: ConcreteModel) -> None:
        self._model = m
        self._branches = m._record.branches = Branches()
        self._made: dict[Hashable, list[Amount]] = {}

    def choose(self, key: str, choice: Choice, reached: Amount = 1) -> list[Amount]:
        if choice.is_data():
            return by_data(choice, reached)
        identity = choice.identity, reached if is_number(reached) else str(reached)
        if choice.identity is None or identity not in self._made:
            self._made[identity] = self._fork(key, choice, reached)
        return self._made[identity]

    def require(self, relation: Amount) -> Any:
        mind_the_time()
        return self._branches.rules.add(relation)

    def _fork(self, key: str, choice: Choice, reached: Amount) -> list[Amount]:
        m, branches = self._model, self._branches
        if branches.rules is None:
            branches.binaries = attach(m, "branch", VarList(domain=Binary, initialize=0))
            branches.rules = attach(m, "branch_rules", ConstraintList())
        binaries = [branches.binaries.add() for _ in choice.alternatives[1:]]
        steps = list(pairwise([0, *binaries, reached]))
        for earlier, later in steps[1:]:
            if not is_number(later):
                self.require(earlier <= later)
        weights = [later - earlier for earlier, later in steps]
        is_plain_to_see = choice.is_plain_to_see or key == "setups" or key.startswith("line.")
        for weight, (text, relations) in zip(weights, choice.alternatives, strict=True):
            rules = tuple(self._confine(weight, relation) for relation in relations)
            branches.weights[Branch(key, text, choice.jumps, is_plain_to_see, rules)] = weight
        branches._forks.append(_Fork(choice, reached, binaries))
        return weights

    def _confine(self, weight: Amount, relation: Relation) -> str:
        """With a weight of 1 this is the relation, and with a weight of 0 it reads 0 <= 1."""
        rules = self._branches.rules
        name, (low, high, strict) = f"{rules.local_name}[{len(rules) + 1}]", relation
        if strict:
            low, high = held_apart(self._model, name, low, high)
        self.require(weight * low - weight * high <= 1 - weight)
        return name


def _holds_now(relation: Relation) -> bool:
    low, high = value_of(relation.low), value_of(relation.high)
    rounding = ROUNDING * max(abs(low), abs(high))
    return low < high - rounding if relation.strict else low <= high + rounding
