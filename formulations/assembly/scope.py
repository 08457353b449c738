"""What the names in a scenario's entries stand for while its model is built."""

from collections.abc import Collection, MutableMapping
from dataclasses import dataclass, field
from functools import partial

from pyomo.core import ConcreteModel

from formulations.assembly.branches import Brancher
from formulations.assembly.parts import Parts
from formulations.expressions.arithmetic import Calculator
from formulations.expressions.choices import Amount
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

    def calculator(self, key: str, text: str) -> Calculator:
        formula = read(text, self.scenario, self.names)
        return Calculator(formula, self.names, partial(self.brancher.choose, key))

    def amount(self, key: str, entry: float | str) -> Amount:
        if not isinstance(entry, str):
            return entry
        calculator = self.calculator(key, entry)
        return calculator.value(calculator.formula.sides[0])
