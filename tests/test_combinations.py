"""Every pair of features gives what an independent simulation gives, or is refused by name."""

from itertools import combinations

import pytest

from formulations import InputError, Scenario, variants
from formulations.cycle.flows import Law
from formulations.variants.variant import Variant
from runners import evaluate, solve
from tests.combinations import (
    FEATURES,
    combined,
    is_costed_right,
    is_refused,
    judge,
    random_features,
)
from tests.helpers import slow
from tests.references import on_base_with

PAIRS = list(combinations(FEATURES, 2))
ALLOWED = [pair for pair in PAIRS if not is_refused(pair)]


@pytest.mark.parametrize(
    "pair", [slow(pair) if at % 12 else pair for at, pair in enumerate(ALLOWED)], ids=" and ".join
)
def test_a_plan_under_each_pair(pair):
    keys, cycle = combined(pair, seed=ALLOWED.index(pair))
    is_instant, lot = "instant supply" in pair, keys["parameters"]["A"] * cycle
    at = {"y": lot} if is_instant or "chance" in pair else {"t1": 0.35 * cycle, "t2": 0.5 * cycle}
    at |= {"fast_share": 0.7} if "chance" in pair and not is_instant else {}
    result = evaluate(Scenario(**keys), at | ({"B": lot / 20} if "shortages" in keys else {}))
    assert result.status == "evaluated", result.message
    assert is_costed_right(keys, result)
    own = result.quantities
    assert own["good"] == pytest.approx(own["sold"] + own["spoiled"])


@pytest.mark.parametrize("pair", sorted({*PAIRS} - {*ALLOWED}), ids=" and ".join)
def test_any_other_pair_is_refused(pair):
    with pytest.raises(
        InputError, match=r"\[random\] cannot be combined with|laws.rate1: with k1 = inf"
    ):
        Scenario(**combined(pair, seed=0)[0])


@pytest.mark.parametrize("seed", [4, 5, *map(slow, range(4))])
def test_no_plan_beats_the_optimum(seed):
    keys, cycle = combined(random_features(seed), seed)
    assert judge(keys, cycle, solve(Scenario(**keys))) == "right"


@pytest.mark.slow
def test_a_plan_that_slows_down_in_a_backlog_of_rising_demand_is_costed_as_it_was_solved():
    scenario = Scenario(**combined(("demand without stock",), seed=10)[0])
    best = solve(scenario.override({"bounds.t1.max": 0.1, "constraints.short": "B >= 200"}))
    again = evaluate(scenario, {"t1": best.t1, "t2": best.t2, "B": best.quantities["B"]})
    assert (best.quantities["t0"] > best.t1, again.TP) == (True, pytest.approx(best.TP))


def test_instant_supply_with_a_law_and_chance():
    changes = {"A": 1000, "G1": 100, "h_p": 2, "laws.demand": "A + 200*t"}
    changes["random.q"] = {"distribution": "uniform", "min": 0, "max": 0.1}
    assert solve(on_base_with("eoq", changes)).TP == pytest.approx(-645.56657, rel=1e-6)


def test_a_built_in_rule_that_binds_is_named():
    plant = {"A": 300, "k1": 550, "G1": 50, "h_p": 50, "rework.rate": 550, "shortages.cost": 10}
    result = solve(on_base_with("epq", plant | {"d1": 0.4}))
    assert result.TC == pytest.approx(344.83, abs=0.005)
    assert any("rule that the backlog is gone by t2" in text for text in result.warnings)
    assert not any("built-in" in text for text in solve(on_base_with("epq", plant)).warnings)


def test_a_given_plan_that_slows_down_just_as_the_backlog_is_cleared(paper):
    changes = {"s_p": 23.1, "s_d": 11, "gamma": 0.002, "shortages.cost": 0.3}
    scenario = paper.override(changes | {"laws.spoilage": "0.04 + 0.0001*t"})
    surplus = (1 - scenario.parameters["d1"]) * scenario.parameters["k1"] - scenario.parameters["A"]
    result = evaluate(scenario, {"I1": 0, "t2": 20, "B": 100})
    assert result.t1 == pytest.approx(100 / surplus)


def test_too_many_integrals_with_ends_are_refused(paper):
    costs = {f"costs.part{n}": f"integral(I, {n + 1}, {n + 1.5})" for n in range(40)}
    with pytest.raises(InputError, match="more than 24 different ends"):
        paper.override(costs)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1007, id="a requirement in an empty phase"),
        pytest.param(1120, id="an empty phase with several segments"),
        pytest.param(1051, id="the stock just lasts, under rising demand", marks=pytest.mark.slow),
        pytest.param(2058, id="beyond a backlog that is only just cleared", marks=pytest.mark.slow),
        pytest.param(1030, id="the backlog is gone just at t2", marks=pytest.mark.slow),
    ],
)
def test_an_optimum_on_a_built_in_rule(seed):
    keys, cycle = combined(random_features(seed), seed)
    assert judge(keys, cycle, solve(Scenario(**keys))) == "right"


def test_two_variants_may_not_replace_the_same_flow(paper, monkeypatch):
    def scrap_all(cycle, _):
        return cycle.with_flows({"rejecting": "making"})

    rival = Variant("scrapping", {}, scrap_all, find=lambda _: {"on": Law("1", "scrapping")})
    monkeypatch.setattr(variants, "_ALL", [*variants._ALL, rival])
    with pytest.raises(InputError, match="this and rework both replace rejecting"):
        paper.override({"rework.rate": 100})
