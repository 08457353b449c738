"""Whether a scenario's random inputs make sense."""

from itertools import product
from typing import Any

from formulations.chance.distributions import KEYS, LIFETIMES, Distribution
from formulations.chance.planning import MOST_RANDOM, MOST_RECORDS
from formulations.cycle.flows import STATE
from formulations.cycle.ledger import LEDGER
from formulations.cycle.parameters import PARAMETERS
from formulations.errors import InputError, suggest
from formulations.expressions.arithmetic import amount
from formulations.expressions.choices import compared
from formulations.expressions.comparisons import split
from formulations.expressions.formulas import PIECES, Formula, Term
from formulations.scenarios.audit import Audit, broken_rules
from formulations.scenarios.names import (
    definition_order,
    drawn_names,
    names_outside_means,
    read,
    signed_names,
)
from formulations.scenarios.schema import Shape
from formulations.scenarios.variant_tables import check_variants
from formulations.variants import VARIANTS, variants_in


def distributions_of(scenario: Shape) -> dict[str, Distribution]:
    """Of the random parameters and constants, and so without the shift."""
    entries = scenario.random.items()
    return {name: Distribution(entry.given()) for name, entry in entries if name != "shift"}


def shift_of(scenario: Shape) -> Distribution | None:
    return Distribution(scenario.random["shift"].given()) if "shift" in scenario.random else None


def check_chance(audit: Audit) -> None:
    scenario = audit.scenario
    if not scenario.random:
        return
    audit.refuse_hiding("random", ("shift", "fast_share"))
    for name, entry in scenario.random.items():
        with audit.under(f"random.{name}"):
            _check_name(audit, name)
            if not any(key.startswith(f"random.{name}.") for key in audit.unreadable):
                _check_entry_of_a_plant(name, entry.given())
    if (count := len(scenario.random.keys() - {"shift"})) > MOST_RANDOM:
        problem = f"{count} random inputs are past the limit of {MOST_RANDOM}, beside shift"
        audit.report("random", f"{problem}; fix those that matter least")
    for variant in variants_in(vars(scenario)):
        if not variant.faults_under_chance:
            problem = f"[random] cannot be combined with [{variant.table}]; remove one of them"
            audit.report("random", problem)
        elif not audit.faults:
            audit.faults += variant.faults_under_chance(scenario.cycle, audit.values)
    if "shift" in scenario.random and not scenario.cycle.has_two_rates:
        audit.report("random.shift", "with k1 = inf there is no line to slow down; remove this")
    if "shift" in scenario.random and scenario.setups == "if_used":
        problem = "with a random shift, if_used would depend on the draw; use always"
        audit.report("setups", problem)
    if not audit.faults and not audit.unreadable:
        _check_ends(audit)
        _check_expressions(audit)


def _check_name(audit: Audit, name: str) -> None:
    known = [*PARAMETERS, *audit.scenario.constants, "shift"]
    if name in audit.scenario.decisions:
        raise InputError("this cannot be both random and decided; remove one of the two")
    if name not in known:
        remedy = suggest(name, known, "a number of your own goes under [constants] too")
        raise InputError(f"only a parameter, a constant or shift can be random; {remedy}")


def _check_entry_of_a_plant(name: str, given: dict[str, Any]) -> None:
    check_entry(given)
    if (kind := given.get("distribution")) in LIFETIMES and name != "shift":
        raise InputError(f"{kind} has no upper end, so it is for shift alone; use beta or normal")
    if name == "shift" and min(given.get("values", [given.get("min", 0)])) < 0:
        raise InputError("the shift is a time since the cycle began; it cannot be negative")


def check_entry(entry: dict[str, Any]) -> None:
    """Raises InputError unless these keys state a distribution, or records."""
    given = dict(entry)
    kind = given.pop("distribution", None)
    if not kind and "values" not in given:
        raise InputError(f"give values, or a distribution: {', '.join(KEYS)}")
    needed, allowed = (KEYS[kind],) * 2 if kind else (("values",), ("values", "weights"))
    if wrong := [key for key in given if key not in allowed]:
        raise InputError(
            f"{kind or 'a list of values'} takes {', '.join(allowed)}, and no {wrong[0]}"
        )
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"{kind} needs {', '.join(needed)}; give {' and '.join(missing)}")
    positive = ("a", "b", "sd", "shape", "scale", *(["mean"] if kind in LIFETIMES else []))
    for key in (key for key in positive if given.get(key, 1) <= 0):
        raise InputError(f"{key} is {given[key]:g}; it must be above 0")
    if given.get("min", 0) > given.get("max", 0):
        raise InputError(f"min {given['min']:g} is above max {given['max']:g}; swap them")
    if "mode" in given and not given["min"] <= given["mode"] <= given["max"]:
        raise InputError(f"mode {given['mode']:g} must lie between min and max")
    if not kind:
        _check_records(given["values"], given.get("weights"))


def _check_records(values: list[float], weights: list[float] | None) -> None:
    if len(values) > MOST_RECORDS:
        problem = f"{len(values):,} records are past the limit of {MOST_RECORDS:,}"
        raise InputError(f"{problem}; group them, with weights")
    if weights is not None and len(weights) != len(values):
        raise InputError(
            f"{len(weights)} weights do not match {len(values)} values; give one for each"
        )
    if weights is not None and (min(weights) < 0 or not any(weights)):
        raise InputError("weights cannot be negative, nor all 0")


def _check_ends(audit: Audit) -> None:
    """The rules for valid data must hold at each corner of the ranges. Names the first to break."""
    scenario, inputs = audit.scenario, audit.scenario.inputs()
    ends = {name: each.ends for name, each in distributions_of(scenario).items()}
    for corner in product(*ends.values()):
        values = audit.values.copy()
        values.update(zip(ends, corner, strict=True))
        where = " and ".join(f"{name} = {values[name]:g}" for name in ends)
        try:
            for name in definition_order(inputs):
                values[name] = amount(inputs[name], values)
            faults = broken_rules({name: values[name] for name in PARAMETERS}, scenario)
        except InputError as error:
            faults = error.faults
        if not faults and variants_in(vars(scenario)):
            there = Audit(scenario, ())
            there.values = values
            check_variants(there)
            faults = there.faults
        for fault in faults:
            key = f"random.{next(iter(ends))}" if len(ends) == 1 else "random"
            audit.report(key, f"the range reaches {where}, where {fault}")
        if faults:
            return


def _check_expressions(audit: Audit) -> None:
    scenario = audit.scenario
    drawn, own = drawn_names(scenario), audit.input_names
    for section in ("parameters", "constants", *LEDGER, *VARIANTS):
        for name, entry in getattr(scenario, section).items():
            if isinstance(entry, str) and name not in scenario.random:
                with audit.under(f"{section}.{name}"):
                    _refuse_drawn_branches(
                        formula := read(entry, scenario, own), formula.sides[0], drawn
                    )
    for name, text in scenario.constraints.items():
        formula = read(text, scenario, own)
        with audit.under(f"constraints.{name}"):
            for link in split(name, formula, signed_names(scenario, audit.values)):
                for side in (side for piece in link.pieces for side in piece):
                    _refuse_drawn_branches(formula, side, drawn)
                    if link.relation == "==" and (
                        random := sorted(names_outside_means(side) & drawn)
                    ):
                        problem = (
                            f"{random[0]} differs from cycle to cycle; write mean({random[0]})"
                        )
                        raise formula.mistake(problem, side)


def _refuse_drawn_branches(formula: Formula, term: Term, drawn: set[str]) -> None:
    for piece in (each for each in term.walk() if each.op in PIECES):
        is_a_switch = any({*STATE} & side.names for side in compared(piece)) and formula.integrals
        if not is_a_switch and any(names_outside_means(side) & drawn for side in compared(piece)):
            problem = (
                f"which way this {piece.op} goes would depend on the draw, and [random] cannot"
            )
            remedy = "take that; branch on y or a decision, or state a limit such as peak <= 300"
            raise formula.mistake(f"{problem} {remedy}", piece)
