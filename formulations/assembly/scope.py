"""What the names in a scenario's entries stand for while its model is built."""

from collections.abc import Callable, Collection, Hashable, MutableMapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pyomo.core import ConcreteModel

from formulations.assembly.branches import Brancher
from formulations.assembly.parts import Parts
from formulations.expressions.arithmetic import Calculator
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import Term
from formulations.scenarios.names import read
from formulations.scenarios.scenario import Scenario


@dataclass
class Scope:
    model: ConcreteModel
    scenario: Scenario
    brancher: Brancher
    signed: Collection[str]  # the names that may be negative
    parts: Parts
    names: MutableMapping[str, Amount] = field(default_factory=dict)
    terms: dict[str, Amount] = field(default_factory=dict)  # of the ledger, as a variant has them
    outcomes: list["Scope"] = field(default_factory=list)  # under chance, one for each
    block: Any = None  # of such an outcome
    mean: Callable[[Hashable, Callable[["Scope"], Amount]], Amount] | None = (
        None  # over the outcomes
    )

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
