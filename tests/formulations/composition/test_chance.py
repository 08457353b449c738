"""Random inputs, and a machine that slows down by itself."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from formulations import InputError, build_model
from runners import evaluate, plots, run_batch, sensitivity, solve, sweep
from runners.reports.decision import decision
from tests.helpers import EXAMPLES, codes, near, printed
from tests.oracle import PAPER, plan, random_plant
from tests.references import assert_matches, variant, worked_examples

SHARE = {"q": {"distribution": "uniform", "min": 0, "max": 0.3}}
SLOWING = {"shift": {"distribution": "exponential", "mean": 17.3}}
MIDPOINTS = (np.arange(20000) + 0.5) / 20000
SHIFTS = [
    ({"distribution": "weibull", "shape": 0.6, "scale": 9}, stats.weibull_min(0.6, scale=9)),
    ({"distribution": "weibull", "shape": 6.5, "scale": 9}, stats.weibull_min(6.5, scale=9)),
    ({"distribution": "uniform", "min": 5, "max": 50}, stats.uniform(5, 45)),
    ({"distribution": "triangular", "min": 0, "mode": 8, "max": 20}, stats.triang(0.4, 0, 20)),
    (
        {"distribution": "beta", "a": 0.5, "b": 2.3, "min": 2, "max": 22},
        stats.beta(0.5, 2.3, 2, 20),
    ),
    (
        {"distribution": "normal", "mean": 20, "sd": 4, "min": 0, "max": 900},
        stats.truncnorm(-5, 220, 20, 4),
    ),
    ({"values": [5, 12, 60, 12]}, stats.rv_discrete(values=([5, 12, 60], [0.25, 0.5, 0.25]))),
]


def cycles(y, share, draws, p=PAPER, policy="sell", dynamics="exact"):
    """From the oracle, one for each draw."""
    p = p | {name: values for name, values in draws.items() if name != "shift"}
    lot = y * (1 - p["q"])
    t1 = np.minimum(share * lot / p["k1"], draws.get("shift", np.inf))
    return plan(p, policy, dynamics, t1, (lot - p["k1"] * t1) / p["k2"])


def rate(own):
    return np.average(own.TP, axis=-1, weights=np.broadcast_to(own.T, own.TP.shape))


def plan_of(result):
    return result.y, result.decisions["fast_share"]


@pytest.mark.parametrize(("keys", "answer", "within"), worked_examples("chance"))
def test_worked_examples(keys, answer, within):
    result = solve(variant(**keys))
    assert_matches(result, answer, within)
    assert result.check.integration <= 1e-6


@pytest.mark.parametrize(("policy", "dynamics"), [("return", "exact"), ("sell", "taylor")])
def test_a_simulation_agrees(policy, dynamics):
    normal = {"distribution": "normal", "mean": 0.04, "sd": 0.01, "min": 0.035, "max": 0.07}
    result = solve(variant(policy=policy, dynamics=dynamics, random=SLOWING | {"theta": normal}))
    random, count = np.random.default_rng(0), 400_000
    theta = stats.truncnorm(-0.5, 3, 0.04, 0.01).rvs(count, random)
    own = cycles(
        *plan_of(result),
        {"theta": theta, "shift": random.exponential(17.3, count)},
        PAPER,
        policy,
        dynamics,
    )
    error = ((own.TP - rate(own)) * own.T).std() / own.T.mean() / count**0.5
    assert result.TP == pytest.approx(rate(own), abs=4 * error)
    assert (result.T, result.t1) == pytest.approx((own.T.mean(), own.t1.mean()), rel=3e-3)
    for name, values in {
        "T": own.T,
        "peak": np.maximum(own.I1, own.I2),
        "profit": own.TP * own.T,
    }.items():
        reported = [result.quantities[f"{name}_p{share}"] for share in (5, 95)]
        assert reported == pytest.approx(np.percentile(values, [5, 95]), rel=5e-3)


@pytest.mark.parametrize(("entry", "distribution"), SHIFTS)
@pytest.mark.slow
def test_every_distribution_serves_for_the_shift(entry, distribution):
    result, draws = solve(variant(random={"shift": entry})), {"shift": distribution.ppf(MIDPOINTS)}
    assert result.TP == pytest.approx(rate(cycles(*plan_of(result), draws)), abs=5e-3)
    orders = np.linspace(0.7, 1.3, 13)[:, None, None] * result.y
    shares = np.linspace(0, 1, 11)[:, None]
    assert rate(cycles(orders, shares, {"shift": draws["shift"][5::10]})).max() < result.TP + 0.05


@pytest.mark.parametrize("width", [0, 1e-9])
def test_a_range_that_shrinks_to_a_point(width):
    entry = {"distribution": "triangular", "min": 0.1 - width, "mode": 0.1, "max": 0.1 + width}
    result = solve(variant(random={"q": entry}, constraints={"store": "peak <= 300"}))
    assert (result.TP, result.T) == (printed(2170.5063), near(31.4977))
    assert result.constraints["store"].shadow_price == near(0.3107)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_no_other_plan_beats_the_reported_one(seed):
    random = np.random.default_rng(seed)
    p, policy = random_plant(random, seed % 3 > 0), ("sell", "return")[seed % 2]
    name = str(random.choice(["q", "theta", "d2", "s_p"]))
    records = p[name] * random.uniform(0, 1, random.choice([3, 40]))
    result = solve(variant(parameters=p, policy=policy, random={name: {"values": records}}))
    within = 1e-6 * (result.TR + result.TC)
    share = min(1, result.decisions["fast_share"] + 1e-9)  # off the edge where the stock runs out
    assert result.TP == pytest.approx(
        rate(cycles(result.y, share, {name: records}, p, policy)), abs=within
    )
    orders, shares = (
        np.geomspace(0.1, 10, 99)[:, None, None] * result.y,
        np.linspace(0, 1, 41)[:, None],
    )
    assert rate(cycles(orders, shares, {name: records}, p, policy)).max() <= result.TP + within


@pytest.mark.parametrize(
    ("text", "figure"),
    [
        ("T <= {}", lambda own: own.T.max()),
        ("mean(T) <= {}", lambda own: own.T.mean()),
        ("mean(T) == {}", lambda own: own.T.mean()),
        ("T + mean(T) <= 2*{}", lambda own: (own.T.max() + own.T.mean()) / 2),
    ],
)
def test_limits_hold_always_or_on_average(text, figure):
    def best(limit):
        return solve(variant(random=SHARE, constraints={"rota": text.format(limit)}))

    result = best(30)
    assert figure(cycles(*plan_of(result), {"q": np.linspace(0, 0.3, 20001)})) == pytest.approx(30)
    slope = (best(30.01).TP - best(29.99).TP) / 0.02 / (2 if "2*" in text else 1)
    assert result.constraints["rota"].shadow_price == near(slope)


def test_a_conflict_names_its_outcome():
    result = solve(
        variant(random=SHARE, bounds={"T": {"max": 30}}, constraints={"lot": "y >= 2500"})
    )
    longest = cycles(2500, 1, {"q": 0}).T
    assert f"loosen T_max by {longest - 30 + 5e-4:.4g} (for the outcome q = 0)" in result.message
    slow = solve(variant(parameters={"k2": 30}, random=SLOWING))
    assert (slow.status, "at k2 the line cannot meet demand" in slow.message) == (
        "infeasible",
        True,
    )


def test_what_ignoring_chance_would_cost():
    result = solve(variant(random=SLOWING))
    naive = rate(cycles(3268.717, 1, {"shift": stats.expon(scale=17.3).ppf(MIDPOINTS)}))
    assert result.quantities["loss_ignoring_chance"] == near(result.TP - naive)
    words = decision([solve(variant(random=SHARE, constraints={"store": "peak <= 334.1"}))])
    assert words[0].startswith("Order 2")
    assert "plan 50.6 % of the lot for the fast rate" in words[0]
    assert "would break store" in " ".join(words)


@pytest.mark.slow
def test_decisions_pieces_and_dependent_inputs():
    scenario = variant(
        setups="if_used",
        constants={"wear": 0},
        parameters={"d1": "0.08 + wear"},
        random=SHARE | {"wear": {"values": [0, 0.04]}},
        decisions={"n": {"min": 1, "max": 9, "integer": True}, "k1": {"min": 60, "max": 1400}},
        constraints={"order": "y == 700*n"},
        costs={"purchasing": "if(y >= 4000, 4.25, c_r)*y"},
    )
    result = solve(scenario)
    draws = {"q": 0.3 * np.tile(MIDPOINTS, 2), "d1": np.repeat([0.08, 0.12], len(MIDPOINTS))}

    def profit(order, k1):
        return rate(
            cycles(order, 1, draws, PAPER | {"k1": k1, "G2": 0, "c_r": 4.25 if order > 4000 else 5})
        )

    k1 = result.decisions["k1"]
    assert (result.y, result.TP) == (pytest.approx(4200), printed(profit(4200, k1)))
    assert result.TP > max(profit(700 * n, k1 + step) for n in range(1, 10) for step in (-1, 1))


def test_a_decision_keeps_to_the_rules_in_every_outcome():
    keys = {"random": SHARE, "parameters": {"x": 110}, "decisions": {"k1": {"min": 60, "max": 200}}}
    result = solve(variant(**keys))
    assert result.decisions["k1"] == pytest.approx(110 * 0.7)
    assert any("k1 <= x*(1-q)" in warning for warning in result.warnings)


def test_the_extensive_form_is_open_to_edits():
    m = build_model(variant(random=SHARE)).clone()
    m.room = pyo.ConstraintList()
    for outcome in m.outcome.values():
        m.room.add(outcome.I1 <= 334.1)
    assert solve(m).TP == printed(2129.3582)
    assert max(outcome.I1.value for outcome in m.outcome.values()) == pytest.approx(334.1)
    m.fast_share.fix(1)
    assert solve(m).decisions == {"fast_share": 1}
    m.outcome[1].holding.expr *= 2
    assert "unconfirmed" in codes(solve(m))
    m.q = 0.2
    with pytest.raises(InputError, match="'q' is random"):
        solve(m)


def test_evaluate():
    result = evaluate(variant(random=SHARE), {"y": 2000, "fast_share": 0.4})
    assert result.TP == printed(rate(cycles(2000, 0.4, {"q": 0.3 * MIDPOINTS})))
    with pytest.raises(InputError, match="fast_share: missing"):
        evaluate(variant(random=SHARE), {"y": 2000})


def test_studies_reach_every_key():
    scenario = variant(random=SHARE)
    frame = sweep(scenario, {"random.q.max": [0, 0.3]})
    assert frame["TP"][1] == printed(2191.8875)
    assert frame["quantities.T_p5"][0] == pytest.approx(frame["T"][0])
    table = pd.DataFrame(
        {
            "random.q.values": ["0.02, 0.1, 0.35", None],
            "random.q.weights": ["[6, 3, 1]", None],
            "q": [None, 0.1],
        }
    )
    assert run_batch(table, scenario)["TP"].tolist() == printed([2267.1631, 2242.7068])
    moved = sensitivity(scenario, [-100], parameters=["q"])
    assert moved["TP"][0] == pytest.approx(frame["TP"][0])


UNIFORM = SHARE["q"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"random": {"q": {"distribution": "unifrom"}}}, "did you mean 'uniform'"),
        ({"random": {"q": UNIFORM | {"min": 0.4}}}, "min 0.4 is above max 0.3"),
        ({"random": {"q": UNIFORM | {"sd": 1}}}, "takes min, max, and no sd"),
        ({"random": {"q": {"distribution": "beta", "a": 1}}}, "give b and min and max"),
        ({"random": {"q": SLOWING["shift"]}}, "for shift alone"),
        ({"random": {"q": {"values": [0, 0.1], "weights": [1]}}}, "1 weights do not match 2"),
        ({"random": {"q": {"values": [0.1] * 1001}}}, "past the limit of 1,000"),
        ({"random": {"q": {"values": [0.1, "x"]}}}, "'x' is not a finite number"),
        ({"random": {"q": UNIFORM | {"max": 0.95}}}, "reaches q = 0.95.*screening"),
        ({"random": dict.fromkeys(["q", "d1", "d2", "theta"], UNIFORM)}, "past the limit of 3"),
        ({"random": {"qq": UNIFORM}}, "did you mean 'q'"),
        ({"random": {"q": 0.1}}, "must be a table, such as"),
        ({"random": SHARE, "decisions": {"q": {"max": 0.2}}}, "both random and decided"),
        ({"random": SHARE, "laws": {"rate1": "k1 + t"}}, "combined with a law for a rate"),
        ({"random": SLOWING, "setups": "if_used"}, "if_used would depend on the draw"),
        ({"random": SHARE, "costs": {"rent": "max(0, peak - 330)"}}, "depend on the draw"),
        ({"random": SHARE, "constraints": {"rota": "T == 24"}}, r"write mean\(T\)"),
        ({"random": SHARE, "constants": {"fast_share": 1}}, "the model uses this name"),
    ],
)
def test_bad_input_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        variant(**keys)


def test_the_stock_is_drawn_as_a_band():
    result = solve(variant(random=SHARE))
    time, median = plots.finished_stock(result, Figure().add_subplot()).lines[0].get_data()
    middle = cycles(*plan_of(result), {"q": 0.15})
    assert np.interp([middle.t2, middle.T], time, median) == pytest.approx([middle.I2, 0], abs=6)
    bars = plots.profit_spread(result, Figure().add_subplot()).patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(100)


def test_export(epq, tmp_path):
    more = ("--set", "random.shift.values=5,9", "--constraint", "mean(T) <= 30")
    for ending in ("nl", "tex"):
        assert (
            epq("export", EXAMPLES / "store_for_every_lot.toml", *more, "--out", f"m.{ending}").code
            == 0
        )
    assert "outcome[7].T" in (tmp_path / "m.col").read_text()
    latex = (tmp_path / "m.tex").read_text()
    assert (r"\mathbb{E}" in latex, "outcome" in latex) == (True, False)


def test_no_plan_makes_the_machine_last_longer_than_it_does():
    result = solve(variant(random=SLOWING, constraints={"fast": "mean(t1) >= 20"}))
    assert (result.status, "fast" in result.message) == ("infeasible", True)


def test_a_limit_on_the_models_own_stock_is_said_to_hold_on_average():
    model = build_model(variant(random=SHARE, constraints={"waste": "mean(H) <= 1e5"}))
    model.order = pyo.Constraint(expr=model.y <= 9000)
    model.always = pyo.Constraint(list(model.outcome), rule=lambda m, n: m.outcome[n].T <= 90)
    model.store = pyo.Constraint(expr=model.I1 <= 300)
    (warning,) = (each.text for each in solve(model)._notes if each.code == "limit_on_mean")
    assert warning.startswith("The limit store holds")
    for key in ("q", "random.q.max"):
        with pytest.raises(InputError, match="built into the model"):
            sweep(model, {key: [0.1]})


@pytest.mark.parametrize("study", ["sweep --vary G1=900,1000", "sensitivity --parameter G1"])
def test_a_study_prints_the_plan(epq, study):
    command, *options = study.split()
    table = epq(command, EXAMPLES / "recorded_shares.toml", "--policy", "sell", *options)
    assert "fast_share" in table.out
