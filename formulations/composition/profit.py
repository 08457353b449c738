"""The ledger's terms as named Expressions, and the objective that they add up to."""

from collections import ChainMap
from dataclasses import replace

from pyomo.core import Expression, Objective, maximize, quicksum

from formulations.blocks.record import attach
from formulations.blocks.scope import Scope
from formulations.chance.planning import SETUP_IF_USED
from formulations.composition.quantities import add_quantities
from formulations.cycle.policies import POLICIES
from formulations.expressions.choices import Amount
from formulations.scenarios.names import ledger_of


def ledger_terms(scope: Scope) -> dict[str, Amount]:
    """Per cycle, and by name: the user's own, else the cycle's."""
    scenario, cycle, policy = scope.scenario, scope.cycle, POLICIES[scope.scenario.policy]
    scope.home.imperfect_held = Expression(expr=policy.held(scope.plant))
    scope.home.imperfect_price = Expression(expr=policy.price(scope.plant))
    add_quantities(scope, after_the_ledger=False)
    valued, terms = cycle.valuation(scope.plant), {}
    for section, names in ledger_of(scenario).items():
        for name in names:
            if name in (entries := getattr(scenario, section)):
                terms[name] = scope.amount(f"{section}.{name}", entries[name])
            elif name == "setup" and scenario.setups == "if_used":
                is_by_share = scenario.random and cycle.has_two_rates
                text = SETUP_IF_USED if is_by_share else cycle.setup_if_used
                inner = replace(scope, names=ChainMap({"G2": valued.G2}, scope.names))
                terms[name] = inner.amount("setups", text)
            else:
                terms[name] = cycle.ledger[section][name](valued)
    return terms


def name_terms(scope: Scope, terms: dict[str, Amount]) -> dict[str, Amount]:
    """Adds them to the scope's block."""
    named = {name: attach(scope.home, name, Expression(expr=each)) for name, each in terms.items()}
    own = {*scope.scenario.constants, *scope.scenario.decisions}  # these keep their meaning
    scope.names.update({name: term for name, term in named.items() if name not in own})
    return named


def add_profit(scope: Scope, terms: dict[str, Amount]) -> None:
    m, named = scope.model, name_terms(scope, terms)
    if scope.outcomes:
        add_quantities(scope, after_the_ledger=False)
    scope.record.terms = {name: term.local_name for name, term in named.items()}
    revenues, costs = (
        sum(named[name] for name in own) for own in ledger_of(scope.scenario).values()
    )
    duration = scope.cycle.duration(scope.plant)
    if duration is not m.T:
        if scope.outcomes:  # each cycle is discounted over its own length
            durations = ((each.block, each.cycle.duration(each.plant)) for each in scope.outcomes)
            duration = quicksum(block.weight * own for block, own in durations)
        duration = scope.define("duration", Expression(expr=duration, doc="T, discounted"))
    m.TR = Expression(expr=revenues / duration)
    m.TC = Expression(expr=costs / duration)
    m.TP = Objective(expr=m.TR - m.TC, sense=maximize)
    scope.names.update(TR=m.TR, TC=m.TC, TP=m.TP.expr)
    for name, define in scope.cycle.totals.items():
        scope.names.setdefault(name, scope.define(name, Expression(expr=define(scope.plant))))
    for each in (*scope.outcomes, scope):
        add_quantities(each, after_the_ledger=True)
