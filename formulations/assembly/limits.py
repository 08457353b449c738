"""The constraints that a scenario adds: the user's own, and the input rules on decisions."""

from pyomo.core import ConcreteModel, Constraint, Param, Reals, is_fixed

from formulations.assembly.components import attach
from formulations.assembly.inputs import decision_starts
from formulations.assembly.magnitudes import magnitude, trying
from formulations.assembly.margins import STRICT_MARGIN, held_apart, size_strict_margins
from formulations.assembly.scope import Scope
from formulations.cycle.parameters import rules
from formulations.expressions.choices import Amount
from formulations.expressions.comparisons import split


def add_limits(scope: Scope) -> None:
    m = scope.model
    for name, text in scope.scenario.constraints.items():
        calculator = scope.calculator(f"constraints.{name}", text)
        pieces = [
            (link.name, link.relation, *map(calculator.value, piece))
            for link in split(name, calculator.formula, scope.signed)
            for piece in link.pieces
        ]
        relations = {number: _relate(m, *piece) for number, piece in enumerate(pieces, 1)}
        if len(relations) == 1:
            constraint = attach(m, name, Constraint(expr=relations[1]))
        else:
            constraint = attach(m, name, Constraint(list(relations), rule=relations))
        for data, (limit, *_) in zip(constraint.values(), pieces, strict=True):
            m._origin.limits[data.name] = limit
    _add_input_rules(m)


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
    for rule in rules(m._origin.scenario.dynamics):
        if rule.name in m.rule_margin:
            sizes = []
            for probe in probes:
                with trying(probe):
                    sizes.append(magnitude(rule.sides(m)[1]))
            # A range often ends just where the quantity is 0, but for rounding.
            least = min((size for size in sizes if size > 1e-12 * max(sizes)), default=1.0)
            m.rule_margin[rule.name] = STRICT_MARGIN * least


def _add_input_rules(m: ConcreteModel) -> None:
    in_force = rules(m._origin.scenario.dynamics) if m._origin.scenario.decisions else []
    in_force = [rule for rule in in_force if not all(map(is_fixed, rule.sides(m)))]
    own_size = [rule.name for rule in in_force if rule.strict and not rule.yardstick]
    if own_size:
        m.rule_margin = Param(own_size, initialize=0.0, mutable=True, within=Reals)
    relations = {}
    for rule in in_force:
        low, high = rule.sides(m)
        margin = STRICT_MARGIN * rule.yardstick(m) if rule.yardstick else 0
        relations[rule.name] = (
            low + (m.rule_margin[rule.name] if rule.name in own_size else margin) <= high
        )
    if relations:
        m.valid_input = Constraint(list(relations), rule=relations)


def _relate(m: ConcreteModel, name: str, relation: str, left: Amount, right: Amount) -> Amount:
    if relation == "==":
        return left == right
    if relation == "<":
        left, right = held_apart(m, name, left, right)
    return left <= right
