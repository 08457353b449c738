import io
from itertools import islice

import numpy as np
import pandas as pd
import pytest

from runners import load_scenarios, sensitivity, sweep
from runners.inputs.scenarios import open_source
from runners.studies.sweeps import sweep_batch
from tests.helpers import EXAMPLES, near, printed
from tests.oracle import PAPER, best_profit


def test_a_sweep_crosses_its_keys(epq):
    run = epq("sweep", EXAMPLES / "warehouse.toml", "--policy", "sell", "--format", "csv",
              "--vary", "theta=0.02:0.04:3", "--vary", "capacity=300,540")  # fmt: skip
    frame = pd.read_csv(io.StringIO(run.out))
    assert frame["input.theta"].tolist() == [0.02, 0.02, 0.03, 0.03, 0.04, 0.04]
    assert frame["TP"][4:].tolist() == printed([2170.5063, 2241.6199])


def test_rows_without_a_plan_are_findings(epq, paper):
    frame = sweep(paper.override({"dynamics": "taylor"}), {"theta": [-1, 0.032, 0.04]})
    assert frame["status"].tolist() == ["invalid", "unbounded", "optimal"]
    run = epq("sweep", "--vary", "theta=0.032")
    assert (run.code, "unbounded" in run.out) == (0, True)


def test_a_wrong_solver_stops_a_sweep_at_once(epq):
    assert epq("sweep", "--vary", "solver.time_limit=5,9", "--solver", "ipop").code == 2


def test_varied_policies_are_rivals(paper):
    assert sweep(paper, {"policy": ["sell", "return"]})["best"].tolist() == [True, False]


def test_a_huge_grid_is_walked_lazily():
    batch = sweep_batch(open_source("paper"), {"A": "1:3000:3000", "G1": "0:2999:3000"})
    assert (batch.count, [cells for _, cells in islice(batch.items(), 2)]) == (
        9_000_000,
        [[1, 0], [1, 1]],
    )


def test_sensitivity_optimises_again_and_ranks(paper):
    frame = sensitivity(paper.override({"dynamics": "taylor"})).set_index(
        ["parameter", "change_percent"]
    )
    assert len(frame) == 25 * 4
    assert frame.loc["k2", "status"].tolist() == ["unbounded", "unbounded", "optimal", "optimal"]
    assert frame.loc["k2", "TP"][[10, 20]].tolist() == printed([2064.5726, 2007.0515])
    dearer = best_profit(PAPER | {"h_p": 0.18}, "sell", "taylor")
    assert frame.loc[("h_p", 20), "TP_change"] == near(dearer - 2138.8026)
    assert (
        frame.loc["s_p", "rank"].iloc[0]
        < frame.loc["c_r", "rank"].iloc[0]
        < frame.loc["x", "rank"].iloc[0]
    )


def test_sensitivity_keeps_decisions_and_scales_expressions():
    frame = sensitivity(load_scenarios(EXAMPLES / "choose_price.toml")[0], [10]).set_index(
        "parameter"
    )
    price = frame.loc["A", "decisions.s_p"]
    assert "s_p" not in frame.index
    assert frame.loc["A", "TP"] == pytest.approx(
        best_profit(PAPER | {"s_p": price, "A": 1.1 * (100 - 0.9 * price)}, "sell", "exact")
    )


def test_the_sensitivity_table_fits_the_terminal(epq):
    run = epq("sensitivity", "--changes", "-50,50", "--policy", "sell")
    assert (run.code, "invalid" in run.out, "unbounded" in run.out) == (0, True, True)
    assert max(map(len, run.out.splitlines())) <= 80


@pytest.mark.slow
def test_reproduce_shows_every_finding_on_one_screen(epq):
    run = epq("reproduce")
    text = " ".join(run.out.split())
    for words in (
        "7300.16", "7477.79", "TR 7482.90 and TP 182.74", "13,017.75", "18,000.99", "17,426.2",
        "67 of 86", "other 19 (F_r, G1, G2, p_c1, s_r -10/+10/+20%), 18 also",
        "-0.16 in I1 and -0.08 in T", "636.7", "237,438", "85,584", "-2706",
        "k2 -20/-10%, theta -20%, gamma +20%", "2064.5726, 2007.0515", "exact has optima in 6",
        "2871", "2710", "2113.99", "conclusion stands", "46.5", "56.1", "4,591",
    ):  # fmt: skip
        assert words in text
    assert len(run.out.splitlines()) <= 32


@pytest.mark.slow
def test_reproduce_gives_every_row(epq):
    frame = pd.read_csv(io.StringIO(epq("reproduce", "--format", "csv").out))
    table4 = frame[frame["table"] == 4]
    assert (len(frame), len(table4), table4["reproduces"].sum()) == (94, 92, 67)
    assert frame["reproduces"][:2].tolist() == [True, False]


def test_an_array_serves_wherever_a_list_does(paper):
    both = pd.Series(load_scenarios("paper")[:2]).to_numpy()
    study = sensitivity(
        both, np.array([-10, 10]), parameters=np.array(["k1", "q"]), workers=np.int64(1)
    )
    assert study.equals(sensitivity(list(both), [-10, 10], parameters=["k1", "q"]))
    assert (
        sweep(paper, pd.Series({"k2": np.array([30, 85])}))["TP"].round(2).tolist() == [2242.71] * 2
    )


def test_only_rival_policies_are_starred(epq):
    stars = [
        epq("sweep", *policy, "--vary", "q=0.1,0.2").out.count("*")
        for policy in ([], ["--policy", "sell"])
    ]
    assert stars == [4, 0]
