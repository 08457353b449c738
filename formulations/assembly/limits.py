"""The constraints that a scenario adds: the user's own, and the input rules on decisions."""

from pyomo.core import ConcreteModel, Constraint, Param, Reals, Set, is_fixed

from formulations.assembly.inputs import Names, attach
from formulations.assembly.magnitudes import magnitude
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


def _add_input_rules(m: ConcreteModel) -> None:
    relations = {}
    for rule in rules(m._origin.scenario.dynamics) if m._origin.scenario.decisions else ():
        low, high = rule.sides(m)
        if not (is_fixed(low) and is_fixed(high)):
            margin = STRICT_MARGIN * rule.yardstick(m) if rule.yardstick else 0
            relations[rule.name] = low + margin <= high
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
