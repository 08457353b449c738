"""Every pair of features gives what an independent simulation gives, or is refused by name."""

from itertools import combinations

import pytest

from formulations import InputError, Scenario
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
