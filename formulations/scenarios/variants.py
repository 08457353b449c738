"""Whether a scenario's laws and shortages make sense."""

import math
from collections import ChainMap
from collections.abc import Collection, Mapping

from formulations.cycle import shortages
from formulations.cycle.laws import LAWS, STATE
from formulations.errors import InputError
from formulations.expressions.arithmetic import amount
from formulations.expressions.choices import compared
from formulations.expressions.formulas import Formula, parse
from formulations.expressions.shapes import slope_of
from formulations.expressions.switches import switches_in
from formulations.scenarios.audit import Audit

MOST_SWITCHES = 4


def check_laws(audit: Audit) -> None:
    laws = audit.scenario.laws
    if not laws:
        return
    _check_table(audit, "laws", LAWS, STATE)
    switches = set()
    for name, entry in laws.items():
        with audit.under(f"laws.{name}"):
            if isinstance(entry, str):
                audit.read_expression(entry, [*audit.input_names, *STATE])
                _refuse_kinks(parse(entry), "I", "a law may switch at a time, but not at a stock")
                _refuse_curved_switches(parse(entry))
                switches |= {*switches_in(parse(entry))}
            _check_steady_law(name, amount(entry, audit.values))
    if len(switches) > MOST_SWITCHES:
        problem = f"{len(switches)} switches are past the limit of {MOST_SWITCHES}; use fewer"
        audit.report("laws", problem)


def check_shortages(audit: Audit) -> None:
    given = audit.scenario.shortages
    if not given:
        return
    _check_table(
        audit, "shortages", shortages.KEYS, (*shortages.QUANTITIES, *shortages.COSTS, "wait")
    )
    if "cost" not in given and "shortages.cost" not in audit.unreadable:
        audit.report("shortages.cost", "missing; give the cost per waiting unit and unit of time")
    for name, entry in given.items():
        with audit.under(f"shortages.{name}"):
            if isinstance(entry, str):
                audit.read_expression(entry, audit.input_names + ["wait"] * (name == "backlog"))
                _refuse_kinks(parse(entry), "wait", "the share who wait must be smooth in wait")
            value = amount(entry, ChainMap({"wait": 0.0}, audit.values))
            if name == "backlog" and (value < 0 or value > 1):
                raise InputError(f"this is a share, so it lies from 0 to 1, and not at {value:g}")
            if value < 0:
                raise InputError(f"{value:g} is negative; give 0 or more")
    for name in (name for name in shortages.COSTS if name in audit.scenario.revenues):
        audit.report(f"revenues.{name}", "with shortages this is one of the costs; choose another")
    if "demand" in audit.scenario.laws and not audit.faults:
        _check_demand_without_stock(audit)


def _check_table(audit: Audit, section: str, keys: Collection[str], names: Collection[str]) -> None:
    scenario = audit.scenario
    for key in (key for key in getattr(scenario, section) if key not in keys):
        audit.report(f"{section}.{key}", f"unknown key; choose from {', '.join(keys)}")
    if scenario.dynamics != "exact":
        audit.report(
            section, f"{section} need the exact dynamics, and {scenario.dynamics} has none"
        )
    refuse_hiding(audit, section, names)


def refuse_hiding(audit: Audit, variant: str, names: Collection[str]) -> None:
    for section in ("constants", "decisions"):
        for name in (name for name in getattr(audit.scenario, section) if name in names):
            problem = f"with [{variant}] the model uses this name; choose another"
            audit.report(f"{section}.{name}", problem)


def _refuse_kinks(formula: Formula, name: str, reason: str) -> None:
    for piece in formula.pieces:
        if any(name in side.names for side in compared(piece)):
            raise formula.mistake(f"this {piece.op} depends on {name}; {reason}", piece)


def _refuse_curved_switches(formula: Formula) -> None:
    for piece in formula.pieces:
        if any(slope_of(side, "t") is None for side in compared(piece)):
            remedy = "compare t itself, as in if(t < 13, a, b)"
            raise formula.mistake(f"this {piece.op} is not linear in t; {remedy}", piece)


def _check_steady_law(name: str, value: float) -> None:
    """The value is NaN if it depends on the stock, the time or a decision."""
    if value < 0 or (name == "demand" and value == 0):
        raise InputError(f"this is {value:g} from t = 0 on; it must be positive")
    if name.startswith("defects") and value >= 1:
        raise InputError(f"this is {value:g} from t = 0 on; a share must stay below 1")


def _check_demand_without_stock(audit: Audit) -> None:
    at_start: Mapping[str, float] = ChainMap(dict.fromkeys(STATE, 0.0), audit.values)
    with audit.under("laws.demand"):
        demand = amount(audit.scenario.laws["demand"], at_start)
        if demand <= 0 or math.isinf(demand):
            raise InputError(
                f"at I = 0 and t = 0 this is {demand:g}, so nobody asks while there is no stock; "
                "add a base demand, or remove [shortages]"
            )
