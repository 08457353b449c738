import math
import re

import numpy as np
import pyomo.environ as pyo
import pytest

from formulations import InputError, Scenario, build_model
from runners import evaluate, load_scenarios, solve, sweep
from tests import combinations
from tests.helpers import EXAMPLES, slow
from tests.references import assert_is_the_reference_cycle, on_base, reference_cycles, variant

QUICK = [
    "holding that grows with age",
    "trade credit, due inside the cycle",
    "a limit on late stock",
    "dearer above a level",
]
FLOWS = {
    "1": "T", "I": "H", "selling": "sold", "spoiling": "spoiled", "making": "Q", "losing": "lost",
    "rented": "H_rented", "2*t": "T^2",
}  # fmt: skip


@pytest.mark.parametrize(("keys", "answer"), reference_cycles("integrals", QUICK))
def test_reference_cycles(keys, answer):
    assert_is_the_reference_cycle(solve(Scenario(**keys)), answer)


@pytest.mark.parametrize(("due", "where"), [(0.1, "falls in the idle phase"), (0.5, "comes after")])
def test_goyals_trade_credit(tmp_path, due, where):
    text = (EXAMPLES / "goyal.toml").read_text()
    (tmp_path / "own.toml").write_text(text)
    (scenario,) = load_scenarios(tmp_path / "own.toml")
    result = solve(scenario.override({"M": due}))
    late = math.sqrt((2 * 50 + 1000 * due**2 * 20 * (0.15 - 0.12)) / (1000 * (2 + 20 * 0.15)))
    early = math.sqrt(2 * 50 / (1000 * (2 + 20 * 0.12)))
    assert result.T == pytest.approx(late if due <= late else early, rel=1e-7)
    assert (len(text.splitlines()) <= 15, result.bound is not None) == (True, True)
    assert f"M {where}" in result.branches[0]


@pytest.mark.parametrize(
    "features",
    [
        [],
        ["instant supply", "shortages", "rework"],
        ["shortages", "rework"],
        slow(["ageing", "growing defects", "demand without stock"]),
        slow(["rented", "a tiring line", "shortages"]),
    ],
    ids=", ".join,
)
def test_each_flow_adds_up_to_its_quantity(features):
    """In two parts, about a time that falls at random."""
    keys, cycle = combinations.combined(features, seed=len(features))
    scenario = Scenario(**keys)
    known = {"T", "H", "sold", "spoiled", "Q", "T^2", *scenario.cycle.reported}
    limits = {
        flow: f"integral({flow}, 0, M) + integral({flow}, M, T) <= {total if total in known else 0}"
        for flow, total in FLOWS.items()
    }
    area = f"backlog/{keys['shortages']['cost']}" if "shortages" in keys else 0
    limits["waiting"] = f"integral(waiting) <= {area}"
    for due in np.random.default_rng(0).uniform(0, cycle, 3):
        at = {"Q": 900} if "instant supply" in features else {"t1": 0.3 * cycle, "t2": 0.5 * cycle}
        own = Scenario(**keys, constants={"M": due}, constraints=limits)
        result = evaluate(own, at | ({"B": 60} if "shortages" in keys else {}))
        assert result.status == "evaluated", result.message
        gaps = [limit.slack for limit in result.constraints.values()]
        assert gaps == pytest.approx([0] * len(limits), abs=2e-6 * result.quantities["H"])


def test_the_stock_keeps_its_closed_form():
    (scenario, _) = load_scenarios(EXAMPLES / "trade_credit.toml")
    model = build_model(scenario)
    assert "level" not in [each.local_name for each in model.component_objects(pyo.Var)]
    assert solve(model).TP == pytest.approx(pyo.value(model.TP)) == solve(scenario).TP


@pytest.mark.parametrize("laws", [{}, slow({"spoilage": "theta + 0*t"})])
@pytest.mark.parametrize(
    ("cost", "figure", "value"),
    [
        ("30*integral(making, 25, T)", "t2", 25),
        ("30*integral(selling, 38, T)", "T", 38),
        ("integral(if(I > 500, 900, 0))", "I1", 500),
    ],
)
def test_a_best_plan_on_a_kink(laws, cost, figure, value):
    result = solve(variant(costs={"steep": cost}, laws=laws))
    same = solve(
        variant(constraints={"limit": f"{'peak' if figure == 'I1' else figure} <= {value}"})
    )
    assert result.status == "optimal", result.message
    assert (getattr(result, figure), result.TP) == pytest.approx((value, same.TP), rel=2e-6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("integral(1, -5, 1000)", 34.8053),
        ("integral(1, 20, 10)", 0),
        ("integral(1, 40, 50)", 0),
        ("integral(1, T - 3, T + 3)", 3),
        ("integral(making, t1, t2)", 55 * 20),
        ("integral(if(5 <= t < 12, making, 0), 8, 100)", 2 * 85 + 2 * 55),
        ("integral(t^-0.5, 0, 4)", 4),
        ("integral(max(0, t - 30)^1.5, 0, 34)", 32 / 2.5),
        ("integral(cos(t), 0, 30) + 5", math.sin(30) + 5),
        ("integral((100/making + 1)*making)", 100 * 30 + 1950),
        ("integral(peak)", 287.2566 * 34.8053),
    ],
)
def test_integrals_of_a_given_plan(text, expected):
    result = evaluate(variant(costs={"own": text}), {"t1": 10, "t2": 30})
    assert result.costs["own"] * result.T == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_a_lump_counts_where_the_limits_take_in_0():
    costs = {"all": "integral(making*(1 + t))", "first": "integral(making, 0, 1)"}
    costs |= {"later": "integral(making^2, 1, 2)", "handed": "integral(selling*I, -1, 1e-9)"}
    scenario = on_base("eoq", parameters={"A": 10}, costs=costs, shortages={"cost": 1})
    result = evaluate(scenario, {"Q": 50, "B": 20})
    assert [result.costs[name] * result.T for name in costs] == pytest.approx([50, 50, 0, 20 * 30])


def test_a_users_name_hides_a_flow():
    scenario = variant(
        constants={"selling": 2, "integral": 3}, costs={"own": "integral(selling*integral)"}
    )
    assert evaluate(scenario, {"t1": 10, "t2": 30}).costs["own"] == pytest.approx(6)


def test_rows_may_differ_in_their_limits():
    (scenario,) = load_scenarios(EXAMPLES / "goyal.toml")
    rows = sweep(scenario, {"M": [-1, 0, 0.5]})
    plain = math.sqrt(2 * 50 * 1000 * (2 + 20 * 0.15))
    assert rows["TC"].tolist() == pytest.approx([plain, plain, math.sqrt(1e5 * 4.4) - 1200])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"costs": {"a": "h_p*I"}},
            "position 5, 'I' changes through the cycle; use it in the first argument of integral",
        ),
        ({"constraints": {"a": "t <= 5"}}, "position 1, 't' changes through"),
        ({"costs": {"a": "integral(I, 0, t)"}}, "position 16, 't' changes through"),
        ({"costs": {"a": "integral(I, 5)"}}, "position 1, write integral(f) for the cycle"),
        ({"costs": {"a": "integral(integral(I))"}}, "position 10, integral cannot stand inside"),
        ({"costs": {"a": "integral(seling)"}}, "did you mean 'selling'"),
        ({"costs": {"a": "integral(TP)"}}, "'TP' cannot be used here"),
        (
            {"costs": {"a": "integral(if(I > t, 1, 0))"}},
            "position 10, this if is not linear in t or in I alone",
        ),
        ({"costs": {"a": "integral(I/0)"}}, "divides by zero"),
        ({"costs": {"a": "integral(I)"}, "constants": {"I": 0.1}}, "rename your own I"),
        (
            {"costs": {"a": "integral(I)"}, "dynamics": "taylor"},
            "costs.a: variants such as integrals need",
        ),
        ({"laws": {"demand": "integral(I)"}}, "stands only in costs, revenues and constraints"),
        ({"costs": {"a": "integral(making^2)"}, "parameters": {"k1": "inf"}}, "linear in making"),
    ],
)
def test_bad_input_is_named(keys, words):
    with pytest.raises(InputError, match=re.escape(words)) as caught:
        variant(**keys)
    assert "'T'" not in str(caught.value)


def test_the_latex_has_the_integral_as_it_was_written(epq, tmp_path):
    epq("export", EXAMPLES / "trade_credit.toml", "--policy", "sell", "--out", "m.tex")
    text = (tmp_path / "m.tex").read_text()
    assert r"\int_{\text{M}}^{T} I \,dt" in text
    assert "z_{" not in text
