"""A unit in a table is the scenario's, or is converted, or gets a note."""

import pandas as pd
import pytest

from formulations import InputError
from formulations.errors import InputWarning
from formulations.scenarios.overrides import key_path
from formulations.scenarios.schema import Units
from runners import load_scenarios, run_batch
from runners.inputs.units import conversion_of
from tests.helpers import printed

DAYS = Units(time="day", currency="USD")


def conversion(key, unit, units=DAYS):
    return conversion_of(key_path(key, {}), unit, units)


@pytest.mark.parametrize(
    ("key", "unit", "factor"),
    [
        ("constants.changeover", "min", 1 / 1440),
        ("bounds.T.max", "in weeks", 7),
        ("A", "units per hour", 24),
        ("A", "kg/h", 24),
        ("theta", "h⁻¹", 24),
        ("theta", "%/week", 1 / 7),
        ("h_p", "$/(unit·year)", 1 / 365.25),
        ("discounting.rate", "% p.a.", 1 / 365.25),
        ("shortages.cost", "USD/unit-month", 12 / 365.25),
        ("zeta", "USD*h/unit^2", 1 / 24),
        ("decisions.k1.max", "pcs/min", 1440),
        ("random.A.sd", "weekly", 1 / 7),
        ("solver.time_limit", "min", 60),
    ],
)
def test_a_unit_of_time_is_converted(key, unit, factor):
    assert conversion(key, unit).factor == pytest.approx(factor)
    assert "was converted" in conversion(key, unit).note


@pytest.mark.parametrize(
    ("key", "unit", "units"),
    [
        ("theta", "days", DAYS),
        ("G1", "USD/h", DAYS),
        ("G1", "EUR", DAYS),
        ("G1", "k$", DAYS),
        ("A", "t/day", DAYS),
        ("A", "units/8 h", DAYS),
        ("A", "units/shift", DAYS),
        ("constants.shelf_life", "h", DAYS),
        ("constants.every", "weeks", DAYS),
        ("A", "units/h", Units()),
    ],
)
def test_a_unit_that_is_not_used_gets_a_note(key, unit, units):
    assert conversion(key, unit, units).factor == 1
    assert "was not used" in conversion(key, unit, units).note


@pytest.mark.parametrize(
    ("key", "unit", "units"),
    [
        ("A", "Units/d", DAYS),
        ("h_p", "$ per unit per day", DAYS),
        ("G1", "USD/run", DAYS),
        ("q", "%", DAYS),
        ("q", "-", DAYS),
        ("constants.shelf_life", "days", DAYS),
        ("A", "units/shift", Units(time="shift")),
    ],
)
def test_the_scenarios_own_unit_needs_no_note(key, unit, units):
    assert conversion(key, unit, units) == (1, "")


def test_each_row_of_a_batch_is_converted_to_its_own_unit_of_time(paper):
    table = pd.DataFrame({"units.time": ["h", "day", "h"], "theta (%/day)": [96, 4, "2*gamma"]})
    with pytest.warns(InputWarning, match="by the factor 0.0416667"):
        rows = run_batch(table, paper)
    assert list(rows["TP"][:2]) == printed([2242.7068] * 2)  # the paper's theta is 0.04
    assert "cannot be converted" in rows["message"][2]


@pytest.mark.parametrize(
    "text",
    [
        "extends,paper\nA (units/day),960\nq,0.1",
        "extends,paper\nA per day,960\nh_p (USD/(unit*h)),2",
        "extends,paper\nA,960,units/day,as in May\nq,0.1",
        "key,unit,value\nunits.time,,min\nextends,,paper\nA,1/s,0.6666666666666666",
    ],
)
def test_a_sheet_is_converted_to_the_unit_that_it_names_or_inherits(tmp_path, text):
    (tmp_path / "plant.csv").write_text(text)
    with pytest.warns(InputWarning, match="was converted"):
        assert load_scenarios(tmp_path / "plant.csv")[0].parameters["A"] == pytest.approx(40)


def test_a_sheet_cannot_convert_an_expression(tmp_path):
    (tmp_path / "plant.csv").write_text("extends,paper\nk2 (1/min),k1\nq,0.1")
    with pytest.raises(InputError, match="line 2"), pytest.warns(InputWarning):
        load_scenarios(tmp_path / "plant.csv")
