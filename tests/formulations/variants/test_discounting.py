import math

import pytest
from scipy.optimize import minimize_scalar

from formulations import InputError, Scenario
from runners import evaluate, sensitivity, solve
from tests import combinations
from tests.helpers import codes, slow
from tests.references import assert_is_the_reference_cycle, on_base, reference_cycles, variant


@pytest.mark.parametrize(
    ("keys", "answer"), reference_cycles("discounting", ["discounting", "a tiny rate"])
)
def test_reference_cycles(keys, answer):
    assert_is_the_reference_cycle(solve(Scenario(**keys)), answer)


@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 6))])
def test_a_rate_of_0_changes_nothing(seed):
    features = [
        [],
        ["shortages"],
        ["rework", "credit"],
        ["ageing"],
        ["instant supply"],
        ["rented"],
    ][seed]
    keys, _ = combinations.combined(features, seed)
    keys["setups"] = "if_used"
    plain, discounted = solve(Scenario(**keys)), solve(Scenario(**keys, discounting={"rate": 0}))
    assert discounted.costs == pytest.approx(plain.costs, rel=1e-4, abs=1e-6)
    assert discounted.TP == pytest.approx(plain.TP, rel=1e-6)
    assert discounted.quantities["NPV"] is None


@pytest.mark.parametrize("rate", [0.1, 5.0])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"laws": {"demand": "A + 0*t"}},
        {"costs": {"holding": "integral(h_p*exp(-r*t)*I)"}},
    ],
)
def test_costs_that_only_accrue_do_not_vanish_in_a_long_cycle(rate, keys):
    def cost(cycle):
        held = 100 * (cycle / rate + math.expm1(-rate * cycle) / rate**2)
        return rate * (200 + 2 * held) / -math.expm1(-rate * cycle)

    data = {"parameters": {"A": 100, "G1": 200, "h_p": 2}, "constants": {"r": rate}}
    result = solve(on_base("eoq", **data, **keys, discounting={"rate": "r"}))
    best = minimize_scalar(cost, bounds=(0.1, 9), options={"xatol": 1e-9})
    assert (result.TC, result.quantities["NPV"]) == pytest.approx(
        (best.fun, -best.fun / rate), rel=1e-6
    )


def test_lost_sales_do_not_vanish_in_a_long_shortage():
    data = {"A": 100, "G1": 50, "h_p": 2, "c_r": 20}
    shortages = {"cost": 4, "penalty": 24, "backlog": "exp(-2*wait)"}
    keys = {"parameters": data, "shortages": shortages}
    plain, result = (
        solve(on_base("eoq", **keys, **more)) for more in ({}, {"discounting": {"rate": 1e-4}})
    )
    assert result.TC == pytest.approx(plain.TC, rel=1e-4)


def test_a_limit_sees_present_values_and_if_used_pays_G2_late():
    keys = {"setups": "if_used", "constraints": {"budget": "setup <= 3000"}}
    result = evaluate(variant(**keys, discounting={"rate": 0.01}), {"t1": 10, "t2": 30})
    assert result.constraints["budget"].slack == pytest.approx(2000 - 1500 * math.exp(-0.1))
    assert result.quantities["H"] == pytest.approx(7063.1398)


def test_a_term_that_is_not_discounted_gets_a_warning():
    result = evaluate(
        variant(costs={"tax": "0.1*sold"}, discounting={"rate": 0.002}), {"t1": 1, "t2": 9}
    )
    assert "not_discounted" in codes(result)
    assert "integral(exp(-0.002*t)*selling)" in result.warnings[0]


def test_a_study_moves_the_rate():
    rows = sensitivity(variant(discounting={"rate": 0.002}), [50], parameters=["discounting.rate"])
    assert rows["TP"][0] == pytest.approx(solve(variant(discounting={"rate": 0.003})).TP)


@pytest.mark.parametrize(
    ("table", "words"),
    [({"rate": -0.1}, "discounting.rate: -0.1 is negative"), ({"r": 1}, "unknown key")],
)
def test_bad_input_is_named(table, words):
    with pytest.raises(InputError, match=words):
        variant(discounting=table)
