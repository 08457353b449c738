"""The variants, a file each. One turns a PlantCycle into another."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from formulations.cycle.accruals import as_it_accrues
from formulations.cycle.description import PlantCycle
from formulations.cycle.flows import Law
from formulations.cycle.paper import PAPER_CYCLE
from formulations.errors import Fault, InputError
from formulations.variants import discounting, instant, integrals, laws, rented, rework, shortages
from formulations.variants.variant import Tables, Variant, table_in

# In the order in which they are applied.
_ALL = [each.VARIANT for each in (laws, instant, rework, rented, shortages, discounting, integrals)]
VARIANTS = {variant.table: variant for variant in _ALL if variant.keys}  # those with a table


def variants_in(tables: Tables) -> list[Variant]:
    """Those that a scenario's tables turn on."""
    return [v for v in _ALL if (v.find(tables) if v.find else table_in(tables, v.table))]


def cycle_from(tables: Tables) -> PlantCycle:
    applied = tuple((v.table, *v.entries(tables).items()) for v in variants_in(tables))
    return _cycle(applied, bool(table_in(tables, "random"))) if applied else PAPER_CYCLE


@lru_cache(maxsize=256)
def _cycle(
    applied: tuple[tuple[str, *tuple[tuple[str, Law], ...]], ...], is_planned_ahead: bool
) -> PlantCycle:
    cycle = as_it_accrues(replace(PAPER_CYCLE, is_planned_ahead=is_planned_ahead))
    by_name = {variant.table: variant for variant in _ALL}
    authors: dict[tuple[str, str], str] = {}  # of each part that a variant has changed
    for name, *entries in applied:
        earlier, cycle = cycle, by_name[name].apply(cycle, dict(entries))
        for table, part, old, new in _changes(earlier, cycle):
            if (table, part) in authors and not _builds_on(new, old):
                problem = f"this and {authors[table, part]} both replace {part}; use only one"
                raise InputError(Fault(problem, name))
            authors[table, part] = name
    return cycle


def _changes(earlier: PlantCycle, later: PlantCycle) -> Iterator[tuple[str, str, Any, Any]]:
    for table in ("flows", "quantities", "revenues", "costs"):
        for name, new in getattr(later, table).items():
            if new != (old := getattr(earlier, table).get(name)):
                yield table, name, old, new


def _builds_on(new: Any, old: Any) -> bool:
    """A flow does so if it holds the old text, and a function if `functools.wraps` says so."""
    if isinstance(new, Law):
        return old.text in new.text
    return getattr(new, "__wrapped__", None) is old
