"""The variants, a file each. One turns a Cycle into another."""

from collections.abc import Mapping
from typing import Any

from formulations.cycle.description import Cycle, Law
from formulations.cycle.paper import PAPER_CYCLE
from formulations.variants import laws, shortages
from formulations.variants.variant import Variant

# In the order in which they are applied.
VARIANTS = {variant.table: variant for variant in (laws.VARIANT, shortages.VARIANT)}


def variants_in(tables: Mapping[str, Any]) -> list[Variant]:
    """Those that a scenario's tables turn on."""
    return [
        variant
        for name, variant in VARIANTS.items()
        if tables.get(name) and isinstance(tables[name], dict)
    ]


def cycle_from(tables: Mapping[str, Any]) -> Cycle:
    cycle = PAPER_CYCLE
    for variant in variants_in(tables):
        given, entries = tables[variant.table], {}
        for name, key in variant.keys.items():
            if name in given:
                entries[name] = Law(str(given[name]), f"{variant.table}.{name}")
            elif key.default is not None:
                entries[name] = Law(str(key.default))
        cycle = variant.apply(cycle, entries)
    return cycle
