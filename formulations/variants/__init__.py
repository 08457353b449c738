"""The variants, a file each. One turns a Cycle into another."""

from functools import lru_cache

from formulations.cycle.description import Cycle
from formulations.cycle.flows import Law
from formulations.cycle.paper import PAPER_CYCLE
from formulations.variants import discounting, instant, integrals, laws, rented, rework, shortages
from formulations.variants.variant import Tables, Variant, table_in

# In the order in which they are applied.
_ALL = [each.VARIANT for each in (laws, instant, rework, rented, shortages, discounting, integrals)]
VARIANTS = {variant.table: variant for variant in _ALL if variant.keys}  # those with a table


def variants_in(tables: Tables) -> list[Variant]:
    """Those that a scenario's tables turn on."""
    return [v for v in _ALL if (v.find(tables) if v.find else table_in(tables, v.table))]


def cycle_from(tables: Tables) -> Cycle:
    return _cycle(tuple((v.table, *v.entries(tables).items()) for v in variants_in(tables)))


@lru_cache(maxsize=256)
def _cycle(applied: tuple[tuple[str, *tuple[tuple[str, Law], ...]], ...]) -> Cycle:
    cycle, by_name = PAPER_CYCLE, {variant.table: variant for variant in _ALL}
    for name, *entries in applied:
        cycle = by_name[name].apply(cycle, dict(entries))
    return cycle
