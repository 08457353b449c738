"""Input that is valid or nearly so, but not what its author meant."""

import pytest

from formulations import InputError
from formulations.scenarios.slips import likely_slips
from runners import evaluate, solve
from runners.reports.studies import break_even_blocks
from tests.references import variant

COUNT = {"n": {"min": 1, "max": 3, "integer": True}}


@pytest.mark.parametrize(
    ("slip", "meant", "words"),
    [
        ({"costs": {"purchase": "4*y"}}, {"costs": {"purchasing": "4*y"}}, "name yours purchasing"),
        ({"decisions": COUNT}, {"decisions": COUNT, "costs": {"crew": "n"}}, "n appears in no"),
        ({"laws": {"spoilage": "1e-4*I"}}, {"laws": {"spoilage": "theta*(1 + I/900)"}}, "I^2"),
    ],
)
def test_a_likely_slip_gets_a_warning(slip, meant, words):
    assert words in " ".join(solve(variant(**slip)).warnings)
    assert words not in " ".join(solve(variant(**meant)).warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"constraints": {"whole": "y % 190 == 0"}}, "integer = true"),
        ({"costs": {"lorries": "90*ceil(y/190)"}}, "integer = true"),
        ({"laws": {"spoilage": "0.01*duration"}}, "t is the time"),
        ({"laws": {"deterioration": 0.1}}, "spoilage"),
    ],
)
def test_a_refusal_points_to_what_works(keys, words):
    with pytest.raises(InputError, match=words):
        variant(**keys)


def test_a_number_as_it_was_printed(paper):
    with pytest.raises(InputError, match="without commas"):
        evaluate(paper, {"y": "14,000", "t1": 3})


def test_two_break_evens_make_one_sentence(paper):
    row = {"dynamics": "exact", "parameter": "b", "TP": 1.0}
    rows = [
        row | {"value": 4.0, "below": "return", "above": "sell"},
        row | {"value": 6.0, "below": "sell", "above": "return"},
    ]
    assert break_even_blocks(rows, paper.units)[0] == (
        "Under exact, return wins below b = 4, sell from there to 6, and return above it."
    )


@pytest.mark.parametrize(
    ("limit", "is_a_horizon"),
    [("n*T == 72", True), ("T == 72/n", True), ("n*T <= 72", True), ("T == 24*n", False)],
)
def test_a_horizon_warns_that_t_restarts(paper, limit, is_a_horizon):
    plant = paper.override({"decisions": COUNT, "constraints.horizon": limit})
    notes = likely_slips(plant.override({"laws.demand": "A + 0.1*t"}))
    assert [note.code for note in notes] == ["time_restarts"] * is_a_horizon
    assert not likely_slips(plant)
