"""The model of one cycle, whose data are certain."""

from pyomo.core import Constraint

from formulations.blocks.scope import Scope
from formulations.composition.cycles import add_cycle, add_further_inputs, add_relations, transcribe
from formulations.composition.profit import add_profit, ledger_terms
from formulations.cycle.paper import PAPER_CYCLE


def add_single_cycle(scope: Scope) -> None:
    m, cycle = scope.model, scope.cycle
    add_further_inputs(scope)
    if cycle.delivery:
        add_cycle(scope, signed=("t1", "t2", "I2"))
        add_relations(scope)
        at_once = {"t1": m.t1 == 0, "t2": m.t2 == 0}
        scope.add("at_once", Constraint(list(at_once), rule=at_once))
    else:
        add_cycle(scope, cycle.signed)
        add_relations(scope)
        m.t1_before_t2 = Constraint(expr=m.t1 <= m.t2)
        m.t2_before_T = Constraint(expr=m.t2 <= m.T)
    transcribe(scope)
    if cycle is not PAPER_CYCLE:  # what a simulation confirms, however the user edits it
        for name in cycle.integrals:
            scope.symbols[f"integrated.{name}"] = getattr(scope.plant, name).expr
    add_profit(scope, ledger_terms(scope))
