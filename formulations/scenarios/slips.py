"""What a valid scenario says, but its author is unlikely to have meant."""

from collections.abc import Iterator
from functools import lru_cache

from formulations.cycle.ledger import LEDGER
from formulations.cycle.parameters import PARAMETERS
from formulations.errors import nearest
from formulations.expressions.formulas import Formula, parse
from formulations.notes import Note
from formulations.scenarios.overrides import ON_THE_LINE
from formulations.scenarios.schema import EXPRESSION_TABLES, Shape
from formulations.variants import variants_in

_ALIKE = 0.72  # as purchase and purchasing, or holding_cost and holding


def likely_slips(scenario: Shape) -> list[Note]:
    own = (
        note
        for each in variants_in(vars(scenario))
        for note in each.slips(scenario.cycle, vars(scenario))
    )
    return [*_doubled_terms(scenario), *_idle_decisions(scenario), *_restarts(scenario), *own]


def _doubled_terms(scenario: Shape) -> Iterator[Note]:
    for section in LEDGER:
        entries = getattr(scenario, section)
        for name in entries:
            if (ours := _resembled(section, name)) and ours not in entries:
                yield Note(
                    "doubled_term",
                    f"{section}.{name} counts beside the built-in term {ours}. To replace that "
                    f"term, name yours {ours}.",
                )


@lru_cache(maxsize=256)
def _resembled(section: str, name: str) -> str | None:
    return nearest(name, LEDGER[section], _ALIKE)


def _idle_decisions(scenario: Shape) -> Iterator[Note]:
    for name in (name for name in scenario.decisions if name not in PARAMETERS):
        if not (scenario.line.parts and name in ON_THE_LINE) and not any(
            name in parse(text).names for text in expressions_in(scenario)
        ):
            text = f"The decision {name} appears in no expression, so its value means nothing."
            yield Note("idle_decision", text)


def _restarts(scenario: Shape) -> Iterator[Note]:
    """Warns of demand that follows `t`, when equal cycles are to fill a horizon."""
    laws = scenario.cycle.custom_laws
    timed = [
        laws[n] for n in ("demand", "asking") if n in laws and "t" in parse(laws[n].text).names
    ]
    counts = {*scenario.decisions, *scenario.constants}
    for name, text in scenario.constraints.items() if timed else ():
        if _fills_a_horizon(parse(text), counts):
            yield Note(
                "time_restarts",
                f"constraints.{name} seems to fill a horizon with equal cycles, but t in "
                f"{timed[0].key} starts again at 0 in each cycle. Demand therefore repeats, and "
                "does not follow the calendar. For that, use [horizon], and write date for t.",
            )


def _fills_a_horizon(limit: Formula, counts: set[str]) -> bool:
    """Recognises `n*T == H`, `T == H/n` and `n == H/T`, but not `T == 3*days`."""
    if "T" not in limit.names:
        return False
    for product in (term for term in limit.terms if term.op == "*"):
        factors = {factor.name for factor in product.args}
        divisors = {name for each in product.args if each.op == "/" for name in each.names}
        is_alone = any(product is side for side in limit.sides)
        if is_alone and "T" in factors and (factors & counts or limit.relations == ("==",)):
            return True
        if is_alone and divisors & {"T", *counts} and limit.relations == ("==",):
            return True
    return False


def expressions_in(scenario: Shape) -> Iterator[str]:
    """Yields every expression that the scenario's author has written."""
    sections = ("parameters", "constants", *EXPRESSION_TABLES)
    entries = [entry for section in sections for entry in getattr(scenario, section).values()]
    for limits in (*scenario.bounds.values(), *scenario.decisions.values()):
        entries += [limits.min, limits.max]
    return (entry for entry in entries if isinstance(entry, str))
