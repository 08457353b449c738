"""A cycle's backlog in the model: how it builds up, and how it is cleared."""

from collections import ChainMap
from dataclasses import replace

from pyomo.core import (
    Constraint,
    ConstraintList,
    Expr_if,
    Expression,
    NonNegativeReals,
    Var,
    quicksum,
)

from formulations.blocks.guide import Step
from formulations.blocks.margins import STRICT_MARGIN
from formulations.blocks.scope import Scope
from formulations.cycle.flows import STATE, Law
from formulations.cycle.quantities import Plant
from formulations.expressions.choices import Alternative, Amount, Choice, Relation, is_data
from formulations.expressions.formulas import parse
from formulations.expressions.shapes import sign_of
from formulations.transcription.collocation import Collocation
from formulations.transcription.meshes import WEIGHTS, time_mesh
from formulations.transcription.path import pieced


def declare_backlog(scope: Scope) -> None:
    m, laws = scope.plant, scope.cycle.custom_laws
    if scope.block is None:  # under chance it is the plan's
        scope.define("B", Var(doc="backlog when the cycle starts"))
    t0 = scope.define("t0", Var(doc="time at which the backlog is cleared"))
    scope.define("t3", Var(doc="time at which the stock runs out"))
    scope.define("t_out", Var(domain=NonNegativeReals, doc="time from t3 to T"))
    demand = at_start(scope, laws.get("asking") or laws.get("demand") or Law("A"))
    scope.define("D0", Expression(expr=demand, doc="demand while there is no stock"))
    if scope.cycle.clearing:
        is_early = _early_by_case(scope) if scope.block is None else _early_by_draw(scope)
        scope.symbols["is_early"] = is_early
        scope.symbols["slows_or_clears"] = is_early * t0 + (1 - is_early) * m.t1


def _early_by_draw(scope: Scope) -> Amount:
    """A cycle's figures keep their slope as t0 passes t1."""
    m = scope.plant
    if not scope.cycle.clears_steadily:
        return pieced(scope, Expr_if(m.t0 <= m.t1, 1, 0))
    fast, slow = _surpluses(m, m.D0)
    scope.add("cleared_by_t2", Constraint(expr=m.B <= fast * m.t1 + slow * (m.t2 - m.t1)))
    return pieced(scope, Expr_if(m.B <= fast * m.t1, 1, 0))


def _early_by_case(scope: Scope) -> Amount:
    m, t0, demand = scope.plant, scope.plant.t0, scope.plant.D0.expr
    early, late = [Relation(t0, m.t1)], [Relation(m.t1, t0), Relation(m.I1, 0)]
    if scope.cycle.clears_steadily:
        # The rate that clears the backlog must outrun demand: where they are equal, t0 has a pole.
        for relations, surplus in zip((early, late), _surpluses(m, demand), strict=True):
            relations.append(Relation(STRICT_MARGIN / 2 * demand, surplus))
    orders = [
        Alternative("the backlog is cleared at the fast rate", early),
        Alternative("the line slows down before the backlog is cleared", late),
    ]
    return scope.brancher.choose("shortages", Choice(orders, is_plain_to_see=True))[0]


def state_backlog(scope: Scope, mesh: Collocation | None) -> dict[str, Amount]:
    """Gives what the sales lost and the area of the backlog are equal to."""
    cycle, record, m = scope.cycle, scope.record, scope.plant
    waiting, leaving, waited = _customers(scope, m.T, m.t_out)
    (_state_length if scope.block is None else _state_level)(scope, waiting)
    if mesh and not cycle.clears_steadily:
        fast, slow, area = mesh.clearing()
        cleared = scope.add("cleared_at_t0", Constraint(expr=fast + slow == m.B))
        # From below, as a backlog that is cleared may seem to build up and be cleared again.
        record.steps.append(Step([m.t0], [cleared], m.B / m.rho1 + STRICT_MARGIN * m.t2))
        record.starts.append((m.t0, m.t1 / 2))
    else:
        t0, fast, area = _steady_clearing(m) if cycle.clearing else (0, 0, 0)
        scope.add("cleared_at_t0", Constraint(expr=m.t0 == t0))
        record.starts.append((m.t0, t0))
    scope.symbols["cleared_fast"] = fast
    scope.add("stock_out_at_t3", Constraint(expr=m.t3 == m.T - m.t_out))
    if cycle.clearing and not (scope.block is not None and cycle.clears_steadily):
        scope.add("t0_before_t2", Constraint(expr=m.t0 <= m.t2))
    record.starts.append((m.t3, m.T - m.t_out))
    return {"lost": leaving, "backlog_area": area + waited}


def _state_length(scope: Scope, waiting: Amount) -> None:
    """The plan has the time without stock, from which the backlog follows."""
    record, m = scope.record, scope.plant
    built_up = scope.add("backlog_at_T", Constraint(expr=m.B == waiting))
    record.starts += [(m.t_out, m.t2 / 10), (m.B, waiting)]
    if "asking" in scope.cycle.custom_laws:  # B then depends on T, as T does on B
        guess = _customers(scope, m.t2 + m.t_out, m.t_out, is_watched=False)[0]
        record.steps.append(Step([m.B], [built_up], guess, is_circular=True))


def _state_level(scope: Scope, waiting: Amount) -> None:
    """The plan has the backlog, and the cycle lasts until that has built up."""
    m, staying = scope.plant, scope.cycle.flows["staying"]
    is_circular, demand = "asking" in scope.cycle.custom_laws, m.D0
    if is_circular:
        demand = _at(scope, scope.cycle.laws["asking"], {"t": (1 - m.q) * m.y / m.A})
    guess = m.B / (demand * _at(scope, staying, {"wait": 0.0}))
    scope.record.starts.append((m.t_out, guess))
    is_steady = not is_circular and "wait" not in parse(staying.text).names
    built_up = Constraint(expr=m.t_out == guess if is_steady else m.B == waiting)
    scope.add("backlog_at_T", built_up)
    scope.record.steps.append(Step([m.t_out], [built_up], guess, is_circular))


def at_start(scope: Scope, law: Law) -> Amount:
    return _at(scope, law, dict.fromkeys(law.flows & {*STATE}, 0.0))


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
    scope: Scope, end: Amount, t_out: Amount, is_watched: bool = True
) -> tuple[Amount, Amount, Amount]:
    """In the time out of stock before this `end`: those who wait, those who leave, and the time
    that the first spend waiting."""
    staying, asking = scope.cycle.flows["staying"], scope.cycle.custom_laws.get("asking")
    rule = [(0.5, 1.0)]  # shares of the time, and their weights
    if asking or "wait" in parse(staying.text).names:
        mesh = time_mesh(scope.record.fineness, scope.record.elements if asking else 0)
        rule = [
            (p.place, w * p.pace) for each in mesh for w, p in zip(WEIGHTS[-1], each, strict=True)
        ]
    shares = [_at(scope, staying, {"wait": place * t_out}) for place, _ in rule]
    demands = [_at(scope, asking, {"t": end - place * t_out}) if asking else 1 for place, _ in rule]
    if is_watched:
        valid = scope.add("valid_shortage", ConstraintList())
        if not is_data(last := _at(scope, staying, {"wait": t_out})):
            valid.add(last <= 1)
        for law, values in ((staying, [last]), (asking, demands[::2])):
            if law and sign_of(parse(law.text).sides[0], scope.signed) != 1:
                for value in (value for value in values if not is_data(value)):
                    valid.add(value >= 0)
    points = [
        (*own, demand, share) for own, demand, share in zip(rule, demands, shares, strict=True)
    ]
    unit = t_out if asking else scope.plant.D0 * t_out
    return (
        unit * quicksum(weight * demand * share for _, weight, demand, share in points),
        unit * quicksum(weight * demand * (1 - share) for _, weight, demand, share in points),
        unit * t_out * quicksum(w * place * demand * share for place, w, demand, share in points),
    )
