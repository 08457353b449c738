"""The constraints that a scenario adds: the user's own, and the input rules on decisions."""

from itertools import product
from typing import Any

from pyomo.core import ConcreteModel, Constraint, ConstraintList, Param, Reals

from formulations.blocks.inputs import decision_starts, set_range
from formulations.blocks.magnitudes import magnitude, trying
from formulations.blocks.margins import STRICT_MARGIN, held_apart, size_strict_margins
from formulations.blocks.record import attach
from formulations.blocks.scope import Scope
from formulations.cycle.ledger import TOTALS
from formulations.cycle.parameters import Rule
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Amount, is_data
from formulations.expressions.comparisons import split
from formulations.scenarios.names import drawn_names, names_outside_means


def add_limits(scope: Scope) -> None:
    """Under chance, a limit on anything that is drawn is stated once for each outcome."""
    m, scenario = scope.model, scope.scenario
    for (name, limits), own in product(scenario.bounds.items(), scope.outcomes or [scope]):
        set_range(own.names[name], limits, scope)
        _note_place(own, own.names[name])
    drawn = drawn_names(scenario) if scenario.random else set()
    for name, text in scenario.constraints.items():
        _add_constraint(scope, name, text, drawn)
    for text, key in scenario.line.parts.items():
        scope.symbols[f"part.{text}"] = scope.amount(key, text)
    _add_input_rules(m)


def _add_constraint(scope: Scope, name: str, text: str, drawn: set[str]) -> None:
    m, key = scope.model, f"constraints.{name}"
    formula = scope.calculator(key, text).formula
    pieces = [
        (link, piece, own)
        for link in split(name, formula, scope.signed)
        for piece in link.pieces
        for own in (
            scope.outcomes if any(names_outside_means(s) & drawn for s in piece) else [scope]
        )
    ]
    relations = {
        number: _relate(m, link.name, link.relation, *map(own.calculator(key, text).value, piece))
        for number, (link, piece, own) in enumerate(pieces, 1)
    }
    if len(relations) == 1:
        constraint = attach(m, name, Constraint(expr=relations[1]))
    else:
        constraint = attach(m, name, Constraint(list(relations), rule=relations))
    # The model of a single cycle is for checking limits, which it cannot do for those with means.
    has_means = any(term.op == "mean" or term.name in TOTALS for term in formula.terms)
    for data, (link, _, own) in zip(constraint.values(), pieces, strict=True):
        m._record.limits[data.name] = link.name
        if not (m._record.is_one_draw and has_means):
            _note_place(own, data)


def _note_place(scope: Scope, limit: Any) -> None:
    if scope.record.chance and scope.block is not None:
        scope.record.chance.places.append((limit, scope.block.getname()))


def size_margins(m: ConcreteModel, at_start: bool) -> None:
    size_strict_margins(m, at_start)
    if m.component("rule_margin") is not None:
        _size_rule_margins(m)


def _size_rule_margins(m: ConcreteModel) -> None:
    """By the least that the quantity comes to at the decisions' start and their ranges' ends."""
    starts = decision_starts(m)
    probes = [starts] + [
        [(variable, start if (end := variable.bounds[side]) is None else end)
         for variable, start in starts]
        for side in (0, 1)
    ]  # fmt: skip
    for rule in m._record.scenario.rules:
        if rule.name in m.rule_margin:
            sizes = []
            for probe in probes:
                with trying(probe):
                    sizes.append(magnitude(rule.sides(m)[1]))
            # A range often ends just where the quantity is 0, but for rounding.
            least = min((size for size in sizes if size > 1e-12 * max(sizes)), default=1.0)
            m.rule_margin[rule.name] = STRICT_MARGIN * least


def _add_input_rules(m: ConcreteModel) -> None:
    in_force = m._record.scenario.rules if m._record.scenario.decisions else []
    in_force = [rule for rule in in_force if not all(map(is_data, rule.sides(m)))]
    own_size = [rule.name for rule in in_force if rule.strict and not rule.yardstick]
    if own_size:
        m.rule_margin = Param(own_size, initialize=0.0, mutable=True, within=Reals)

    def relation(rule: Rule, plant: Plant) -> Amount:
        low, high = rule.sides(plant)
        margin = STRICT_MARGIN * rule.yardstick(plant) if rule.yardstick else 0
        return low + (m.rule_margin[rule.name] if rule.name in own_size else margin) <= high

    if in_force:
        relations = {rule.name: relation(rule, m) for rule in in_force}
        m.valid_input = Constraint(list(relations), rule=relations)
    if in_force and (chance := m._record.chance):
        at_corners = m._record.add(m, "valid_draws", ConstraintList())
        stated = {*map(str, relations.values())}
        for rule, corner in product(in_force, chance.corners):
            if (text := str(own := relation(rule, corner))) not in stated:
                stated.add(text)
                m._record.limits[at_corners.add(own).name] = f"valid_input[{rule.name}]"


def _relate(m: ConcreteModel, name: str, relation: str, left: Amount, right: Amount) -> Amount:
    if relation == "==":
        return left == right
    if relation == "<":
        left, right = held_apart(m, name, left, right)
    return left <= right
