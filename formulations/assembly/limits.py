"""The constraints that a scenario adds: the user's own, and the input rules on decisions."""

from pyomo.core import ConcreteModel, Constraint, Param, Reals, Set, is_fixed

from formulations.assembly.inputs import Names, attach, decision_starts
from formulations.assembly.magnitudes import magnitude, trying
from formulations.cycle.parameters import rules
from formulations.expressions.arithmetic import Amount, calculate
from formulations.expressions.comparisons import split
from formulations.expressions.formulas import parse

# A solver cannot hold a < b, so it holds a + margin <= b, with this share of their size.
STRICT_MARGIN = 1e-6


def add_limits(m: ConcreteModel, names: Names) -> None:
    m._strict_sides = {}
    for name, text in m._origin.scenario.constraints.items():
        formula = parse(text)
        pieces = [
            (link.name, link.relation, *(calculate(formula, side, names) for side in piece))
            for link in split(name, formula)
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
    """By the side that is a plain number, or else by the smaller side at the model's start."""
    for name, sides in m._strict_sides.items():
        size = max((magnitude(side) for side in sides if is_fixed(side)), default=0.0)
        if size or at_start:
            size = size or min(filter(None, map(magnitude, sides)), default=1.0)
            m.strict_margin[name] = STRICT_MARGIN * size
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
    if relation == "<=":
        return left <= right
    if not m._strict_sides:
        m.strict_limits = Set(initialize=[])
        m.strict_margin = Param(m.strict_limits, mutable=True, within=Reals)
    if name not in m._strict_sides:
        m._strict_sides[name] = left, right
        m.strict_limits.add(name)
        m.strict_margin[name] = 0.0
    if is_fixed(left):
        return left + m.strict_margin[name] <= right
    return left <= right - m.strict_margin[name]
