"""What a line says when it has no plan. The figures follow from the classical lot size model."""

import pytest

from runners import solve
from tests.helpers import codes, slow
from tests.lines import classical_line


def demands(*amounts):
    return {f"p{at}": {"parameters": {"A": amount}} for at, amount in enumerate(amounts)}


@pytest.mark.parametrize(
    "keys",
    [{}, slow({"shortages": {"cost": 3}}), slow({"constants": {"changeover": 0.5}})],
)
def test_the_load_is_the_sum_of_demand_over_rate(keys):
    result = solve(classical_line(demands(500, 300, 400), **keys))
    assert result.status == "infeasible"
    assert "need 200 % of its time" in result.message
    assert "stagger" not in result.message


@pytest.mark.slow
def test_the_load_counts_change_overs_if_the_period_is_limited():
    line = classical_line(
        demands(240, 240), constants={"changeover": 1}, line={"constraints": {"day": "period <= 5"}}
    )
    message = solve(line).message
    assert "need 120 % of its time" in message  # 2*(240/600 + 1/5)
    assert "line_time, day" in message
    assert "loosen day by 5" in message  # as 0.8*10 + 2 = 10


def test_an_overload_says_that_runs_are_not_staggered():
    products = {name: own | {"every": 2} for name, own in demands(180, 180).items()}
    message = solve(classical_line(products)).message
    assert "need 120 % of its time" in message
    assert "does not stagger runs" in message


@pytest.mark.parametrize(("changeover", "is_tight"), [(0, False), (1, True)])
def test_a_plan_says_that_runs_are_not_staggered(changeover, is_tight):
    own = {"every": 2, "changeover": changeover, "parameters": {"A": 100}}
    result = solve(classical_line({"a": own, "b": own}))
    assert ("not_staggered" in codes(result)) == is_tight
    assert " ".join(repr(result).split()).count("does not stagger runs") == 1


def test_a_conflict_names_the_limits_of_the_product_and_of_the_line():
    products = demands(100, 100)
    products["p0"] |= {"bounds": {"T": {"max": 4}}}
    message = solve(classical_line(products, line={"constraints": {"week": "period == 7"}})).message
    assert "no fewer of them do: week, p0.T_max." in message
    assert "lower the right-hand side of week by 3, or loosen p0.T_max by 3." in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({"max": 4}, {"min": 6}, "p0.T_max, p1.T_min. To admit a plan, loosen p0.T_max by 2,"),
        ({"max": 9}, {"min": 10}, "p0.T_max, p1.T_min. To admit a plan, loosen p0.T_max by 1,"),
    ],
)
def test_a_conflict_between_products_names_both(first, second, words):
    products = demands(100, 100, 100)
    products["p0"] |= {"bounds": {"T": first}}
    products["p1"] |= {"bounds": {"T": second}}
    products["p2"] |= {"bounds": {"T": {"max": 50}}}
    assert words in solve(classical_line(products)).message
