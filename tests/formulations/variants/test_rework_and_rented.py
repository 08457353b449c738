import math
import re

import pytest

from formulations import InputError, Scenario, build_model
from runners import evaluate, load_scenarios, plots, solve
from runners.reports.decision import decision
from tests.helpers import EXAMPLES, ROOT
from tests.references import assert_is_the_reference_cycle, on_base, reference_cycles, variant

CASES = [
    *reference_cycles("rework", ["rework", "slow rework", "rework after instant supply"]),
    *reference_cycles("rented", ["a rented store", "a rented store that does not pay"]),
    *reference_cycles(
        "chance", ["chance and instant supply", "chance and rework", "chance and shortages"]
    ),
]


@pytest.mark.parametrize(("keys", "answer"), CASES)
def test_reference_cycles(keys, answer):
    assert_is_the_reference_cycle(solve(Scenario(**keys)), answer)


def test_rework_at_the_lines_own_rate():
    data = {"A": 300, "k1": 550, "d1": 0.15, "G1": 50, "h_p": 4}
    result = solve(on_base("epq", parameters=data, rework={"rate": 550}))
    lot = math.sqrt(2 * 50 * 300 / (4 * (1 - (1 + 0.15 + 0.15**2) * 300 / 550)))
    assert (result.Q, result.quantities["good"]) == pytest.approx((lot, lot), rel=1e-7)


@pytest.mark.parametrize("own", [60, 0, 200])
def test_two_stores_under_instant_supply(own):
    data = {"A": 100, "G1": 200, "h_p": 2}
    scenario = on_base("eoq", parameters=data, rented={"above": own, "holding": 5})
    result, finer = solve(scenario), solve(build_model(scenario, fineness=2))
    lot = math.sqrt((2 * 200 * 100 + (5 - 2) * own**2) / 5)
    cost = 5 * lot - (5 - 2) * own if lot > own else math.sqrt(2 * 200 * 100 * 2)
    assert result.TC == pytest.approx(cost, rel=1e-6)
    assert finer.Q == pytest.approx(lot if lot > own else math.sqrt(2 * 200 * 100 / 2), rel=1e-5)
    assert ("Renting pays" in " ".join(decision([result]))) == (lot > own)


def test_rework_that_is_too_slow():
    slow = variant(parameters={"d1": 0.4, "d2": 0.25}, rework={"rate": 2})
    for result in (solve(slow), evaluate(slow, {"t1": 10, "t2": 20})):
        assert (result.status, "slower than demand" in result.message) == ("infeasible", True)


def test_a_decided_share_stays_a_share():
    keys = {"decisions": {"b": {"min": 0, "max": 3}}, "parameters": {"s_d": 0}}
    assert solve(variant(**keys, rework={"rate": 100, "share": "b"})).decisions[
        "b"
    ] == pytest.approx(1)


def test_a_users_names_keep_their_meaning():
    keys = {"constants": {"rework": 2, "reworked": 3}, "rework": {"rate": 100, "setup": 7}}
    keys |= {"costs": {"own": "rework*reworked", "rework_holding": "t_rework"}}
    result = evaluate(variant(**keys, constraints={"c": "rework <= 5"}), {"t1": 10, "t2": 30})
    ledger = {name: cost * result.T for name, cost in result.costs.items()}
    assert [ledger[name] for name in ("own", "rework", "rework_holding")] == pytest.approx(
        [6, 7, 31.34]
    )
    assert (result.constraints["c"].slack, result.quantities["reworked"]) == pytest.approx((3, 134))


def test_the_figure_and_the_words_follow_the_cycle():
    (scenario, _) = load_scenarios(EXAMPLES / "rework.toml")
    result = evaluate(scenario.override({"rented.above": 200}), {"t1": 10, "t2": 30})
    ax = plots.finished_stock(result)
    tops = {line.get_label(): max(line.get_ydata()) for line in ax.lines}
    assert "rework phase" in ax.get_legend_handles_labels()[1]
    assert tops["waiting for rework"] == pytest.approx(0.8 * 134)
    assert (tops["own store"], tops["rented store"]) == pytest.approx((200, 87.2566), rel=1e-4)
    assert "Then rework 107.2 defective units" in " ".join(decision([result]))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rework": {"share": 0.5}}, "rework.rate: missing"),
        ({"rework": {"rate": 0}}, "rework.rate: needs a rate above 0"),
        ({"rework": {"rate": 9, "share": 80}}, "rework.share: this is a share"),
        ({"rework": {"rate": 9, "cost": -1}}, "rework.cost: -1 is negative"),
        (
            {"rework": {"rate": 9}, "revenues": {"rework": 1}},
            "revenues.rework: this is one of the costs",
        ),
        ({"rework": {"rate": 9}, "dynamics": "taylor"}, "need the exact dynamics"),
        ({"rented": {"holding": 1}}, "rented.above: missing"),
        ({"rented": {"above": "I1"}}, "rented.above: at position 1, 'I1' cannot be used"),
        (
            {"shortages": {"cost": 1, "backlog": 0}, "random": {"q": {"values": [0.1, 0.2]}}},
            "shortages.backlog: with [random]",
        ),
    ],
)
def test_bad_input_is_named(keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        variant(**keys)


def test_no_runner_names_a_variant():
    names = r"""["'](laws|shortages|discounting)["']|scenario\.(laws|shortages)|rework|rented"""
    sources = (ROOT / "runners").rglob("*.py")
    assert not [path.name for path in sources if re.search(names, path.read_text())]
