"""The model of one cycle, whose data are certain."""

from pyomo.core import Constraint, ConstraintList

from formulations.blocks.scope import Scope
from formulations.composition.cycles import add_cycle, state
from formulations.composition.profit import add_profit, ledger_terms
from formulations.cycle.paper import PAPER_CYCLE
from formulations.expressions.choices import is_data
from formulations.scenarios.names import PLAN_NAMES
from formulations.transcription.backlog import declare_backlog, state_backlog
from formulations.transcription.collocation import Collocation


def add_single_cycle(scope: Scope) -> None:
    """A closed form is stated later, as its form depends on the data."""
    m, cycle = scope.model, scope.cycle
    _add_further_inputs(scope)
    add_cycle(scope, cycle.signed)
    m.t1_before_t2 = Constraint(expr=m.t1 <= m.t2)
    m.t2_before_T = Constraint(expr=m.t2 <= m.T)
    if cycle.backlog:
        declare_backlog(scope, cycle.backlog)
    mesh = None if cycle.has_closed_form else Collocation(scope)
    if cycle.backlog:
        state_backlog(scope, cycle.backlog, mesh)
    if mesh:
        state(scope.plant, mesh.definitions())
    for name in (*PLAN_NAMES, *cycle.relations.values(), *cycle.reported):
        scope.names.setdefault(name, getattr(scope.plant, name))  # a user's name keeps its meaning
    if cycle is not PAPER_CYCLE:  # what a simulation confirms, however the user edits it
        for name in (*cycle.integrals, *(("lost", "backlog_area") if cycle.backlog else ())):
            scope.record.symbols[f"integrated.{name}"] = getattr(scope.plant, name).expr
    add_profit(scope, ledger_terms(scope))


def _add_further_inputs(scope: Scope) -> None:
    inputs = {name: scope.amount(law.key, law.text) for name, law in scope.cycle.inputs.items()}
    scope.record.symbols |= inputs
    if decided := [value for value in inputs.values() if not is_data(value)]:
        valid = scope.record.add(scope.model, "valid_entries", ConstraintList())
        for value in decided:
            valid.add(value >= 0)
