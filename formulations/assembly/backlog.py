"""Shortages in the model: their variables, what ties them together, and their costs."""

from collections import ChainMap
from dataclasses import replace

from pyomo.core import (
    Constraint,
    ConstraintList,
    Expression,
    NonNegativeReals,
    Var,
    quicksum,
)

from formulations.assembly.guide import Step
from formulations.assembly.margins import STRICT_MARGIN
from formulations.assembly.path import Path
from formulations.assembly.scope import Scope
from formulations.cycle.collocation import WEIGHTS, time_mesh
from formulations.cycle.laws import STATE
from formulations.cycle.shortages import KEYS, Clearing, Shortage, steady_clearing, surpluses
from formulations.expressions.choices import Alternative, Amount, Choice, Relation, is_data
from formulations.expressions.formulas import parse
from formulations.expressions.shapes import sign_of
from formulations.scenarios.names import has_defect_laws


def declare_shortage(scope: Scope) -> None:
    m, parts = scope.model, scope.parts
    B = parts.add(m, "B", Var(doc="backlog when the cycle starts"))
    t0 = parts.add(m, "t0", Var(doc="time at which the backlog is cleared"))
    t3 = parts.add(m, "t3", Var(doc="time at which the stock runs out"))
    t_out = parts.add(m, "t_out", Var(domain=NonNegativeReals, doc="time from t3 to T"))
    demand = _demand_without_stock(scope)
    parts.outputs["D0"] = parts.add(
        m, "D0", Expression(expr=demand, doc="demand while there is no stock")
    )
    early, late = [Relation(t0, m.t1)], [Relation(m.t1, t0), Relation(m.I1, 0)]
    if not has_defect_laws(scope.scenario):
        # The rate that clears the backlog must outrun demand: where they are equal, t0 has a pole.
        for relations, surplus in zip((early, late), surpluses(m, demand), strict=True):
            relations.append(Relation(STRICT_MARGIN / 2 * demand, surplus))
    orders = [
        Alternative("the backlog is cleared at the fast rate", early),
        Alternative("the line slows down before the backlog is cleared", late),
    ]
    parts.shortage = Shortage(
        B, t0, t3, t_out, scope.brancher.choose("shortages", Choice(orders))[0]
    )


def state_shortage(scope: Scope, path: Path | None) -> Clearing:
    m, parts, s = scope.model, scope.parts, scope.parts.shortage
    assert s
    valid = parts.add(m, "valid_shortage", ConstraintList())
    demand = scope.parts.outputs["D0"]
    waiting, leaving, waited = _customers(scope, s.t_out, valid)
    lost = parts.add(m, "lost", Expression(expr=demand * leaving, doc="sales lost in a cycle"))
    parts.add(m, "backlog_at_T", Constraint(expr=s.B == demand * waiting))
    parts.starts += [(s.t_out, m.t2 / 10), (s.B, demand * waiting)]
    if path and has_defect_laws(scope.scenario):
        clearing = path.clearing(demand)
        cleared = parts.add(
            m, "cleared_at_t0", Constraint(expr=clearing.fast + clearing.slow == s.B)
        )
        parts.steps.append(Step([s.t0], [cleared], m.t2))
        parts.starts.append((s.t0, m.t1 / 2))
    else:
        t0, clearing = steady_clearing(m, s, demand)
        parts.add(m, "cleared_at_t0", Constraint(expr=s.t0 == t0))
        parts.starts.append((s.t0, t0))
    parts.add(m, "stock_out_at_t3", Constraint(expr=s.t3 == m.T - s.t_out))
    parts.add(m, "t0_before_t2", Constraint(expr=s.t0 <= m.t2))
    parts.starts.append((s.t3, m.T - s.t_out))

    area = parts.add(m, "backlog_area", Expression(expr=clearing.area + demand * waited))
    cost, penalty = (_entry(scope, key) for key in ("cost", "penalty"))
    for price in (each for each in (cost, penalty) if not is_data(each)):
        valid.add(price >= 0)
    scope.terms |= {"backlog": cost * area, "lost_sales": penalty * lost}
    quantities = {"B": s.B, "lost": lost, "t0": s.t0, "t3": s.t3}
    scope.names.update(quantities)
    parts.outputs |= quantities | {"backlog_area": area}
    return clearing


def _entry(scope: Scope, key: str) -> Amount:
    return scope.amount(f"shortages.{key}", scope.scenario.shortages.get(key, KEYS[key]))


def _demand_without_stock(scope: Scope) -> Amount:
    at_start = replace(scope, names=ChainMap(dict.fromkeys(STATE, 0.0), scope.names))
    return at_start.amount("laws.demand", scope.scenario.laws.get("demand", "A"))


def _customers(scope: Scope, t_out: Amount, valid: ConstraintList) -> tuple[Amount, Amount, Amount]:
    """Per unit of demand, over the time out of stock: those who wait, those who leave, and the
    time that the first spend waiting."""

    def share(wait: Amount) -> Amount:
        return _entry(replace(scope, names=ChainMap({"wait": wait}, scope.names)), "backlog")

    formula = parse(str(scope.scenario.shortages.get("backlog", KEYS["backlog"])))
    if not is_data(last := share(t_out)):
        valid.add(last <= 1)
        if sign_of(formula.sides[0], scope.signed) != 1:
            valid.add(last >= 0)
    rule = [(0.5, 1.0)]  # shares of the time, and their weights
    if "wait" in formula.names:
        mesh = time_mesh(scope.model._origin.fineness)
        rule = [
            (p.place, w * p.pace) for each in mesh for w, p in zip(WEIGHTS[-1], each, strict=True)
        ]
    points = [(place, weight, share(place * t_out)) for place, weight in rule]
    return (
        t_out * quicksum(weight * waits for _, weight, waits in points),
        t_out * quicksum(weight * (1 - waits) for _, weight, waits in points),
        t_out**2 * quicksum(weight * place * waits for place, weight, waits in points),
    )
