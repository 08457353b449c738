import shlex
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from formulations import InputError
from runners import fit, load_scenarios
from runners.reports.fitted_files import sample_call
from tests.benchmarks.coverage import outcomes
from tests.helpers import slow
from tests.records import KINDS, exact, said, shop, values


def intervals(found):
    rows = found.estimates.itertuples(index=False)
    return {name: pd.Interval(low, high, "both") for name, _, low, high in rows}


@pytest.mark.parametrize("count", [3, slow(200)])
def test_the_intervals_cover_the_truth(daily, count):
    covered = Counter()
    for records, truth in map(shop, range(count)):
        for name, _, low, high in fit(records, daily).estimates.itertuples(index=False):
            covered[name] += low <= truth[name] <= high and high - low < truth["A"]
    assert min(covered[name] for name in ("A", "gamma", "theta")) >= 0.9 * count, covered


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_intervals_cover_the_truth_for_every_kind_of_records(kind):
    by_name = outcomes(kind, range(100)).groupby("name")
    assert by_name["holds"].mean().min() >= 0.9
    assert by_name["width"].median()["gamma"] < 0.25  # a boundless interval would hold it too


def test_sales_that_lower_the_stock_do_not_hide_its_effect(daily):
    """The opening stock is drawn freely, and the mean stock lacks half of the day's sales."""
    rng = np.random.default_rng(0)
    opening, luck = rng.normal(1000, 60, 1500), rng.normal(0, 30, 1500)
    stock = (opening - (200 + luck) / 2) / (1 + 0.1 / 2)
    records = exact(count=1500).assign(stock=stock, sold=200 + 0.1 * stock + luck)
    found = intervals(fit(records, daily))
    assert np.polyfit(stock, records["sold"], 1)[0] < 0.02
    assert 0.1 < found["gamma"].right < 0.16
    assert 200 in found["A"]


def test_a_stock_that_varies_only_with_sales_tells_nothing(daily):
    sold = np.random.default_rng(0).normal(200, 20, 60)
    found = fit(exact(count=60).assign(stock=1100 - sold / 2, sold=sold), daily)
    assert "cannot tell what the stock does" in said(found)
    # All of the 200 a day may be due to the stock of 1000, or none.
    ends = found.estimates[["low", "high"]].to_numpy()[:2]
    assert ends == pytest.approx(np.array([[0, 200], [0, 0.2]]), rel=0.05)


def test_an_interval_without_ends_is_not_sampled(daily):
    base = daily.override({"constants": {"a": 1, "b": 0.5}, "laws.demand": "a*I^b"})
    found = fit(exact(count=10), base, "a, b")
    assert "too short to allow for weekdays" in said(found)
    assert found.estimates["high"].tolist() == [np.inf, np.inf]
    assert sample_call(found, Path("fitted.toml")) == ""


def test_season_and_weekday_multiply_in_short_records_too(daily):
    dates, rng = pd.date_range("2025-01-01", periods=90), np.random.default_rng(0)
    season = 1 + 0.4 * np.sin(np.arange(90) / 25)
    usual = 100 * season * np.array([0.8, 0.9, 1, 1.1, 1.3, 1.7, 0.8])[dates.day_of_week]
    stock = 5 * usual * rng.uniform(0.85, 1.15, 90)
    records = exact(dates).assign(stock=stock, sold=usual + 0.05 * stock + rng.normal(0, 1, 90))
    assert values(fit(records, daily))[:2] == pytest.approx([usual.mean(), 0.05], rel=0.1)


@pytest.mark.parametrize("sunday", [0, 0.02])
def test_a_shut_or_quiet_day_counts_in_the_mean(daily, sunday):
    records = exact(count=182)
    noise = np.random.default_rng(1).normal(0, 2, 182)
    busyness = np.where(records["date"].dt.day_of_week == 6, sunday, 1)
    records["sold"] = busyness * (100 + 0.05 * records["stock"] + noise)
    share = (6 + sunday) / 7
    assert values(fit(records, daily))[:2] == pytest.approx([100 * share, 0.05 * share], rel=0.04)


def test_shut_nights_count_in_the_mean(daily):
    records = exact(pd.date_range("2024-01-01", periods=21 * 24, freq="h"))
    records["sold"] *= records["date"].dt.hour.between(8, 17)
    assert values(fit(records, daily))[:2] == pytest.approx([10 * 40, 10 * 0.02], rel=0.05)


def test_a_holiday_with_little_stock_is_not_the_stocks_doing(daily):
    records = exact(count=100)
    records.loc[[10, 11, 50, 73], ["stock", "sold"]] = 20, 0
    assert values(fit(records, daily))[:2] == pytest.approx([0.96 * 40, 0.96 * 0.02], rel=0.05)


def test_a_weekday_without_stock_is_named(daily):
    records = exact()
    records.loc[6::7, ["stock", "sold", "spoiled"]] = 0
    assert "No Sunday shows its demand" in said(fit(records, daily))


@pytest.mark.parametrize(("yes", "no"), [(1, 0), ("2 for 1", None), ("20%", "0%"), ("Y", "N")])
def test_promotions_are_left_out_of_demand(daily, yes, no):
    records = exact().assign(Promo=[yes, no, no, no] * 10)
    records.loc[::4, ["stock", "sold", "spoiled"]] *= 3
    assert values(fit(records, daily)) == pytest.approx([40, 0.02, 0.04])


def test_no_waste_so_far_does_not_prove_that_none_can_occur(daily):
    found = intervals(fit(exact().assign(spoiled=0), daily))
    upper_end = stats.chi2.ppf(0.975, 2) / 2 / exact()["stock"].sum()  # Garwood's interval
    assert found["theta"].right == pytest.approx(upper_end, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*blank cells and no 0")
def test_the_output_says_what_was_read(daily):
    records = exact().assign(promotion=[1] + [0] * 39).drop(20)
    records.loc[[3, 4], "sold"] = np.nan
    records.loc[9, "stock"] = 0
    assert said(fit(records, daily)).startswith(
        "Read 39 rows from 2024-01-01 to 2024-02-09. The period is 1 day. "
        "There is no row for 1 period in that time. The fit of demand uses 35 rows, and leaves out "
        "2 with sold blank and 1 without stock and 1 with a promotion. "
        "The fit of spoilage uses 38 rows, and leaves out 1 without stock."
    )


def test_sold_out_days_are_only_bounds(daily):
    records = exact()
    records.loc[::5, "sold"] = 3
    records.loc[7, ["stock", "sold"]] = 0
    found = fit(records.assign(sold_out=np.where(records["sold"] == 3, "yes", "")), daily)
    assert values(found) == pytest.approx([40, 0.02, 0.04])
    assert found.scenario.parameters["gamma"] == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("step", "unit", "periods"),
    [("D", "h", 24), ("7D", "days", 7), ("h", "day", 1 / 24), ("B", "week", 1 / 7)],
)
@pytest.mark.filterwarnings("ignore:.*no rows on Saturdays")
def test_rates_are_converted(daily, step, unit, periods):
    records = exact(pd.date_range("2024-01-01", periods=120, freq=step)).drop([3, 50])
    found = fit(records.set_index("date"), daily.override({"units.time": unit}))
    assert values(found) == pytest.approx(np.array([40, 0.02, 0.04]) / periods)


def test_months_differ_in_length(daily):
    records = exact(pd.date_range("2022-01-01", periods=30, freq="MS"))
    records[["sold", "spoiled"]] *= records["date"].dt.days_in_month.to_numpy()[:, None]
    assert values(fit(records, daily)) == pytest.approx([40, 0.02, 0.04])


def test_an_unknown_unit_is_asked_for(daily):
    with pytest.raises(InputError, match="time: how long is one 'shift'"):
        fit(exact(), daily.override({"units.time": "shift"}))


def test_what_the_records_cannot_determine_stays(daily):
    found = fit(exact().assign(stock=100, sold=45).drop(columns="spoiled"), daily)
    gamma = daily.parameters["gamma"]
    estimates = found.estimates.set_index("name")
    assert estimates.loc["A", "value"] == pytest.approx(45 - 100 * gamma)
    assert estimates["low"].isna().to_dict() == {"A": False, "gamma": True, "theta": True}
    assert "cannot determine gamma" in repr(found)


def test_the_constants_of_laws(daily):
    laws = {"laws.demand": "a*I^b", "laws.spoilage": "c*t"}
    base = daily.override({"constants": {"a": 1, "b": 0.5, "c": 0.1}} | laws)
    records = exact().assign(age=np.arange(40) % 5 + 0.5)
    records["sold"] = 9 * records["stock"] ** 0.3
    records["spoiled"] = 0.002 * records["age"] * records["stock"]
    assert values(fit(records, base, "a, b, c")) == pytest.approx([9, 0.3, 0.002])
    with pytest.raises(InputError, match="say what to estimate"):
        fit(records, base)


@pytest.mark.slow
def test_two_products_from_the_command_line(epq, tmp_path):
    milk, cheese = (shop(seed, days=60)[0] for seed in (1, 2))
    both = pd.concat([milk.assign(product="milk"), cheese.assign(product="blue cheese")])
    both.to_csv(tmp_path / "r.csv", index=False)
    (tmp_path / "plant.toml").write_text('extends = "paper"\nparameters = { k1 = 200 }\n')
    call = "fit", "r.csv", "--base", "plant.toml", "--out", "new/fitted.toml", "--plot", "fit.svg"
    run = epq(*call)
    assert (run.code, (tmp_path / "fit.svg").exists()) == (0, True), run.err
    products = load_scenarios(tmp_path / "new" / "fitted.toml")[0].products
    alone = fit(cheese, tmp_path / "plant.toml").scenario.parameters["A"]
    assert products["blue cheese"]["parameters"]["A"] == pytest.approx(alone)
    sample = shlex.split(run.out.splitlines()[-1].replace("128", "2"))
    assert epq(*sample[1:], "--policy", "sell").code == 0
    assert "--force" in epq(*call).err
