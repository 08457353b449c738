"""A report says no more than was computed."""

import html
import re
import subprocess
import tomllib

import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure

from formulations import build_model
from runners import load_scenarios, plots, report, sensitivity, solve
from runners.reports.decision import decision
from tests.helpers import EXAMPLES, ROOT, slow

VARIANTS = (
    "all_units_discount", "choose_price", "weibull_spoilage", "third_rate", "impatient_customers",
    "rising_demand", "trade_credit", "goyal", "discounting", "rework", "two_stores",
    "store_for_every_lot", "random_defects",
)  # fmt: skip


def words_of(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page.read_text("utf-8").partition("<body>")[2]))


@pytest.mark.parametrize("name", ["warehouse", "full_backlog", *map(slow, VARIANTS)])
def test_a_profit_curve_is_what_solve_finds(name):
    scenario = load_scenarios(EXAMPLES / f"{name}.toml")[0]
    result = solve(scenario, prove=False)
    if name == "third_rate":  # as its caption says
        scenario = scenario.override(result.decisions)
    for variable in ("T", "I1"):
        points = plots.profit_against(result, variable, Figure().subplots()).lines[0].get_xydata()
        points = points[np.isfinite(points[:, 1])]
        for x, drawn in points[[len(points) // 4, 3 * len(points) // 4]].tolist():
            held = f"mean({variable})" if scenario.random else variable
            best = solve(scenario.override({"constraints.at": f"{held} == {x}"}), prove=False)
            expected = best.TP if best.TR else best.TC
            assert drawn == pytest.approx(expected, abs=1e-3 * (best.TR + best.TC)), (variable, x)


def test_the_order_leads_and_an_untried_policy_is_named(paper):
    first, *rest = decision([solve(paper.override({"refund": 20}))])
    assert first.startswith("Order 3268.7 units")
    assert "The policy return was not compared" in " ".join(rest)
    assert not re.search("Sell the|setups|dynamics", " ".join(rest))


@pytest.mark.slow
def test_an_objective_of_the_users_own(paper, tmp_path):
    model = build_model(paper.override({"bounds.T.min": 10}))
    model.TP.deactivate()
    model.waste = pyo.Objective(expr=model.spoiled / model.T)
    words = words_of(report(model, tmp_path / "r.html", workers=1))
    assert "best for your objective waste" in words
    assert "largest effect on waste" in words
    assert "around the optimum" not in words


def test_todays_plan(epq, tmp_path):
    plan = "--policy", "sell", "--dynamics", "exact", "--at", "t1=10", "--at", "t2=30"
    today = float(re.search(r"TP profit +USD/h +(\S+)", (run := epq("evaluate", *plan)).out)[1])
    gain = f"earns {2242.7068 - today:.4g} USD/h more than the given one"
    assert gain in " ".join(run.out.split())
    assert epq("report", *plan, "--no-sensitivity").code == 0
    words = words_of(tmp_path / "report.html")
    assert (gain in words, "Sensitivity" in words) == (True, False)


def test_a_price_weighs_on_the_profit_and_not_on_the_classical_lot(epq):
    classical = EXAMPLES / "classical_epq.toml"
    run = epq("sensitivity", classical, "--set", "s_p=9", "--parameter", "s_p", "--parameter", "G1")
    assert "with G1 (11 %). They do not move with s_p." in " ".join(run.out.split())


def test_an_input_at_zero_is_not_said_to_leave_the_plan_alone(epq, tmp_path):
    parameters = 'A = 1000, G1 = 100, h_p = 2, s_p = 9, h_r = "0.2*c_r"'
    (tmp_path / "lot.toml").write_text(f'extends = "eoq"\nparameters = {{ {parameters} }}')
    names = (f"--parameter={name}" for name in ("G1", "s_p", "theta", "h_r"))
    words = " ".join(epq("sensitivity", "lot.toml", "--changes=10", *names).out.split())
    assert "They do not move with s_p. " in words
    assert "were not varied: theta, h_r." in words


def test_an_input_looks_the_same_in_each_figure(paper):
    frame = sensitivity(paper, [-10, 10], parameters=["s_p", "theta", "G1"], workers=1)
    looks = [
        {line.get_label(): line.get_color() for line in ax.lines}
        for ax in (plots.sensitivity_curves(frame, n, Figure().subplots()) for n in ("TP", "T"))
    ]
    assert (looks[0], len({*looks[0].values()})) == (looks[1], 3)


def test_digits_and_symbols_for_a_journal(epq):
    table = epq("solve", "--dynamics", "exact", "--format", "latex", "--digits", "5").out
    assert r"$\mathit{TP}$ profit & USD/h & 2242.7 & 2186.6 \\" in table
    assert r"$t_{1}$ slow down at & h & 34.61 & 29.519 \\" in table
    assert "phantom" not in table
    assert "2242.7068" in epq("solve", "--dynamics", "exact").out


def test_the_version_is_the_one_to_cite(epq):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert epq("--version").out == f"perishable-epq {version}\n"
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.needs("pdflatex", program=True)
@pytest.mark.parametrize("path", sorted(EXAMPLES.iterdir()), ids=lambda path: path.stem)
def test_every_example_is_exported_and_fits_the_page(epq, path):
    assert [epq("export", path, "--out", f"m.{form}").code for form in ("nl", "tex")] == [0, 0]
    run = subprocess.run(["pdflatex", "-halt-on-error", "m"], capture_output=True, input=b"")
    assert (run.returncode, re.findall(rb"Overfull .hbox.*", run.stdout)) == (0, [])
