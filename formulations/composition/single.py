"""The model of one cycle, whose data are certain."""

from formulations.blocks.scope import Scope
from formulations.composition.cycles import (
    add_cycle,
    add_dynamics,
    add_further_inputs,
    add_relations,
    add_rules,
)
from formulations.composition.profit import add_profit, ledger_terms


def add_single_cycle(scope: Scope) -> None:
    cycle = scope.cycle
    add_further_inputs(scope)
    add_cycle(scope, unbounded=(*cycle.signed, *cycle.implied))
    add_relations(scope)
    add_rules(scope, cycle.order | cycle.rules)
    add_dynamics(scope)
    add_profit(scope, ledger_terms(scope))
