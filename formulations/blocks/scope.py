"""What the names in a scenario's entries stand for while its model is built."""

from collections.abc import Callable, Collection, Hashable, MutableMapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pyomo.core import ConcreteModel

from formulations.blocks.binaries import Brancher
from formulations.blocks.record import Record, Symbols
from formulations.cycle.description import PlantCycle
from formulations.expressions.arithmetic import Calculator
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import Term
from formulations.scenarios.names import read
from formulations.scenarios.scenario import Scenario


@dataclass
class Scope:
    model: ConcreteModel
    scenario: Scenario
    cycle: PlantCycle
    brancher: Brancher
    signed: Collection[str]  # the names that may be negative
    empty_phases: frozenset[str] = frozenset()  # which nobody can give a length
    names: MutableMapping[str, Amount] = field(default_factory=dict)
    # Under chance: a scope for each outcome, such a scope's block, and the mean over them.
    outcomes: list["Scope"] = field(default_factory=list)
    block: Any = None
    mean: Callable[[Hashable, Callable[["Scope"], Amount]], Amount] | None = None

    @property
    def record(self) -> Record:
        return self.model._record

    @property
    def plant(self) -> Symbols:
        return Symbols(self.model, self.block)

    @property
    def home(self) -> Any:
        """The block that holds this scope's cycle."""
        return self.model if self.block is None else self.block

    @property
    def symbols(self) -> dict[str, Amount]:
        return self.record.symbols if self.block is None else self.block._symbols

    def add(self, name: str, component: Any) -> Any:
        return self.record.add(self.home, name, component)

    def define(self, name: str, component: Any) -> Any:
        self.symbols[name] = self.add(name, component)
        return component

    def calculator(self, key: str, text: str) -> Calculator:
        formula = read(text, self.scenario, self.names)
        return Calculator(
            formula, self.names, partial(self.brancher.choose, key), partial(self._mean, key, text)
        )

    def _mean(self, key: str, text: str, term: Term, reached: Amount) -> Amount:
        def value_in(scope: Scope) -> Amount:
            return scope.calculator(key, text).value(term, reached)

        return self.mean((term, str(reached)), value_in) if self.mean else value_in(self)

    def amount(self, key: str, entry: float | str) -> Amount:
        if not isinstance(entry, str):
            return entry
        calculator = self.calculator(key, entry)
        return calculator.value(calculator.formula.sides[0])
