"""Batches, studies, figures and documents of parties and of a horizon."""

import json
import math

import pytest
from matplotlib.figure import Figure

from formulations import InputError, Scenario, build_model
from runners import plots, sample, sensitivity, solve, sweep
from tests.helpers import EXAMPLES, read_csv, read_excel
from tests.runners.parts.test_horizons import over
from tests.runners.parts.test_parties import cournot, example, order_cycle

ITEMS = {"a": order_cycle(8, 1, 100), "b": order_cycle(2, 1, 25)}  # which cost 40 and 10
HORIZON = over(1, order_cycle(30, 4, 100), most=8)  # which costs 30*n + 200/n


def saved(folder, scenario):
    (path := folder / "base.json").write_text(json.dumps(scenario.model_dump(exclude_none=True)))
    return path


def new_axes():
    return Figure().add_subplot()


def test_a_batch_has_each_partys_columns(epq, tmp_path):
    (tmp_path / "rows.csv").write_text("a.K,parties.b.h,game\n8,1,joint\n32,4,nash\n")
    base = saved(tmp_path, Scenario(parties=ITEMS))
    assert epq("batch", "rows.csv", "--base", base, "--out", "out.csv").code == 0
    rows = read_csv("out.csv")
    assert [row["game"] for row in rows] == ["joint", "nash"]
    assert [float(row["parties.a.TC"]) for row in rows] == pytest.approx([40, 80])
    assert [float(row["parties.b.decisions.Q"]) for row in rows] == pytest.approx([10, 5])


def test_a_batch_has_the_cycles_of_a_horizon(epq, tmp_path):
    (tmp_path / "rows.csv").write_text("K,horizon.length,horizon.equal\n50,1,true\n50,2,false\n")
    assert epq("batch", "rows.csv", "--base", saved(tmp_path, HORIZON), "--out", "o.xlsx").code == 0
    frame = read_excel("o.xlsx")
    assert list(frame["quantities.cycles"]) == [2, 4]
    lots = [float(lot) for lot in frame["cycles.decisions.Q"][1].split(" | ")]
    assert lots == pytest.approx([50] * 4)


def test_a_sweep_plays_each_game():
    frame = sweep(cournot("ab", "joint"), {"game": "joint,nash", "a.decisions.q.max": [90, 10]})
    assert list(frame["game"]) == ["joint", "nash"] * 2
    assert list(frame["TP"]) == pytest.approx([2025, 1800, 2025, 2000])
    assert len(plots.sweep(frame, new_axes()).lines) == 2


@pytest.mark.parametrize("as_given", [lambda scenario: scenario, build_model])
def test_sensitivity_varies_each_partys_own_inputs(as_given):
    frame = sensitivity(as_given(Scenario(parties=ITEMS)), [21], workers=1)
    names = [name.removeprefix("parties.") for name in frame["parameter"]]
    assert sorted(names) == ["a.D", "a.K", "a.h", "b.D", "b.K", "b.h"]
    assert list(frame["TP_change"]) == pytest.approx([-4] * 3 + [-1] * 3)


@pytest.mark.slow
@pytest.mark.parametrize("as_given", [lambda scenario: scenario, build_model])
def test_sensitivity_chooses_the_count_again(as_given):
    frame = sensitivity(as_given(HORIZON), [100], workers=1).set_index("parameter")
    assert len(frame) == 4  # K, h, D and the length
    assert list(frame.loc[["K", "h"], "quantities.cycles"]) == [2, 4]
    assert list(frame.loc[["K", "h"], "TC"]) == pytest.approx([220, 220])


def test_a_sample_keeps_the_joint_plan():
    frame = sample(Scenario(parties=ITEMS), {"a.K": (4, 12)}, draws=2, workers=1)
    for row in frame.to_dict("records"):
        K = row["input.parties.a.K"]
        assert row["TC"] == pytest.approx(math.sqrt(200 * K) + 10)
        assert row["TP_own_plan"] == pytest.approx(-(2.5 * K + 20 + 10))


def test_a_sample_takes_one_game(epq):
    file = EXAMPLES / "wholesale_price.toml"
    run = epq("sample", file, "--vary", "a=800:900", "--set", "game=joint,nash")
    assert "takes one game" in run.err


def test_a_short_cycle_is_repeated_beside_a_long_one():
    result = solve(example("vendor_and_buyer"))
    buyer = plots.finished_stock(result, new_axes()).lines[0]
    lot, levels = result.parties["buyer"].decisions["q"], buyer.get_ydata()
    assert (levels[1:] - levels[:-1] > 0.99 * lot).sum() == 5
    assert buyer.get_xdata()[-1] == pytest.approx(result.parties["vendor"].T)
    with pytest.raises(InputError, match="finished_stock and games"):
        plots.profit_surface(result, new_axes())


def test_the_bars_of_a_game_are_the_parties_profits():
    bars = plots.games([solve(cournot("ab", "nash"))], new_axes()).patches
    assert [bar.get_width() for bar in bars] == pytest.approx([900, 900, 1800])


def test_the_counts_lie_on_the_closed_form():
    estimated, solved, best = plots.cycle_counts(solve(HORIZON), new_axes()).lines
    for line, within in ((estimated, 0.02), (solved, 1e-8), (best, 1e-8)):
        costs = [30 * n + 200 / n for n in line.get_xdata()]
        assert list(line.get_ydata()) == pytest.approx(costs, rel=within)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags", "sentence", "figures"),
    [
        ("vendor_and_buyer", ["--no-sensitivity"], "vendor: Set n to 6", {"stocks", "games"}),
        ("rising_orders", [], "with 7 cycles", {"stocks", "cycle_counts", "tornado"}),
        (
            "competitors",
            ["--set", "game=nash,joint", "--no-sensitivity"],
            "In the joint game, the total profit is 186.7 USD/h higher.",
            {"stocks", "games"},
        ),
    ],
)
def test_the_report(epq, tmp_path, name, flags, sentence, figures):
    run = epq(
        "report", EXAMPLES / f"{name}.toml", *flags, "--figures", "f", "--figure-format", "svg"
    )
    assert run.code == 0, run.err
    assert sentence in (tmp_path / "report.html").read_text("utf-8")
    assert figures <= {path.stem for path in (tmp_path / "f").iterdir()}
