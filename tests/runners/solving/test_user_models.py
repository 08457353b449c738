"""Whatever a user does to the Pyomo model counts at the next solve."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import coo_array

from formulations import InputError, build_model
from runners import solve
from runners.certify.optimality import check_points
from runners.nlp.points import landscape_of, linearize
from runners.nlp.stack import Stack
from runners.nlp.tape import FUNCTIONS
from runners.plans.instances import as_problems, instantiate
from tests.helpers import GLOBAL_SOLVERS, codes, near, printed
from tests.oracle import PAPER, best_profit


@pytest.fixture
def m(paper):
    return build_model(paper)


def test_adding_and_deactivating_constraints(m):
    m.room = pyo.Param(initialize=300, mutable=True)
    m.store = pyo.Block()
    m.store.cap = pyo.Constraint(["I1", "I2"], rule=lambda _, name: m.component(name) <= m.room)
    result = solve(m)
    assert (result.TP, m.I1.value, pyo.value(m.TP)) == (printed(2170.5063), 300, printed(2170.5063))
    assert result.constraints["store.cap[I1]"].shadow_price == near(0.3107)
    m.room = 540
    assert solve(m).TP == printed(2241.6199)
    m.store.deactivate()
    assert solve(m).TP == printed(2242.7068)


def test_bounds_ranges_and_fixed_variables(m):
    m.T.setub(24)
    assert solve(m).constraints["T_max"].shadow_price == near(6.937)
    m.T.setub(None)
    m.window = pyo.Constraint(expr=pyo.inequality(1, m.t1, 12))
    assert solve(m).constraints["window_max"].shadow_price == near(5.938)
    m.t1.fix(10)
    m.t2.fix(30)
    assert (solve(m).TP, m.t1.value, m.t2.value) == (printed(2165.4705), 10, 30)
    m.T.fix(40)
    assert "T_fixed" in solve(m).message


def test_a_failed_solve_leaves_the_model_alone(m):
    solve(m)
    m.never = pyo.Constraint(expr=m.I1 >= 700)
    assert (solve(m).status, m.T.value) == ("infeasible", near(44.7299))


def test_invalid_params_are_a_status(m):
    m.k2 = 100
    result = solve(m)
    assert (result.status, "k2 <= k1" in result.message) == ("invalid", True)


def test_a_changed_ledger_term_counts_under_exact_too(paper):
    m = build_model(paper.override({"dynamics": "taylor"}))
    m.holding.expr += 7 * m.T
    result = solve(m)
    assert (result.TP, result.TP_exact) == (printed(2131.8026), pytest.approx(2106.99, abs=0.005))


def test_edits_survive_a_change_in_the_form_of_the_dynamics(m, paper):
    fresh = build_model(paper.override({"theta": 0, "gamma": 0}))
    for model in (m, fresh):
        model.H.set_value(2 * model.H.expr)
    m.theta = m.gamma = 0
    doubled = best_profit(PAPER | {"theta": 0, "gamma": 0, "h_p": 0.3}, "sell", "exact")
    assert [solve(m).TP, solve(fresh).TP] == pytest.approx([doubled] * 2)


def test_a_strict_margin_follows_its_param(paper):
    m = build_model(paper.override({"constants.cap": 1e6, "constraints.c": "I1 < cap"}))
    m.cap = 300
    assert (solve(m).status, m.I1.value) == ("optimal", pytest.approx(300 - 3e-4, rel=1e-12))


def test_a_bound_and_a_constraint_of_one_name_stay_apart(m):
    m.T_max = pyo.Constraint(expr=m.t1 <= 12)
    m.T.setub(99)
    assert {name: limit.binding for name, limit in solve(m).constraints.items()} == {
        "T_max": True,
        "T_max_bound": False,
    }


def test_another_objective(m):
    m.TP.deactivate()
    m.cost = pyo.Objective(expr=m.TC)
    result = solve(m)
    no_revenue = PAPER | {"s_p": 0, "s_d": 0, "s_r": 0}
    assert result.TC == pytest.approx(-best_profit(no_revenue, "sell", "exact"), rel=1e-9)
    assert result.TP == pytest.approx(result.TR - result.TC)
    m.TP.activate()
    with pytest.raises(InputError, match="exactly one objective"):
        solve(m)


def test_a_defined_variable_adds_no_freedom(m):
    m.emitted = pyo.Var()
    m.define = pyo.Constraint(expr=m.emitted == 2 * m.Q)
    m.TP.expr -= 0.2 * m.emitted / m.T
    result = solve(m)
    assert (result.TP, m.emitted.value) == (printed(2216.4443), pytest.approx(2 * result.Q))
    assert "may_be_local" not in codes(result)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_a_free_variable_is_optimised_with_a_warning(m, unit):
    m.room = pyo.Var(within=pyo.NonNegativeReals)
    m.fits = pyo.ConstraintList()
    for stock in (m.I1, m.I2):
        m.fits.add(stock <= m.room / unit)
    m.TP.expr -= 0.12149 * m.room / unit  # the shadow price of a capacity of 540
    result = solve(m, prove=False)
    assert m.room.value == near(540 * unit)
    assert any(
        "may be local" in warning and "global solver" in warning for warning in result.warnings
    )


def test_dropping_the_order_of_the_phases_is_flagged(m):
    m.t1_before_t2.deactivate()
    result = solve(m)
    assert (result.t2 < result.t1, "may_be_local" in codes(result)) == (True, True)


def test_many_added_variables(m):
    m.z = pyo.Var(range(30), bounds=(-5, 50))
    m.TP.expr -= sum((m.z[n] - n) ** 2 for n in m.z)
    assert solve(m).TP == printed(2242.7068)
    assert [z.value for z in m.z.values()] == pytest.approx(list(range(30)), abs=1e-6)


def test_a_model_that_is_not_ours():
    m = pyo.ConcreteModel()  # Hock and Schittkowski's problem 71
    x = m.x = pyo.Var(range(4), bounds=(1, 5))
    m.f = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[n] ** 2 for n in x) == 40)
    assert solve(m, options={"tol": 1e-10}).status == "optimal"
    assert pyo.value(m.f) == pytest.approx(17.0140173)


def test_derivatives_equal_finite_differences(m):
    m.z = pyo.Var(bounds=(0, 2))
    share = m.t1 / m.T
    m.TP.expr += pyo.tanh(share) * pyo.sinh(m.z) + pyo.atan(m.z) ** m.z + pyo.asinh(share * m.z)
    m.wave = pyo.Constraint(
        expr=pyo.cos(m.I2 / 100) * pyo.log10(m.T) + pyo.tanh(50 * (m.T - 99)) <= m.z**2
    )
    problem = as_problems([instantiate(m)])
    stack = Stack.at(problem, linearize(problem, np.array([[1.0, 2.0, 0.7]])))
    nlp, z = stack.callbacks(), (stack.start / stack.scale)[0]
    weights = np.linspace(0.5, 2, len(stack.constraints))

    def dense(values, pattern, rows):
        return coo_array((values.copy(), pattern), (rows, len(z))).toarray()

    def jacobian(z):
        return dense(nlp.jacobian(z), nlp.jacobianstructure(), len(weights))

    def slope(function):
        steps = np.eye(len(z)) * 1e-6
        return np.transpose([(np.array(function(z + h)) - function(z - h)) / 2e-6 for h in steps])

    hessian = dense(nlp.hessian(z, weights, 3.0), nlp.hessianstructure(), len(z))
    bend = slope(lambda z: 3 * nlp.gradient(z) + weights @ jacobian(z))
    assert nlp.gradient(z).copy() == pytest.approx(slope(nlp.objective), rel=1e-6, abs=1e-9)
    assert jacobian(z) == pytest.approx(slope(nlp.constraints), rel=1e-6, abs=1e-9)
    assert hessian == pytest.approx(np.tril(bend), rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(
    ("objective", "lower", "at", "shape", "passed"),
    [
        (lambda x, y: -(x**2) - y**2, -1, (0, 0), "maximum", True),
        (lambda x, y: -(x**2) - y**2, -1, (0.1, 0), "maximum", False),
        (lambda x, y: x**2 - y**2, -1, (0, 0), "saddle", False),
        (lambda x, y: x**2 - y**2, 0, (0, 0), "saddle", False),
        (lambda x, y: x**2 - x - y**2, 0, (0, 0), "maximum", True),  # convex only across the edge
        (lambda x, y: -3 * x * y - x**2 - y**2, 0, (0, 0), "maximum", True),  # and outside the cone
        (lambda x, y: -((x + y) ** 2), -1, (0.2, -0.2), "flat", True),
        (lambda x, y: -x - y, 0, (0, 0), "corner", True),
    ],
)
def test_the_optimality_check(objective, lower, at, shape, passed):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(lower, 1))
    m.f = pyo.Objective(expr=objective(m.x[0], m.x[1]), sense=pyo.maximize)
    problem = as_problems([instantiate(m)])
    (check,), _ = check_points(
        landscape_of(problem), linearize(problem, np.array([at], dtype=float))
    )
    assert (check.second_order, check.passed) == (shape, passed)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_many_points_at_once_equal_one_at_a_time(name):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-3, 3))
    m.f = pyo.Objective(expr=getattr(pyo, name, abs)(m.x[0]) * m.x[1] ** m.x[0] + 1 / m.x[1])
    problem = as_problems([instantiate(m)])
    x = np.random.default_rng(0).uniform(-2, 2, (400, 2))
    many = linearize(problem.take([0] * len(x)), x)
    few = [linearize(problem, point[None]) for point in x[:20]]
    for part, *alone in zip(many, *few, strict=True):
        assert part[:20] == pytest.approx(np.concatenate(alone), rel=1e-9, nan_ok=True)


def with_whole_shifts(m):
    m.shifts = pyo.Var(within=pyo.PositiveIntegers, bounds=(1, 20))
    m.whole = pyo.Constraint(expr=m.T == 24 * m.shifts)
    m.T.setub(40)
    return m


def test_what_a_solver_cannot_handle_is_refused_by_name(m):
    kinked, stepped, special = m.clone(), m.clone(), m.clone()
    kinked.gap = pyo.Constraint(expr=abs(kinked.T - 20) <= 4)
    stepped.whole = pyo.Constraint(expr=pyo.floor(stepped.T) <= 4)
    special.z = pyo.Var(range(2))
    special.one = pyo.SOSConstraint(var=special.z, sos=1)
    with_whole_shifts(m).shifts.setub(None)
    for model, name in (
        (m, "shifts"),
        (kinked, "gap"),
        (stepped, "whole"),
        (special, "one"),
    ):
        with pytest.raises(InputError, match=f"{name}.*scip"):
            solve(model)
    m.shifts.fix(1)
    assert solve(m).TP == printed(2186.2686)


@pytest.mark.parametrize("solver", GLOBAL_SOLVERS)
def test_global_solvers_take_integers_and_kinks(m, solver):
    kinked = m.clone()
    kinked.TP.expr -= 10 * abs(kinked.T - 24)
    assert solve(kinked, solver).TP == pytest.approx(2186.2686, rel=1e-5)
    assert (solve(with_whole_shifts(m), solver).TP, m.shifts.value) == (printed(2186.2686), 1)
