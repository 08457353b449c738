"""Records as people save them give the rates that they were made from, or a clear refusal."""

import numpy as np
import pandas as pd
import pytest

from formulations import InputError
from runners import fit
from runners.inputs.encodings import InputWarning
from runners.inputs.records.reading import read_records
from tests.records import exact, said, values

TRUTH = pytest.approx([40, 0.02, 0.04])
DAYS = pd.date_range("2024-01-01", periods=40)
WEEKS = pd.date_range("2024-01-01", periods=30, freq="7D")
MONTHS = pd.date_range("2024-01-01", periods=24, freq="MS")


def rows_of(records):
    return read_records(records).histories[""].rows


def spelt(records, form):
    return records.assign(date=records["date"].dt.strftime(form))


@pytest.mark.parametrize(
    ("dates", "form"),
    [
        *((DAYS, form) for form in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%y-%m-%d", "%d-%b-%y")),
        *((DAYS, form) for form in ("%B %d, %Y", "%a %d %b %Y", "%Y年%m月%d日")),
        *((DAYS, form) for form in ("%Y%m%d", "%y%m%d", "%d%m%y", "%m%d%Y", "%Y%m%dT%H%M%S")),
        (DAYS, "%m/%d/%Y %I:%M %p"),
        *((WEEKS, form) for form in ("%G-%V", "%G%V", "%G-W%V", "Week %V, %G")),
        *((MONTHS, form) for form in ("%b-%y", "%Y%m", "%Y-%m", "%m/%Y", "%B %Y", "%d/%m/%Y")),
    ],
)
def test_one_format_is_found_for_the_whole_column(dates, form):
    assert rows_of(spelt(exact(dates), form).iloc[::-1]).index.tolist() == dates.tolist()


def test_dates_that_a_program_stored_as_numbers():
    serials, seconds = 45_292 + np.arange(40), 1_704_067_200 + 86_400 * np.arange(40)
    without_leading_zero = DAYS.strftime("%d%m%y").astype(int)
    for numbers in (serials, serials + 0.25, seconds, without_leading_zero):
        assert rows_of(exact().assign(date=numbers)).index.tolist() == DAYS.tolist()


@pytest.mark.parametrize(("header", "first_days"), [("Week", [7, 7]), ("month", [31, 29])])
def test_the_header_tells_weeks_from_months(header, first_days):
    records = spelt(exact(MONTHS[:12]), "%Y-%m").rename(columns={"date": header})
    assert rows_of(records)["days"].tolist()[:2] == first_days


@pytest.mark.parametrize("step", ["BME", "BMS", "ME"])
def test_a_month_may_be_dated_by_a_working_day(step):
    dates = pd.date_range("2024-01-01", periods=24, freq=step)
    assert rows_of(exact(dates))["days"].tolist() == MONTHS.days_in_month.tolist()


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Australia/Sydney"])
@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-24"])
@pytest.mark.parametrize(("step", "days"), [("h", 1 / 24), ("D", 1)])
def test_summer_time_leaves_no_gap(zone, start, step, days):
    local = pd.date_range(start, periods=72, freq=step, tz=zone)
    for dates in (local, local.tz_convert("UTC")):
        history = read_records(exact(dates.astype(str))).histories[""]
        assert history.rows["days"].tolist() == pytest.approx([days] * 72)
        assert len(history.notes) == 1


def test_an_hour_may_come_twice_when_summer_time_ends():
    local = pd.date_range("2025-10-25", periods=72, freq="h", tz="Europe/Berlin")
    assert len(rows_of(exact(local.tz_localize(None)))) == 72


def test_the_time_of_a_daily_stamp_may_vary():
    minutes = np.random.default_rng(0).integers(17 * 60, 25 * 60, 40)
    records = exact(DAYS + pd.to_timedelta(minutes, "min"))
    assert rows_of(records).index.tolist() == DAYS.tolist()


def half_swapped(dates):
    return [
        date.replace(day=date.month, month=date.day) if date.day <= 12 else f"{date:%d/%m/%Y}"
        for date in dates
    ]


def after(earlier, step, count=40):
    return exact(earlier.append(pd.date_range(earlier[-1], periods=count, freq=step)[1:]))


@pytest.mark.parametrize(
    ("records", "words"),
    [
        (spelt(exact()[:12], "%d/%m/%Y"), "is ambiguous"),
        (spelt(exact(WEEKS[:12]), "%G-%V"), "year-month or year-week; head the column"),
        (spelt(exact(), "%d %b"), "lacks the year"),
        (spelt(exact(count=365), "%b-%d"), "lacks the year"),
        (pd.concat([spelt(exact()[:20], "%d/%m/%Y"), spelt(exact()[20:], "%m/%d/%Y")]), "mix form"),
        (exact(half_swapped(DAYS)), "line 3.*day and month seem to be swapped"),
        (exact(half_swapped(pd.date_range("2025", periods=365))), "seem to be swapped"),
        (exact(half_swapped(WEEKS)), "seem to be swapped"),
        (exact(half_swapped(MONTHS)), "seem to be swapped"),
        (after(WEEKS, "D"), "mix periods.*2024-01-01"),
        (after(DAYS, "7D", 8), "mix periods"),
        (after(MONTHS, "7D"), "one period throughout"),
        (after(WEEKS[:3], "D").assign(sold=[280, 290] + [40] * 40), "mix periods"),
        (exact(DAYS[DAYS.day_of_week.isin([0, 2, 4])]), "evenly spaced"),
        (pd.concat([exact(), exact()[:1]]), "line 42.*has a row already, on line 2"),
        (exact().assign(sold=-1), "line 2.*sold.*0 or more"),
        (exact().drop(columns="stock"), "no column stock"),
        (exact().rename(columns={"spoiled": "spoield"}), "rename 'spoield' to spoiled"),
        (exact().assign(sold_out="perhaps"), "neither yes nor no"),
        (exact()[:3], "too few"),
        (exact().set_axis(["date", "stock (crates)", "sold (kg)", "waste"], axis=1), "one unit"),
        (exact().set_axis(["date", "stock (t)", "sold (kg)", "waste"], axis=1), "has no unit"),
        (exact().rename(columns={"sold": "Sales (EUR)"}), "sold is in EUR"),
        (exact().rename(columns={"spoiled": "waste %"}), "per cent"),
        (exact().assign(sold=["1 t", "900 kg"] * 20), "the amounts are in kg and t"),
        (exact().assign(sold="$12.50"), r"sold is in \$"),
        (exact().assign(stock=["866", "3.544"] * 20), "could be 3544 or 3.544"),
    ],
)
def test_bad_records_are_named(daily, records, words):
    with pytest.raises(InputError, match=words):
        fit(records, daily)


def test_a_european_file_and_a_workbook(daily, tmp_path):
    records = exact().rename(columns={"stock": "Avg Stock (kg)", "spoiled": "Waste"})
    records.to_csv(tmp_path / "r.csv", sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
    records.to_excel(tmp_path / "r.xlsx", index=False, startrow=2)
    assert values(fit(tmp_path / "r.csv", daily)) == TRUTH
    assert values(fit(tmp_path / "r.xlsx", daily)) == TRUTH


@pytest.mark.parametrize(
    ("headers", "sizes"),
    [
        (["stock (t)", "sold (kg)", "spoiled [g]"], [1000, 1, 1e-3]),
        (["stock_hl", "Sold in litres", "waste (1000 l)"], [100, 1, 1000]),
        (["stock (kg)", "sold (kg/week)", "spoiled (kg per day)"], [1, 1 / 7, 1]),
        (["stock t", "sold kg per week", "spoiled kg/day"], [1000, 1 / 7, 1]),
        (["Stock (average)", "Units sold", "spoiled (crates)"], [1, 1, 1]),
    ],
)
def test_units_are_converted_to_those_of_the_sales(daily, headers, sizes):
    records = exact().set_index("date") / sizes
    assert values(fit(records.set_axis(headers, axis=1), daily)) == TRUTH


@pytest.mark.parametrize(
    "headers", [("opening_stock", "closing_stock"), ("Stock (start of day)", "EndingInventory")]
)
def test_the_stock_is_the_mean_of_the_opening_and_closing_stock(daily, headers):
    records = exact()
    stock, change = records.pop("stock"), np.arange(40)
    records[headers[0]], records[headers[1]] = stock + change, stock - change
    assert values(fit(records, daily)) == TRUTH


def test_a_unit_may_be_typed_beside_the_numbers(daily):
    records = exact()
    records["stock"] = [f"{stock / 1000} t" for stock in records["stock"]]
    for name in ("sold", "spoiled"):
        records[name] = [f"{amount}kg" for amount in records[name]]
    assert values(fit(records, daily)) == TRUTH


@pytest.mark.parametrize("header", ["Stock in", "Production", "Produced", "Day", "Sales"])
def test_a_column_that_only_resembles_one_of_ours_is_not_used(daily, header):
    records = exact().rename(columns={"stock": "Opening"})
    records["Closing"], records[header] = records["Opening"], 7
    with pytest.warns(InputWarning, match=f"'{header}' is not used"):
        assert values(fit(records, daily)) == TRUTH


def test_a_row_of_units_adds_to_the_header(daily):
    records = (exact().set_index("date") / [1000, 1, 1]).reset_index()
    units = pd.DataFrame([[None, "-", "kg", "kg"]], columns=records.columns)
    records = pd.concat([units, records]).rename(columns={"stock": "stock (t)"})
    assert values(fit(records, daily)) == TRUTH


def test_hours_may_be_stamped_at_half_past():
    hours = pd.date_range("2024-01-01", periods=48, freq="h")
    assert rows_of(exact(hours + pd.Timedelta(minutes=30))).index.tolist() == hours.tolist()


def test_a_period_opens_as_the_one_before_it_closed():
    records = pd.DataFrame({"date": DAYS[:3], "closing stock": [10, 20, 50], "sold": 1})
    assert rows_of(records)["stock"].tolist() == pytest.approx([np.nan, 15, 35], nan_ok=True)


def test_a_dash_is_zero_and_a_blank_is_not():
    records = exact(count=5).assign(spoiled=["-", " – ", "", "n/a", "2"])
    expected = pytest.approx([0, 0, np.nan, np.nan, 2], nan_ok=True)
    assert rows_of(records)["spoiled"].tolist() == expected


@pytest.mark.parametrize("label", ["Jan 2024", "Total January", "Week 5 total", None])
def test_a_subtotal_is_skipped(daily, label):
    records = exact()
    subtotal = records[:31].drop(columns="date").sum().to_frame().T.assign(date=label)
    found = fit(pd.concat([records[:31], subtotal, records[31:]]), daily)
    assert values(found) == TRUTH
    assert "Skipped 1 row of totals (line 33)" in said(found)


@pytest.mark.parametrize("name", ["Total", "All products", "Dairy"])
def test_a_product_that_is_a_total_is_skipped(name):
    both = exact().assign(product=name, sold=2 * exact()["sold"])
    records = pd.concat([exact().assign(product="milk"), exact().assign(product="Total 0%"), both])
    assert list(read_records(records).histories) == ["milk", "Total 0%"]


def test_a_product_takes_the_spelling_of_the_base(daily, tmp_path):
    base = tmp_path / "base.toml"
    base.write_text('extends = "paper"\nunits.time = "day"\n[products."Crème"]\n', "utf-8")
    found = fit(exact().assign(product=["crème", "CRE\u0300ME "] * 20), base)
    assert found.estimates["name"][0] == "products.Crème.A"
    assert values(found) == TRUTH


HOURS = pd.date_range("2024-01-01", periods=7 * 24, freq="h")


@pytest.mark.parametrize(
    ("records", "words"),
    [
        (exact(HOURS[(HOURS.hour >= 8) & (HOURS.hour < 18)]), "14 hours of the day.*only 42%"),
        (exact(DAYS[DAYS.day_of_week < 6]), "no rows on Sundays.*only 86%"),
        (exact().drop([2, 3, 7, 11, 12, 13, 22, 30]), "8 of 40 periods.*no row has 0.*only 80%"),
        (exact().assign(spoiled=[None, 2] * 20), "spoiled has 20 blank cells and no 0"),
        (exact().assign(stock=0.3), "stock of 0.3 is tiny beside sales"),
    ],
)
def test_a_likely_misreading_gives_a_warning(records, words):
    with pytest.warns(InputWarning, match=words):
        read_records(records)
