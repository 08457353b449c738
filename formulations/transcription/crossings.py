"""Where the switches of a user's integrals fall. Each place is a case of the model."""

from itertools import product

from pyomo.core import Expr_if

from formulations.blocks.scope import Scope
from formulations.expressions.choices import (
    Alternative,
    Amount,
    Choice,
    Relation,
    is_data,
    is_number,
)
from formulations.expressions.formulas import Term
from formulations.expressions.switches import Switch
from formulations.transcription.moments import Side
from formulations.transcription.path import pieced
from formulations.transcription.regimes import Timed, timed
from formulations.transcription.spans import Span
from formulations.transcription.timeline import place_among
from formulations.transcription.windows import Ends


class Crossings:
    def __init__(self, scope: Scope, spans: list[Span]) -> None:
        self._scope, self._spans = scope, spans
        self._timed: dict[Switch, Timed] = {}
        # For each time: whether it has come before the first span, and by the end of each.
        self._by: dict[frozenset[Term], tuple[Amount, list[Amount]]] = {}

    def time_of(self, side: Side) -> Amount:
        return self._timing(side).time

    def ends(self, at: int, side: Side) -> Ends | None:
        """Of the span at this position. None for a switch of the laws' own."""
        if side.flow not in self._scope.cycle.integrands:
            return None
        if not side.switch.is_timed:
            later = [span.stock for span in self._spans[at + 1 :] if not span.is_short]
            stocks = self._spans[at].stock, next(iter(later), 0)
            return Ends(*(self._at_stock(side, at + n, own) for n, own in enumerate(stocks)))
        if (has_passed := self._is_a_passed_end(self._spans[at], side)) is not None:
            return Ends(*[self._timing(side).holds(int(has_passed))] * 2)
        return Ends(*map(self._timing(side).holds, self._placed(side)[at : at + 2]))

    def _timing(self, side: Side) -> Timed:
        if side.switch not in self._timed:
            law = self._scope.cycle.integrands[side.flow]
            calculator = self._scope.calculator(law.key, law.text)
            self._timed[side.switch] = timed(self._scope, calculator, side.switch)
        return self._timed[side.switch]

    def _is_a_passed_end(self, span: Span, side: Side) -> bool | None:
        """None unless the switch's time is just the end of a phase, or of the backlog."""
        cycle, scenario, names = (
            self._scope.cycle,
            self._scope.scenario,
            {t.name for t in side.switch},
        )
        ends = [phase.end for phase in cycle.phases]
        name = next(iter(names - {"t"}), "")
        if "t" not in names or name in scenario.constants or name in scenario.decisions:
            return None
        if name in ends:
            return ends.index(name) < ends.index(span.phase.end)
        return not (span.is_short and span.phase.stock) if name in ("t0", "t1") else None

    def _placed(self, side: Side) -> list[Amount]:
        if self._scope.block is not None:
            ends = (self._spans[0].start, *(span.end for span in self._spans))
            return [self._by_draw(end - self.time_of(side)) for end in ends]
        if (identity := frozenset(side.switch)) not in self._by:
            scope, time = self._scope, self.time_of(side)
            key = scope.cycle.integrands[side.flow].key
            by = place_among(self._spans, scope.brancher, key, self._subject(side), time)
            for other, others in self._by.values():
                if is_data(time) and is_data(other):  # spares the cases that are out of order
                    is_later = Relation(other, time).holds()
                    for (own, theirs), sign in product(zip(by, others, strict=True), (1, -1)):
                        leeway = 1 - is_later if sign > 0 else is_later
                        scope.brancher.require(sign * (own - theirs) <= leeway)
            self._by[identity] = time, by
        return self._by[identity][1]

    def _at_stock(self, side: Side, at: int, stock: Amount) -> Amount:
        """Whether the comparison holds at the start of the span at this position."""
        scope, law = self._scope, self._scope.cycle.integrands[side.flow]
        calculator = scope.calculator(law.key, law.text)
        room = calculator.value(side.switch.room_at_zero("I"))
        room += calculator.value(side.switch.slope("I")) * stock
        if scope.block is not None:
            return self._by_draw(room)
        previous = self._spans[at - 1].phase if at else scope.cycle.delivery
        when = f"at {previous.end}" if previous and not is_data(stock) else "without stock"
        low, high = map(calculator.formula.spelling, side.switch)
        options = [
            Alternative(f"{when}, {low} <= {high}", [Relation(0, room)]),
            Alternative(f"{when}, {low} >= {high}", [Relation(room, 0)]),
        ]
        return scope.brancher.choose(law.key, Choice(options, (side.switch, when)))[0]

    def _by_draw(self, room: Amount) -> Amount:
        """Under chance, one plan may fall on either side, so that there are no cases."""
        return int(room >= 0) if is_number(room) else pieced(self._scope, Expr_if(room >= 0, 1, 0))

    def _subject(self, side: Side) -> str:
        law = self._scope.cycle.integrands[side.flow]
        spelt = [self._scope.calculator(law.key, law.text).formula.spelling(t) for t in side.switch]
        if "t" in spelt:
            return next(text for text in spelt if text != "t")
        return f"the time at which {' = '.join(spelt)}"
