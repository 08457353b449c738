import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import trapezoid

from formulations import InputError
from runners import plots, sensitivity, solve, sweep
from runners.reports.decision import decision
from tests.helpers import EXAMPLES, near, printed
from tests.oracle import PAPER, best_profit, plan

WAREHOUSE = {"constraints.room": "max(I1, I2) <= 300"}


@pytest.fixture
def ax():
    return Figure().add_subplot()


def line(ax, label):
    return next(each.get_xydata() for each in ax.lines if each.get_label() == label).T


@pytest.mark.parametrize(
    "changes", [{}, {"dynamics": "taylor"}, {"theta": 0, "gamma": 0}, {"policy": "return"}]
)
def test_the_stock_curves_are_the_plan(paper, ax, changes):
    r = solve(paper.override(WAREHOUSE | changes))
    assert plots.finished_stock(r, ax) is ax
    time, stock = ax.lines[0].get_xydata().T
    expected = plan(PAPER | changes, r.policy, r.dynamics, r.t1, r.t2 - r.t1)
    assert np.interp([0, r.t1, r.t2, r.T], time, stock) == pytest.approx(
        [0, r.I1, r.I2, 0], abs=1e-8
    )
    assert (time[-1], trapezoid(stock, time)) == pytest.approx((r.T, expected.H), rel=1e-5)
    assert line(ax, "limit room")[1].tolist() == [300, 300]
    time, stock = line(plots.raw_stock(r, Figure().add_subplot()), "raw material")
    assert (stock[0], stock[-1]) == pytest.approx((r.y, 0), abs=1e-8)
    assert 0.12 * trapezoid(stock, time) == pytest.approx(r.costs["raw_holding"] * r.T)


def test_the_profit_plots(paper, ax):
    from runners.figures.landscapes import Landscape

    r = solve(paper.override(WAREHOUSE))
    t1, t2, figures, _ = Landscape(r._plan).surface()
    parts = t1, t2, figures.TP, figures.meets_inequalities
    t1, t2, profit, feasible = (part[5::20, 7::20] for part in parts)
    expected = plan(PAPER, "sell", "exact", t1, t2 - t1)
    assert profit[t1 <= t2] == pytest.approx(expected.TP[t1 <= t2])
    assert (feasible == ((t1 <= t2) & (expected.I1 <= 300))).all()
    assert line(plots.profit_surface(r, ax), "optimum").ravel().tolist() == [r.t1, r.t2]
    for name in ("T", "I1"):
        across, best = line(plots.profit_against(r, name, Figure().add_subplot()), "best plan")
        assert (across[np.nanargmax(best)], np.nanmax(best)) == (
            near(getattr(r, name)),
            printed(2170.5063),
        )


def test_an_equality_is_a_curve_with_its_own_wording(paper):
    r = solve(paper.override({"constraints.rota": "T == 60"}))
    surface = plots.profit_surface(r)
    t1, t2 = surface.collections[-1].get_paths()[0].vertices.T
    assert plan(PAPER, "sell", "exact", t1, t2 - t1).T == near(np.full(len(t1), 60))
    assert "best plan" not in [each.get_label() for each in plots.profit_against(r).lines]
    assert "each unit added to its right-hand side changes the profit by -" in " ".join(
        decision([r])
    )


def test_the_study_plots(paper):
    study = sensitivity(paper, [-20, 20], parameters=["x", "s_p"])
    prices = [best_profit(PAPER | {"s_p": price}, "sell", "exact") for price in (52.8, 79.2)]
    bars = plots.tornado(study)
    assert [label.get_text() for label in bars.get_yticklabels()] == [
        "price of a good product, s_p",
        "screening rate, x",
    ]
    assert [bar.get_width() + 2242.7068 for bar in bars.patches[::2]] == near(prices)
    profit, cycle = (
        line(plots.sensitivity_curves(study, name), "price of a good product, s_p")
        for name in ("TP", "T")
    )
    assert profit[1] == near([prices[0], 2242.7068, prices[1]])
    assert cycle[:, 1] == near([0, 44.7299])
    assert line(plots.sweep(sweep(paper, {"s_p": [79.2, 52.8]})), "sell/exact")[1] == near(prices)
    heat = plots.sweep(sweep(paper, {"s_p": [52.8, 79.2], "h_r": [0.12, 0]})).images[0].get_array()
    assert (heat.mask[0].all(), heat[1].tolist()) == (True, near(prices))
    widths = [bar.get_width() for bar in plots.ledger([solve(paper)]).patches]
    assert sum(widths) == printed(2242.7068)


def test_no_plan_no_plot(paper):
    with pytest.raises(InputError, match="unbounded"):
        plots.finished_stock(solve(paper.override({"h_r": 0})))
    with pytest.raises(InputError, match="no ledger"):
        plots.ledger([solve(paper.override({"h_r": 0}))])


@pytest.mark.parametrize(
    "more", [[], ["--vary", "q=0,0.1", "--out", "r.json"], ["--out", "r.xlsx"]]
)
def test_sweep_plot(epq, tmp_path, more):
    assert (
        epq(
            "sweep", "--policy", "sell", "--vary", "theta=0.02:0.06:3", "--plot", "p.svg", *more
        ).code
        == 0
    )
    assert "theta (1/h)" in (tmp_path / "p.svg").read_text()


def test_the_report(epq, tmp_path):
    text = ["--set", "name=<b>A & B</b>", "--set", r"units.currency=$\x$", "--figure-format", "svg"]
    assert epq("report", EXAMPLES / "warehouse.toml", "--figures", "f", *text).code == 0
    page = (tmp_path / "report.html").read_text()
    for words in (
        "&lt;b&gt;A &amp; B",
        "Sell the imperfect",
        "2170.51",
        "after 10.62 h",
        "0.3107",
        "pyomo",
    ):
        assert words in page
    assert ("<b>" in page, page.count("<img"), len(list(tmp_path.glob("f/*.svg")))) == (
        False,
        13,
        13,
    )
    assert r"TP ($\x$/h)" in (tmp_path / "f" / "profit_surface.svg").read_text()


@pytest.mark.parametrize(
    ("change", "words"), [("h_r=0", "never stop"), ("constraints.c=I1>=700", "loosen c by")]
)
def test_a_report_explains_why_there_is_no_plan(epq, tmp_path, change, words):
    assert epq("report", "--dynamics", "exact", "--set", change).code == 0
    assert words in (tmp_path / "report.html").read_text()


@pytest.mark.needs("playwright")
@pytest.mark.needs("chromium", program=True)
@pytest.mark.slow
def test_the_report_in_a_browser(epq, tmp_path):
    from playwright.sync_api import sync_playwright

    epq("report")
    url, errors, requests = (tmp_path / "report.html").as_uri(), [], []
    offline = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        for width in (1280, 360):
            page = browser.new_page(viewport={"width": width, "height": 800})
            page.on("console", lambda message: errors.append(message.text))
            page.on("pageerror", lambda error: errors.append(error))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(url)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator(".sheet").evaluate_all(
                "sheets => sheets.every(each => each.scrollWidth <= each.clientWidth)"
            )
            assert (
                page.evaluate("[...document.images].filter(i => i.naturalWidth > 0).length") == 13
            )
    assert (errors, {request for request in requests if not request.startswith("data:")}) == (
        [],
        {url},
    )
