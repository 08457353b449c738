"""A plant's `[quantities]` as named Expressions. Under chance, each is a mean over the outcomes."""

from pyomo.core import Expression, quicksum

from formulations.blocks.record import attach
from formulations.blocks.scope import Scope
from formulations.scenarios.names import definition_order, quantities_of_the_ledger


def add_quantities(scope: Scope, after_the_ledger: bool) -> None:
    """States those that the ledger may use, or else those that use the ledger.

    The outcomes of a scope have theirs already.
    """
    entries = scope.scenario.quantities
    numbers = [name for name, entry in entries.items() if not isinstance(entry, str)]
    for name in (*numbers, *definition_order(entries)):
        if (name in quantities_of_the_ledger(scope.scenario)) != after_the_ledger:
            continue
        key = f"quantities.{name}"
        if scope.outcomes:
            value = quicksum(each.block.weight * each.names[name] for each in scope.outcomes)
        else:
            value = scope.amount(key, entries[name])
        scope.names[name] = scope.symbols[key] = attach(scope.home, name, Expression(expr=value))
