"""Turns terms into Pyomo expressions. Each test becomes a binary variable.

A choice is `w*a + (1 - w)*b`, where the binary `w` is 1 if its test holds, and a rule keeps the
plan on that side of the test. No big number is needed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from formulations.core.cycle import Cycle
from formulations.core.terms import BEND, CHOICES
from formulations.expressions.arithmetic import apply_operation, made_safe, needs_a_positive
from formulations.expressions.choices import ROUNDING, Amount, Relation, is_data, is_number
from formulations.expressions.formulas import Term


@dataclass
class Algebra:
    """`reached` is 1 where a term is used, and 0 in a branch that is not taken."""

    cycle: Cycle
    figures: dict[str, Amount]
    binaries: dict[int, Amount]  # by the id of their test
    margins: dict[int, Amount]  # by the same: how far a plan stays off a jump, on its strict side
    require: Callable[[Amount], object]  # adds a rule to the model
    moving: dict[str, Amount] = field(default_factory=dict)  # at one moment of a segment
    # Each is kept with the object whose id is in its key, so that the id stays unique.
    _steady: dict[tuple, tuple[Amount, Amount]] = field(default_factory=dict)
    _momentary: dict[tuple, tuple[Amount, Amount]] = field(default_factory=dict)

    def at(self, moving: dict[str, Amount]) -> "Algebra":
        """Returns the algebra for a moment at which the time and the stocks have these values."""
        return replace(self, moving=moving, _momentary={})

    def amount(self, term: Term, reached: Amount = 1) -> Amount:
        if term.op == "number":
            return term.number
        if term.op == "name":
            return self.moving[term.name] if term.name in self.moving else self.figures[term.name]
        is_steady = term.names.isdisjoint(self.moving)
        known, key = self._steady if is_steady else self._momentary, (id(term), id(reached))
        if key not in known:
            work_out = self._choice if term.op in CHOICES else self._operation
            known[key] = work_out(term, reached), (term, reached)
        return known[key][0]

    def _operation(self, term: Term, reached: Amount) -> Amount:
        args = made_safe(term, [self.amount(arg, reached) for arg in term.args], reached)
        if needs_a_positive(term) and not term.args[0].names.isdisjoint(self.moving):
            args[0] = power_of(args[0], 1)
        return apply_operation(term, args)

    def _choice(self, choice: Term, reached: Amount) -> Amount:
        test, if_true, if_false = choice.args
        holds = self._outcome(test, reached, is_a_jump=choice.op != BEND)
        if is_number(holds):
            return self.amount(if_true if holds else if_false, reached)
        if choice.op == BEND:  # both branches are sides of the test, and so have values
            where_true = where_false = reached
        else:
            key = ("paths", id(test), id(reached))
            paths = self._steady.setdefault(
                key, ((reached * holds, reached * (1 - holds)), reached)
            )
            where_true, where_false = paths[0]
        first, second = self.amount(if_true, where_true), self.amount(if_false, where_false)
        return holds * first + (1 - holds) * second

    def _outcome(self, test: Term, reached: Amount, is_a_jump: bool) -> Amount:
        if test.names <= self.cycle.given:
            low, high = (self.amount(s, reached if is_data(reached) else 1) for s in test.args)
            return Relation(low, high + ROUNDING * (abs(low) + abs(high)) / 2).holds()
        holds, key = self.binaries[id(test)], ("rule", id(test), id(reached), is_a_jump)
        # The rules of a switch belong to its segments.
        if test.names.isdisjoint(self.moving) and key not in self._steady:
            low, high = (self.amount(side, reached) for side in test.args)
            margin = self.margins[id(test)] if is_a_jump else 0
            self.require(on_its_side(holds, low, high, reached, margin))
            self._steady[key] = holds, reached
        return holds


def power_of(base: Amount, exponent: float) -> Amount:
    """Returns |base|^exponent, in a form that has derivatives at 0.

    A solver's trial points may pass a little beyond 0, and an empty phase lies on it.
    """
    return (base**2 + 1e-100) ** (exponent / 2)


def on_its_side(
    holds: Amount, low: Amount, high: Amount, applies: Amount, margin: Amount = 0
) -> Amount:
    """Returns the rule `low <= high` if `holds` is 1, and `high + margin <= low` if it is 0.

    Where `applies` is 0, the rule reads 0 <= 1.
    """
    sign = applies * (2 * holds - 1)
    return sign * low + applies * (1 - holds) * margin <= sign * high + (1 - applies)
