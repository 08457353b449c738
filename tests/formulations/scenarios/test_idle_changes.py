"""A change that can have no effect gets a warning, and one that has an effect gets none."""

import warnings

import pandas as pd
import pytest

from formulations.errors import InputWarning
from formulations.scenarios.idle import PRICES_OF_TERM
from runners import evaluate, load_scenarios, run_batch, sensitivity
from runners.inputs.files import read_source
from runners.inputs.scenarios import with_flags
from runners.studies.points import varied_columns
from tests.helpers import EXAMPLES
from tests.lines import classical_line

DAIRY = EXAMPLES / "dairy.toml"  # each product has its own theta, and milk inherits s_p
INSTANT = {"k1": "inf", "x": "inf"}


def notes_on(base, prepared, change):
    with warnings.catch_warnings(record=True, action="always") as caught:
        with_flags(read_source(base).overridden(prepared), change)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("base", "prepared", "change", "words"),
    [
        (DAIRY, {}, {"theta": 0.2}, "every product has its own theta"),
        (
            DAIRY,
            {f"products.{name}.shortages.cost": 1 for name in ("milk", "yoghurt", "cheese")},
            {"shortages": "none"},
            "every product has its own shortages",
        ),
        (DAIRY, {"products.milk.decisions.s_p": {"min": 1, "max": 9}}, {"s_p": 5}, "its own s_p"),
        (DAIRY, {"products.milk.laws.spoilage": 0.1}, {"products.milk.theta": 1}, "replaced theta"),
        ("paper", {"costs.holding": "3*H"}, {"h_p": 1}, "costs.holding has replaced h_p"),
        ("paper", {"policy": "sell"}, {"refund": 1}, "sell does not use refund"),
        ("paper", INSTANT, {"k2": 70}, "has no k2"),
        ("paper", {}, {"constants.tax": 1}, "tax appears in no expression"),
        ("paper", {}, {"laws.spoilage": 0.1, "theta": 1}, "laws.spoilage has replaced theta"),
    ],
)
def test_a_change_without_an_effect(base, prepared, change, words):
    assert words in notes_on(base, prepared, change)


@pytest.mark.parametrize(
    ("base", "prepared", "change"),
    [
        (DAIRY, {}, {"s_p": 50, "products.milk.theta": 0.1, "shortages": "none"}),
        (DAIRY, {"line.constraints.a": "period*theta <= 9"}, {"theta": 0.2}),
        (DAIRY, {"line.constraints.a": "period <= longest"}, {"constants.longest": 50}),
        ("paper", {"costs.holding": "3*H", "rented.above": 100}, {"h_p": 1}),
        ("paper", {}, {"refund": 1, "constants.tax": 1, "costs.tax_paid": "tax*Q"}),
    ],
)
def test_a_change_with_an_effect(base, prepared, change):
    assert not notes_on(base, prepared, change)


def test_each_price_enters_the_term_that_is_listed_for_it(paper):
    def ledger(scenario):
        result = evaluate(scenario, {"t1": 10, "t2": 30})
        revenues = {f"revenues.{name}": amount for name, amount in result.revenues.items()}
        return revenues | {f"costs.{name}": amount for name, amount in result.costs.items()}

    for term, prices in PRICES_OF_TERM.items():
        for price in prices:
            plant = paper.override({"policy": "return" if price == "refund" else "sell"})
            before, after = ledger(plant), ledger(plant.override({price: 0.77}))
            assert [key for key in before if after[key] != before[key]] == [term]


def test_python_warns_as_the_command_does():
    (dairy,) = load_scenarios(DAIRY)
    with pytest.warns(InputWarning, match="products.milk.theta"):
        dairy.override({"theta": 0.2})
    with pytest.warns(InputWarning, match="products.milk.theta"):
        run_batch(pd.DataFrame({"theta": ["#REF!"]}), dairy)


def test_an_option_for_a_key_that_is_varied():
    with pytest.warns(InputWarning, match="theta is varied"):
        varied_columns(read_source("paper").overridden({"theta": 0.1}), ["theta"])


@pytest.mark.slow
def test_a_study_of_a_line_varies_the_inputs_that_the_products_use():
    line = classical_line({"a": {"parameters": {"A": 9, "G1": 50}}, "b": {"parameters": {"A": 20}}})
    varied = {*sensitivity(line.override({"products.b.G1": 50}), [10], workers=1)["parameter"]}
    assert {"h_p", "products.a.A", "products.a.G1"} <= varied
    assert not {"G1", "products.a.h_p"} & varied
