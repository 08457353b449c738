import json
import pickle
import re
from itertools import pairwise

import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest

from formulations import InputError, Scenario, build_model
from runners import evaluate, load_scenarios, plots, run_batch, sensitivity, solve, sweep
from tests.helpers import EXAMPLES, codes, printed, slow
from tests.lines import best_profit, classical_line, random_line
from tests.references import PLANTS_FILE, variant

LINES = json.loads(PLANTS_FILE.with_name("lines.json").read_text("utf-8"))
DAIRY = EXAMPLES / "dairy.toml"


@pytest.fixture
def dairy():
    return load_scenarios(DAIRY)[0]


@pytest.mark.parametrize("case", LINES, ids=lambda case: case["name"])
def test_reference_lines(case):
    result, answer = solve(Scenario(**case["scenario"])), case["answer"]
    products = result.products.values()
    assert result.TP == pytest.approx(answer["TP"], abs=1e-6 * (answer["TR"] + answer["TC"]))
    assert [own.t1 for own in products] == pytest.approx(answer["t1"], rel=1e-3, abs=1e-4)
    assert [own.t2 for own in products] == pytest.approx(answer["t2"], rel=1e-3)
    assert result.constraints["line_time"].slack == pytest.approx(answer["line_slack"], abs=1e-3)
    assert (result.T, result.TP) == pytest.approx((answer["T"], sum(own.TP for own in products)))
    assert (result.y, result.bound, result.warnings) == (None, None, [])


@pytest.mark.parametrize("seed", [2, *map(slow, (0, 1, 3, 4))])
def test_no_other_search_beats_a_tight_line(seed):
    keys = random_line(seed, 3)
    result = solve(Scenario(**keys, line={"constraints": {"store": "sum(peak) <= 1500"}}))
    assert best_profit(keys, 1500, result.T) == pytest.approx(result.TP, rel=1e-7)


def test_bombergers_common_cycle():
    result = solve(load_scenarios(EXAMPLES / "bomberger.toml")[0])
    assert (result.TC, result.T) == (printed(41.1635), printed(42.7563))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"dynamics": "taylor", "constraints": {"store": "peak <= 300"}},
        {"parameters": {"h_r": 0}},
        {"setups": "if_used", "decisions": {"k1": {"min": 60, "max": 200}}},
        {
            "decisions": {"n": {"min": 1, "max": 9, "integer": True}},
            "constraints": {"c": "T == 24*n"},
        },
        slow({"parameters": {"s_p": 27, "s_d": 11, "gamma": 0.002}, "shortages": {"cost": 0.3}}),
        slow({"laws": {"spoilage": "0.0036*t"}, "rework": {"rate": 90}}),
        slow({"parameters": {"k1": "inf", "gamma": 0}, "costs": {"c": "0.1*integral(I, 9, T)"}}),
    ],
)
def test_one_product_is_the_plant_alone(keys):
    alone, line = solve(variant(**keys)), solve(variant(products={"only": keys}))
    assert (line.status, line.TP) == (alone.status, alone.TP and pytest.approx(alone.TP, rel=1e-7))


def test_the_order_of_the_products_changes_nothing(dairy):
    backwards = dairy.model_copy(update={"products": dict(reversed(dairy.products.items()))})
    first, second = solve(dairy), solve(backwards)
    assert (first.TP, first.products["milk"].y) == (second.TP, second.products["milk"].y)
    assert list(second.products) == ["cheese", "yoghurt", "milk"]


@pytest.mark.slow
def test_each_product_may_have_its_own_variants(dairy):
    own = {"milk.laws.spoilage": "0.001*t", "yoghurt.shortages.cost": 0.3, "cheese.rework.rate": 50}
    own |= {"cheese.policy": "return", "milk.bounds.T.max": 30, "yoghurt.discounting.rate": 1e-3}
    result = solve(dairy.override({f"products.{key}": value for key, value in own.items()}))
    milk, yoghurt, cheese = result.products.values()
    assert (cheese.policy, milk.constraints["T_max"].binding, result.T) == (
        "return",
        True,
        pytest.approx(30),
    )
    busy = 6.5 + milk.t2 + yoghurt.t2 + cheese.quantities["t_rework"]
    assert result.quantities["load"] == pytest.approx(busy / 30)


def test_a_shadow_price_is_what_more_room_earns():
    scenario = Scenario(**LINES[2]["scenario"])
    tight = solve(scenario)
    looser = solve(scenario.override({"products.p0.changeover": 0.6095 - 1e-3}))
    price = tight.constraints["line_time"].shadow_price
    assert price == pytest.approx((looser.TP - tight.TP) / 1e-3, rel=1e-2)


@pytest.mark.slow
def test_every_may_be_decided(dairy):
    decided = solve(dairy.override({"products.cheese.decisions.every": {"min": 1, "max": 6}}))
    rows = sweep(dairy, {"products.cheese.every": range(1, 7)})
    assert decided.TP == pytest.approx(rows["TP"].max())
    assert decided.products["cheese"].decisions == {"every": rows["TP"].argmax() + 1}
    assert "idle_decision" not in codes(decided)


def test_limits_between_products(dairy):
    limits = {"order": "milk.y <= 1.7*cheese.y", "day": "period >= 24"}
    result = solve(dairy.override({f"line.constraints.{k}": text for k, text in limits.items()}))
    assert result.T >= 24
    assert result.products["milk"].y == pytest.approx(1.7 * result.products["cheese"].y)


@pytest.mark.slow
def test_a_wide_range_of_every_hides_no_plan(dairy):
    wide = solve(dairy.override({"products.cheese.decisions.every": {"max": 100}}))
    assert wide.TP == pytest.approx(solve(dairy).TP)  # where it is 2, the best of 1 to 6


@pytest.mark.slow
def test_a_slow_mover_is_made_as_rarely_as_the_classical_formula_says():
    slow_mover = {"parameters": {"A": 0.1, "h_p": 0.05}, "decisions": {"every": {"max": 1000}}}
    result = solve(classical_line({"a": {"parameters": {"A": 100}}, "b": slow_mover}))
    holding = [2 * 100 * (1 - 100 / 600), 0.05 * 0.1 * (1 - 0.1 / 600)]
    costs = [(2 * (50 + 50 / n) * (holding[0] + n * holding[1])) ** 0.5 for n in range(1, 1001)]
    assert result.TC == pytest.approx(min(costs), rel=1e-8)


@pytest.mark.parametrize(
    ("decisions", "words"),
    [
        ({"every": {"max": 10_000}}, "more than 2,000 cases"),
        ({"every": {"max": 1e9}}, "more than 2,000 cases"),
        ({"every": {"max": 1000}, "k1": {"min": 80, "max": 100}}, "the limit is 400,000"),
    ],
)
def test_too_many_plans_are_refused(dairy, decisions, words):
    with pytest.raises(InputError, match=words):
        solve(dairy.override({"products.cheese.decisions": decisions}))


def test_a_line_that_fits_only_in_a_long_period():
    classical = {"A": 49.9, "k1": 100, "k2": 100, "d1": 0, "d2": 0, "theta": 0, "gamma": 0}
    result = solve(variant(parameters=classical, products={"a": {"changeover": 9}, "b": {}}))
    assert result.T == pytest.approx(9 / 0.002)


def test_a_given_plan(dairy):
    best = solve(dairy)
    times = {
        f"{name}.{t}": getattr(own, t) for name, own in best.products.items() for t in ("t1", "t2")
    }
    firsts = {key: round(time, 4) for key, time in times.items() if key.endswith("t1")}
    for at in (times, firsts | {"period": round(best.T, 4)}):
        assert evaluate(dairy, at).TP == pytest.approx(best.TP, rel=1e-5)
    assert "has a period of" in evaluate(dairy, times | {"milk.t2": 15}).message
    with pytest.raises(InputError, match="names no product"):
        evaluate(dairy, {"t1": 5})


def test_the_model_has_a_block_for_each_product_and_takes_edits(dairy):
    model = pickle.loads(pickle.dumps(build_model(dairy).clone()))
    model.milk.A.set_value(12)
    model.cold_store.deactivate()
    same = dairy.override({"products.milk.A": 12, "line.constraints.cold_store": None})
    result = solve(model)
    assert (result.TP, model.milk.t2.value) == pytest.approx(
        (solve(same).TP, result.products["milk"].t2)
    )
    model.short = pyo.Constraint(expr=model.period <= 30)
    assert "may_be_local" in codes(solve(model))
    assert pickle.loads(pickle.dumps(result)).products["milk"].y == result.products["milk"].y


def test_products_from_a_table(tmp_path, dairy):
    (tmp_path / "p.csv").write_text(
        "Product;A;s_p;theta (%);gamma;Change-over (h);every\n"
        "milk;14;;2;0,004;1,5;\nyoghurt;9;80;0,8;0,003;2;1\ncheese;5;140;0,1;0,001;3;2\n"
    )
    text = re.sub(r"(?s)\[products.*(?=\[line)", 'products = "p.csv"\n', DAIRY.read_text())
    (tmp_path / "line.toml").write_text(text)
    assert solve(load_scenarios(tmp_path / "line.toml")[0]).TP == pytest.approx(solve(dairy).TP)


@pytest.mark.slow
def test_batches_studies_and_the_workbook(dairy, epq, tmp_path):
    rows = run_batch(pd.DataFrame({"products.milk.theta": [0.01, -1]}), dairy)
    own = solve(dairy.override({"products.milk.theta": 0.01})).products["milk"]
    assert rows["status"].tolist() == ["optimal", "invalid"]
    assert rows.loc[0, ["input.products.milk.theta", "products.milk.y"]].tolist() == [0.01, own.y]
    moved = sensitivity(dairy, [-50], parameters=["products.milk.theta"])
    assert moved["products.milk.TP"][0] == pytest.approx(own.TP)
    epq("solve", DAIRY, "--out", "r.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "r.xlsx")["products"]
    assert [cell.value for cell in sheet["C"]] == ["product", *dairy.products]


def test_the_schedule_fits_the_runs_into_each_period(dairy):
    result = solve(dairy)
    bars = [
        path.get_extents()
        for each in plots.schedule(result).collections
        for path in each.get_paths()
    ]
    spans = sorted((bar.x0, bar.x1) for bar in bars)
    assert all(a[1] <= b[0] + 1e-9 for a, b in pairwise(spans))
    milk, yoghurt, cheese = result.products.values()
    assert sum(b - a for a, b in spans) == pytest.approx(
        2 * (3.5 + milk.t2 + yoghurt.t2) + 3 + cheese.t2
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"products.mlk.A": 1}, "no such product; did you mean 'milk'?"),
        ({"products.milk.theta": -1}, "products.milk.parameters.theta: needs theta >= 0"),
        ({"products.milk.every": 1.5}, "products.milk.every: this counts periods"),
        ({"products.milk.changeover": -1}, "products.milk.changeover: this is a time"),
        (
            {"random.q": {"values": [0.1, 0.2]}},
            "random: [random] cannot be combined with [products]",
        ),
        ({"line.constraints.a": "peak <= 5"}, "write sum(peak) for all products"),
        ({"line.constraints.a": "mlk.y <= 5"}, "did you mean 'milk'?"),
        ({"line.constraints.a": "sum(B) <= 5"}, "position 1, for milk, 'B' is not a number"),
        ({"line.constraints.a": "min(milk.y, period) <= 5"}, "min belongs inside sum"),
        ({"constraints.a": "sum(y) <= 5"}, "under [line.constraints]"),
        ({"products": {str(n): {} for n in range(201)}}, "past the limit of 200"),
        ({"products": None}, "there are no [products]"),
    ],
)
def test_bad_input_is_named(dairy, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        dairy.override(changes)
