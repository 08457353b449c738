"""Demand, spoilage and defects as the user's own functions of the stock `I` and the time `t`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from formulations.cycle.description import STATE, Cycle, Law
from formulations.cycle.paper import PAPER_CYCLE
from formulations.cycle.quantities import Plant
from formulations.errors import Fault, InputError
from formulations.expressions.arithmetic import amount
from formulations.expressions.choices import Amount, compared
from formulations.expressions.formulas import Formula, parse
from formulations.expressions.shapes import slope_of
from formulations.expressions.switches import switches_in
from formulations.notes import Note
from formulations.variants.variant import Key, Values, Variant, refuse_kinks

MOST_SWITCHES = 4


def apply(cycle: Cycle, laws: dict[str, Law]) -> Cycle:
    cycle = replace(cycle, laws=cycle.laws | laws)
    if cycle.has_custom_defects:
        return replace(cycle, revenues=cycle.revenues | {"imperfect_sales": imperfect_sales})
    return cycle


def imperfect_sales(m: Plant) -> Amount:
    """(92), for defects that may change."""
    return m.s_d * (1 - m.q) * (m.Q - m.good)


def _check(name: str, law: Formula, values: Values) -> None:
    refuse_kinks(law, "I", "a law may switch at a time, but not at a stock")
    for piece in law.pieces:
        if any(slope_of(side, "t") is None for side in compared(piece)):
            remedy = "compare t itself, as in if(t < 13, a, b)"
            raise law.mistake(f"this {piece.op} is not linear in t; {remedy}", piece)
    steady = amount(law.text, values)
    if steady < 0 or (name == "demand" and steady == 0):
        raise InputError(f"this is {steady:g} from t = 0 on; it must be positive")
    if name.startswith("defects") and steady >= 1:
        raise InputError(f"this is {steady:g} from t = 0 on; a share must stay below 1")


def _faults(cycle: Cycle, _: Values) -> Iterator[Fault]:
    count = len({switch for law in cycle.laws.values() for switch in switches_in(parse(law.text))})
    if count > MOST_SWITCHES:
        yield Fault(f"{count} switches are past the limit of {MOST_SWITCHES}; use fewer", "laws")


def _slips(cycle: Cycle) -> Iterator[Note]:
    (spoilage,) = parse(cycle.laws["spoilage"].text).sides
    if spoilage.op == "*" and any(factor.name == "I" for factor in spoilage.args):
        yield Note(
            "spoilage_times_stock",
            "laws.spoilage is a rate for each unit in stock, which the model multiplies by I. "
            "Yours has the factor I already, so the loss grows with I^2.",
        )


VARIANT = Variant(
    table="laws",
    keys={name: Key(partial(_check, name), may_use=STATE) for name in PAPER_CYCLE.laws},
    apply=apply,
    example=("spoilage", "theta*(1 + t/50)", "and demand, defects1, defects2: of I and t"),
    reserved=STATE,
    faults=_faults,
    slips=_slips,
)
