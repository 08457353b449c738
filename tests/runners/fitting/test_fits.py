import shlex
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from formulations import InputError
from runners import fit, load_scenarios
from tests.helpers import slow
from tests.records import exact, shop, values


@pytest.mark.parametrize("count", [3, slow(200)])
def test_the_intervals_cover_the_truth(daily, count):
    covered = Counter()
    for records, truth in map(shop, range(count)):
        for name, _, low, high in fit(records, daily).estimates.itertuples(index=False):
            covered[name] += low <= truth[name] <= high and high - low < truth["A"]
    assert min(covered[name] for name in ("A", "gamma", "theta")) >= 0.9 * count, covered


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
