"""Puts into words the rules that a plant's variants add to the model by themselves.

A user never wrote these rules, so a result must say when one of them decides the plan.
"""

from collections.abc import Iterable

from pyomo.core import Block

# By the name of the constraint, or of the bound, that states the rule.
_ASSUMPTIONS = {
    "t0_before_t2": "the backlog is gone by t2, when the run ends",
    "I3_min": "the stock lasts until the rework ends",
    "valid_entries": "no rate, share or price of a variant is negative",
}


def assumptions_behind(plant: Block, prefix: str, binding: Iterable[str]) -> list[str]:
    """Returns the assumptions that the binding rows state, for the plant with this prefix."""
    assumptions = []
    for row in sorted(binding):
        if not row.startswith(prefix):
            continue
        name = row.removeprefix(prefix)
        if plant._record.chance and name.startswith("outcome["):
            name = name.partition("].")[2]
        assumption = _ASSUMPTIONS.get(name.partition("[")[0])
        if assumption and assumption not in assumptions:
            assumptions.append(assumption)
    return assumptions
