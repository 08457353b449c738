import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formulations import Scenario
from runners import load_scenarios, solve
from tests.helpers import ROOT, codes, near, printed, slow
from tests.oracle import PAPER, best_profit, grows_without_end, plan, random_plant
from tests.references import OPTIMA, PLANTS, is_right

seeds = st.integers(0, 10**6)
policies, dynamics = st.sampled_from(["sell", "return"]), st.sampled_from(["exact", "taylor"])
PAPER_OPTIMA = [
    ("exact", "sell", 2242.7068, 556.857, 556.857, 34.6099, 34.6099, 44.7299),
    ("exact", "return", 2186.6420, 528.347, 528.347, 29.5194, 29.5194, 39.2464),
    ("taylor", "sell", 2138.8026, 225.372, 734.215, 5.8998, 49.3907, 67.7461),
    ("taylor", "return", 2092.2778, 177.257, 561.731, 4.6402, 37.5013, 51.5445),
]


def test_the_four_optima_of_the_paper():
    for scenario, expected in zip(load_scenarios("paper"), PAPER_OPTIMA, strict=True):
        r = solve(scenario)
        assert (r.dynamics, r.policy, r.TP) == (*expected[:2], printed(expected[2]))
        assert [r.I1, r.I2, r.t1, r.t2, r.T] == pytest.approx(expected[3:], rel=1e-5)
        assert (r.check.passed, r.check.second_order) == (True, "maximum")
        assert sum(r.revenues.values()) - sum(r.costs.values()) == pytest.approx(r.TP)


@pytest.mark.parametrize("solver", ["ipopt", slow("slsqp")])
def test_every_reference_plant(solver):
    wrong = []
    for name, policy, kind in OPTIMA:
        result = solve(
            Scenario(parameters=PLANTS[name], policy=policy, dynamics=kind), solver, prove=False
        )
        status = OPTIMA[name, policy, kind]["status"]
        if result.status != status or not is_right((name, policy, kind), result.TP):
            wrong.append((name, policy, kind))
    assert (len(OPTIMA), wrong) == (776, [])


@pytest.mark.parametrize(
    ("changes", "profit"),
    [
        ({"theta": 0, "gamma": 0}, 2071.1889),
        ({"theta": 0, "gamma": 0, "dynamics": "taylor"}, 2071.1889),
        *(
            ({"theta": 2 * lam / 3, "gamma": lam / 3}, profit)
            for lam, profit in (
                (1e-12, 2071.1889),
                (1e-9, 2071.1889),
                (1e-6, 2071.1922),
                (1e-3, 2074.4389),
            )
        ),
        ({"k2": 30}, 2242.7068),
        ({"k2": 85}, 2242.7068),
        ({"G2": 0}, 2278.0889),
        ({"policy": "return", "refund": 7.862976}, 2242.7068),
    ],
)
def test_changed_data(paper, changes, profit):
    assert solve(paper.override(changes)).TP == printed(profit)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"theta": 0.032, "dynamics": "taylor"}, "T grows"),
        ({"h_r": 0}, "never stop"),
        ({"h_r": 0, "bounds.t1.max": 12}, "never stop"),
        ({"h_r": 0, "h_p": 0, "theta": 0, "gamma": 0}, "T grows"),
        ({"G1": 0, "G2": 0, "F_r": 0, "s_p": 5}, "shrinks to 0"),
        ({"decisions.s_p.min": 55}, "s_p runs off"),
    ],
)
def test_unbounded_problems_carry_no_plan(paper, changes, words):
    result = solve(paper.override(changes))
    assert (result.status, result.TP, result.T, result.costs) == ("unbounded", None, None, {})
    assert words in result.message


def test_unbounded_in_a_narrow_fan_of_directions(paper):
    low, high = 0.032, 0.04
    for _ in range(22):
        theta = (low + high) / 2
        endless = grows_without_end(PAPER | {"theta": theta}, "sell", "taylor")
        low, high = (theta, high) if endless else (low, theta)
    statuses = [
        solve(paper.override({"theta": t, "dynamics": "taylor"})).status
        for t in (low - 1e-8, high + 1e-8)
    ]
    assert statuses == ["unbounded", "optimal"]


def test_a_very_long_best_cycle_is_still_found(paper):
    best = best_profit(PAPER | {"h_r": 1e-9}, "sell", "exact", longest=1e7)
    assert solve(paper.override({"h_r": 1e-9})).TP == pytest.approx(best, rel=1e-11)


@pytest.mark.parametrize("kind", ["exact", "taylor"])
@pytest.mark.parametrize(
    ("setup", "holding", "demand", "rate", "lot", "cost"),  # from stockpyl, and from R's SCperf
    [(8, 0.225, 1300, 1700, 626.80849, 33.183979), (100, 5, 200, 1000, 100, 400)],
)
def test_the_classical_epq(kind, setup, holding, demand, rate, lot, cost):
    given = {"k1": rate, "k2": rate, "A": demand, "G1": setup, "h_p": holding, "x": 10 * rate}
    result = solve(Scenario(parameters=dict.fromkeys(PAPER, 0) | given, dynamics=kind))
    assert (result.Q, result.TC) == pytest.approx((lot, cost), rel=2e-8)
    assert result.check.second_order == "maximum"
    assert result.t1 == result.t2  # with one rate there is no time to slow down


def test_an_empty_phase_is_exactly_empty_and_said_in_words(paper):
    fast_only, slow_only = solve(paper), solve(paper.override({"theta": 50}))
    assert (fast_only.t1, fast_only.I1) == (fast_only.t2, fast_only.I2)
    assert (slow_only.t1, slow_only.I1) == (0, 0)
    assert "slow phase is empty" in fast_only.warnings[0]
    assert "G1 is still paid" in slow_only.warnings[0]


@pytest.mark.parametrize("changes", [{"G2": 0}, {"costs.setup": "G1"}])
def test_a_set_up_that_is_not_paid_is_not_said_to_be(paper, changes):
    assert solve(paper.override(changes)).warnings == [
        "The slow phase is empty (t2 = t1): the line runs at k1 only."
    ]


def test_taylor_is_compared_with_exact(paper):
    far = solve(paper.override({"dynamics": "taylor"}))
    assert far.TP_exact == pytest.approx(2113.99, abs=0.005)
    assert "taylor_is_off" in codes(far)
    close = solve(paper.override({"dynamics": "taylor", "theta": 1e-5, "gamma": 1e-5}))
    assert close.TP_exact == near(close.TP)
    assert "taylor_is_off" not in codes(close)
    assert solve(paper).TP_exact is None


@given(seeds, policies, dynamics)
def test_no_plan_beats_the_optimum(seed, policy, kind):
    p = random_plant(np.random.default_rng(seed), slow_meets_demand=kind == "taylor" or seed % 4)
    result = solve(Scenario(parameters=p, policy=policy, dynamics=kind))
    assert result.status == ("unbounded" if grows_without_end(p, policy, kind) else "optimal")
    if result.status == "optimal":
        tolerance = 1e-8 * (result.TR + result.TC)
        assert best_profit(p, policy, kind) <= result.TP + tolerance
        u = (result.t2 - result.t1) * (1 - 1e-9)  # stay inside the edge I2 = 0
        assert plan(p, policy, kind, result.t1, u).TP == pytest.approx(result.TP, abs=tolerance)


# The powers of time, money and quantity in each parameter's unit.
DIMENSIONS = {
    **dict.fromkeys(("A", "k1", "k2", "x"), (-1, 0, 1)),
    **dict.fromkeys(("theta", "gamma"), (-1, 0, 0)),
    **dict.fromkeys(("d1", "d2", "q"), (0, 0, 0)),
    **dict.fromkeys(("s_p", "s_d", "s_r", "c_r", "c_d", "p_c1", "p_c2", "p_l"), (0, 1, -1)),
    **dict.fromkeys(("G1", "G2", "F_r"), (0, 1, 0)),
    **dict.fromkeys(("h_p", "h_r"), (-1, 1, -1)),
    "phi": (-1, 1, 0),
    "zeta": (1, 1, -2),
}


@settings(max_examples=80)
@given(
    seeds, dynamics, st.tuples(*[st.sampled_from([1e-6, 1 / 3600, 1, 365, 1e6])] * 3), st.booleans()
)
@pytest.mark.slow
def test_units_do_not_matter(seed, kind, factors, limited):
    p = random_plant(np.random.default_rng(seed))
    time, money, quantity = factors
    rescaled = {
        n: v * np.prod(np.power(factors, np.array(DIMENSIONS[n], float))) for n, v in p.items()
    }
    limits = {"store": "max(I1, I2) <= room", "idle": "t2 < T"} if limited else {}
    first, second = (
        solve(
            Scenario(parameters=data, dynamics=kind, constants={"room": room}, constraints=limits)
        )
        for data, room in ((p, 200), (rescaled, 200 * quantity))
    )
    assert second.status == first.status
    if first.status == "optimal":
        back = [second.TP * time / money, second.t1 / time, second.T / time, second.Q / quantity]
        assert back == pytest.approx([first.TP, first.t1, first.T, first.Q], rel=1e-6)


def test_threads_give_the_same_answers(paper):
    scenarios = [paper.override({"theta": 0.02 + n / 1000}) for n in range(24)]
    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(solve, scenarios)) == [solve(scenario) for scenario in scenarios]


def test_a_result_pickled_under_format_1_opens():
    result = pickle.loads((ROOT / "tests" / "stored" / "format1" / "result.pickle").read_bytes())
    assert (result.TP, result.constraints["room"].shadow_price) == (
        printed(2170.5063),
        near(0.3107),
    )
    assert "USD/h" in repr(result)
    assert json.loads(json.dumps(result.to_dict()))["check"]["second_order"] == "maximum"


def test_a_result_prints_pickles_and_serialises(paper):
    result = solve(paper.override({"name": "<b>", "bounds.T.max": 24}))
    assert "2186.2686" in repr(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)) == result
    assert json.loads(json.dumps(result.to_dict()))["constraints"]["T_max"]["binding"] is True
