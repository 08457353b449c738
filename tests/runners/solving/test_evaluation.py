from itertools import combinations

import pytest

from formulations import InputError, build_model
from runners import evaluate
from tests.helpers import printed
from tests.oracle import PAPER, plan

PAIRS = [pair for pair in combinations(["I1", "I2", "t1", "t2", "T"], 2) if pair != ("I1", "t1")]
PAIRS += [("y", "t1"), ("Q", "t2"), ("y", "T"), ("Q", "I1")]


@pytest.mark.parametrize("kind", ["exact", "taylor"])
@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("lengths", [(10, 20), (0, 15), (34, 0), (60, 3), (0.02, 0.5)])
def test_any_two_variables_fix_the_plan(paper, kind, pair, lengths):
    expected = plan(PAPER, "sell", kind, *lengths)
    result = evaluate(
        paper.override({"dynamics": kind}), {name: getattr(expected, name) for name in pair}
    )
    assert (result.status, result.t1, result.TP) == (
        "evaluated",
        pytest.approx(lengths[0]),
        pytest.approx(expected.TP),
    )


def test_the_published_point(paper):
    result = evaluate(paper.override({"dynamics": "taylor"}), {"I1": 11774, "T": 2139.6})
    assert [result.I2, result.Q, result.y, result.TC] == pytest.approx(
        [25688, 91606, 101785, 7300.16], rel=3e-5
    )
    assert (round(result.t1), round(result.t2), round(result.TP_exact)) == (308, 1497, -2706)


@pytest.mark.parametrize(
    "at",
    [{"I1": 556.857, "T": 44.7299}, {"t1": 34.61, "t2": 34.6099}, {"t2": 34.6099, "T": 44.7299}],
)
def test_a_rounded_plan_snaps_to_its_edge(paper, at):
    result = evaluate(paper, at)
    assert (result.t1, result.TP) == (result.t2, printed(2242.7068))


@pytest.mark.parametrize(
    ("changes", "at"),
    [
        ({}, {"I1": 700, "T": 50}),
        ({}, {"t1": 30, "t2": 29.99}),
        ({}, {"t1": -1, "t2": 10}),
        ({}, {"t1": 0, "t2": 0}),
        ({"k2": 30}, {"t1": 5, "t2": 30}),
        ({"decisions.k1.max": 200}, {"t1": 5, "t2": 9, "k1": 50}),
        ({"costs.c": "log(T - 50)"}, {"t1": 5, "t2": 9}),
    ],
)
def test_a_plan_that_cannot_happen(paper, changes, at):
    result = evaluate(paper.override(changes), at)
    assert (result.status, result.TP) == ("infeasible", None)


def test_broken_limits_are_named(paper):
    scenario = paper.override(
        {"constraints.room": "max(I1, I2) <= 250", "bounds.t1.max": 8, "bounds.T.max": 99}
    )
    result = evaluate(build_model(scenario), {"t1": 10, "t2": 30})
    assert (result.status, result.TP) == ("evaluated", printed(2165.4705))
    assert {name: limit.slack for name, limit in result.constraints.items()} == {
        "room": printed(-37.2566), "t1_max": -2, "T_max": printed(64.1947),
    }  # fmt: skip
    assert result.warnings == ["The plan breaks room by 37.2566.", "The plan breaks t1_max by 2."]


@pytest.mark.parametrize(
    ("changes", "at", "words"),
    [
        ({}, {"t1": 10}, "give two"),
        ({}, {"t1": 10, "I1": 5}, "do not fix a plan"),
        ({}, {"y": 10, "Q": 9}, "y follows from Q"),
        ({}, {"t1": 10, "t3": 5}, "not a variable"),
        ({}, {"t1": 10, "t2": "soon"}, "not a finite number"),
        ({"decisions.k1.max": 200}, {"t1": 5, "t2": 9}, "k1: missing"),
        ({"k2": 85, "d2": 0.08, "dynamics": "taylor"}, {"t2": 10, "I2": 382}, "many plans"),
    ],
)
def test_values_that_fix_no_plan(paper, changes, at, words):
    with pytest.raises(InputError, match=words):
        evaluate(paper.override(changes), at)
