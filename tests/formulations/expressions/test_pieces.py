"""Branches and whole numbers."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from formulations import InputError, build_model
from runners import evaluate, plots, run_batch, sensitivity, solve, sweep
from tests.helpers import EXAMPLES, GLOBAL_SOLVERS, near, printed
from tests.oracle import PAPER, best_for_orders, best_profit, best_with_breaks, plan, random_plant
from tests.references import assert_matches, variant, worked_examples

DISCOUNT = {"costs": {"purchasing": "if(y >= 4000, 4.25, c_r)*y"}}
PALLETS = {
    "decisions": {"pallets": {"min": 1, "max": 100, "integer": True}},
    "constraints": {"order": "y == 190*pallets"},
}
BEST_WITH_DISCOUNT = best_for_orders(PAPER | {"c_r": 4.25}, "sell", [4000])[0]


@pytest.mark.parametrize(("keys", "answer", "within"), worked_examples("pieces"))
def test_worked_examples(keys, answer, within):
    assert_matches(solve(variant(**keys)), answer, within)


def random_offer(seed):
    """A plant with price breaks, and perhaps pallets; and the best TP that enumeration finds."""
    random = np.random.default_rng(seed)
    p, policy = random_plant(random, seed % 3 > 0), ("sell", "return")[seed % 2]
    usual = p["A"] * np.sqrt(2 * (p["F_r"] + p["G1"] + p["G2"]) / (p["A"] * (p["h_p"] + p["h_r"])))
    breaks = np.sort(usual * 4 ** random.uniform(-1, 1, random.integers(1, 4))).round().tolist()
    cuts = np.cumprod(random.uniform(0.7, 1, len(breaks))).tolist()
    prices = {0: p["c_r"]} | {y: cut * p["c_r"] for y, cut in zip(breaks, cuts, strict=True)}
    text = "c_r"
    for order, price in list(prices.items())[1:]:
        text = f"if(y >= {order}, {price!r}, {text})"
    keys, orders = {"parameters": p, "policy": policy, "costs": {"purchasing": f"{text}*y"}}, None
    if random.random() < 0.5:
        size = round(usual * random.uniform(0.1, 0.8), 1)
        keys["decisions"] = {"n": {"min": 1, "max": 30, "integer": True}}
        keys["constraints"], orders = {"order": f"y == {size}*n"}, size * np.arange(1, 31)
    return variant(**keys), best_with_breaks(p, policy, prices, orders)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_no_enumeration_finds_a_better_plan(seed):
    scenario, best = random_offer(seed)
    result = solve(scenario)
    assert result.TP == pytest.approx(best, abs=1e-6 * (result.TR + result.TC))


@pytest.mark.parametrize("solver", GLOBAL_SOLVERS)
def test_a_global_solver_agrees(solver):
    for scenario, best in (
        *map(random_offer, (1, 2)),
        (variant(setups="if_used"), 2278.0889),
        (variant(costs={"fee": "if(y > 4000, 9, 0) + 0*abs(T - 40)"}), 2242.7068),
    ):
        result = solve(build_model(scenario), solver)
        assert result.TP == pytest.approx(best, abs=1e-6 * (result.TR + result.TC))
        assert result.bound <= best + 1e-4 * (result.TR + result.TC)


@pytest.mark.needs("pyscipopt")
def test_a_global_solver_needs_no_value_from_the_other_branch():
    scenario = variant(costs={"fee": "if(y > 4000, log(y - 3999), 0)"})
    assert solve(scenario, "scip").TP == printed(2242.7068)


@pytest.mark.parametrize(
    ("text", "extra"),
    [
        ("40*abs(T - 30)", lambda m: 40 * abs(m.T - 30)),
        ("IF(1000 < y <= 3000, 0, 900)", lambda m: 900 * ((m.y <= 1000) | (m.y > 3000))),
        ("min(900, max(0, y - 2000))", lambda m: (m.y - 2000).clip(0, 900)),
        ("if(y > 3000, 30*sqrt(y - 3000), 0)", lambda m: 30 * np.sqrt((m.y - 3000).clip(0))),
        ("if(T < 30, 0, if(y < 2000, 1/(2000 - y), 800))", lambda m: 800 * (m.T >= 30)),
        ("if(refund > 0, 1/refund, 5)*max(t1, 20)", lambda m: 5 * np.maximum(m.t1, 20)),
    ],
)
def test_each_piece_in_a_cost(text, extra):
    result = solve(variant(costs={"fee": text}))
    assert result.TP == pytest.approx(best_profit(PAPER, "sell", "exact", extra=extra), abs=3e-3)


@pytest.mark.parametrize(
    ("text", "allowed"),
    [
        ("abs(T - 45) >= 10", lambda m: abs(m.T - 45) >= 10),
        ("abs(T - 20) <= 4", lambda m: m.T <= 24),
        ("max(I1, I2) >= 600", lambda m: np.maximum(m.I1, m.I2) >= 600),
        ("peak <= 300", lambda m: np.maximum(m.I1, m.I2) <= 300),
        ("y <= if(t1 > 10, 1500, 3000)", lambda m: m.y <= np.where(m.t1 > 10, 1500, 3000)),
        ("-1*credit*max(I1, I2) <= 300", lambda m: np.maximum(m.I1, m.I2) <= 300),
    ],
)
def test_each_piece_in_a_constraint(text, allowed):
    result = solve(variant(constants={"credit": -1}, constraints={"limit": text}))
    assert result.TP == pytest.approx(best_profit(PAPER, "sell", "exact", allowed), abs=3e-3)


@pytest.mark.slow
def test_pieces_in_a_parameter_follow_decisions_and_data():
    scenario = variant(
        parameters={"theta": "if(coolers == 2, 0.02, max(0.04, floor))"},
        constants={"floor": 0.01},
        decisions={"coolers": {"min": 0, "max": 3, "integer": True}},
        costs={"cooling": "10*coolers*T"},
    )
    result = solve(scenario)
    expected = best_profit(PAPER | {"theta": 0.02}, "sell", "exact") - 20
    assert (result.TP, result.decisions) == (printed(expected), {"coolers": 2})
    assert result.branches == ["theta: coolers == 2"]
    m = build_model(scenario)
    m.coolers.fix(0)
    m.floor = 0.05
    assert solve(m).TP == printed(best_profit(PAPER | {"theta": 0.05}, "sell", "exact"))


def test_a_result_names_its_branch_and_the_jump():
    result = solve(variant(**DISCOUNT, constraints={"short": "T <= 60"}))
    assert (result.TP, result.y) == (printed(BEST_WITH_DISCOUNT), pytest.approx(4000, rel=1e-12))
    assert result.branches == ["costs.purchasing: y >= 4000"]
    assert "sits on a jump in costs.purchasing: y >= 4000" in " ".join(str(result).split())
    assert (result.decisions, list(result.constraints)) == ({}, ["short"])


def test_the_open_side_keeps_a_margin():
    result = solve(variant(costs={"purchasing": "if(y > 4000, 4.25, c_r)*y"}))
    assert result.y == pytest.approx(4000.004, rel=1e-12)
    assert any("margin of 0.004" in warning for warning in result.warnings)


def test_set_ups_are_paid_only_if_used(paper):
    assert any('setups = "if_used"' in warning for warning in solve(paper).warnings)
    for changes, setups in (({}, 1000), ({"t1": 0}, 1500), ({"t1": 10}, 2500)):
        result = evaluate(variant(setups="if_used"), {"t1": 30, "t2": 30} | changes)
        assert result.costs["setup"] * result.T == pytest.approx(setups)
        assert not any("if_used" in warning for warning in result.warnings)


@pytest.mark.parametrize(("order", "price"), [(3999.999, 5), (4000, 4.25), (4000.001, 4.25)])
def test_evaluate_takes_the_branch_of_the_given_plan(order, price):
    result = evaluate(variant(**DISCOUNT), {"y": order, "t1": 10})
    assert result.costs["purchasing"] * result.T == pytest.approx(price * order)


def test_evaluate_takes_whole_numbers_only():
    at = {"y": 1900, "t1": 10}
    assert evaluate(variant(**PALLETS), at | {"pallets": 10}).constraints["order"].binding
    assert "breaks pallets_max" in " ".join(
        evaluate(variant(**PALLETS), at | {"pallets": 101}).warnings
    )
    with pytest.raises(InputError, match=r"pallets.*not a whole number"):
        evaluate(variant(**PALLETS), at | {"pallets": 9.5})


def test_shadow_prices_hold_within_the_winning_case():
    def best(latest):
        return solve(variant(**PALLETS, bounds={"t1": {"max": latest}}))

    slope = (best(12.001).TP - best(11.999).TP) / 0.002
    assert best(12).constraints["t1_max"].shadow_price == near(slope)


def test_a_conflict_names_the_whole_numbers():
    message = solve(variant(**PALLETS).override({"constraints.lot": "1950 <= y <= 2050"})).message
    assert "order, lot_min, lot_max, with whole numbers for pallets from 1 (pallets_min)" in message
    assert "loosen lot_min by 50, or loosen lot_max by 40" in message
    assert (
        "limit odd"
        in solve(variant(**PALLETS).override({"constraints.odd": "2*pallets == 7"})).message
    )


@pytest.mark.parametrize("solver", ["ipopt", "slsqp", "pyomo:pounce"])
def test_an_integer_added_in_python(paper, solver):
    m = build_model(paper)
    m.pallets = pyo.Var(within=pyo.Integers, bounds=(1, 40))
    m.order = pyo.Constraint(expr=m.y == 700 * m.pallets)
    profits = best_for_orders(PAPER, "sell", 700 * np.arange(1, 41))
    assert (solve(m, solver).TP, m.pallets.value) == (printed(profits.max()), profits.argmax() + 1)


def test_a_model_with_branches_clones_pickles_and_holds_its_answer():
    m = pickle.loads(pickle.dumps(build_model(variant(**DISCOUNT)).clone()))
    assert solve(m).TP == pytest.approx(pyo.value(m.TP)) == printed(BEST_WITH_DISCOUNT)
    assert [each.is_binary() for each in m.branch.values()] == [True]


def test_too_many_cases_are_refused_at_once():
    whole = {"min": 1, "max": 101, "integer": True}
    scenario = variant(decisions={"a": whole, "b": whole}, costs={"fee": "a + b"})
    with pytest.raises(InputError, match=r"\(a, b\).*10,000 cases.*scip"):
        solve(scenario)
    assert solve(scenario.override({"constraints.sum": "a + b == 7"})).status == "optimal"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"costs.fee": "2*if(y > 1, 4)"}, "position 3, a branch is missing"),
        ({"costs.fee": "if(y, 1, 2)"}, "position 4, this condition compares nothing"),
        ({"costs.fee": "if(y == 1, 1, 2)"}, "position 4, == is for whole numbers and data"),
        ({"costs.fee": "1 if y > 2 else 3"}, r"write a choice as if\(condition"),
        ({"costs.fee": "if(y > 1, 1/0, 2)"}, "divides by zero"),
        ({"decisions.n": {"min": 1, "integer": True}}, "decisions.n: an integer needs both bounds"),
        ({"decisions.n": {"min": 1.2, "max": 1.8, "integer": True}}, "no whole number lies"),
        ({"decisions.n.integer": "maybe"}, "neither true nor false"),
        ({"setups": "used"}, "did you mean 'if_used'"),
    ],
)
def test_bad_input_is_named(paper, changes, words):
    with pytest.raises(InputError, match=words):
        paper.override(changes)


def test_a_users_own_name_wins():
    scenario = variant(
        constants={"peak": 24, "abs": 1, "branch": 1}, constraints={"c": "T <= peak*abs"}
    )
    assert solve(scenario).TP == printed(2186.2686)
    assert build_model(scenario.override(DISCOUNT)).branch.value == 1


def test_studies_reach_every_key(paper):
    table = pd.DataFrame({
        "setups": ["if_used", None], "decisions.k1.min": [None, 60],
        "decisions.k1.max": [None, 200], "decisions.k1.integer": [None, "TRUE"],
    })  # fmt: skip
    frame = run_batch(table, paper)
    assert (frame["TP"][0], frame["decisions.k1"][1]) == (printed(2278.0889), 97)
    assert "constraints.k1_integer.slack" not in frame
    offer = variant(constants={"least": 0}, costs={"purchasing": "if(y >= least, 4.25, c_r)*y"})
    frame = sweep(offer, {"least": [4000, 40000]})
    assert frame["TP"].tolist() == printed([BEST_WITH_DISCOUNT, 2242.7068])
    assert frame["branches"].tolist() == [f"costs.purchasing: y {s} least" for s in (">=", "<")]
    assert sensitivity(variant(**PALLETS), [10], parameters=["s_p"])["TP_change"][0] > 0


def test_plots_show_jumps_and_whole_number_plans():
    def lines(plot, keys, *args):
        ax = plot(solve(variant(**keys)), *args, Figure().add_subplot())
        return {line.get_label(): line.get_xydata() for line in ax.lines}

    assert "jump" in lines(plots.profit_surface, DISCOUNT)
    profit = lines(plots.profit_against, DISCOUNT, "T")["best plan"][:, 1]
    (gap,) = np.flatnonzero(np.isnan(profit))
    assert profit[gap + 1] - profit[gap - 1] > 50
    t1, t2 = lines(plots.profit_surface, PALLETS)["whole-number plans"].T
    pallets = plan(PAPER, "sell", "exact", t1, t2 - t1).y / 190
    assert (len(pallets) > 10, pallets) == (True, pytest.approx(pallets.round()))


@pytest.mark.parametrize(
    ("ending", "sign"), [("nl", "branch[2]"), ("gms", "BINARY"), ("tex", "y >= 4000")]
)
def test_export(epq, tmp_path, ending, sign):
    data = "costs.fee=if(refund > 0, 1, 2)"
    assert (
        epq(
            "export", EXAMPLES / "all_units_discount.toml", "--set", data, "--out", f"m.{ending}"
        ).code
        == 0
    )
    assert sign in (tmp_path / f"m.{ending.replace('nl', 'col')}").read_text()


@pytest.mark.slow
def test_the_report_speaks_of_the_jump(epq, tmp_path):
    assert epq("report", EXAMPLES / "all_units_discount.toml").code == 0
    assert "y &gt;= 4000 only just holds" in (tmp_path / "report.html").read_text()


def test_a_factor_that_was_zero_does_not_freeze_a_branch():
    scenario = variant(constants={"w": 0}, costs={"excess": "max(0, w*(y - 2000))"})
    best = best_profit(PAPER, "sell", "exact", extra=lambda p: 2 * np.maximum(0, p.y - 2000))
    for subject in (scenario, build_model(scenario)):
        free, charged = sweep(subject, {"w": [0, 2]})["TP"]
        assert (free, charged) == (near(best_profit(PAPER, "sell", "exact")), near(best))


@pytest.mark.parametrize("dynamics", ["exact", "taylor"])
@pytest.mark.parametrize(
    ("text", "extra"),
    [
        ("2*max(0, spoiled - 300)", lambda p: 2 * np.maximum(0, PAPER["theta"] * p.H - 300)),
        ("if(H > 5000, 3000, 0)", lambda p: 3000 * (p.H > 5000)),
    ],
)
def test_a_piece_may_depend_on_the_stock_alone(text, extra, dynamics):
    result = solve(variant(costs={"levy": text}, dynamics=dynamics))
    assert result.TP == near(best_profit(PAPER, "sell", dynamics, extra=extra))


def test_a_brief_phase_that_pays_a_set_up_is_pointed_out():
    brief, long = (evaluate(variant(setups="if_used"), {"t1": 30, "t2": t2}) for t2 in (30.3, 40))
    assert "slow phase is only 0.99 % of the run, yet pays all of G2" in brief.warnings[0]
    assert not long.warnings


def test_a_plan_that_a_jump_cuts_off_is_drawn():
    result = solve(variant(setups="if_used"))
    line = plots.profit_against(result, "I1", Figure().subplots()).lines[0]
    slow_only = best_profit(PAPER | {"G1": 0}, "sell", "exact", lambda p: p.t1 == 0)
    assert line.get_markevery() == [0]
    assert line.get_xydata()[0].tolist() == [0, near(slow_only)]
