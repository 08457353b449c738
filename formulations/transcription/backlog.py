"""A cycle's backlog in the model: how it builds up, and how it is cleared."""

from collections import ChainMap
from dataclasses import replace

from pyomo.core import Constraint, ConstraintList, Expression, NonNegativeReals, Var, quicksum

from formulations.blocks.guide import Step
from formulations.blocks.margins import STRICT_MARGIN
from formulations.blocks.scope import Scope
from formulations.cycle.description import STATE, Backlog, Law
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Alternative, Amount, Choice, Relation, is_data
from formulations.expressions.formulas import parse
from formulations.expressions.shapes import sign_of
from formulations.transcription.collocation import Collocation
from formulations.transcription.meshes import WEIGHTS, time_mesh


def declare_backlog(scope: Scope, backlog: Backlog) -> None:
    m, record = scope.model, scope.record
    record.define(m, "B", Var(doc="backlog when the cycle starts"))
    t0 = record.define(m, "t0", Var(doc="time at which the backlog is cleared"))
    record.define(m, "t3", Var(doc="time at which the stock runs out"))
    record.define(m, "t_out", Var(domain=NonNegativeReals, doc="time from t3 to T"))
    demand = _at(scope, backlog.demand, dict.fromkeys(STATE, 0.0))
    record.define(m, "D0", Expression(expr=demand, doc="demand while there is no stock"))
    early, late = [Relation(t0, m.t1)], [Relation(m.t1, t0), Relation(m.I1, 0)]
    if not scope.cycle.has_custom_defects:
        # The rate that clears the backlog must outrun demand: where they are equal, t0 has a pole.
        for relations, surplus in zip((early, late), _surpluses(m, demand), strict=True):
            relations.append(Relation(STRICT_MARGIN / 2 * demand, surplus))
    orders = [
        Alternative("the backlog is cleared at the fast rate", early),
        Alternative("the line slows down before the backlog is cleared", late),
    ]
    is_early, _ = scope.brancher.choose("shortages", Choice(orders, is_plain_to_see=True))
    record.symbols["is_early"] = is_early
    record.symbols["slows_or_clears"] = is_early * t0 + (1 - is_early) * m.t1


def state_backlog(scope: Scope, backlog: Backlog, mesh: Collocation | None) -> None:
    """From 0 to t0, new demand is met at once, and the other good output serves the backlog."""
    block, record, m = scope.model, scope.record, scope.plant
    valid = record.add(block, "valid_shortage", ConstraintList())
    waiting, leaving, waited = _customers(scope, backlog.waiting, m.t_out, valid)
    record.define(block, "lost", Expression(expr=m.D0 * leaving, doc="sales lost in a cycle"))
    record.add(block, "backlog_at_T", Constraint(expr=m.B == m.D0 * waiting))
    record.starts += [(m.t_out, m.t2 / 10), (m.B, m.D0 * waiting)]
    if mesh and scope.cycle.has_custom_defects:
        fast, slow, area = mesh.clearing()
        cleared = record.add(block, "cleared_at_t0", Constraint(expr=fast + slow == m.B))
        record.steps.append(Step([m.t0], [cleared], m.t2))
        record.starts.append((m.t0, m.t1 / 2))
    else:
        t0, fast, area = _steady_clearing(m)
        record.add(block, "cleared_at_t0", Constraint(expr=m.t0 == t0))
        record.starts.append((m.t0, t0))
    record.symbols["cleared_fast"] = fast
    record.add(block, "stock_out_at_t3", Constraint(expr=m.t3 == m.T - m.t_out))
    record.add(block, "t0_before_t2", Constraint(expr=m.t0 <= m.t2))
    record.starts.append((m.t3, m.T - m.t_out))
    record.define(block, "backlog_area", Expression(expr=area + m.D0 * waited))


def _surpluses(m: Plant, demand: Amount) -> tuple[Amount, Amount]:
    """What is left of the good output to serve the backlog, at the fast and at the slow rate."""
    return (1 - m.d1) * m.k1 - demand, (1 - m.d2) * m.k2 - demand


def _steady_clearing(m: Plant) -> tuple[Amount, Amount, Amount]:
    """Where defects do not change: t0, what the fast rate clears, and the area under 0."""
    (fast, slow), is_late, first = _surpluses(m, m.D0), 1 - m.is_early, m.slows_or_clears
    late = m.t1 + (m.B - fast * m.t1) / (is_late * slow + m.is_early)
    area = first * (m.B - fast * first / 2) + slow * (m.t0 - first) ** 2 / 2
    return m.is_early * m.B / fast + is_late * late, fast * first, area


def _at(scope: Scope, law: Law, values: dict[str, Amount]) -> Amount:
    return replace(scope, names=ChainMap(values, scope.names)).amount(law.key, law.text)


def _customers(
    scope: Scope, law: Law, t_out: Amount, valid: ConstraintList
) -> tuple[Amount, Amount, Amount]:
    """Per unit of demand, over the time out of stock: those who wait, those who leave, and the
    time that the first spend waiting."""
    formula = parse(law.text)
    if not is_data(last := _at(scope, law, {"wait": t_out})):
        valid.add(last <= 1)
        if sign_of(formula.sides[0], scope.signed) != 1:
            valid.add(last >= 0)
    rule = [(0.5, 1.0)]  # shares of the time, and their weights
    if "wait" in formula.names:
        mesh = time_mesh(scope.record.fineness)
        rule = [
            (p.place, w * p.pace) for each in mesh for w, p in zip(WEIGHTS[-1], each, strict=True)
        ]
    points = [(place, weight, _at(scope, law, {"wait": place * t_out})) for place, weight in rule]
    return (
        t_out * quicksum(weight * waits for _, weight, waits in points),
        t_out * quicksum(weight * (1 - waits) for _, weight, waits in points),
        t_out**2 * quicksum(weight * place * waits for place, weight, waits in points),
    )
