"""What a valid scenario says, but its author is unlikely to have meant."""

from collections.abc import Iterator
from functools import lru_cache

from formulations.cycle.laws import LAWS
from formulations.cycle.ledger import LEDGER
from formulations.cycle.parameters import PARAMETERS
from formulations.errors import nearest
from formulations.expressions.formulas import parse
from formulations.scenarios.schema import Shape

_ALIKE = 0.72  # as purchase and purchasing, or holding_cost and holding
_MADE_OF = {"lam": ("theta", "gamma"), "rho1": ("d1", "A"), "rho2": ("d2", "A")}


def likely_slips(scenario: Shape) -> list[str]:
    return [*_doubled_terms(scenario), *_idle_decisions(scenario), *_spoilage_times_stock(scenario)]


def _doubled_terms(scenario: Shape) -> Iterator[str]:
    for section in LEDGER:
        entries = getattr(scenario, section)
        for name in entries:
            if (ours := _resembled(section, name)) and ours not in entries:
                yield (
                    f"{section}.{name} counts beside the built-in term {ours}. To replace that "
                    f"term, name yours {ours}."
                )


@lru_cache(maxsize=256)
def _resembled(section: str, name: str) -> str | None:
    return nearest(name, LEDGER[section], _ALIKE)


def _idle_decisions(scenario: Shape) -> Iterator[str]:
    for name in (name for name in scenario.decisions if name not in PARAMETERS):
        if not any(name in parse(text).names for text in _expressions(scenario)):
            yield f"The decision {name} appears in no expression, so its value means nothing."


def _expressions(scenario: Shape) -> Iterator[str]:
    sections = ("parameters", "constants", "constraints", *LEDGER, "laws", "shortages")
    entries = [entry for section in sections for entry in getattr(scenario, section).values()]
    for limits in (*scenario.bounds.values(), *scenario.decisions.values()):
        entries += [limits.min, limits.max]
    return (entry for entry in entries if isinstance(entry, str))


def _spoilage_times_stock(scenario: Shape) -> Iterator[str]:
    if isinstance(law := scenario.laws.get("spoilage"), str):
        (whole,) = parse(law).sides
        if whole.op == "*" and any(factor.name == "I" for factor in whole.args):
            yield (
                "laws.spoilage is a rate for each unit in stock, which the model multiplies by I. "
                "Yours has the factor I already, so the loss grows with I^2."
            )


def replaced_parameters(scenario: Shape) -> dict[str, str]:
    """Those that a law has left without effect, and the key of that law."""
    used = {name for text in _expressions(scenario) for name in parse(text).names}
    used.update(name for quantity in used & {*_MADE_OF} for name in _MADE_OF[quantity])
    return {
        name: f"laws.{law}"
        for law in scenario.laws
        for name in parse(LAWS[law]).names
        if name in PARAMETERS and name not in used
    }
