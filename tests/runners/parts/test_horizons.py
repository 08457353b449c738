"""A finite horizon, against stored references, closed forms and independent searches."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

from formulations import InputError, Scenario, build_model
from runners import evaluate, solve
from tests.helpers import codes, near, slow
from tests.runners.parts.test_parties import CASES, example, order_cycle

OF_HORIZONS = [name for name in CASES if "cycles" in CASES[name]["answer"]]


def over(length, cycle, most=20, **keys):
    return Scenario(**cycle, horizon={"length": length, "cycles": {"min": 1, "max": most}, **keys})


def best_dates(profit, counts, extra=(), limits=lambda dates: [1.0]):
    """Returns the best profit and count. `profit` takes the dates from 0 to 1, then `extra`."""
    found = []
    for n in counts:

        def dates(x, n=n):
            return np.hstack([0, x[: n - 1], 1])

        run = minimize(
            lambda x, n=n, dates=dates: -profit(dates(x), *x[n - 1 :]) / 100,
            np.hstack([np.arange(1, n) / n, extra]),
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda x, dates=dates: limits(dates(x))},
            options={"ftol": 1e-13, "maxiter": 500},
        )
        found += [(-100 * run.fun, n)] if min(limits(dates(run.x))) > -1e-7 else []
    return max(found)


def stock_time(dates):
    """Returns the integral of the stock in each cycle, under a demand of 1 + 3*date."""
    opens, lengths = dates[:-1], np.diff(dates)
    return (1 + 3 * opens) * lengths**2 / 2 + lengths**3


def with_rising_demand(K, h, level):
    cycle = order_cycle(K, h, level, most=2000)
    cycle["phases"]["selling"]["slopes"]["I"] = "-D*(1 + 3*date)"
    return cycle


@pytest.mark.parametrize("name", [n if n == "rising_orders" else slow(n) for n in OF_HORIZONS])
def test_the_reference_horizons(name):
    case = CASES[name]
    result, answer = solve(example(case["file"][:-5], **case["set"])), case["answer"]
    assert result.status == "optimal"
    assert result.TP == pytest.approx(answer["TP"], abs=1e-6 * (result.TR + result.TC))
    assert [own.quantities["opens"] for own in result.cycles] == near(answer["opens"])


@pytest.mark.parametrize(
    ("length", "D", "h"), [(2, 50_000, 0.3), slow(17_520, 5.7, 3.4e-5)], ids=["years", "hours"]
)
def test_a_steady_demand_gets_equal_cycles(length, D, h):
    counts = np.arange(1, 21)
    totals = 400 * counts + h * D * length**2 / (2 * counts)
    result = solve(over(length, order_cycle(400, h, D, most=2e5)))
    assert result.quantities == pytest.approx(
        {"cycles": counts[totals.argmin()], "total": -totals.min()}
    )
    assert result.TC == pytest.approx(totals.min() / length)


def test_a_shared_decision_has_one_value():
    cycle = with_rising_demand(30, 6, "200 - 8*price")
    cycle["decisions"]["price"] = {"min": 5, "max": 24}
    cycle["revenues"] = {"margin": "(price - 5)*Q"}

    def profit(dates, price):
        level = 200 - 8 * price
        return (
            (price - 5) * level * 2.5 - 30 * (len(dates) - 1) - 6 * level * stock_time(dates).sum()
        )

    best, count = best_dates(profit, range(2, 9), extra=[15])
    result = solve(over(1, cycle, most=10, shared=["price"]))
    assert (result.TP, len(result.cycles)) == (pytest.approx(best, rel=1e-8), count)
    assert {own.decisions["price"] for own in result.cycles} == {result.decisions["price"]}


@pytest.mark.slow
def test_a_shared_whole_number_is_searched():
    cycle = order_cycle(50, "12/(1 + doors)", 400)
    cycle["decisions"]["doors"] = {"min": 0, "max": 9, "integer": True}
    cycle["costs"]["rent"] = "41*doors*T"
    n, doors = np.meshgrid(np.arange(1, 21), np.arange(10))
    costs = 50 * n + 12 / (1 + doors) * 400 / (2 * n) + 41 * doors
    assert solve(over(1, cycle, shared=["doors"])).TC == pytest.approx(costs.min(), rel=1e-8)


def test_a_constraint_holds_in_each_cycle():
    cycle = with_rising_demand(30, 4, 100) | {"constraints": {"truck": "Q <= 45"}}

    def room(dates):
        return 45 - 100 * np.diff(dates + 1.5 * dates**2)

    def profit(dates):
        return -30 * (len(dates) - 1) - 400 * stock_time(dates).sum()

    best, count = best_dates(profit, range(5, 10), limits=room)
    result = solve(over(1, cycle, most=10))
    assert (result.TP, len(result.cycles)) == (pytest.approx(best, rel=1e-7), count)
    assert result.cycles[-1].constraints["truck"].binding


def test_too_few_cycles_for_a_limit_are_infeasible():
    result = solve(over(1, order_cycle(30, 4, 100) | {"constraints": {"truck": "Q <= 9"}}, most=10))
    assert result.status == "infeasible"
    assert "truck" in result.message


def test_a_count_at_the_end_of_its_range_gets_a_warning():
    result = solve(over(1, order_cycle(1, 4, 100), most=3))
    assert (len(result.cycles), codes(result).count("at_range_end")) == (3, 1)


def test_evaluate_costs_given_cycles():
    scenario = over(1, order_cycle(30, 4, 100))
    result = evaluate(scenario, {"cycles.1.Q": 40, "cycles.2.Q": 60})
    assert result.TC == pytest.approx(60 + 4 * (40 * 0.4 + 60 * 0.6) / 2)
    assert [own.quantities["opens"] for own in result.cycles] == pytest.approx([0, 0.4])
    short = evaluate(scenario, {"cycles.1.Q": 40, "cycles.2.Q": 50})
    assert short.constraints["horizon"].slack == pytest.approx(-0.1)


def test_the_model_can_be_edited_and_pickled():
    model = build_model(over(1, order_cycle(30, 4, 100), most=5))
    model.first_lot = pyo.Constraint(expr=model.cycles[1].Q <= 4)
    result = solve(model := pickle.loads(pickle.dumps(model)))
    counts = np.arange(2, 6)
    costs = 30 * counts + 200 * (0.04**2 + 0.96**2 / (counts - 1))
    assert pickle.loads(pickle.dumps(result)).TC == pytest.approx(costs.min())
    assert (model.count.value, pyo.value(model.TC)) == (counts[costs.argmin()], near(costs.min()))


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["slsqp", "pyomo:pounce"])
def test_other_solvers_plan_a_horizon(solver):
    result = solve(over(1, order_cycle(30, 4, 100), most=5), solver)
    assert result.TC == pytest.approx(90 + 200 / 3)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("seasonal_runs", {"per": 1}, "per: over a horizon"),
        ("seasonal_runs", {"horizon.shared": ["run_tim"]}, "'run_time'"),
        ("seasonal_runs", {"horizon.cycles.max": 401}, "past the limit of 400"),
        ("seasonal_runs", {"horizon.length": 0}, "horizon.length"),
        ("seasonal_runs", {"decisions.run_time.integer": True}, "add run_time to horizon.shared"),
        ("rising_orders", {"shortages.cost": 1}, "shortage_first.toml"),
        ("rising_orders", {"dynamics": "taylor"}, "exact"),
    ],
)
def test_a_fault_names_its_key_and_a_remedy(name, changes, words):
    with pytest.raises(InputError, match=words):
        example(name, **changes)
