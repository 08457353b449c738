import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize, minimize_scalar

from formulations import Scenario
from formulations.scenarios.names import input_values
from formulations.scenarios.scenario import as_document
from runners import load_scenarios, solve
from tests import cycles
from tests.combinations import lengths_of
from tests.helpers import EXAMPLES, codes, near, printed
from tests.oracle import PAPER, best_profit, best_with_breaks, plan, random_limits, random_plant


def limited(scenario, *texts, **changes):
    return scenario.override(changes | {f"constraints.c{n}": text for n, text in enumerate(texts)})


@pytest.mark.parametrize(
    ("texts", "changes", "profit", "cycle", "prices"),
    [
        (["max(I1, I2) <= 300"], {}, 2170.5063, 31.4977, [0.3107]),
        (["max(I1, I2) <= 300"], {"dynamics": "taylor"}, 2099.0649, 30.7681, [0.2930]),
        (
            ["max(I1, I2) <= 1000"],
            {"dynamics": "taylor", "theta": 0.032},
            2214.1042,
            88.5939,
            [0.04956],
        ),
        (["max(I1, I2) <= 540"], {}, 2241.6199, 41.3051, [0.1215]),
        (["I1 <= 540", "I2 <= 540"], {}, 2241.6199, 41.3051, [0.0988, 0]),
        (["T <= 24"], {}, 2186.2686, 24, [6.937]),
        (["y <= 2000"], {}, 2217.5434, 29.892, [0.04817]),
        (["t1 <= 12"], {}, 2178.9439, 31.2978, [5.938]),
        (["T - t2 >= 10.5"], {}, 2238.1042, 52.381, [28.80]),
        (["t2 < T"], {}, 2242.7068, 44.7299, [0]),
    ],
)
def test_reference_constraints(paper, texts, changes, profit, cycle, prices):
    result = solve(limited(paper, *texts, **changes))
    assert (result.TP, result.T) == (printed(profit), near(cycle))
    assert [limit.shadow_price for limit in result.constraints.values()] == near(prices)
    assert all(
        limit.binding == ("<=" in t or ">=" in t)
        for t, limit in zip(texts, result.constraints.values(), strict=True)
    )


def test_stock_may_run_out_as_the_line_stops(paper):
    result = solve(limited(paper, "t1 <= 5", k2=30))
    assert (result.TP, result.T, result.I2, result.t2) == (
        printed(1999.0614),
        near(15.1541),
        0,
        result.T,
    )
    strict = solve(limited(paper, "t1 <= 5", "t2 < T", k2=30))
    assert 0 < strict.T - strict.t2 < 1e-4
    assert any("strict limit c1 binds" in warning for warning in strict.warnings)


def best_with_preservation():
    def loss(spend):
        return spend - best_profit(PAPER | {"theta": 0.04 * np.exp(-0.02 * spend)}, "sell", "exact")

    return -minimize_scalar(loss, bounds=(0, 200), options={"xatol": 1e-3}).fun


def best_with_waste_cap():
    """The cap binds with the slow phase empty; the dense search confirms that nothing beats it."""

    def fast_only(t1):
        return plan(PAPER, "sell", "exact", t1, 0)

    best = fast_only(brentq(lambda t1: fast_only(t1).spoiled / fast_only(t1).good - 0.15, 1, 50)).TP
    assert best >= best_profit(PAPER, "sell", "exact", lambda m: m.spoiled <= 0.15 * m.good)
    return best


def best_in_pallets_and_days():
    def at(share, lot):
        return plan(PAPER, "sell", "exact", share * lot / 85, (1 - share) * lot / 55)

    return max(
        at(brentq(lambda s, Q=lot, T=cycle: at(s, Q).T - T, 0, 1), lot).TP
        for lot in 190 * 0.9 * np.arange(1, 101)
        for cycle in 24 * np.arange(1, 15)
        if at(1, lot).T <= cycle <= at(0, lot).T
    )


def best_with_adverts():
    def loss(z, adverts):
        data = PAPER | {"s_p": z[0], "A": adverts**0.05 * (96 - 0.9 * z[0])}
        return 25 * adverts - plan(data, "sell", "exact", abs(z[1]), abs(z[2])).TP

    options = {"xatol": 1e-6, "fatol": 1e-9}
    runs = (minimize(loss, [65, 30, 1], (n,), "Nelder-Mead", options=options) for n in range(1, 13))
    return max(-run.fun for run in runs)


GALLERY = {
    "warehouse": lambda: 2170.5063,
    "maintenance": lambda: 2238.1042,
    "degrading_machine": lambda: 2178.9439,
    "budget": lambda: 2217.5434,
    "carbon_tax": lambda: 2216.4443,
    "choose_rate": lambda: 2247.9615,
    "choose_price": lambda: 2274.2658,
    "classical_epq": lambda: -33.183979,
    "waste_cap": best_with_waste_cap,
    "refund": lambda: best_profit(PAPER | {"refund": 9}, "return", "exact"),
    "preservation": best_with_preservation,
    "all_units_discount": lambda: best_with_breaks(PAPER, "sell", {0: 5, 4000: 4.25, 9000: 4}),
    "incremental_discount": lambda: best_profit(
        PAPER,
        "sell",
        "exact",
        extra=lambda m: -0.75 * ((m.y - 2000).clip(0) + (m.y - 4000).clip(0)),
    ),
    "overflow_store": lambda: best_profit(
        PAPER, "sell", "exact", extra=lambda m: 0.05 * (np.maximum(m.I1, m.I2) - 330).clip(0) * m.T
    ),
    "pallets_and_days": best_in_pallets_and_days,
    "advertising": best_with_adverts,
    # These are among the worked examples of tests/reference/variants.json.
    "weibull_spoilage": lambda: 2175.895909,
    "fresh_period": lambda: 2192.904261,
    "power_demand": lambda: 2120.903331,
    "expiry_date": lambda: 1943.210992,
    "fading_display": lambda: 2034.905718,
    "growing_defects": lambda: 1984.68504,
    "full_backlog": lambda: 221.437446,
    "impatient_customers": lambda: 188.3987799,
    "recorded_shares": lambda: 2267.163095,
    "random_slowdown": lambda: 2170.93773,
    "store_for_every_lot": lambda: 2129.358191,
    # And these are in cycles.json.
    "rework": lambda: 2052.50483,
    "markdown": lambda: 1923.04857,
    "third_rate": lambda: 2162.230012,
    "rising_demand": lambda: 431.386516,
    "goyal": lambda: 300 - 530_000**0.5,  # his closed form
    "bomberger": lambda: -41.1635,
}


def simulated(result):
    """What an independent simulation makes of a plan."""
    if result.products:
        return sum(map(simulated, result.products.values()))
    scenario = result._scenario
    keys = {key: table for key, table in as_document(scenario).items() if table}
    keys["parameters"] = {name: input_values(scenario)[name] for name in scenario.parameters}
    lengths = (np.array([each]) for each in lengths_of(keys, result))
    return cycles.profit(keys, *lengths, steps=600)[0]


# The custom models among the examples are held against their references in test_custom_models.py.
def is_one_plant(scenario):
    return not (scenario.is_custom or scenario.has_parts)


PLANTS = [path for path in sorted(EXAMPLES.glob("*.toml")) if is_one_plant(load_scenarios(path)[0])]


@pytest.mark.parametrize("path", PLANTS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_the_gallery(path):
    results = [solve(scenario) for scenario in load_scenarios(path)]
    best = max(results, key=lambda result: result.TP)
    within = 1e-4 if best.check.integration is None else 1e-6 * (best.TR + best.TC)
    expected = GALLERY[path.stem]() if path.stem in GALLERY else simulated(best)
    assert best.TP == pytest.approx(expected, abs=within)
    assert not any("may_be_local" in codes(result) for result in results)


def test_decisions_are_reported_and_obey_the_input_rules(paper):
    assert solve(load_scenarios(EXAMPLES / "choose_price.toml")[0]).decisions == {
        "s_p": near(67.343)
    }
    wide = solve(paper.override({"decisions.k1.min": 0, "decisions.k1.max": 1e6}))
    assert wide.decisions == {"k1": near(97.07)}
    held = solve(paper.override({"decisions.k1.min": 60, "decisions.k1.max": 200, "x": 100}))
    assert held.decisions == {"k1": pytest.approx(90)}
    assert any("k1 <= x*(1-q)" in warning for warning in held.warnings)


def test_a_decision_may_take_decay_to_zero(paper):
    result = solve(
        paper.override({"gamma": 0, "decisions.theta.min": 0, "decisions.theta.max": 0.1})
    )
    assert (result.decisions, result.TP) == ({"theta": 0}, printed(2071.1889))


@pytest.mark.parametrize(
    ("changes", "name", "direction"),
    [
        ({"constraints.c": "max(I1, I2) <= 540 + e"}, "c", 1),
        ({"constraints.c": "T - t2 >= 10.5 + e"}, "c", -1),
        ({"constraints.c": "T == 60 + e"}, "c", 1),
        ({"constraints.c": "t1 == 0.5*t2 + e"}, "c", 1),
        ({"constraints.c": "50 + e <= T <= 70"}, "c_min", -1),
        ({"constraints.c": "30 + e >= T >= 8"}, "c_max", 1),
        ({"constraints.c": "T <= 30 + e", "bounds.T.max": 30}, "c", 1),
        ({"bounds.I1.max": "300 + e"}, "I1_max", 1),
        ({"decisions.k1.min": 60, "decisions.k1.max": "80 + e"}, "k1_max", 1),
        (
            {"decisions.z.max": 4000, "constraints.c": "z == 2*Q + e", "costs.z_fee": "0.01*z"},
            "c",
            1,
        ),
    ],
)
def test_shadow_prices_equal_finite_differences(paper, changes, name, direction):
    base = paper.override({"constants.e": 0, **changes})
    before, after = solve(base), solve(base.override({"e": direction * 1e-4}))
    assert before.constraints[name].shadow_price == pytest.approx(
        (after.TP - before.TP) / 1e-4, rel=1e-3, abs=1e-7
    )


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["t1 = 10", "t2 = 30"], {"T": 34.8053}),
        (["30 <= T <= 30.000001"], {"T": 30}),
        (["(t2 - 30)^2 + (t1 - 10)^2 <= 1e-8"], {"t1": 10, "t2": 30}),
        (["T = 30", "2*T = 60", "3*T = 90"], {"T": 30}),
        (["(T - 44.7)^2 >= 0.01"], {"T": 44.8}),  # the better side of a narrow gap
        (["log(T - 50) >= 0"], {"T": 51}),
        (["T <= 1e-3"], {"T": 1e-3}),
    ],
)
def test_thin_and_broken_feasible_regions(paper, texts, expected):
    result = solve(limited(paper, *texts))
    assert {name: getattr(result, name) for name in expected} == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"gamma": 0, "constraints.c": "t2/t1 >= 3"}, {"gamma": 0}),  # best with no fast phase
        (
            {"A": 51.7, "gamma": 0},
            {"A": 51.7 - 1e-9, "gamma": 0},
        ),  # the slow rate just meets demand
        (
            {"theta": 0.3, "decisions.k2.min": 30, "decisions.k2.max": 85},
            {"theta": 0.3, "k2": 40 / 0.94 + 1e-9},
        ),
        ({"decisions.k1.min": 55, "decisions.k1.max": 1e9}, {"k1": 97.0663}),
        (
            {"decisions.s_p.min": 0, "decisions.s_p.max": 1e8, "A": "100 - 0.9*s_p"},
            {"s_p": 67.3428, "A": 100 - 0.9 * 67.3428},
        ),
        (
            {"G1": 0, "G2": 0, "F_r": 0, "gamma": 0, "theta": 1e-5, "costs.setup": 3500},
            {"gamma": 0, "theta": 1e-5},
        ),
        ({"constraints.c": "exp(T) <= 1e60"}, {}),
    ],
)
def test_awkward_problems_equal_a_plain_one(paper, changes, expected):
    assert solve(paper.override(changes)).TP == pytest.approx(
        best_profit(PAPER | expected, "sell", "exact"), rel=1e-8
    )


@pytest.mark.parametrize("shortest", [1, 1e-4])
def test_without_a_set_up_cost_the_shortest_cycle_is_best(paper, shortest):
    free = {"G1": 0, "G2": 0, "F_r": 0, "gamma": 0, "theta": 1e-7}
    assert solve(paper.override(free | {"bounds.T.min": shortest})).T == pytest.approx(shortest)


def test_a_limit_with_a_pole_does_not_bind_there(paper):
    limit = solve(limited(paper, "log(t2 - t1) <= 1")).constraints["c0"]
    assert (limit.binding, limit.slack > 1, limit.shadow_price) == (False, True, 0)


@pytest.mark.parametrize("weight", [30, 100])
def test_a_cliff_along_an_edge_gives_the_optimum_or_no_plan(paper, weight):
    result = solve(paper.override({"k2": 30, "gamma": 0, "costs.c": f"{weight}*sqrt(I2)"}))
    assert result.status == "failed" or result.TP >= 1949.59  # what the best plan with I2 = 0 earns


def test_an_infinite_slope_on_an_edge(paper):
    assert solve(paper.override({"costs.wear": "10*sqrt(t2 - t1)"})).TP == printed(2242.7068)


@pytest.mark.parametrize(
    "changes", [{"costs.c": "100*log(T - 50)"}, {"constraints.c": "1/(T - 44) <= 0.5"}]
)
def test_a_best_value_that_no_plan_attains_is_not_called_optimal(paper, changes):
    result = solve(paper.override(changes))
    assert (result.status, result.TP) == ("failed", None)


def test_infeasibility_names_an_irreducible_conflict_and_a_move_that_ends_it(paper):
    base = paper.override({"bounds.T.max": 20, "bounds.t1.min": 1, "constraints.room": "I1 <= 999"})
    result = solve(base.override({"constraints.lot": "Q >= 3000"}))
    assert (result.status, result.TP) == ("infeasible", None)
    assert "no fewer of them do: lot, T_max." in result.message
    move = float(re.search(r"loosen T_max by ([\d.]+\d)", result.message)[1])
    statuses = [
        solve(
            base.override({"constraints.lot": "Q >= 3000", "bounds.T.max": 20 + share * move})
        ).status
        for share in (1, 0.999)
    ]
    assert statuses == ["optimal", "infeasible"]


def test_no_stock_lasts_long_enough(paper):
    longest = np.log(1 + 38.2 / 40) / 0.06
    message = solve(limited(paper, "T - t2 >= 20")).message
    assert float(re.search(r"loosen c0 by ([\d.]+\d)", message)[1]) == near(20 - longest)


@settings(max_examples=60)
@given(
    st.integers(0, 10**6), st.sampled_from(["sell", "return"]), st.sampled_from(["exact", "taylor"])
)
@pytest.mark.slow
def test_no_plan_beats_the_optimum_under_random_limits(seed, policy, kind):
    random = np.random.default_rng(seed)
    p = random_plant(random, slow_meets_demand=kind == "taylor" or seed % 4)
    texts, within = random_limits(random, p, policy, kind)

    def allowed(plans):
        return within(plans) & (plans.T <= 500)

    limits = {"constraints": texts, "bounds": {"T": {"max": 500}}}
    result = solve(Scenario(parameters=p, policy=policy, dynamics=kind, **limits))
    best = best_profit(p, policy, kind, allowed)
    if result.status == "optimal":
        assert best <= result.TP + 1e-8 * (abs(result.TR) + result.TC)
        # The plan is on its limits, so the oracle confirms it by an allowed plan right beside it.
        ring = 1e-6 * result.t2 * np.exp(1j * np.linspace(0, 2 * np.pi, 20_000))
        t1, u = (result.t1 + ring.real).clip(0), (result.t2 - result.t1 + ring.imag).clip(0)
        around = plan(p, policy, kind, t1, u)
        assert around.TP[allowed(around)].max() >= result.TP - 1e-5 * (abs(result.TR) + result.TC)
    else:
        assert (result.status, best) == ("infeasible", -np.inf)
