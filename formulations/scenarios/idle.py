"""Finds the changes to a scenario that can have no effect.

The same answer would come out again, and seem to say that the input does not matter.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from formulations.cycle.paper import PAPER_CYCLE
from formulations.cycle.parameters import IDLE_IF_INSTANT, PARAMETERS
from formulations.expressions.formulas import parse, plain_name
from formulations.scenarios.overrides import (
    ON_THE_LINE,
    KeyPath,
    merge,
    nest,
    party_document,
    product_document,
    section_of,
    short_key,
)
from formulations.scenarios.products import FOR_THE_WHOLE_LINE
from formulations.scenarios.schema import Shape
from formulations.scenarios.slips import expressions_in

_MADE_OF = {"lam": ("theta", "gamma"), "rho1": ("d1", "A"), "rho2": ("d2", "A")}
# The prices that only one built-in term of the ledger uses.
PRICES_OF_TERM = {
    "revenues.sales": ("s_p",),
    "revenues.imperfect_sales": ("s_d",),
    "revenues.raw_recovery": ("s_r", "refund"),
    "costs.ordering": ("F_r",),
    "costs.setup": ("G1", "G2"),
    "costs.purchasing": ("c_r",),
    "costs.raw_holding": ("h_r",),
    "costs.holding": ("h_p",),
    "costs.deterioration": ("c_d",),
    "costs.production": ("p_c1", "p_c2", "phi", "zeta"),
    "costs.lost_production": ("p_l",),
}
_PRICE_OF_OTHER_POLICY = {"sell": "refund", "return": "s_r"}


def idle_inputs(scenario: Shape) -> dict[str, str]:
    """Returns the parameters and constants that play no part in one plant, each with a warning."""
    idle = _idle_constants(scenario) if scenario.is_custom else _idle_in_a_plant(scenario)
    return {name: text for name, text in idle.items() if name not in scenario.surroundings.asked}


def _idle_in_a_plant(scenario: Shape) -> dict[str, str]:
    own_texts = [*expressions_in(scenario), *scenario.line.parts]
    cycle = scenario.cycle
    added = (
        law for name, law in (cycle.inputs | cycle.laws).items() if name not in PAPER_CYCLE.laws
    )
    default_texts = [law.text for law in added]  # as of rented.holding
    used = {name for text in (*own_texts, *default_texts) for name in parse(text).names}
    used.update(name for quantity in used & _MADE_OF.keys() for name in _MADE_OF[quantity])
    if scenario.line.parts:
        used.update(ON_THE_LINE)
    return {name: warning for name, warning in _unless_used(scenario) if name not in used}


def _idle_constants(scenario: Shape) -> dict[str, str]:
    keys = json.dumps(scenario.model_dump(exclude={"name", "units", "solver"}), ensure_ascii=False)
    used = {
        plain_name(word)
        for text in re.findall(r': "(.*?)"', keys)
        for word in re.findall(r"\w+", text)
    }
    unused = (name for name in scenario.constants if plain_name(name) not in used)
    text = "the constant {} appears in no expression, so changing it has no effect"
    return {name: text.format(name) for name in unused}


def _unless_used(scenario: Shape) -> Iterator[tuple[str, str]]:
    """Yields each input that has no effect unless an expression uses it, and the warning."""

    def because(cause: str, name: str, remedy: str = "") -> tuple[str, str]:
        return name, f"{cause}, so changing it has no effect{remedy}"

    price = _PRICE_OF_OTHER_POLICY[scenario.policy]
    yield because(f"the policy {scenario.policy} does not use {price}", price)
    for name in scenario.constants:
        yield because(f"the constant {name} appears in no expression", name)
    if "k1" in scenario.infinite:
        for name in IDLE_IF_INSTANT:
            yield because(f"a lot that arrives at once (k1 = inf) has no {name}", name)
    for key, prices in PRICES_OF_TERM.items():
        section, term = key.split(".")
        if term in getattr(scenario, section):
            for name in prices:
                yield because(f"{key} has replaced {name}", name, "; use it in that term")
    for flow, law in scenario.cycle.custom_laws.items():
        # The rates still set the rules on screening and the scale of the search.
        if flow in PAPER_CYCLE.laws and not flow.startswith("rate"):
            for name in PARAMETERS.keys() & parse(PAPER_CYCLE.laws[flow].text).names:
                yield because(f"{law.key} has replaced {name}", name, "; use it in the law")


def kind_of_parts(document: Mapping[str, Any]) -> str:
    return "parties" if section_of(document, "parties") else "products"


def heirs_of(path: KeyPath, line: Mapping[str, Any]) -> list[str]:
    """Returns the products or the parties that take a key from the top of a document."""
    changed, kind = merge(line, nest({path: "another value"})), kind_of_parts(line)
    document_of = party_document if kind == "parties" else product_document
    heirs = []
    for name in section_of(line, kind):
        product = document_of(changed, name)
        is_decided = short_key(path) in section_of(product, "decisions")
        if not is_decided and product != document_of(line, name):
            heirs.append(name)
    return heirs


def is_used_by_the_line(name: str, line: Mapping[str, Any]) -> bool:
    """Returns whether a limit that the products share, or a horizon's length, names an input."""
    limits = [*section_of(section_of(line, "line"), "constraints").values()]
    limits.append(section_of(line, "horizon").get("length", ""))
    return any(name in re.findall(r"(?<![\w.])\w+", str(limit)) for limit in limits)


def overridden_by_products(line: Mapping[str, Any], changed: Iterable[KeyPath]) -> Iterator[str]:
    """Yields a warning for each change at the top of a line that none of its products takes."""
    products = section_of(line, kind := kind_of_parts(line))
    part, whole = ("party", "file") if kind == "parties" else ("product", "line")
    for path in changed:
        if not products or path[0] in (*FOR_THE_WHOLE_LINE, "name", "parties", "game"):
            continue
        if not heirs_of(path, line) and not is_used_by_the_line(path[-1], line):
            key, product = short_key(path), next(iter(products))
            yield (
                f"every {part} has its own {key}, so changing it for the whole {whole} has no "
                f"effect; change a key such as {kind}.{product}.{key}"
            )
