"""The Pyomo model of a custom model with random inputs or fuzzy numbers: a block for each outcome.

ratio of means:  TP = sum of weight*profit / sum of weight*per
mean of ratios:  TP = sum of weight*profit/per
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint, Expression, Var, quicksum
from pyomo.core.base.param import ParamData

from formulations.blocks.magnitudes import value_of
from formulations.chance.expectations import TOLERANCE, Expectations, Outcomes, Quadrature
from formulations.chance.nodes import count_of
from formulations.chance.outcomes import WEIGHT
from formulations.chance.splitting import limits_with_draws
from formulations.core.cycle import PER, Cycle
from formulations.core.transcription import Transcript, add_data, attach, variable_for
from formulations.expressions.choices import Amount
from formulations.model.custom import start_at
from formulations.model.parts import add_part, empty_model, given_values
from formulations.scenarios.scenario import Scenario
from formulations.scenarios.uncertainty import expectations_of, outcome_cycle_of, vertices_of

_LEAST_NODES = 3  # beside one for each step of fineness, as a user may go on to change the data


class _Outcome(NamedTuple):
    """What each block is built from."""

    scenario: Scenario

    @property
    def core_cycle(self) -> Cycle:
        return outcome_cycle_of(self.scenario).cycle


def outcome_model(
    scenario: Scenario, expectations: Expectations, outcomes: Outcomes
) -> ConcreteModel:
    """Returns a model without paths, whose variables have no values."""
    model, cycle, own_data = (
        empty_model(scenario),
        expectations.outcome.cycle,
        expectations.data_of(outcomes),
    )
    assembly = model._assembly
    assembly.shared = {n: attach(model, n, variable_for(cycle, n)) for n in cycle.decisions}
    assembly.data = add_data(model, cycle, expectations.data)
    in_limits = attach(model, "means", Expression(list(cycle.means), doc="in the constraints"))
    blocks = attach(model, "outcome", Block(range(1, count_of(own_data) + 1)))
    given = assembly.shared | assembly.data | dict(in_limits)
    for number, block in blocks.items():
        data = {name: float(column[number - 1]) for name, column in own_data.items()}
        part = add_part(block, f"outcome.{number}", _Outcome(scenario), given, data=data)
        part.label = "some outcomes."  # as a message speaks of it
    parts = list(assembly.parts.values())
    for name, figure in cycle.means.items():
        in_limits[name].set_value(_mean_of(parts, figure))
    _state_totals(model, cycle, parts, expectations.is_mean_of_ratios)
    _gather_limits(model, cycle, parts)
    return model


def _mean_of(parts: list[Transcript], figure: str, divisor: str = "") -> Amount:
    amounts = (part.figures[WEIGHT] * part.figures[figure] for part in parts)
    divisors = (part.figures[divisor] if divisor else 1 for part in parts)
    return quicksum(amount / own for amount, own in zip(amounts, divisors, strict=True))


def _state_totals(model: Block, cycle: Cycle, parts: list[Transcript], of_ratios: bool) -> None:
    assembly = model._assembly
    # As a variable, the divisor leaves the Hessian sparse.
    per = attach(model, "mean_per", Var(doc="the mean of what a cycle's profit is divided by"))
    rule = attach(model, "mean_per_rule", Constraint(expr=per == _mean_of(parts, PER)))
    assembly.ours += [per, rule]
    assembly.shown = {"per": per} | ({"T": _mean_of(parts, cycle.length)} if cycle.length else {})
    for total, section in ((model.TR, "revenues"), (model.TC, "costs")):
        rates = {
            written: _mean_of(parts, name, PER) if of_ratios else _mean_of(parts, name) / per
            for written, name in cycle.tables[section].items()
        }
        total.set_value(quicksum(rates.values()))
        assembly.shown |= {f"{section}.{written}": rate * per for written, rate in rates.items()}
    for written, name in cycle.tables["quantities"].items():
        assembly.shown[f"quantities.{written}"] = _mean_of(parts, name)


def _gather_limits(model: Block, cycle: Cycle, parts: list[Transcript]) -> None:
    """A limit has one name in all the outcomes. One that no draw affects is stated only once."""
    is_drawn, by_name = limits_with_draws(cycle), defaultdict[str, list[Any]](list)
    for part in parts:
        for (constraint, name), differs in zip(part.limits, is_drawn, strict=True):
            if differs or part is parts[0]:
                by_name[name].append(constraint)
            else:
                constraint.deactivate()
    model._assembly.limits = {name: dict(enumerate(own)) for name, own in by_name.items()}


def take_numbers(model: Block, expectations: Expectations, outcomes: Outcomes) -> None:
    """Gives a model other data and other outcomes, of which there must be as many."""
    for name, number in expectations.data.items():
        ParamData.set_value(model._assembly.data[name], number)
    for name, column in expectations.data_of(outcomes).items():
        for part, number in zip(model._assembly.parts.values(), column.tolist(), strict=True):
            ParamData.set_value(part.figures[name], number)


def started_outcomes(scenario: Scenario, fineness: int) -> ConcreteModel:
    """Returns the model at a good plan, with the ends of the ranges among its outcomes."""
    expectations, rules = expectations_of(scenario), {}
    if scenario.fuzzy:
        outcomes = vertices_of(scenario.fuzzy)
        plans = expectations.good_plans(outcomes)
    else:
        plans, tolerance = expectations.good_plans(), TOLERANCE / 10 ** (fineness - 1)
        rules = expectations.rules_for(plans, tolerance, least=_LEAST_NODES + fineness)
        outcomes = Quadrature(rules, [expectations.at_the_ends()]).outcomes()
    model = outcome_model(scenario, expectations, outcomes)
    model._assembly.rules = rules
    plan = np.vstack([plans, expectations.box.middle])[0].tolist()
    decisions = dict(zip(expectations.exact.decisions, plan, strict=True))
    for part in model._assembly.parts.values():
        start_at(part, given_values(part), decisions, fineness)
    per, rule = model._assembly.ours
    per.set_value(value_of(rule.expr.args[1]), skip_validation=True)
    return model
