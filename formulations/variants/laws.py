"""Demand, spoilage, defects and the line's rates as the user's own functions of the stock `I` and
the time `t`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

from formulations.cycle.accruals import as_it_accrues
from formulations.cycle.description import Cycle, LawRule
from formulations.cycle.flows import STATE, Law
from formulations.cycle.paper import PAPER_CYCLE
from formulations.cycle.parameters import PARAMETERS, penalised
from formulations.errors import Fault, InputError
from formulations.expressions.arithmetic import amount
from formulations.expressions.choices import compared
from formulations.expressions.formulas import Formula, parse
from formulations.expressions.shapes import slope_of
from formulations.expressions.switches import switches_in
from formulations.notes import Note
from formulations.variants.variant import Key, Tables, Values, Variant

MOST_SWITCHES, MOST_LEVELS = 4, 3
_RATES = ("rate1", "rate2")
_RULES = (
    *(LawRule(f"defects{n}", lambda _, share: (share, 1 - 1e-6), "reaches 1") for n in (1, 2)),
    *(LawRule(k, lambda m, rate: (rate / m.x, 1 - m.q), "outruns screening") for k in _RATES),
    LawRule("rate2", lambda m, rate: (penalised(m, rate), m.k1), "passes k1 while p_l > 0"),
)


def apply(cycle: Cycle, laws: dict[str, Law]) -> Cycle:
    rules = tuple(rule for rule in _RULES if rule.law in laws)
    cycle = replace(cycle, laws=cycle.laws | laws, law_rules=rules)
    return as_it_accrues(cycle) if laws.keys() - {"demand", "spoilage"} else cycle


def _check(name: str, law: Formula, values: Values) -> None:
    for piece in law.pieces:
        sides = compared(piece)
        if not any("I" in side.names for side in sides):
            if any(slope_of(side, "t") is None for side in sides):
                remedy = "compare t itself, as in if(t < 13, a, b)"
                raise law.mistake(f"this {piece.op} is not linear in t; {remedy}", piece)
        elif piece.op == "if":
            remedy = "a law may not jump at a stock, but it may bend there, as with min(I, 300)"
            raise law.mistake(f"this if depends on I; {remedy}", piece)
    steady = amount(law.text, values)
    if steady < 0 or (name in ("demand", *_RATES) and steady == 0):
        raise InputError(f"this is {steady:g} from t = 0 on; it must be positive")
    if name.startswith("defects") and steady >= 1:
        raise InputError(f"this is {steady:g} from t = 0 on; a share must stay below 1")


def _faults(cycle: Cycle, values: Values) -> Iterator[Fault]:
    formulas = [parse(law.text) for law in cycle.custom_laws.values()]
    for moving, kind, most in (("t", "switches", MOST_SWITCHES), ("I", "levels", MOST_LEVELS)):
        count = len({switch for formula in formulas for switch in switches_in(formula, moving)})
        if count > most:
            yield Fault(f"{count} {kind} are past the limit of {most}; use fewer", "laws")
    plant = SimpleNamespace(**{name: values[name] for name in PARAMETERS})
    for rule in (rule for rule in cycle.law_rules if rule.law in cycle.custom_laws):
        law = cycle.laws[rule.law]
        low, high = rule.sides(plant, steady := amount(law.text, values))
        if low > high * (1 + 1e-14):
            yield Fault(f"at {steady:g}, this {rule.breach} from t = 0 on; lower it", law.key)


def _faults_under_chance(cycle: Cycle, _: Values) -> Iterator[Fault]:
    for name, law in cycle.custom_laws.items():
        if name in _RATES:
            yield Fault("[random] cannot be combined with a law for a rate; remove one", law.key)
        elif any(switches_in(parse(law.text), moving) for moving in STATE):
            problem = "[random] cannot be combined with laws that switch at a time or a stock"
            yield Fault(f"{problem}; make this one smooth", law.key)


def _slips(cycle: Cycle, _: Tables) -> Iterator[Note]:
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
    per_time=("demand", "spoilage", *_RATES),
    example=("spoilage", "theta*(1 + t/50)", "and demand, defects1, rate1 ...: of I and t"),
    reserved=STATE,
    faults=_faults,
    slips=_slips,
    faults_under_chance=_faults_under_chance,
)
