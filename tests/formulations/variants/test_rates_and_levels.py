"""The line's rates as laws, levels of the stock, demand without stock, and instant supply."""

import json
import math
import re

import pandas as pd
import pytest

from formulations import InputError, Scenario, build_model
from runners import evaluate, load_scenarios, run_batch, sensitivity, solve
from tests import combinations
from tests.helpers import codes, printed
from tests.references import assert_is_the_reference_cycle, on_base, reference_cycles, variant

QUICK = ["a line that tires", "a warm-up", "a shelf that fills", "instant supply"]
CLASSICAL = {"A": 1300, "G1": 8, "h_p": 0.225}


@pytest.mark.parametrize(("keys", "answer"), reference_cycles("laws", QUICK))
def test_reference_cycles(keys, answer):
    assert_is_the_reference_cycle(solve(Scenario(**keys)), answer)


@pytest.mark.parametrize(
    ("plain", "restated"),
    [
        ({}, {"laws.rate1": "k1", "laws.rate2": "k2 + 0*I"}),
        pytest.param(
            {}, {"laws.demand": "A + gamma*(min(I, 200) + max(I - 200, 0))"}, marks=pytest.mark.slow
        ),
        pytest.param(
            {"shortages.cost": 0.3, "s_p": 27, "gamma": 0},
            {"shortages.demand": "A"},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_law_that_restates_its_default_changes_nothing(paper, plain, restated):
    scenario = paper.override(plain | {"bounds.t1.max": 12})
    before, after = solve(scenario), solve(scenario.override(restated))
    assert after.TP == pytest.approx(before.TP, rel=1e-6)
    assert after.costs == pytest.approx(before.costs, rel=1e-4)


def test_a_rate_that_makes_no_sense_spares_the_plans_without_it():
    assert solve(variant(laws={"rate2": "k2 - 0.2*I"})).TP == pytest.approx(2242.7068, abs=1e-3)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ("k1 + 200*t", "laws.rate1 outruns screening at t = 6.32"),
        ("k1 - 10*t", "laws.rate1 turns negative at t = 8.5"),
    ],
)
def test_a_plan_counts_only_while_its_rate_makes_sense(law, words):
    result = solve(variant(laws={"rate1": law}, bounds={"t1": {"min": 9}}))
    assert (result.status, words in result.message) == ("infeasible", True), result.message


def test_a_decided_second_rate_passes_the_first_only_without_a_penalty(paper):
    decided = paper.override(
        {"k1": 55, "decisions.k2": {"min": 40, "max": 90}, "bounds.t1": {"min": 5, "max": 9}}
    )
    assert (
        solve(decided).decisions["k2"]
        <= 55 + 1e-6
        < solve(decided.override({"p_l": 0})).decisions["k2"]
    )


@pytest.mark.slow
def test_the_stock_may_pass_a_level_twice_in_a_phase():
    keys, cycle = combinations.combined([], 0)
    keys["laws"] = {"spoilage": "theta*t/8", "demand": "A + 0.05*min(I, 600)"}
    result = evaluate(Scenario(**keys), {"t1": 45, "t2": 45})
    assert result.I1 < 600 < result.quantities["peak"]
    assert combinations.is_costed_right(keys, result)
    assert combinations.judge(keys, cycle, solve(Scenario(**keys))) == "right"


def test_demand_that_rises_through_a_shortage():
    data, rising = {"A": 100, "G1": 200, "h_p": 2}, {"demand": "A + 400*t"}
    scenario = on_base("eoq", parameters=data, laws=rising, shortages={"cost": 5} | rising)
    result = solve(scenario)
    assert (result.TC, result.T) == (printed(411.4522), pytest.approx(0.78224, abs=6e-6))
    given = evaluate(scenario, {"T": result.T, "B": result.quantities["B"]})
    assert given.TC == pytest.approx(result.TC)
    assert "demand_without_stock" not in codes(result)
    assert "demand_without_stock" in codes(solve(scenario.override({"shortages.demand": None})))


@pytest.mark.parametrize("rate", [1700, math.inf])
def test_the_bases_are_the_classical_models(epq, tmp_path, rate):
    data = ", ".join(f"{name} = {value}" for name, value in (CLASSICAL | {"k1": rate}).items())
    (tmp_path / "plant.toml").write_text(f'extends = "epq"\nparameters = {{ {data} }}')
    (scenario,) = load_scenarios(tmp_path / "plant.toml")
    lot = math.sqrt(2 * 8 * 1300 / (0.225 * (1 - 1300 / rate)))
    for result in (solve(scenario), solve(build_model(scenario)), evaluate(scenario, {"Q": lot})):
        assert (result.Q, result.TC, result.t2) == pytest.approx(
            (lot, 2 * 8 * 1300 / lot, lot / rate)
        )
        assert (result.t1, result.warnings) == (result.t2, [])
    screen = epq("solve", "plant.toml").out
    assert "TC cost" in screen
    assert not re.search(r"profit|flat|purchasing|-\d+\.\d", screen)
    assert not {"x", "k2"} & {*sensitivity(scenario, [10])["parameter"]}


def test_a_file_hides_the_base_of_its_name(tmp_path):
    (tmp_path / "eoq.toml").write_text('extends = "eoq"\nparameters = { A = 7 }')
    (tmp_path / "plant.toml").write_text('extends = "eoq"')
    assert load_scenarios(tmp_path / "plant.toml")[0].parameters["A"] == 7


def test_a_base_with_one_rate_keeps_it_under_a_law():
    result = solve(on_base("epq", parameters=CLASSICAL | {"k1": 1700}, laws={"defects1": "0.2*t"}))
    assert (result.status, result.t1) == ("optimal", result.t2)


def test_a_demand_law_needs_no_A():
    result = solve(on_base("eoq", parameters={"G1": 8, "h_p": 0.225}, laws={"demand": 1300}))
    assert result.TC == pytest.approx(math.sqrt(2 * 8 * 1300 * 0.225), rel=1e-6)


def test_instant_supply_in_files_and_tables(paper, epq):
    rows = run_batch(
        pd.DataFrame({"k1": [math.inf, 85]}), paper.override({"G2": 0, "gamma": 0.002})
    )
    assert rows["TP"][0] == printed(2330.0581)
    assert rows["t2"][0] == 0 < rows["t2"][1]
    shown = epq(
        "sweep", "--dynamics", "exact", "--set", "gamma=0", "--vary", "k1=inf", "--format", "json"
    ).out
    assert [row["status"] for row in json.loads(shown)] == ["optimal"] * 2


def test_instant_supply_leaves_out_what_plays_no_part(paper):
    left_out = dict.fromkeys(("k2", "d2", "p_c2", "phi", "zeta", "p_l"))
    scenario = paper.override({"k1": "inf", "x": 20, "setups": "if_used", **left_out})
    result = evaluate(scenario, {"y": 1000})
    ledger = {name: cost * result.T for name, cost in result.costs.items()}
    assert (result.I1, result.I2) == pytest.approx((0.92 * 900,) * 2)
    assert (ledger["setup"], ledger["production"]) == pytest.approx((1000, 1.1 * 1000))
    assert ledger["raw_holding"] == pytest.approx(0.12 * 100 * 50)
    assert (
        evaluate(scenario.override({"shortages.cost": 1}), {"Q": 10, "B": 50}).status
        == "infeasible"
    )
    with pytest.raises(InputError, match="give one of Q, y"):
        evaluate(scenario, {"t1": 0, "t2": 0})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"laws.demand": "if(I > 300, 50, 40)"},
            "position 1, this if depends on I; a law may not jump",
        ),
        ({"laws.rate1": 0}, "laws.rate1: this is 0 from t = 0 on"),
        ({"laws.rate1": 1400}, "laws.rate1: at 1400, this outruns screening"),
        ({"laws.rate2": 90}, "laws.rate2: at 90, this passes k1 while p_l > 0"),
        ({"k2": 90}, "for a faster second rate set p_l = 0"),
        ({"k2": 1400, "p_l": 0}, "needs k2 <= x*(1-q)"),
        ({"shortages.cost": 1, "shortages.demand": "0*A"}, "this is 0 from t = 0 on"),
        ({"shortages.cost": 1, "shortages.demand": "I"}, "'I' changes through"),
        ({"k1": "inf", "laws.rate1": "50"}, "laws.rate1: with k1 = inf"),
        ({"k1": "inf", "costs.a": "2*k1"}, "position 3, 'k1' is infinite"),
        ({"k1": "inf", "x": 0}, "needs x > 0"),
        ({"k1": "inf", "dynamics": "taylor"}, "parameters.k1: variants such as instant supply"),
        ({"k1": "inf", "random.shift": {"values": [1]}}, "no line to slow down"),
        ({"k2": math.inf}, "parameters.k2: inf is not a finite number"),
    ],
)
def test_bad_input_is_named(paper, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        paper.override(changes)
