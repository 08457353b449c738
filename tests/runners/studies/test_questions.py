"""Break-evens, samples, and studies of edited models."""

import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.optimize import brentq

from formulations import InputError, build_model
from runners import (
    breakeven,
    compare,
    load_scenarios,
    plots,
    report,
    run_batch,
    sample,
    sensitivity,
    sobol,
    solve,
    sweep,
)
from tests.helpers import EXAMPLES, near, printed
from tests.oracle import PAPER, best_profit, plan
from tests.references import variant

CLASSICAL = load_scenarios(EXAMPLES / "classical_epq.toml")[0]
RANGES = {"G1": (2, 20), "h_p": (0.1, 0.4)}


def classical_cost(G1, h_p):
    return np.sqrt(2 * G1 * h_p * 1300 * (1 - 1300 / 1700))


def with_a_store(scenario):
    m = build_model(scenario)
    m.room = pyo.Param(["cold"], initialize=300, mutable=True, within=pyo.NonNegativeReals)
    m.store = pyo.Constraint(["I1", "I2"], rule=lambda m, name: m.component(name) <= m.room["cold"])
    return m


def test_the_break_even_refund(paper):
    (row,) = breakeven(paper, {"refund": (0, 20)}).to_dict("records")
    assert list(row) == ["dynamics", "parameter", "value", "TP", "below", "above"]
    assert (row["value"], row["TP"]) == (pytest.approx(7.862976, abs=1e-6), printed(2242.7068))
    assert (row["below"], row["above"]) == ("sell", "return")


def test_a_break_even_agrees_with_the_oracle(paper):
    def lead(h_r):
        p = PAPER | {"refund": 5, "h_r": h_r}
        return best_profit(p, "sell", "exact") - best_profit(p, "return", "exact")

    (row,) = breakeven(paper.override({"refund": 5}), {"h_r": "0.01:0.3"}).itertuples()
    assert (row.value, row.below) == (
        pytest.approx(brentq(lead, 0.01, 0.3, xtol=1e-8), rel=1e-5),
        "return",
    )


def test_two_changes_within_one_step_of_the_grid():
    scenario = variant(
        constants={"z": 0}, parameters={"refund": "max(0, 7.863976 - 0.1*abs(z - 5.1))"}
    )
    assert breakeven(scenario, {"z": (0, 20)})["value"].tolist() == pytest.approx(
        [5.09, 5.11], abs=1e-4
    )


def test_without_a_change_it_says_who_wins(epq, paper):
    with pytest.warns(UserWarning, match="sell wins throughout"):
        assert breakeven(paper, {"refund": (0, 5)}).empty
    words = " ".join(
        epq("breakeven", "--dynamics", "taylor", "--vary", "theta=0.01:0.06").out.split()
    )
    assert "cannot be compared at 19 of 41 values" in words
    assert "is not a range" in epq("breakeven", "--vary", "refund=9:1").err


@pytest.mark.slow
def test_a_sample_has_the_classical_mean():
    frame = sample(CLASSICAL, RANGES, draws=256, seed=1)
    setup, holding = frame["input.G1"], frame["input.h_p"]
    assert frame["TC"].to_numpy() == pytest.approx(classical_cost(setup, holding).to_numpy())
    roots = [quad(np.sqrt, *ends)[0] / (ends[1] - ends[0]) for ends in RANGES.values()]
    assert frame["TC"].mean() == pytest.approx(classical_cost(1, 1) * np.prod(roots), rel=2e-4)
    kept = setup * 1300 / 626.80849 + holding * 626.80849 * (1 - 1300 / 1700) / 2
    assert frame["TP_own_plan"].to_numpy() == pytest.approx(-kept.to_numpy(), rel=1e-6)
    assert sample(CLASSICAL, RANGES, 5, seed=1)["TP"].tolist() == frame["TP"][:5].tolist()
    assert sample(CLASSICAL, RANGES, 5, seed=2)["TP"].tolist() != frame["TP"][:5].tolist()


@pytest.mark.slow
def test_sobol_indices_of_the_classical_cost():
    """It is a product of two roots, whose variances follow from their first two moments."""
    means = np.array([quad(np.sqrt, a, b)[0] / (b - a) for a, b in RANGES.values()])
    squares = np.array([(a + b) / 2 for a, b in RANGES.values()])
    variance, own = squares.prod() - means.prod() ** 2, squares - means**2
    frame = sobol(CLASSICAL, RANGES, draws=256, quantity="TC")
    assert frame["parameter"].tolist() == list(RANGES)
    for name, expected in (("first_order", own * means[::-1] ** 2), ("total", own * squares[::-1])):
        assert frame[name].to_numpy() == pytest.approx(expected / variance, abs=0.01)
        assert (frame[f"{name}_low"] < expected / variance).all()
        assert (expected / variance < frame[f"{name}_high"]).all()


def test_draws_without_a_plan_are_counted_and_stop_the_indices(epq, paper):
    run = epq(
        "sample",
        "--dynamics",
        "taylor",
        "--policy",
        "sell",
        "--vary",
        "theta=0.02:0.06",
        "--draws",
        32,
    )
    frame = sample(paper.override({"dynamics": "taylor"}), {"theta": (0.02, 0.06)}, 32)
    count = (frame["status"] == "unbounded").sum()
    assert (0 < count < 32, f"{count} draws are unbounded for sell" in run.out) == (True, True)
    with pytest.raises(InputError, match=r"need TP in every draw.*unbounded"):
        sobol(paper.override({"dynamics": "taylor"}), {"theta": (0.02, 0.06)}, 8)
    with pytest.raises(InputError, match="power of two, such as 128"):
        sobol(paper, {"theta": (0.02, 0.06)}, 100)


def test_the_sample_command_sums_up_and_resumes(epq, tmp_path):
    call = (
        "sample",
        "--dynamics",
        "exact",
        "--vary",
        "refund=0:15.725952",
        "--draws",
        64,
        "--out",
        "s.csv",
    )
    words = " ".join(epq(*call, "--sobol", "--plot", "s.png").out.split())
    assert "sell wins in 32 (50.0%), return wins in 32 (50.0%)" in words
    rows = pd.read_csv(tmp_path / "s.csv").query("row <= 64")
    assert (
        f"would lose {(rows.groupby('row')['TP'].max() - 2242.7068).mean():.3g} USD/h on average"
        in words
    )
    assert ("Share of the variance" in words, (tmp_path / "s.png").exists()) == (True, True)
    whole = (tmp_path / "s.csv").read_text()
    (tmp_path / "s.csv").write_text(whole[: len(whole) // 2])
    assert " ".join(epq(*call, "--sobol", "--resume").out.split()) == words
    assert (tmp_path / "s.csv").read_text() == whole
    assert epq(*call, "--sobol", "--resume", "--seed", 1).code == 2


def test_a_kept_plan_takes_its_own_branch_and_may_break_a_limit():
    scenario = variant(
        costs={"purchasing": "if(y >= 4000, 4.25, c_r)*y"}, constraints={"c": "peak <= 600"}
    )
    own, frame = solve(scenario), sample(scenario, {"q": (0.05, 0.15), "theta": (0.03, 0.05)}, 16)
    p = PAPER | {name: frame[f"input.{name}"].to_numpy() for name in ("q", "theta")}
    kept = plan(p | {"c_r": np.where(p["q"] >= 0.1, 4.25, 5)}, "sell", "exact", own.t1, 0)
    assert frame["TP_own_plan"].to_numpy(float) == pytest.approx(
        np.where(kept.I1 <= 600, kept.TP, np.nan), nan_ok=True
    )


@pytest.mark.parametrize("workers", [None, 2])
def test_an_edited_model_is_swept_and_left_as_it_was(paper, workers):
    m = with_a_store(paper)
    before = [each.value for each in m.component_data_objects((pyo.Var, pyo.Param))]
    frame = sweep(m, {"room[cold]": [300, 540, -1], "theta": [0.04]}, workers=workers)
    assert frame["TP"][:2].tolist() == printed([2170.5063, 2241.6199])
    assert (frame["status"][2], frame["constraints.store[I1].shadow_price"][0]) == (
        "invalid",
        near(0.3107),
    )
    assert [each.value for each in m.component_data_objects((pyo.Var, pyo.Param))] == before


@pytest.mark.slow
def test_every_study_takes_edited_models(tmp_path):
    scenarios = load_scenarios(EXAMPLES / "warehouse.toml")
    models = list(map(with_a_store, load_scenarios("paper")[:2]))

    def alike(study, *args, column="TP", **more):
        mine, theirs = (study(each, *args, **more)[column].tolist() for each in (models, scenarios))
        assert mine == pytest.approx(theirs, rel=1e-6)

    alike(breakeven, {"refund": (0, 20)}, column="value")
    alike(sample, {"theta": (0.03, 0.039)}, draws=4)
    alike(sample, {"s_p": (60, 72)}, draws=4, column="TP_own_plan")
    alike(sobol, {"s_p": (60, 72), "c_r": (4, 6)}, draws=4, column="total")
    alike(sensitivity, [10], parameters=["k1"])
    alike(lambda base: run_batch(pd.DataFrame({"G1": [500, None]}), base, solver="slsqp"))
    assert [each.best for each in compare(models)] == [True, False]
    for m in models:
        m.theta = 0.031
    page = report(models, tmp_path / "plan.html").read_text()
    assert ("store[I1] binds" in page, "0.031" in page) == (True, True)


def test_each_model_keeps_its_own_values():
    models = list(map(with_a_store, load_scenarios("paper")[:2]))
    models[1].room["cold"] = 150
    frame = sensitivity(models, [100], parameters=["room[cold]"])
    assert frame["TP"].tolist() == printed(
        [2242.7068, solve(with_a_store(load_scenarios("paper")[1])).TP]
    )


def test_what_a_model_cannot_vary_is_refused(paper):
    m = build_model(paper.override({"A": "2*20"}))
    for key, words in {"A": "no mutable Param", "bounds.T.max": "built into the model"}.items():
        with pytest.raises(InputError, match=words):
            sweep(m, {key: [30]})
    with pytest.raises(InputError, match="a model for each of sell and return"):
        breakeven(m, {"refund": (0, 20)})
    with pytest.raises(TypeError, match="did you mean 'workers'"):
        sweep(m, {"q": [0.1]}, worker=2)


def test_studies_take_a_solver_and_its_options(paper):
    assert sweep(paper, {"q": [0.1]}, solver="slsqp", time_limit=9)["solver"][0] == "slsqp"
    assert compare(paper, options={"max_iter": 0})[0].status == "limit"


def test_a_comparison_and_a_scenario_print_as_tables(paper):
    results = compare(paper)
    assert [(each.policy, each.best) for each in results] == [("sell", True), ("return", False)]
    assert "TP profit USD/h 2242.7068 2186.642" in " ".join(repr(compare("paper")).split())
    assert results._repr_html_().count("<table") == 3
    own = paper.override({"name": "<b>", "constraints.c": "T <= 24"})
    assert "theta deterioration rate 1/time 0.04" in " ".join(str(own).split())
    assert ("&lt;b&gt;" in own._repr_html_(), "constraints.c" in repr(own)) == (True, True)


def test_the_map_of_policies():
    frame = sweep(load_scenarios("paper")[:2], {"refund": [0, 7, 9], "s_r": [3, 9]})
    ax = plots.policy_map(frame, Figure().add_subplot())
    assert [text.get_text() for text in ax.get_legend().texts] == ["sell wins", "return wins"]
    (cell,) = ax.collections[1].get_paths()
    assert cell.vertices[:4].mean(axis=0).tolist() == [2, 0]


def test_plots_from_the_command_line(epq, tmp_path):
    run = epq(
        "sweep",
        "--dynamics",
        "exact",
        "--vary",
        "theta=0.04,0.05",
        "--show",
        "spoiled",
        "--plot",
        "a.svg",
    )
    assert (
        "611.53" in run.out,
        "spoiled (units per cycle)" in (tmp_path / "a.svg").read_text(),
    ) == (True, True)
    assert "did you mean 'spoiled'" in epq("sweep", "--vary", "q=0.1", "--show", "spoilt").err
    assert epq("sensitivity", "--parameter", "h_r", "--plot", "b.svg").code == 0
    assert "holding cost of raw" in (tmp_path / "b.svg").read_text()


def test_a_figure_that_does_not_vary_has_no_shares(epq, paper):
    ranges = "--vary", "refund=0:5", "--vary", "k2=50:56"
    run = epq("sample", "--policy", "sell", "--dynamics", "exact", *ranges, "--draws", 8, "--sobol")
    assert ("TP does not vary" in run.out, "Share of" in run.out) == (True, False)
    with pytest.warns(UserWarning, match="T does not vary"):
        assert sobol(paper, {"k2": (50, 56)}, 8, "T")["total"].isna().all()


@pytest.mark.filterwarnings("ignore:Under exact")
def test_a_break_even_next_to_an_end_without_a_plan(paper):
    (row,) = breakeven(paper.override({"refund": 7}), {"h_r": (0, 5)}).to_dict("records")
    assert (row["value"], row["below"]) == (pytest.approx(0.07728164, abs=1e-8), "return")


def test_an_end_of_a_whole_decision_can_be_varied(epq, tmp_path):
    file, key = EXAMPLES / "pallets_and_days.toml", "decisions.pallets.max"
    (tmp_path / "t.csv").write_text(f"{key}\n10\n")
    assert "2177.72" in epq("sweep", file, "--vary", f"{key}=10,20").out
    assert "2177.72" in epq("batch", "t.csv", "--base", file).out


def test_a_change_to_what_a_law_has_replaced_is_named(epq):
    file = EXAMPLES / "weibull_spoilage.toml", "--policy", "sell"
    for change in (("sweep", "--vary", "theta=0.01,0.5"), ("solve", "--set", "θ=0.5")):
        with pytest.warns(UserWarning, match="laws.spoilage has replaced theta"):
            assert epq(*change, *file).code == 0
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert epq("solve", *file, "--set", "theta=0.5", "--set", "alpha=theta/100").code == 0
