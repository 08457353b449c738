"""The model of one cycle, whose data are certain."""

from pyomo.core import Constraint

from formulations.blocks.scope import Scope
from formulations.composition.cycles import add_cycle, add_further_inputs, transcribe
from formulations.composition.profit import add_profit, ledger_terms
from formulations.cycle.paper import PAPER_CYCLE


def add_single_cycle(scope: Scope) -> None:
    m, cycle = scope.model, scope.cycle
    add_further_inputs(scope)
    if cycle.delivery:
        add_cycle(scope, signed=("t1", "t2", "I2"))
        scope.add("at_once", Constraint(["t1", "t2"], rule=lambda _, time: m.component(time) == 0))
    else:
        add_cycle(scope, cycle.signed)
        m.t1_before_t2 = Constraint(expr=m.t1 <= m.t2)
        m.t2_before_T = Constraint(expr=m.t2 <= m.T)
    transcribe(scope)
    if cycle is not PAPER_CYCLE:  # what a simulation confirms, however the user edits it
        for name in cycle.integrals:
            scope.symbols[f"integrated.{name}"] = getattr(scope.plant, name).expr
    add_profit(scope, ledger_terms(scope))
