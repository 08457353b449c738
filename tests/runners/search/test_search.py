"""IPOPT climbs the stated model from every promising start, whatever it is stacked with."""

import re
import time

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formulations import Scenario, build_model
from runners import run_batch
from runners.solvers.ipopt import SOLVER as IPOPT
from tests import bomberger, oracle
from tests.decided import best_decided_profit, profit, random_decisions
from tests.helpers import ALL_SOLVERS, codes, near, printed, search
from tests.oracle import PAPER, best_profit, random_plant

TWO_RATES = {
    "s_p": 30, "zeta": 0.1, "p_c2": 0.5,
    "decisions.k1": {"min": 45, "max": 300}, "decisions.k2": {"min": 10, "max": 150},
}  # fmt: skip
FOUR_DECISIONS = {
    "A": "100 - 0.9*s_p", "theta": "0.04*exp(-0.02*spend)", "gamma": 0.005, "p_c2": 1.1, "p_l": 0.1,
    "decisions.k1": {"min": 10, "max": 2000}, "decisions.k2": {"min": 45, "max": 1000},
    "decisions.s_p": {"min": 55, "max": 90}, "decisions.spend": {"min": 0, "max": 200},
    "costs.cooling": "spend*T",
}  # fmt: skip


@pytest.fixture
def calls(monkeypatch):
    """How many problems each call to IPOPT held."""
    sizes, run = [], IPOPT.run
    monkeypatch.setattr(
        IPOPT, "run", lambda stack, how: sizes.append(len(stack.start)) or run(stack, how)
    )
    return sizes


@pytest.mark.parametrize("options", [None, {"tol": 1e-10}])
@pytest.mark.parametrize(
    ("changes", "inequalities"), [({}, 2), ({"constraints.room": "max(I1, I2) <= 300"}, 4)]
)
def test_ipopt_gets_the_model_as_stated_and_climbs(
    paper, capfd, calls, options, changes, inequalities
):
    result = search(paper.override(changes), options=options, verbose=True)
    log = capfd.readouterr().err

    def counts(title):
        return [int(number) for number in re.findall(rf"{title}\.*: +(\d+)", log)]

    assert counts("Total number of variables") == [5 * starts for starts in calls]
    assert counts("Total number of equality constraints") == [3 * starts for starts in calls]
    assert counts("Total number of inequality constraints") == [inequalities * n for n in calls]
    assert min(counts("Number of Iterations")) >= 2
    assert result.iterations in counts("Number of Iterations")


@pytest.mark.parametrize(
    ("changes", "best"),  # from a dense search without Pyomo or IPOPT
    [
        (TWO_RATES, 575.796731),
        (TWO_RATES | {"h_r": 0.05}, 643.054288),
        (FOUR_DECISIONS, 2226.788762),
    ],
)
def test_narrow_and_distant_peaks(paper, changes, best):
    assert search(paper.override(changes)).TP == pytest.approx(best, abs=1e-6)


@settings(max_examples=24)
@given(st.integers(0, 10**6), st.sampled_from(["sell", "return"]), st.integers(0, 2))
@pytest.mark.slow
def test_no_plan_beats_the_optimum_with_both_rates_decided(seed, policy, more):
    random = np.random.default_rng(seed)
    keys, ranges, data = random_decisions(random, more)
    result = search(Scenario(policy=policy, **keys))
    tolerance = 1e-8 * (result.TR + result.TC)
    assert best_decided_profit(ranges, data, policy, random) <= result.TP + tolerance
    # The plan may sit on a rule, so the oracle confirms it by a valid plan right beside it.
    nudges = 1 + 1e-9 * random.normal(size=(1 + len(ranges), 2000))
    beside = {
        name: result.decisions[name] * nudge for name, nudge in zip(ranges, nudges[1:], strict=True)
    }
    around = profit(data(beside), policy, result.t1, (result.t2 - result.t1) * nudges[0])
    assert around.max() == pytest.approx(result.TP, abs=100 * tolerance)


def test_instant_supply_with_a_decided_deterioration_rate():
    """Yang, Chi, Zhou, Fan and Piramuthu 2020, doi:10.1016/j.dss.2020.113308, Table 5."""
    data = {"A": "100 - 25*theta", "h_p": "8 + 13*(1 - theta)^2", "c_d": 10, "G1": 90}
    data |= {"k1": 1e10, "k2": 1e10, "x": 1e11}
    decisions = {"theta": {"min": 0.001, "max": 1}}
    result = search(Scenario(parameters=dict.fromkeys(PAPER, 0) | data, decisions=decisions))
    assert (result.decisions["theta"], result.T) == pytest.approx((0.733, 0.339), abs=5.2e-4)
    assert result.TC == pytest.approx(510.4, abs=0.052)


@pytest.mark.parametrize(
    ("changes", "same_as"),
    [
        ({"k1": 1e9, "k2": 1e9, "x": 1e10, "zeta": 0, "decisions.A": {"min": 0, "max": 40}}, {}),
        ({"k1": 1e9, "x": 1e10, "zeta": 0, "p_l": 0, "constraints.c": "I1 < 2*I2 + 1e4*T"}, {}),
        ({"decisions.k2": {"min": 0, "max": 1e-5}}, {"k2": 1e-5}),
    ],
)
def test_no_margin_depends_on_an_unrelated_size(paper, changes, same_as):
    plain = {key: value for key, value in changes.items() if "." not in key} | same_as
    assert search(paper.override(changes)).TP == pytest.approx(search(paper.override(plain)).TP)


def test_a_plant_that_only_loses_sells_as_little_as_the_rules_allow(paper):
    changes = {"A": "20 - s_p", "gamma": 0, "s_d": 0, "decisions.s_p": {"min": 5, "max": 30}}
    result = search(paper.override(changes | {"s_p": 10}))
    assert (result.status, result.decisions["s_p"]) == ("optimal", pytest.approx(20, rel=1e-5))
    assert any("A > 0" in warning for warning in result.warnings)


@pytest.mark.parametrize("solver", [pytest.param("scip", marks=pytest.mark.needs("pyscipopt"))])
def test_whole_switch_times(paper, solver):
    m = build_model(paper)
    m.t1.domain = m.t2.domain = pyo.NonNegativeIntegers
    result = search(m, solver)
    assert (result.t1, result.t2, result.TP) == (35, 35, printed(2242.6918))
    m.gap = pyo.Constraint(expr=pyo.inequality(10.2, m.t1, 10.8))
    assert "gap_min, gap_max, with whole numbers for t1." in search(m, solver).message


def test_a_variable_without_a_start_is_not_read_as_zero(paper):
    m = build_model(paper)
    m.cool = pyo.Var(bounds=(0, 5))
    theta = m.theta * pyo.exp(-0.1 * m.cool)
    m.lam.expr, m.spoiled.expr = theta + m.gamma, theta * m.H
    m.production.expr += 10 * m.cool * m.T
    best = best_profit(PAPER | {"theta": 0.04 * np.exp(-0.5)}, "sell", "exact") - 50
    assert (search(m).TP, m.cool.value) == (pytest.approx(best), 5)


def test_a_conflict_with_a_decision_names_its_bound(paper):
    changes = {"decisions.k1": {"min": 60, "max": 100}, "constraints.c": "T - t2 >= 14"}
    message = search(paper.override(changes)).message
    needed = 40 * np.exp(0.06 * 14) / 0.92  # the rate whose highest stock lasts 14 h
    assert "no fewer of them do: c, k1_max." in message
    assert float(re.search(r"loosen k1_max by ([\d.]+\d)", message)[1]) == near(needed - 100)


@pytest.mark.parametrize("lines", [1, 10])
def test_products_as_blocks_of_one_model(lines):
    model = bomberger.factory(lines)
    result = search(model)
    assert pyo.value(model.cost) == pytest.approx(lines * bomberger.LEAST_COST, rel=2e-8)
    assert [cycle.value for cycle in model.T.values()] == printed([bomberger.BEST_CYCLE] * lines)
    assert (result.status, "may_be_local" in codes(result)) == ("optimal", True)


def test_a_time_limit_covers_compiling(calls):
    assert (search(bomberger.factory(3), time_limit=1e-3).status, calls) == ("limit", [])


def random_table(count):
    random = np.random.default_rng(0)
    return pd.DataFrame([random_plant(random, n % 4) for n in range(count)])


def test_rows_share_few_calls(calls):
    run_batch(random_table(60))
    assert (len(calls) <= 4, sum(calls) >= 100) == (True, True)


@pytest.mark.parametrize(
    "more",
    [
        {"constraints.room": "max(I1, I2) <= 4*A"},
        {"decisions.k2.min": 1, "decisions.k2.max": 400},  # often irrelevant, so that plans tie
        {"k2": lambda table: table["k1"], "d2": lambda table: table["d1"], "p_c1": 1, "p_c2": 1},
    ],
)
def test_a_row_in_a_batch_is_what_it_is_alone(paper, more):
    table = random_table(20).assign(**more)
    together = run_batch(table, paper)
    alone = [search(paper.override(row)) for row in table.to_dict("records")]
    for name in ("TP", "t1", "t2", "T"):
        assert together[name].tolist() == pytest.approx([getattr(r, name) for r in alone], rel=1e-9)


def test_a_row_that_fails_spares_its_neighbours(paper):
    frame = run_batch(pd.DataFrame({"costs.c": ["0*log(T - 0)", "100*log(T - 50)"] * 2}), paper)
    assert frame["status"].tolist() == ["optimal", "failed"] * 2
    assert frame["TP"][::2].tolist() == printed([2242.7068] * 2)


def test_limits_on_time_and_iterations_are_for_each_row(paper, monkeypatch):
    table = pd.DataFrame({"G1": range(1000, 1004)})
    needed = max(search(paper.override(row)).iterations for row in table.to_dict("records"))
    for most, status in ((needed, "optimal"), (1, "limit")):
        limited = paper.override({"solver.options.max_iter": most})
        assert set(run_batch(table, limited)["status"]) == {status}

    clock, run = [time.monotonic()], IPOPT.run

    def a_minute_for_each_start(stack, how):
        clock[0] += 60 * len(stack.start)
        return run(stack, how)

    monkeypatch.setattr(IPOPT, "run", a_minute_for_each_start)
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    assert set(run_batch(table, paper.override({"solver.time_limit": 100}))["status"]) == {
        "optimal"
    }


def test_plans_that_tie_along_a_curved_limit(paper):
    m = build_model(paper)
    m.TP.deactivate()
    m.waste = pyo.Objective(expr=m.spoiled, sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=m.H <= 1000)
    assert (search(m).check.second_order, pyo.value(m.waste)) == ("flat", pytest.approx(40))


@pytest.mark.parametrize("solver", ["ipopt", "slsqp", "pyomo:pounce"])
@pytest.mark.parametrize("limit", ["z > 0", "z >= 1e-4"])
def test_a_limit_that_binds_faintly(paper, solver, limit):
    changes = {"decisions.z": {"min": -5, "max": 5}, "constraints.e": limit, "costs.c": "z*T"}
    assert search(paper.override(changes), solver).TP == pytest.approx(2242.7068, abs=2e-4)


def test_an_objective_that_ignores_the_cycle_is_not_unbounded(paper):
    m = build_model(paper.override({"constraints.lot": "Q >= 3000"}))
    m.TP.deactivate()
    m.any_plan = pyo.Objective(expr=0)
    result = search(m)
    assert (result.status, 3000 <= result.Q < 1e6) == ("optimal", True)


def own_model(objective, limit=None, **settings):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(**settings), pyo.Var(**settings)
    m.f = pyo.Objective(expr=objective(m))
    if limit:
        m.limit = pyo.Constraint(expr=limit(m))
    return m


@pytest.mark.parametrize(
    ("model", "read", "expected"),
    [
        (own_model(lambda m: 1e10 + (m.x - 3) ** 2, initialize=0), "x", 3),
        (own_model(lambda m: 1e8 * m.x + 1e-8 / m.x, bounds=(0, None), initialize=1e-7), "f", 2),
        (own_model(lambda m: m.x + m.y, lambda m: m.x + m.y >= 1), "f", 1),
    ],
)
def test_awkward_models_of_a_users_own(model, read, expected):
    assert (search(model).status, pyo.value(model.component(read))) == ("optimal", near(expected))


@pytest.mark.parametrize("solver", ALL_SOLVERS)
def test_a_model_with_nothing_left_to_choose(solver):
    m = own_model(lambda m: m.x**2, lambda m: m.x == 2)
    assert search(m, solver).objective == 4
    m.x.fix(2)
    assert search(m, solver).objective == 4


def test_a_spike_beside_the_best_plan_is_found_by_looking_around(paper):
    result = search(paper.override({"revenues.bonus": "3000*exp(-((y - 3500)/12)^2)"}))
    t1 = np.linspace(3490, 3510, 2001) * 0.9 / 85
    fast = oracle.plan(PAPER, "sell", "exact", t1, 0 * t1)
    best = (fast.TP + 3000 * np.exp(-(((t1 * 85 / 0.9 - 3500) / 12) ** 2)) / fast.T).max()
    assert result.TP == pytest.approx(best, abs=1e-4)
    assert result._plan.start.startswith("around")
