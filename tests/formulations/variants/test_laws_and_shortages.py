"""Laws of demand, spoilage and defects, and shortages."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from formulations import InputError, build_model
from runners import evaluate, load_scenarios, plots, run_batch, sensitivity, solve, sweep
from runners.reports.decision import decision
from tests import marching
from tests.helpers import EXAMPLES, near, printed
from tests.oracle import PAPER, best_profit, random_plant
from tests.references import assert_matches, variant, worked_examples

seeds = st.integers(0, 10**6)
WEIBULL = {"laws": {"spoilage": "0.001789*2*t"}}
BY_WEIBULL = {"laws": {"spoilage": lambda I, t: 0.003578 * t}}
THIN = {"s_p": 23.1, "s_d": 11, "gamma": 0.002}
SHORT = {
    "parameters": THIN,
    "shortages": {"cost": 0.3, "penalty": 1, "backlog": "1/(1 + 0.01*wait)"},
}
BY_SHORT = {"shortages": SHORT["shortages"] | {"backlog": lambda wait: 1 / (1 + 0.01 * wait)}}


def accurate(profit, result):
    return pytest.approx(profit, abs=1e-6 * (abs(result.TR) + result.TC))


def some_plant(seed):
    random = np.random.default_rng(seed)
    p = random_plant(random, seed % 3 > 0)
    p["s_p"] /= 3 if seed % 5 == 0 else 1
    cycle = np.sqrt(2 * (p["F_r"] + p["G1"] + p["G2"]) / (p["A"] * (p["h_p"] + p["h_r"]))).item()
    return random, p, ("sell", "return")[seed % 2], cycle


@pytest.mark.parametrize(
    ("keys", "answer", "within"), worked_examples("laws") + worked_examples("shortages")
)
def test_worked_examples(keys, answer, within):
    result = solve(variant(**keys))
    assert_matches(result, answer, within)
    assert 0 < result.check.integration <= 1e-6


@settings(max_examples=15)
@given(seeds)
def test_the_usual_laws_give_the_closed_form(seed):
    _, p, policy, _ = some_plant(seed)
    laws = {"demand": "A + gamma*I", "spoilage": "theta", "defects1": "d1", "defects2": "d2"}
    result = solve(variant(parameters=p, policy=policy, laws=laws))
    assert result.TP == accurate(solve(variant(parameters=p, policy=policy)).TP, result)


@pytest.mark.parametrize("seed", [1, 2, 3, 7, 135])  # the last has two peaks that nearly tie
def test_no_other_plan_earns_more_and_units_balance(seed):
    random, p, policy, cycle = some_plant(seed)
    keys, arguments = marching.random_variant(random, p, cycle)
    result = solve(variant(parameters=p, policy=policy, **keys))
    amounts = result.quantities
    lengths = result.t1, result.t2 - result.t1, result.T - amounts.get("t3", result.T)
    own = marching.plan(p, policy, *lengths, **arguments)
    assert result.TP == accurate(own.TP, result)
    assert max(result.TP, marching.best_profit(p, policy, cycle, **arguments)) == accurate(
        result.TP, result
    )
    assert amounts["good"] == pytest.approx(own.sold + own.spoiled, rel=1e-6)
    assert (amounts["sold"], amounts["spoiled"]) == pytest.approx((own.sold, own.spoiled), rel=1e-5)


@settings(max_examples=15)
@given(seeds)
@example(5)
@pytest.mark.slow
def test_allowing_shortages_never_lowers_the_profit(seed):
    random, p, policy, _ = some_plant(seed)
    shortages = {"cost": p["h_p"] * 10 ** random.uniform(-1, 1), "backlog": random.uniform(0.7, 1)}
    result = solve(variant(parameters=p, policy=policy, shortages=shortages))
    assert result.TP >= best_profit(p, policy, "exact") - 1e-9 * (result.TR + result.TC)


@settings(max_examples=4)
@given(st.floats(-4, 4), st.floats(-4, 4))
@pytest.mark.slow
def test_a_change_of_units_gives_the_same_plan(time_power, unit_power):
    def plan_in(hour, unit):
        per_time = ("A", "gamma", "theta", "k1", "k2", "x", "h_p", "h_r", "phi")
        per_unit = ("s_p", "s_d", "s_r", "c_r", "c_d", "h_p", "h_r", "p_c1", "p_c2", "p_l")
        p = {
            name: value
            * unit ** ((name in ("A", "k1", "k2", "x")) - (name in per_unit))
            / hour ** (name in per_time)
            for name, value in (PAPER | THIN).items()
        }
        result = solve(variant(
            parameters=p | {"zeta": PAPER["zeta"] * hour / unit**2},
            laws={"spoilage": f"0.1/{hour}*(t/{hour})^-0.5"},
            shortages={"cost": 0.3 / unit / hour, "backlog": f"exp(-0.01*wait/{hour})"},
        ))  # fmt: skip
        return result.TP * hour, result.t1 / hour, result.T / hour, result.quantities["B"] / unit

    assert plan_in(10**time_power, 10**unit_power) == pytest.approx(plan_in(1, 1), rel=1e-6)


@pytest.mark.parametrize("switch", [-1, 4, 20, 32, 99])
def test_a_switch_may_fall_anywhere(switch):
    scenario = variant(constants={"m": switch}, laws={"spoilage": "if(t >= m, 0.1, 0.01)"})
    law = {"spoilage": lambda I, t: np.where(t >= switch, 0.1, 0.01)}
    result = evaluate(scenario, {"t1": 10, "t2": 30})
    assert result.TP == accurate(
        marching.plan(PAPER, "sell", 10, 20, laws=law, switch=switch).TP, result
    )


def test_switches_may_come_in_any_order():
    laws = {"spoilage": "if(a <= t < b, 0, theta)", "demand": "A + if(t > a, 1, 1)*gamma*I"}
    scenario = variant(constants={"a": 1, "b": 1}, laws=laws)
    assert evaluate(scenario.override({"a": 20, "b": 5}), {"t1": 10, "t2": 30}).TP == pytest.approx(
        2165.4705, abs=1e-3
    )
    fresh = evaluate(scenario.override({"a": -5, "b": 500}), {"t1": 10, "t2": 30})
    assert fresh.TP == accurate(
        evaluate(variant(parameters={"theta": 0}), {"t1": 10, "t2": 30}).TP, fresh
    )


@pytest.mark.slow
def test_a_coarse_mesh_is_refined():
    scenario = variant(
        laws={"spoilage": "7.151e-05*3*t^2"}, bounds={"T": {"min": 44.73}, "t1": {"max": 5}}
    )
    assert solve(scenario).check.integration <= 1e-6
    for fineness in (1, 2):
        assert solve(build_model(scenario, fineness)).TP == pytest.approx(solve(scenario).TP)


def test_the_model_is_plain_pyomo_and_open_to_edits():
    m = build_model(variant(**WEIBULL)).clone()
    m.waste = pyo.Constraint(expr=m.spoiled <= 100)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = solve(m)
    assert result.quantities["spoiled"] == pytest.approx(100)
    assert (list(result.constraints), result.decisions) == (["waste"], {})
    for constraint in m.component_data_objects(pyo.Constraint):
        assert min(constraint.lslack(), constraint.uslack()) > -1e-8
    m.waste.set_value(m.spoiled <= 100.01)
    price, dual = result.constraints["waste"].shadow_price, m.dual[m.waste]
    assert price == pytest.approx(dual) == near((solve(m).TP - result.TP) / 0.01)


def test_a_decision_inside_a_law_and_a_discount():
    scenario = variant(
        decisions={"spend": {"min": 0, "max": 600}},
        laws={"spoilage": "0.003578*t*exp(-spend/60)"},
        costs={"cooling": "spend*T", "purchasing": "if(y >= 3000, 4.5, c_r)*y"},
    )
    result = solve(scenario)

    def profit(spend):
        law = {"spoilage": lambda I, t: 0.003578 * t * np.exp(-spend / 60)}
        return marching.plan(PAPER | {"c_r": 4.5}, "sell", result.t1, 0, laws=law).TP - spend

    spend = result.decisions["spend"]
    assert (result.TP, result.y >= 3000 - 1e-6) == (accurate(profit(spend), result), True)
    assert profit(spend) > max(profit(spend - 1), profit(spend + 1))


def test_defects_that_change_while_the_backlog_is_cleared():
    def at(**keys):
        return evaluate(variant(**SHORT | keys), {"t1": 4, "t2": 30, "B": 250})

    steady, written = at(), at(laws={"defects1": "d1", "defects2": "if(t < 9, d2, d2 + 0*I)"})
    assert written.quantities == pytest.approx(steady.quantities, rel=1e-6)
    assert written.costs == pytest.approx(steady.costs, rel=1e-6)
    # 4*38.2 units are cleared by t1, and then 11.7 - 0.11*t in each hour.
    t0 = at(laws={"defects2": "d2 + 0.002*t"}).quantities["t0"]
    assert 152.8 + 11.7 * (t0 - 4) - 0.055 * (t0**2 - 16) == pytest.approx(250)


def test_evaluate_with_shortages():
    result = evaluate(variant(**SHORT), {"t1": 4, "t2": 30, "B": 250})
    own = marching.plan(PAPER | THIN, "sell", 4, 26, 100 * np.expm1(250 / 4000), **BY_SHORT)
    assert (result.TP, result.T, result.quantities["t0"]) == pytest.approx(
        np.array([own.TP, own.T, own.t0])
    )
    assert evaluate(variant(**SHORT), {"t1": 4, "t2": 8, "B": 250}).status == "infeasible"
    with pytest.raises(InputError, match="backlog B"):
        evaluate(variant(**SHORT), {"t1": 4, "t2": 30})


@pytest.mark.parametrize(
    ("keys", "status", "words"),
    [
        ({"laws": {"spoilage": "log(t - 5)"}}, "infeasible", "laws.spoilage has no value at t = 0"),
        (
            {"laws": {"spoilage": "0.01*(t - 5)"}},
            "infeasible",
            "laws.spoilage turns negative at t = 0",
        ),
        ({"laws": {"spoilage": "sqrt(t - 5)"}}, "infeasible", "spoilage has no value at t = 0"),
        (
            {"laws": {"demand": "A*(1 - t/50)"}, "bounds": {"T": {"min": 60}}},
            "infeasible",
            "laws.demand turns negative at t = 50",
        ),
        ({"laws": {"demand": "0.1*I"}}, "infeasible", "never runs out"),
        ({"laws": {"demand": "9*I^0.3"}, "parameters": {"h_r": 0}}, "unbounded", "never stop"),
        (
            {"shortages": {"cost": 0.3, "backlog": "exp(-0.1*wait)"}, "parameters": {"s_p": 3}},
            "unbounded",
            "losing every sale",
        ),
    ],
)
def test_without_a_plan_the_message_says_why(keys, status, words):
    result = solve(variant(**keys))
    assert (result.status, words in result.message) == (status, True), result.message


def test_a_plan_stays_where_its_laws_make_sense():
    result = solve(variant(laws={"spoilage": "0.04 - 0.002*t"}))
    assert result.T == pytest.approx(20)
    beyond = evaluate(variant(laws={"spoilage": "0.04 - 0.002*t"}), {"t1": 30, "t2": 30})
    assert "laws.spoilage turns negative at t = 20" in beyond.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"laws.demand": "if(I > 100, 50, 40)"}, "position 1, this if depends on I"),
        ({"laws.demand": "max(1, 50 - t^2)"}, "not linear in t"),
        ({"laws.demand": "A + T"}, "'T' cannot be used here"),
        ({"laws.demnd": "A"}, "did you mean 'laws.demand'"),
        ({"laws.defects1": 1.5}, "below 1"),
        ({"laws.spoilage": "t", "constants.t": 1}, "constants.t: with .laws. the model uses"),
        ({"laws.spoilage": "t", "dynamics": "taylor"}, "need the exact dynamics"),
        ({"shortages.penalty": 1}, "shortages.cost: missing"),
        ({"shortages.cost": 1, "shortages.backlog": 90}, "from 0 to 1"),
        ({"shortages.cost": 1, "shortages.backlog": "max(0, 1 - wait)"}, "smooth in wait"),
        ({"shortages.cost": 1, "laws.demand": "9*I^0.3"}, "nobody asks"),
        ({"costs.fee": "B"}, "'B' is not a number or a known name"),
    ],
)
def test_bad_input_is_named(paper, changes, words):
    with pytest.raises(InputError, match=words):
        paper.override(changes)


def test_released_names_keep_their_meaning(paper):
    own = {"constants.B": 24, "constants.t": 1, "costs.backlog": "0*t", "constraints.c": "T <= B"}
    assert solve(paper.override(own)).TP == printed(2186.2686)


@pytest.mark.needs("gurobipy")
def test_a_global_solver_takes_shortages_but_not_laws():
    with pytest.raises(InputError, match=r"gurobi cannot prove .*\[laws\]"):
        solve(variant(**WEIBULL), "gurobi")
    assert solve(variant(parameters=THIN, shortages={"cost": 0.3}), "gurobi").TP == printed(
        221.4374
    )


@pytest.mark.parametrize("solver", ["slsqp", "pyomo:pounce"])
def test_other_local_solvers(solver):
    assert solve(variant(**WEIBULL), solver).TP == pytest.approx(2175.8959, abs=1e-3)


def test_studies_reach_every_key(paper):
    table = pd.DataFrame({"laws.spoilage": ["0.003578*t", None], "shortages.cost": [None, 1e6]})
    frame = run_batch(table, paper)
    assert frame["TP"].tolist() == pytest.approx([2175.8959, 2242.7068], abs=1e-3)
    assert (frame["quantities.B"][1], frame["check.integration"].notna().all()) == (0, True)
    assert sweep(variant(**WEIBULL), {"laws": ["none"]})["TP"][0] == printed(2242.7068)
    weibull = load_scenarios(EXAMPLES / "weibull_spoilage.toml")[0]
    assert sensitivity(weibull, [10], parameters=["alpha"])["TP_change"][0] < 0


def test_the_figure_and_the_words_show_the_backlog():
    result = solve(variant(**SHORT | WEIBULL))
    time, stock = plots.finished_stock(result, Figure().add_subplot()).lines[0].get_data()
    B, t0, t3 = (result.quantities[name] for name in ("B", "t0", "t3"))
    assert np.interp([0, t0, t3, result.T], time, stock) == pytest.approx([-B, 0, 0, -B], abs=1e-3)
    lengths = result.t1, result.t2 - result.t1, result.T - t3
    own = marching.plan(PAPER | THIN, "sell", *lengths, **BY_SHORT | BY_WEIBULL)
    assert (stock.max(), result.quantities["peak"]) == (near(own.peak), near(own.peak))
    lost = 40 * (result.T - t3) - B
    words = " ".join(decision([result]))
    assert f"run out at {t3:.4g}" in words
    assert f"{100 * lost / (lost + own.sold):.3g} % of the demand is lost" in words


def test_export(epq, tmp_path):
    file, store = EXAMPLES / "impatient_customers.toml", ("--constraint", "peak <= 90")
    for ending in ("nl", "tex"):
        assert epq("export", file, *store, "--out", f"m.{ending}").code == 0
    assert "path.fast.I" in (tmp_path / "m.col").read_text()
    latex = (tmp_path / "m.tex").read_text()
    assert (r"\frac{dI}{dt}" in latex, "path" in latex) == (True, False)


@pytest.mark.slow
def test_peak_in_a_cost_under_a_law_with_a_switch():
    result = solve(
        variant(laws={"spoilage": "if(t < 13, 0, theta)"}, costs={"rent": "0.05*peak*T"})
    )
    law = {"spoilage": lambda I, t: np.where(t < 13, 0, PAPER["theta"])}
    own = marching.plan(PAPER, "sell", result.t1, result.t2 - result.t1, laws=law, switch=13)
    assert result.TP == accurate(own.TP - 0.05 * own.peak, result)


def test_an_edited_model_keeps_to_the_rules_for_shortages():
    keys = {"constants": {"b": 0.8, "c": 0.3}, "shortages": {"cost": "c", "backlog": "b"}}
    model = build_model(variant(parameters=THIN, **keys))
    rows = sweep(model, {"b": [-0.2, 1, 1.5], "c": [-1, 0.3]})
    assert rows["status"].tolist() == ["invalid"] * 3 + ["optimal"] + ["invalid"] * 2


def test_profit_against_a_stock_that_falls_again_shows_only_the_best():
    line = plots.profit_against(solve(variant(**WEIBULL)), "I1", Figure().subplots()).lines[0]
    stock, profit = line.get_xydata().T
    assert (np.diff(stock) < 0).any()
    assert np.nanmin(profit[(stock > 350) & (stock < 380)]) > 2150  # the later ones earn 2,120
