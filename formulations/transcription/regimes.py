"""A scenario's laws in Pyomo. Their switches part the time into regimes, in each of which they
are smooth."""

from collections import ChainMap
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from formulations.blocks.margins import STRICT_MARGIN
from formulations.blocks.scope import Scope
from formulations.cycle.description import STATE
from formulations.expressions.arithmetic import Calculator, Poles
from formulations.expressions.choices import (
    Alternative,
    Amount,
    Choice,
    Relation,
    choice_in,
    compared,
    first_that_holds,
    is_data,
    is_number,
    weighted,
)
from formulations.expressions.formulas import FUNCTIONS, PIECES, Term, parse
from formulations.expressions.shapes import sign_of
from formulations.expressions.switches import Switch, switches_in

_LEAST_DEMAND = 1e-9  # as a share of A, where the whole lot is in stock


class Regime(NamedTuple):
    exists: Amount  # 1 if the plan spends any time in it, else 0
    passed: Sequence[Amount]  # for each switch, in the order of time: 1 if it lies behind


class Moment(NamedTuple):
    stock: Amount
    time: Amount
    regime: Regime
    is_watched: bool  # the rules for a plan that counts are imposed here
    awaits_switch: bool = False  # the line is idle, and some stock must last until a switch


class _Timed(NamedTuple):
    """The weights with which a switch's comparison holds: before it, and after it."""

    time: Amount
    before: Amount
    after: Amount


class Laws:
    def __init__(self, scope: Scope, named: Callable[[Amount], Amount]) -> None:
        """`named` wraps an expression that is used many times."""
        self._scope, self._named = scope, named
        self.formulas = {name: parse(law.text) for name, law in scope.cycle.laws.items()}
        self._weights: dict[Hashable, list[Amount]] = {}  # of the choices that time does not decide
        self._choices: dict[Hashable, Choice] = {}  # those that it does, with terms for sides
        self._steady: dict[Relation, Amount] = {}  # such as 0 <= a in max(0, a, t)
        self._switches: dict[Switch, _Timed] = {}
        for name, formula in self.formulas.items():
            calculator = scope.calculator(f"laws.{name}", formula.text)
            for piece in formula.pieces:
                self._note_choice(calculator, piece)
            for switch in switches_in(formula):
                if not {switch, switch[::-1]} & self._switches.keys():
                    self._switches[switch] = self._time(calculator, switch)
        self.times, self._members = self._sorted()
        terms = [term for formula in self.formulas.values() for term in formula.terms]
        risky = (*FUNCTIONS, "**", "/")
        self.need_positive_stock = any(term.op in risky and "I" in term.names for term in terms)

    def value(self, name: str, moment: Moment, poles: Poles | None = None) -> Amount:
        formula = self.formulas[name]
        names = ChainMap({"I": moment.stock, "t": moment.time}, self._scope.names)
        calculator = Calculator(formula, names, partial(self._choose, moment.regime), poles=poles)
        return calculator.value(formula.sides[0], moment.regime.exists)

    def rules(self, name: str, value: Amount, moment: Moment) -> Iterator[Amount]:
        """What a law's value must meet in a plan that counts, unless its form sees to that."""
        m, (law,), exists = self._scope.model, self.formulas[name].sides, moment.regime.exists
        is_steady = law.names.isdisjoint(STATE) and is_data(value)
        if is_steady or name not in self._scope.cycle.custom_laws:
            return
        roots = [term.args[0] for term in law.walk() if term.op in ("sqrt", "log", "**")]
        is_signed = any(sign_of(term, self._scope.signed) != 1 for term in (law, *roots))
        summands = law.args if law.op == "+" else [law]
        may_vanish = all(any(term.op in PIECES for term in each.walk()) for each in summands)
        if name == "demand" and (is_signed or may_vanish):  # positive, wherever there is stock
            least = _LEAST_DEMAND * m.A * (1 if moment.awaits_switch else moment.stock / m.Q)
            yield exists * (value - least) + (1 - exists) >= 0
        elif is_signed:
            yield exists * value + (1 - exists) >= 0
        if name.startswith("defects"):
            yield exists * value <= 1 - STRICT_MARGIN

    def pole_rules(self, start: Moment, end: Moment) -> Iterator[Amount]:
        """Between two moments of one regime no law may reach a pole, as 1/(21 - t) does at 21."""
        assert self._scope.record.path is not None
        for name in self._scope.cycle.custom_laws:
            poles: list[Poles] = [[], [], []]
            moments = start._replace(time=self._scope.record.path.least_time), start, end
            for moment, own in zip(moments, poles, strict=True):
                self.value(name, moment, own)
            for (term, scale), (_, first), (_, last) in zip(*poles, strict=True):
                is_timed = "t" in term.names and "I" not in term.names
                if is_timed and not sign_of(term, self._scope.signed):
                    yield first * (last - STRICT_MARGIN * scale) >= 0

    def _note_choice(self, calculator: Calculator, piece: Term) -> None:
        sides = compared(piece)
        if any("t" in side.names for side in sides):
            choice = choice_in(calculator.formula, piece, sides)
            self._choices[choice.identity] = choice
            for relation in (each for option in choice.alternatives for each in option.relations):
                if "t" not in relation.low.names | relation.high.names:
                    self._steady[relation] = _weight_of(calculator, relation)
        else:
            choice = choice_in(calculator.formula, piece, list(map(calculator.value, sides)))
            self._weights[choice.identity] = calculator.choose(choice, 1)

    def _time(self, calculator: Calculator, switch: Switch) -> _Timed:
        room, slope = calculator.value(switch.room_at_start()), calculator.value(switch.slope())
        trends = [
            Alternative("its condition comes true", [Relation(0, slope, strict=True)]),
            Alternative("its condition ceases to hold", [Relation(slope, 0, strict=True)]),
            Alternative(
                "it always holds", [Relation(slope, 0), Relation(0, slope), Relation(0, room)]
            ),
            Alternative(
                "it never holds", [Relation(slope, 0), Relation(0, slope), Relation(room, 0)]
            ),
        ]
        rises, falls, always, never = map(self._kept, calculator.choose(Choice(trends), 1))
        return _Timed(self._named(-room / (slope + always + never)), falls + always, rises + always)

    def _sorted(self) -> tuple[list[Amount], list[list[Amount]]]:
        """The times in order, and for each a weight for each switch: 1 if it is that one."""
        slots: list[list[Amount]] = []
        for at, timed in enumerate(self._switches.values()):
            new = [timed.time, *(int(at == other) for other in range(len(self._switches)))]
            for place, old in enumerate(slots):
                orders = [
                    Alternative("two switches keep their order", [Relation(old[0], new[0])]),
                    Alternative("two switches change places", [Relation(new[0], old[0])]),
                ]
                weights = self._scope.brancher.choose("laws", Choice(orders))
                pairs = list(zip(old, new, strict=True))
                slots[place] = [self._kept(weighted(weights, pair)) for pair in pairs]
                new = [self._kept(weighted(weights, pair[::-1])) for pair in pairs]
            slots.append(new)
        return [slot[0] for slot in slots], [slot[1:] for slot in slots]

    def _kept(self, amount: Amount) -> Amount:
        return amount if is_number(amount) else self._named(amount)

    def _choose(self, regime: Regime, choice: Choice, reached: Amount) -> list[Amount]:
        weights = self._weights.get(choice.identity) or first_that_holds(
            self._choices[choice.identity], 1, partial(self._holds, regime)
        )
        return [0 if is_number(weight) and not weight else reached * weight for weight in weights]

    def _holds(self, regime: Regime, relation: Relation) -> Amount:
        low, high, _ = relation
        for at, (switch, timed) in enumerate(self._switches.items()):
            if switch in ((low, high), (high, low)):
                passed = weighted(regime.passed, [slot[at] for slot in self._members])
                holds = passed * timed.after + (1 - passed) * timed.before
                return holds if switch == (low, high) else 1 - holds
        return self._steady[relation]


def _weight_of(calculator: Calculator, terms: Relation) -> Amount:
    low, high = map(calculator.formula.spelling, terms[:2])
    relation = Relation(calculator.value(terms.low), calculator.value(terms.high), terms.strict)
    options = [
        Alternative(f"{low} is below {high}", [relation]),
        Alternative(f"{low} is above {high}", [relation.negated()]),
    ]
    return calculator.choose(Choice(options, terms), 1)[0]
