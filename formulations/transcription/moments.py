"""The flows at one moment, in Pyomo."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

from pyomo.core import Expr_if

from formulations.blocks.scope import Scope
from formulations.cycle.flows import Stage
from formulations.expressions.arithmetic import Calculator, Poles
from formulations.expressions.choices import (
    Alternative,
    Amount,
    Choice,
    Relation,
    first_that_holds,
    is_number,
    with_terms,
)
from formulations.expressions.formulas import Formula, parse
from formulations.expressions.switches import Switch
from formulations.transcription.path import pieced
from formulations.transcription.regimes import Regime, Regimes

INSET = "I, just inside"  # in a state: what a user's formula gets for I, if that differs
State = Mapping[str, Amount]
_Value = TypeVar("_Value")


class Side(NamedTuple):
    """Of a switch that may come at any moment."""

    switch: Switch
    holds: bool
    flow: str  # in whose formula it stands


Sides = tuple[Side, ...]


class _UndecidedError(Exception):
    """Its argument is one of the two sides."""


class Setting(NamedTuple):
    """What all the moments of a stretch of time share."""

    scope: Scope
    stage: Stage
    regimes: Regimes | None = None
    regime: Regime = Regime(1, ())
    is_slight: bool = False  # so little happens that each moment may take its own side of a bend


@dataclass
class Moment:
    """With `sides`, each of those switches is taken as given, and any other raises. With None, each
    goes by the state."""

    setting: Setting
    state: State
    sides: Sides | None = None
    _known: dict[str, Amount] = field(default_factory=dict, init=False)

    def __getitem__(self, name: str) -> Amount:
        if name in self.state:
            return self.state[name]
        if name not in self._known:
            term = self.setting.stage.term(name)
            self._known[name] = self.calculator(name).value(term, self.setting.regime.exists)
        return self._known[name]

    def room(self, side: Side) -> Amount:
        """Not negative where the switch's comparison holds."""
        return self.calculator(side.flow).value(side.switch.room)

    def calculator(self, flow: str, poles: Poles | None = None) -> Calculator:
        formula = parse(self.setting.stage.laws[flow].text)
        names: Any = _Names(self, flow)
        choose = partial(self._choose, flow, formula)
        return Calculator(formula, names, choose, poles=poles, overshoots=bool(self.sides))

    def _choose(self, flow: str, formula: Formula, choice: Choice, reached: Amount) -> list[Amount]:
        terms = with_terms(formula, choice)
        if any(self.setting.stage.varies(flow, side) for side in terms.sides()):
            weights = first_that_holds(terms, 1, partial(self._holds, flow, formula))
        else:
            weights = self._branch(flow, choice)
        return [0 if is_number(weight) and not weight else reached * weight for weight in weights]

    def _branch(self, flow: str, choice: Choice) -> list[Amount]:
        scope, stage, *_ = self.setting
        return scope.brancher.choose(stage.laws[flow].key, choice)

    def _holds(self, flow: str, formula: Formula, terms: Relation) -> Amount:
        scope, stage, regimes, regime, is_slight = self.setting
        switch, value = Switch(terms.low, terms.high), self.calculator(flow).value
        if not stage.varies(flow, switch.room):  # such as 0 <= a in max(0, a, t)
            low, high = map(formula.spelling, switch)
            relation = Relation(value(terms.low), value(terms.high), terms.strict)
            options = [
                Alternative(f"{low} is below {high}", [relation]),
                Alternative(f"{low} is above {high}", [relation.negated()]),
            ]
            return self._branch(flow, Choice(options, terms))[0]
        if regimes and (holds := regimes.holds(regime, switch)) is not None:
            return holds
        if self.sides is None or (is_slight and flow not in scope.cycle.integrands):
            return pieced(scope, Expr_if(value(switch.room) >= 0, 1, 0))
        for side in self.sides:
            if side.switch in (switch, switch[::-1]):
                return int(side.holds == (side.switch == switch))
        raise _UndecidedError(Side(switch, True, flow))


class _Names(NamedTuple):
    moment: Moment
    flow: str

    def __contains__(self, name: object) -> bool:
        return name in self.moment.setting.scope.names

    def __getitem__(self, name: Any) -> Amount:
        moment, (scope, stage, *_) = self.moment, self.moment.setting
        key = stage.laws[self.flow].key
        if stage.sees(self.flow, name):
            return moment[INSET if key and name == "I" and INSET in moment.state else name]
        if not key:
            return getattr(scope.plant, name)
        return scope.names[name] if name in scope.names else scope.amount(key, name)  # peak


def on_each_side(
    value: Callable[[Sides], _Value], sides: Sides = ()
) -> Iterator[tuple[Sides, _Value]]:
    """For each way to take the switches that the value meets."""
    try:
        yield sides, value(sides)
    except _UndecidedError as undecided:
        for holds in (True, False):
            yield from on_each_side(value, (*sides, undecided.args[0]._replace(holds=holds)))
