"""An edit is either honoured in full, or refused by name with a next step."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae

from formulations import InputError, build_model
from runners import evaluate, plots, solve
from tests.helpers import near, printed
from tests.oracle import PAPER, best_profit, plan


@pytest.fixture
def m(paper):
    return build_model(paper)


def as_a_block(m):
    top = pyo.ConcreteModel()
    top.a = m
    return top


@pytest.mark.parametrize("wrap", [lambda m: m, as_a_block])
@pytest.mark.parametrize(
    ("name", "again"),
    [
        ("theta", lambda m: pyo.Param(initialize=0.02, mutable=True)),
        ("holding", lambda m: pyo.Expression(expr=0.5 * m.H)),
        ("TC", lambda m: pyo.Expression(expr=m.holding / m.T)),
        ("t1", lambda m: pyo.Var(bounds=(0, 5))),
    ],
)
def test_a_part_that_was_deleted_or_replaced_is_named(m, wrap, name, again):
    model = wrap(m)
    m.del_component(name)
    with pytest.raises(InputError, match=rf"{name}' was deleted, .*set_value"):
        solve(model)
    m.add_component(name, again(m))
    with pytest.raises(InputError, match=rf"'{name}' was deleted and added again.*set_value"):
        solve(model)


def test_the_next_step_that_the_refusal_names_works(m):
    m.theta.set_value(0.02)
    m.holding.set_value(0.5 * m.H)
    best = best_profit(PAPER | {"theta": 0.02, "h_p": 0.5}, "sell", "exact")
    assert solve(m).TP == pytest.approx(best)


def test_the_order_of_the_phases_may_be_deleted_too(m):
    m.del_component("t2_before_T")
    m.del_component("t1_before_t2")
    m.order = pyo.Constraint(expr=m.t1 <= m.t2)
    assert solve(m).TP == printed(2242.7068)


def test_a_decision_fixed_outside_its_range(paper):
    m = build_model(paper.override({"decisions.k1": {"min": 60, "max": 120}}))
    m.k1.fix(150)
    assert (solve(m).status, "loosen k1_max by 30" in solve(m).message) == ("infeasible", True)
    m.k1.fix(85)
    assert solve(m).TP == printed(2242.7068)


def test_limits_that_are_infinite_or_have_no_value(m):
    m.cap = pyo.Param(mutable=True)
    m.room = pyo.Constraint(expr=m.I1 <= m.cap)
    assert (solve(m).status, "cap" in solve(m).message) == ("invalid", True)
    m.cap = -np.inf
    assert (solve(m).status, "room" in solve(m).message) == ("infeasible", True)
    m.cap = np.inf
    assert solve(m).TP == printed(2242.7068)
    m.floor = pyo.Param(mutable=True)
    m.t1.setlb(m.floor)
    assert (solve(m).status, "floor" in solve(m).message) == ("invalid", True)


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize(
    "limit", [lambda m: m.I1 <= 300, lambda m: pyo.inequality(50, m.T, 70), lambda m: m.y == 2000]
)
def test_a_dual_suffix_gets_the_objectives_slope_in_each_right_hand_side(m, sense, limit):
    m.TP.set_value(m.TP.expr if sense == pyo.maximize else -m.TP.expr)
    m.TP.sense = sense
    m.limit = pyo.Constraint(expr=limit(m))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    before = solve(m).objective
    assert len(m.dual) == 6
    for name in ("limit", "stock_at_t1", "stock_out"):
        moved = m.clone()
        lower, body, upper = moved.component(name).to_bounded_expression()
        moved.component(name).set_value(
            body - 1e-4 == upper if lower is upper else (lower, body - 1e-4, upper)
        )
        slope = (solve(moved).objective - before) / 1e-4
        assert m.dual[m.component(name)] == pytest.approx(slope, rel=1e-3), name


def test_a_plant_as_a_block_is_validated_and_can_be_evaluated(paper):
    top = as_a_block(build_model(paper.override({"constraints.room": "I1 <= 250"})))
    top.a.TP.deactivate()
    top.profit = pyo.Objective(expr=top.a.TR - top.a.TC, sense=pyo.maximize)
    result = evaluate(top.a, {"t1": 10, "t2": 30})
    assert (result.TP, list(result.constraints)) == (printed(2165.4705), ["room"])
    top.a.q = 1.5
    assert (solve(top).status, "a: parameters.q" in solve(top).message) == ("invalid", True)


def test_the_objective_is_a_number_whatever_its_name(m):
    m.TP.deactivate()
    m.cost = pyo.Objective(expr=m.TC)
    least = -best_profit(PAPER | {"s_p": 0, "s_d": 0, "s_r": 0}, "sell", "exact")
    assert solve(m).objective == pytest.approx(least)


@pytest.mark.parametrize("rename", [True, False])
def test_a_rescaled_model_is_refused(m, rename):
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.T] = 0.1
    scaled = pyo.TransformationFactory("core.scale_model").create_using(m, rename=rename)
    with pytest.raises(InputError, match="scaling is automatic"):
        solve(scaled)


def test_a_discretised_differential_equation(m):
    """The fast phase's stock, integrated over a scaled time, stands in for its closed form."""
    m.time = dae.ContinuousSet(bounds=(0, 1))
    m.stock = pyo.Var(m.time, initialize=100)
    m.slope = dae.DerivativeVar(m.stock)
    m.flow = pyo.Constraint(
        m.time, rule=lambda m, s: m.slope[s] == m.t1 * (m.rho1 - m.lam * m.stock[s])
    )
    m.stock[0].fix(0)
    m.stock_at_t1.set_value(m.I1 == m.stock[1])
    with pytest.raises(InputError, match="'slope' is not discretised"):
        solve(m)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=6, ncp=4)
    assert solve(m).TP == printed(2242.7068)


def test_replaced_dynamics_name_what_must_change_with_them(m):
    m.stock_out.set_value(m.T == m.t2 + m.I2 / m.A)
    m.T.setub(60)
    result = solve(m)
    assert any(
        "stock_out, yet the built-in dynamics still give H and sold" in w for w in result.warnings
    )
    with pytest.raises(InputError, match="dynamics were edited"):
        plots.finished_stock(result)


def test_a_ledger_that_does_not_add_up_and_a_negative_amount_are_flagged(m):
    assert len(solve(m).warnings) == 1  # the empty phase
    m.TC.expr += 5
    m.spoiled.expr -= 1000
    warnings = " ".join(solve(as_a_block(m)).warnings)
    assert "a.TC was edited, so the costs no longer add up" in warnings
    assert "a.spoiled is -" in warnings


def test_quantities_are_per_cycle(paper):
    result, expected = evaluate(paper, {"t1": 10, "t2": 30}), plan(PAPER, "sell", "exact", 10, 20)
    figures = {name: getattr(expected, name) for name in ("H", "good", "sold", "spoiled")}
    assert result.quantities == near(figures | {"peak": 287.2566})
    assert [line.split()[-1] for line in repr(result).splitlines() if "of output" in line] == [
        "14.5"
    ]


def test_an_integer_that_is_fixed_between_whole_numbers(m):
    m.pallets = pyo.Var(domain=pyo.Integers)
    m.order = pyo.Constraint(expr=m.y == 190 * m.pallets)
    m.pallets.fix(10.5)
    assert solve(m).status == "infeasible"
    m.pallets.fix(10)
    assert solve(m).y == pytest.approx(1900)


def test_suffixes_for_bounds_and_on_blocks_are_filled_or_named(m):
    m.own = pyo.Block()
    m.own.z = pyo.Var([1, 2, 3], bounds=(1, 4))
    m.own.cap = pyo.Constraint(expr=m.own.z[3] <= 2)
    m.TP.set_value(m.TP.expr - 3 * m.own.z[1] + 5 * m.own.z[2] + 7 * m.own.z[3])
    for name in ("rc", "ipopt_zL_out", "ipopt_zU_out", "slack"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    m.own.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert "The Suffix slack is not filled" in solve(m).warnings[-1]
    assert list(m.own.dual.values()) == [pytest.approx(7)]
    slopes = [[own[z] for z in m.own.z.values()] for own in (m.ipopt_zL_out, m.ipopt_zU_out, m.rc)]
    assert slopes == [pytest.approx(each) for each in ([-3, 0, 0], [0, 5, 0], [-3, 5, 0])]
