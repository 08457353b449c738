"""Random events and fuzzy numbers, against references, closed forms, SciPy and Monte Carlo."""

import json
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

from formulations import InputError, Scenario, build_model
from runners import evaluate, sensitivity, solve
from tests.helpers import EXAMPLES, ROOT, near, read_csv, slow
from tests.runners.parts.test_parties import example, formula, order_cycle

CASES = json.loads((ROOT / "tests" / "reference" / "uncertain.json").read_text("utf-8"))
UNIFORM = {"distribution": "uniform", "min": 0, "max": 0.2}


def least(cost, low, high):
    return minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-10})


def breakdown_cost(planned, life, unit=1.0):
    """Returns the cost per year of breakdown.toml, for a frozen distribution from SciPy."""
    survives = life.sf(planned * unit)

    def mean_run(power):
        ends = life.support()[0], min(planned * unit, life.support()[1])
        failing = life.expect(lambda x: (x / unit) ** power, lb=ends[0], ub=max(ends))
        return failing + survives * planned**power

    return (100 + 200 * (1 - survives) + 750 * mean_run(2)) / (1.5 * mean_run(1))


@pytest.mark.parametrize(
    "name", [n if n in ("breakdown", "fuzzy_data") else slow(n) for n in CASES]
)
def test_the_reference_cases(name):
    case = CASES[name]
    result, answer = solve(example(case["file"][:-5], **case["set"])), case["answer"]
    assert result.status == "optimal"
    for key in ("TP", "TR", "TC"):
        assert getattr(result, key) == pytest.approx(
            answer[key], abs=1e-6 * (result.TR + result.TC)
        )
    assert result.decisions == near({key: answer[key] for key in result.decisions})


def emptied(stock, theta):
    """Returns how long a stock lasts under a demand of 1000, and the area under it."""
    time = np.log1p(theta * stock / 1000) / theta
    return time, (stock - 1000 * time) / theta


def filled(start, rate, theta, time):
    stock = rate / theta + (start - rate / theta) * np.exp(-theta * time)
    return stock, (rate * time - (stock - start)) / theta


def drawn_breakdown(random, n, planned):
    life = random.exponential(0.5, n)
    run = np.minimum(life, planned)
    return 100 + 200 * (life < planned) + 750 * run**2, 1.5 * run


def drawn_late_restart(random, n, run_time):
    short = np.maximum(random.exponential(0.15, n) - 0.6 * run_time, 0)
    waiting = 1000 * short * (short + short / 0.6) / 2
    return 150 + 960 * run_time**2 + 12 * waiting, 1.6 * run_time + short + short / 0.6


def drawn_out_of_control(random, n, planned):
    drift = np.minimum(0.4 * random.weibull(2, n), planned)
    stock, first = filled(0, 600, 0.1, drift)
    stock, second = filled(stock, 360, 0.1, planned - drift)
    idle, third = emptied(stock, 0.1)
    cost = 150 + 60 * (drift < planned) + 8000 * planned + 2 * (first + second + third)
    return cost, planned + idle


def drawn_screened_lots(random, n, y):
    p = random.uniform(0, 0.04, n)
    T = (1 - p) * y / 50_000
    cost = 100 + 25.5 * y + 5 * ((1 - p) * y * T / 2 + p * y**2 / 175_200)
    return (cost - (50 * (1 - p) + 20 * p) * y) / T, np.ones(n)


def drawn_slow_repair(random, n, planned):
    run = np.minimum(random.exponential(0.8, n), planned)
    stock, first = filled(0, 800, 0.15, run)
    idle, second = emptied(stock, 0.15)
    out = np.maximum(random.uniform(0.05, 0.4, n) - idle, 0)
    return 200 + 5400 * run + 2 * (first + second) + 8000 * out, run + idle + out


@pytest.mark.parametrize(
    "name",
    ["breakdown", *map(slow, ("late_restart", "out_of_control", "screened_lots", "slow_repair"))],
)
def test_monte_carlo_agrees_within_its_standard_error(name):
    result, n = solve(example(name)), 2_000_000
    costs, lengths = globals()[f"drawn_{name}"](np.random.default_rng(1), n, **result.decisions)
    rate = costs.mean() / lengths.mean()
    error = (costs - rate * lengths).std() / lengths.mean() / n**0.5
    assert result.TP == pytest.approx(-rate, abs=3 * error)
    assert error < 1e-3 * abs(rate)
    if name != "screened_lots":
        assert result.quantities["T_p95"] == pytest.approx(np.percentile(lengths, 95), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "life"),
    [
        ({"distribution": "uniform", "min": 0.1, "max": 0.9}, stats.uniform(0.1, 0.8)),
        ({"distribution": "uniform", "min": 0.3, "max": 0.35}, stats.uniform(0.3, 0.05)),
        (
            {"distribution": "triangular", "min": 0, "mode": 0.2, "max": 2},
            stats.triang(0.1, 0, 2),
        ),
        (
            {"distribution": "beta", "a": 2.5, "b": 1.5, "min": 0, "max": 1},
            stats.beta(2.5, 1.5),
        ),
        (
            {"distribution": "normal", "mean": 0.4, "sd": 0.03, "min": 0, "max": 2},
            stats.truncnorm(-40 / 3, 160 / 3, 0.4, 0.03),
        ),
        ({"distribution": "weibull", "shape": 0.7, "scale": 2}, stats.weibull_min(0.7, scale=2)),
        ({"distribution": "weibull", "shape": 6, "scale": 0.4}, stats.weibull_min(6, scale=0.4)),
        ({"distribution": "exponential", "mean": 500}, stats.expon(scale=500)),
    ],
    ids=lambda own: own["distribution"] if isinstance(own, dict) else "",
)
def test_a_breakdown_under_each_distribution(keys, life):
    result = solve(example("breakdown", **{"random.life": keys}))
    planned = result.decisions["planned"]
    assert result.TC == pytest.approx(breakdown_cost(planned, life), rel=1e-6)
    rivals = [*np.linspace(0.05, 1, 20), 0.99 * planned, 1.01 * planned]
    assert result.TC <= min(breakdown_cost(each, life) for each in rivals) * (1 + 1e-6)


@pytest.mark.slow
def test_a_breakdown_in_hours():
    year = 8760
    changes = {"D": 1000 / year, "P": 1500 / year, "h": 2 / year, "random.life.mean": year / 2}
    result = solve(example("breakdown", **changes, **{"decisions.planned.max": 5 * year}))
    assert result.TC * year == pytest.approx(CASES["breakdown"]["answer"]["TC"], rel=1e-6)


def test_records_may_decide_a_branch():
    lives = np.array([0.2, 0.45, 0.5, 3])
    result = solve(example("breakdown", **{"random.life": {"values": lives.tolist()}}))
    planned = np.append(np.linspace(0.01, 3, 3000), lives)[:, None]
    run = np.minimum(planned, lives)
    costs = (100 + 200 * (lives < planned) + 750 * run**2).mean(axis=1) / (1.5 * run).mean(axis=1)
    assert result.TC == pytest.approx(costs.min(), rel=1e-6)


@pytest.mark.slow
def test_a_discount_is_found_in_all_outcomes_at_once():
    changes = {"costs.ordering": "K + if(y >= 2500, 25.45, c)*y"}
    result, p = solve(example("screened_lots", **changes)), np.linspace(0, 0.04, 4001)
    per_unit = 50 * (1 - p) + 20 * p - 25.45 - 100 / 2500 - 5 * p * 2500 / 175_200
    profits = per_unit * 50_000 / (1 - p) - 5 * (1 - p) * 2500 / 2
    assert (result.decisions["y"], result.TP) == pytest.approx((2500, profits.mean()), rel=1e-6)


def test_a_tie_with_the_planned_run_is_no_breakdown():
    result = solve(example("breakdown", **{"costs.repairs": "if(run.t < planned, 200, 0)"}))
    assert result.TC == pytest.approx(CASES["breakdown"]["answer"]["TC"], rel=1e-6)


@pytest.mark.slow
def test_a_switch_within_a_phase_is_split_too():
    changes = {
        "phases.in_control.until": "t == planned",
        "phases.in_control.slopes.I": "if(t < drift, 1, 1 - bad)*P - D - theta*I",
    }
    result = solve(example("out_of_control", **changes))
    assert result.TC == pytest.approx(CASES["out_of_control"]["answer"]["TC"], rel=1e-6)


def test_a_branch_that_is_not_taken_needs_no_value():
    gain = formula("x - if(u < x, 4*sqrt(x - u), 0)", x=(0, 1))
    result = solve(Scenario(**gain, random={"u": UNIFORM | {"max": 1}}))
    assert (result.decisions["x"], result.TP) == (near(1 / 16), pytest.approx(1 / 48, rel=1e-5))


@pytest.mark.slow
def test_three_random_inputs():
    cycle = order_cycle(100, 2, 1000) | {"stocks": {"I": "(1 - p)*Q"}}
    random = {
        "p": UNIFORM,
        "D": {"distribution": "triangular", "min": 600, "mode": 900, "max": 1500},
        "K": {"distribution": "exponential", "mean": 80},
    }
    cycle["costs"]["overtime"] = "max(0, K - Q/3)"
    pace = stats.triang(1 / 3, 600, 900).expect(lambda D: 1 / D)

    def cost(Q):
        holding = Q**2 * (0.81 + 0.04 / 12) * pace
        return (80 + 80 * np.exp(-Q / 240) + holding) / (0.9 * Q * pace)

    result, best = solve(Scenario(**cycle, random=random)), least(cost, 10, 2000)
    assert (result.TC, result.decisions["Q"]) == (pytest.approx(best.fun, rel=1e-6), near(best.x))


@pytest.mark.slow
def test_two_machines_that_may_each_fail():
    changes = {
        "random.other": {"distribution": "exponential", "mean": 1},
        "random.life.mean": 1,
        "phases.run.until": "t == min(planned, life, other)",
        "costs.repairs": "if(min(life, other) < planned, 200, 0)",
    }
    result = solve(example("breakdown", **changes))
    assert result.TC == pytest.approx(CASES["breakdown"]["answer"]["TC"], rel=1e-6)


@pytest.mark.parametrize(
    ("limit", "Q"),
    [
        ("start.I <= 200", 200),
        ("T >= 0.4", 500),
        ("mean(start.I) <= 180", 200),
        ("mean(T) == 0.45", 500),
        slow("Q*p*(0.15 - p) <= 0.5625", 100),
    ],
)
def test_a_limit_holds_in_every_outcome_or_on_average(limit, Q):
    cycle = order_cycle(100, 2, 1000) | {"stocks": {"I": "(1 - p)*Q"}}
    result = solve(Scenario(**cycle, random={"p": UNIFORM}, constraints={"own": limit}))
    assert result.decisions["Q"] == pytest.approx(Q, rel=1e-4)
    assert result.TC == pytest.approx((1e5 / Q + Q * (0.81 + 0.04 / 12)) / 0.9, rel=1e-4)
    assert result.constraints["own"].binding


def test_a_limit_on_a_lifetime_reaches_far_into_its_tail():
    result = solve(example("late_restart", **{"constraints.backlog": "-short.I <= 2500"}))
    assert result.decisions["run_time"] == pytest.approx((0.15 * np.log(1e9) - 2.5) / 0.6, rel=1e-6)


def test_an_infinite_expectation_fails():
    result = solve(example("breakdown", average="mean of ratios"))
    assert (result.status, result.TP) == ("failed", None)
    assert "may be infinite" in result.message


def test_evaluate_and_the_loss_from_ignoring_chance():
    life, scenario = stats.expon(scale=0.5), example("breakdown")
    assert evaluate(scenario, {"planned": 3}).TC == pytest.approx(breakdown_cost(3, life), rel=1e-6)
    result, naive = solve(scenario), breakdown_cost((100 / 750) ** 0.5, life)
    assert result.quantities["loss_ignoring_chance"] == near(naive - result.TC)


def test_the_model_can_be_edited_and_pickled():
    model = build_model(example("breakdown"))
    for outcome in model.outcome.values():
        outcome.store = pyo.Constraint(expr=outcome.run.I <= 150)
    result = solve(pickle.loads(pickle.dumps(model)))
    cost = breakdown_cost(0.3, stats.expon(scale=0.5))
    assert pickle.loads(pickle.dumps(result)).TC == pytest.approx(cost, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["slsqp", "pyomo:pounce"])
def test_other_solvers(solver):
    assert solve(example("breakdown"), solver).TC == near(CASES["breakdown"]["answer"]["TC"])


@pytest.mark.slow
@pytest.mark.needs("pyscipopt")
def test_a_bound_on_a_quadrature_is_no_proof():
    result = solve(example("screened_lots"), "scip")
    assert (result.TP, result.bound) == (near(CASES["screened_lots"]["answer"]["TP"]), None)


@pytest.mark.parametrize(
    ("method", "vertices", "mean"),
    [
        ("centroid", [1, 2, 6], 3),
        ("graded mean", [1, 2, 3, 7], 3),
        ("signed distance", [1, 2, 3, 10], 4),
    ],
)
def test_a_fuzzy_holding_cost_counts_by_its_weighted_mean(method, vertices, mean):
    fuzzy = {"method": method, "numbers": {"h": vertices}}
    result = solve(Scenario(**order_cycle(100, 2, 1000), fuzzy=fuzzy))
    assert result.TC == pytest.approx((2e5 * mean) ** 0.5)


def test_a_limit_holds_at_every_vertex():
    fuzzy = {"method": "graded mean", "numbers": {"D": [500, 1000, 1500]}}
    scenario = Scenario(**order_cycle(100, 2, 1), fuzzy=fuzzy, constraints={"fresh": "T <= 0.4"})
    assert solve(scenario).TC == pytest.approx(500 + 200)
    assert solve(scenario.override({"D": 1000})).TC == pytest.approx(4e5**0.5)
    frame = sensitivity(scenario, [10], parameters=["D"], workers=1)
    assert list(frame["TC"]) == pytest.approx([500 + 220])


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        (
            "breakdown",
            {"costs.store": "max(0, run.I - 100)"},
            "costs.store: .* not a straight line",
        ),
        ("breakdown", {"constraints.fixed": "T == 1"}, r"write mean\(...\)"),
        ("breakdown", {"costs.setup": "mean(T)"}, "belongs in a constraint"),
        ("breakdown", {"average": "median"}, "ratio of means"),
        ("breakdown", {"random.planned": UNIFORM}, "already one of the decisions"),
        ("breakdown", {"random.life.mean": -1}, "must be above 0"),
        ("breakdown", {"horizon.length": 1, "horizon.cycles": 2}, "do not combine"),
        ("fuzzy_data", {"fuzzy.method": "none"}, "fuzzy.method: missing"),
        ("fuzzy_data", {"fuzzy.numbers.h": [7, 5, 3]}, "must rise"),
        ("fuzzy_data", {"fuzzy.numbers.h": [1, 2, 3, 4]}, "the first number has 3"),
        ("fuzzy_data", {"random.K": UNIFORM}, "do not combine"),
        ("warehouse", {"average": "mean of ratios"}, "for a custom model"),
    ],
)
def test_a_fault_names_its_key_and_a_remedy(name, changes, words):
    with pytest.raises(InputError, match=words):
        example(name, **changes)


def test_the_centroid_of_four_vertices_is_refused():
    fuzzy = {"method": "centroid", "numbers": {"h": [1, 2, 3, 4]}}
    with pytest.raises(InputError, match="use graded mean or signed distance"):
        Scenario(**order_cycle(100, 2, 1000), fuzzy=fuzzy)


@pytest.mark.slow
def test_a_batch_reaches_the_distribution_and_the_vertices(epq, tmp_path):
    (tmp_path / "lives.csv").write_text("random.life.mean\n0.5\n2\n")
    assert (
        epq("batch", "lives.csv", "--base", EXAMPLES / "breakdown.toml", "--out", "a.csv").code == 0
    )
    best = [least(lambda x, m=m: breakdown_cost(x, stats.expon(scale=m)), 0.1, 1) for m in (0.5, 2)]
    costs = [float(row["TC"]) for row in read_csv("a.csv")]
    assert costs == pytest.approx([each.fun for each in best], rel=1e-6)
    (tmp_path / "rough.csv").write_text("fuzzy.method,fuzzy.numbers.h\nsigned distance,3 5 7\n")
    assert (
        epq("batch", "rough.csv", "--base", EXAMPLES / "fuzzy_data.toml", "--out", "b.csv").code
        == 0
    )
    assert float(read_csv("b.csv")[0]["TC"]) == pytest.approx(419.6231092)


@pytest.mark.slow
def test_the_report_shows_the_spread_and_the_cost_of_ignoring_chance(epq, tmp_path):
    assert epq("report", EXAMPLES / "breakdown.toml", "--no-sensitivity").code == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in page for words in ("Nine cycles in ten cost", "ignores chance", "may earn"))
