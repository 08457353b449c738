"""Demand, spoilage, defects and the line's rates as the user's own functions of the stock `I` and
the time `t`."""

import re
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from formulations.cycle.description import PlantCycle
from formulations.cycle.flows import STATE, Law, Requirement
from formulations.cycle.paper import PAPER_CYCLE
from formulations.errors import Fault, InputError
from formulations.expressions.arithmetic import amount, needs_a_positive
from formulations.expressions.choices import compared
from formulations.expressions.formulas import Formula, parse
from formulations.expressions.sampling import sampled
from formulations.expressions.shapes import slope_of
from formulations.expressions.switches import switches_in
from formulations.notes import Note
from formulations.variants.variant import Key, Tables, Values, Variant

MOST_SWITCHES, MOST_LEVELS = 4, 3
_RATES = ("rate1", "rate2")
_IS_POSSIBLE = "each law gives a possible value throughout the cycle"
_STAYS_STOCKED = "the stock never falls below 0 during the run"
_NEARLY_NONE = 1e-250
_OFF_A_POLE = 1e-6  # the share of its value at t = 0 that a divisor must keep


class _Ceiling(NamedTuple):
    """A value that a law must not pass."""

    law: str
    room: str
    breach: str  # as in "reaches 1"


_CEILINGS = (
    *(_Ceiling(f"defects{n}", f"0.999999 - defects{n}", "reaches 1") for n in (1, 2)),
    *(_Ceiling(rate, f"1 - q - {rate}/x", "outruns screening") for rate in _RATES),
    _Ceiling("rate2", "if(p_l > 0, k1 - rate2, 1)", "passes k1 while p_l > 0"),
)


def apply(cycle: PlantCycle, laws: dict[str, Law]) -> PlantCycle:
    requirements = [each for name, law in laws.items() for each in _requirements(name, law)]
    if laws.keys() - {"spoilage"}:  # spoilage alone never takes the stock below 0
        requirements.append(Requirement("good_output", Law("I"), _STAYS_STOCKED))
    return replace(cycle, laws=cycle.laws | laws, requirements=(*cycle.requirements, *requirements))


def _requirements(name: str, law: Law) -> Iterator[Requirement]:
    rooms = [law, *(Law(ceiling.room) for ceiling in _CEILINGS if ceiling.law == name)]
    try:
        formula = parse(law.text)
    except InputError:  # it is reported with the other faults
        return
    if not formula.pieces:  # a root ends where its argument does
        roots = (term.args[0] for term in formula.terms if needs_a_positive(term))
        timed = (root for root in roots if "t" in root.names and "I" not in root.names)
        rooms += [law._replace(text=formula.spelling(root)) for root in timed]
        for divisor in _timed_divisors(formula):
            at_first = re.sub(r"\bt\b", "0", divisor)
            rooms.append(
                law._replace(text=f"({at_first})*({divisor} - {_OFF_A_POLE}*({at_first}))")
            )
            # This has the law's sign, and no pole for a solver to run into.
            rooms[0] = law._replace(text=f"({rooms[0].text})*({divisor})^2")
    elif name == "demand" or name in _RATES:  # with pieces, it might stop altogether
        rooms.append(Law("demand - 1e-30*I" if name == "demand" else f"{name} - 1e-30"))
    when = "stocked" if name in ("demand", "spoilage") else "1"
    yield from (Requirement(name, room, _IS_POSSIBLE, when) for room in rooms)


def _timed_divisors(law: Formula) -> Iterator[str]:
    """Yields those such as `1 + m - t`, which may come to 0 during the cycle."""
    for divisor in (term.args[0] for term in law.terms if term.op == "/"):
        if divisor.op == "+" and "t" in divisor.names and "I" not in divisor.names:
            yield law.spelling(divisor)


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


def _faults(cycle: PlantCycle, values: Values) -> Iterator[Fault]:
    formulas = [parse(law.text) for law in cycle.custom_laws.values()]
    for moving, kind, most in (("t", "switches", MOST_SWITCHES), ("I", "levels", MOST_LEVELS)):
        count = len({switch for formula in formulas for switch in switches_in(formula, moving)})
        if count > most:
            yield Fault(f"{count} {kind} are past the limit of {most}; use fewer", "laws")
    for ceiling in (each for each in _CEILINGS if each.law in cycle.custom_laws):
        law = cycle.laws[ceiling.law]
        steady = amount(law.text, values)
        if amount(ceiling.room, ChainMap({ceiling.law: steady}, values)) < -1e-14 * max(steady, 1):
            yield Fault(f"at {steady:g}, this {ceiling.breach} from t = 0 on; lower it", law.key)


def _value_of(law: Law, values: Values, stock: Any, time: Any) -> Any:
    with np.errstate(all="ignore"):
        moving = {"I": stock, "t": time}
        return sampled(parse(law.text).sides[0], values | moving, []) + 0 * np.asarray(time)


def _obstacles(cycle: PlantCycle, plant: Values) -> Iterator[str]:
    """Says what each law does wrong first, from the empty store on."""
    laws, typical = cycle.laws, plant["T"]
    faults = [_first_fault(name, law, plant) for name, law in cycle.custom_laws.items()]
    faults = list(filter(None, faults))
    if _value_of(laws["demand"], plant, _NEARLY_NONE, typical) < 1e15 * _NEARLY_NONE and not faults:
        faults.append("laws.demand vanishes so fast with the stock that it never runs out")
    at_first = {name: _value_of(laws[name], plant, 0.0, 1e-9 * typical) for name in laws}
    rates = (n for n in (1, 2) if f"defects{n}" in laws)
    outputs = [(1 - at_first[f"defects{n}"]) * at_first[f"rate{n}"] for n in rates]
    if outputs and max(outputs) < at_first["demand"]:
        faults.append("laws.demand exceeds the good output at t = 0")
    if faults:
        yield f"Note that {', and that '.join(faults)}: no plan that goes there counts."


def _first_fault(name: str, law: Law, plant: Values) -> str:
    typical = plant["T"]
    times = typical * np.union1d(np.geomspace(1e-9, 1e3, 600), np.linspace(0, 10, 500)[1:])
    for _ in range(3):  # each round closes in on the first time at fault
        values = _value_of(law, plant, plant["A"] * np.minimum(times, typical / 4), times)
        faults = {"has no value": ~np.isfinite(values), "turns negative": values < 0}
        faults["falls to 0"] = (values == 0) & (name == "demand")
        for ceiling in (each for each in _CEILINGS if each.law == name):
            room = _value_of(Law(ceiling.room), plant | {name: values}, 0.0, times)
            faults[ceiling.breach] = room < 0
        if not (is_at_fault := np.any(list(faults.values()), axis=0)).any():
            return ""
        first = int(is_at_fault.argmax())
        times = np.linspace(times[max(first - 1, 0)], times[first], 200)
    fault = next(fault for fault, where in faults.items() if where[first:].any())
    return f"{law.key} {fault} at t = {times[-1] * (times[-1] > 1e-5 * typical):.4g}"


def _notes(cycle: PlantCycle, plan: Values) -> Iterator[Note]:
    if plan["TP"] >= 0 or cycle.is_planned_ahead:
        return
    now, later = _value_of(cycle.laws["demand"], plan, plan["I2"], plan["T"] * np.array([1, 200]))
    if 0 < later < 1e-3 * now:
        yield Note(
            "lingering",
            "The plan makes a loss, and demand dies away with time, so a cycle whose stock lingers "
            "almost for ever may lose less per unit of time. Set bounds.T.max to rule that out.",
        )


def _faults_under_chance(cycle: PlantCycle, _: Values) -> Iterator[Fault]:
    for name, law in cycle.custom_laws.items():
        if name not in PAPER_CYCLE.laws:
            continue
        if name in _RATES:
            yield Fault("[random] cannot be combined with a law for a rate; remove one", law.key)
        elif any(switches_in(parse(law.text), moving) for moving in STATE):
            problem = "[random] cannot be combined with laws that switch at a time or a stock"
            yield Fault(f"{problem}; make this one smooth", law.key)


def _slips(cycle: PlantCycle, _: Tables) -> Iterator[Note]:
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
    obstacles=_obstacles,
    notes=_notes,
    faults_under_chance=_faults_under_chance,
)
