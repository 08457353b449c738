"""The ledger's terms as named Expressions, and the objective that they add up to."""

from pyomo.core import Block, Expression, Objective, maximize

from formulations.blocks.record import attach
from formulations.blocks.scope import Scope
from formulations.chance.planning import SETUP_IF_USED
from formulations.cycle.ledger import SETUPS
from formulations.cycle.policies import POLICIES
from formulations.expressions.choices import Amount
from formulations.scenarios.names import ledger_of


def ledger_terms(scope: Scope) -> dict[str, Amount]:
    """Per cycle, and by name: the user's own, else the cycle's."""
    scenario, plant, policy = scope.scenario, scope.plant, POLICIES[scope.scenario.policy]
    block = scope.model if scope.block is None else scope.block
    block.imperfect_held = Expression(expr=policy.held(plant))
    block.imperfect_price = Expression(expr=policy.price(plant))
    terms: dict[str, Amount] = {}
    for section, names in ledger_of(scenario).items():
        for name in names:
            if name in (entries := getattr(scenario, section)):
                terms[name] = scope.amount(f"{section}.{name}", entries[name])
            elif name == "setup" and (setup := SETUPS[scenario.setups]):
                terms[name] = scope.amount("setups", SETUP_IF_USED if scenario.random else setup)
            else:
                terms[name] = scope.cycle.ledger[section][name](plant)
    return terms


def name_terms(scope: Scope, block: Block, terms: dict[str, Amount]) -> tuple[Amount, Amount]:
    """Adds them to the block, and gives the sum of the revenues and that of the costs."""
    for name, amount in terms.items():
        scope.names[name] = attach(block, name, Expression(expr=amount))
    revenues, costs = ledger_of(scope.scenario).values()
    return sum(scope.names[name] for name in revenues), sum(scope.names[name] for name in costs)


def add_profit(scope: Scope, terms: dict[str, Amount]) -> None:
    m = scope.model
    revenues, costs = name_terms(scope, m, terms)
    scope.record.components |= {name: scope.names[name].local_name for name in terms}
    m.TR = Expression(expr=revenues / m.T)
    m.TC = Expression(expr=costs / m.T)
    m.TP = Objective(expr=m.TR - m.TC, sense=maximize)
    scope.names.update(TR=m.TR, TC=m.TC, TP=m.TP.expr)
