"""The times at which a scenario's laws switch. They part the time into regimes, in each of which
the laws are smooth."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from formulations.blocks.scope import Scope
from formulations.expressions.arithmetic import Calculator
from formulations.expressions.choices import (
    Alternative,
    Amount,
    Choice,
    Relation,
    is_number,
    weighted,
)
from formulations.expressions.switches import Switch, switches_in
from formulations.transcription.path import named


class Regime(NamedTuple):
    exists: Amount  # 1 if the plan spends any time in it, else 0
    passed: Sequence[Amount]  # for each switch, in the order of time: 1 if it lies behind


class Timed(NamedTuple):
    """The weights with which a switch's comparison holds: before it, and after it."""

    time: Amount
    before: Amount
    after: Amount

    def holds(self, has_passed: Amount) -> Amount:
        return has_passed * self.after + (1 - has_passed) * self.before


def timed(scope: Scope, calculator: Calculator, switch: Switch) -> Timed:
    room, slope = calculator.value(switch.room_at_zero()), calculator.value(switch.slope())
    if is_number(slope) and slope:
        return Timed(named(scope, -room / slope), int(slope < 0), int(slope > 0))
    flat = [Relation(slope, 0), Relation(0, slope)]
    trends = [
        Alternative("its condition comes true", [Relation(0, slope, strict=True)]),
        Alternative("its condition ceases to hold", [Relation(slope, 0, strict=True)]),
        Alternative("it always holds", [*flat, Relation(0, room)]),
        Alternative("it never holds", [*flat, Relation(room, 0)]),
    ]
    rises, falls, always, never = map(partial(named, scope), calculator.choose(Choice(trends), 1))
    return Timed(named(scope, -room / (slope + always + never)), falls + always, rises + always)


class Regimes:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._switches: dict[Switch, Timed] = {}
        for law in scope.cycle.custom_laws.values():
            calculator = scope.calculator(law.key, law.text)
            for switch in switches_in(calculator.formula):
                if not {switch, switch[::-1]} & self._switches.keys():
                    self._switches[switch] = timed(scope, calculator, switch)
        self.times, self._members = self._sorted()

    def holds(self, regime: Regime, wanted: Switch) -> Amount | None:
        """None for a switch that no law has."""
        for at, (switch, own) in enumerate(self._switches.items()):
            if switch in (wanted, wanted[::-1]):
                holds = own.holds(weighted(regime.passed, [slot[at] for slot in self._members]))
                return holds if switch == wanted else 1 - holds
        return None

    def _sorted(self) -> tuple[list[Amount], list[list[Amount]]]:
        """The times in order, and for each a weight for each switch: 1 if it is that one."""
        slots: list[list[Amount]] = []
        for at, own in enumerate(self._switches.values()):
            new = [own.time, *(int(at == other) for other in range(len(self._switches)))]
            for place, old in enumerate(slots):
                orders = [
                    Alternative("two switches keep their order", [Relation(old[0], new[0])]),
                    Alternative("two switches change places", [Relation(new[0], old[0])]),
                ]
                weights = self._scope.brancher.choose("laws", Choice(orders))
                pairs = list(zip(old, new, strict=True))
                slots[place] = [named(self._scope, weighted(weights, pair)) for pair in pairs]
                new = [named(self._scope, weighted(weights, pair[::-1])) for pair in pairs]
            slots.append(new)
        return [slot[0] for slot in slots], [slot[1:] for slot in slots]
