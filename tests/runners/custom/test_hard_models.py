"""Models that trip up a search, a mesh or an event, each with an answer worked out by hand."""

from itertools import pairwise
from math import exp, log, pi, sqrt

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

from formulations import Scenario
from runners import evaluate, solve
from tests.custom_oracle import Script
from tests.helpers import codes, slow

EOQ = {
    "constants": {"D": 1000, "K": 50, "h": 2},
    "decisions": {"Q": {"min": 0, "max": 5000}},
    "stocks": {"I": "Q"},
    "phases": {"selling": {"until": "I == 0", "slopes": {"I": "-D"}}},
    "costs": {"ordering": "K", "holding": "h*integral(I)"},
}
BEST_LOT, LEAST_COST = sqrt(2 * 1000 * 50 / 2), sqrt(2 * 1000 * 50 * 2)


def eoq(**changes):
    return Scenario(**EOQ).override({key.replace("__", "."): own for key, own in changes.items()})


def best(scenario, **options):
    result = solve(scenario, **options)
    assert result.status == "optimal", result.message
    return result


def least(cost, low, high):
    """A grid and then Brent's method, for a cost with several valleys."""
    grid = np.linspace(low, high, 400)
    at = int(np.argmin([cost(x) for x in grid]))
    ends = grid[max(at - 1, 0)], grid[min(at + 1, 399)]
    return minimize_scalar(cost, bounds=ends, method="bounded", options={"xatol": 1e-10}).fun


@pytest.mark.parametrize("widest", [300, 1e6, 1e12])
def test_the_width_of_a_range_does_not_matter(widest):
    result = best(eoq(decisions__Q__max=widest))
    assert (result.decisions["Q"], result.TC) == pytest.approx((BEST_LOT, LEAST_COST), rel=1e-9)
    assert result.bound is not None


@pytest.mark.parametrize("theta", [0, 1e-12, 1e-7, 1e-3, 40, -0.5])
def test_any_rate_of_decay(theta):
    def cost(T):
        area = quad(lambda t: 1000 * quad(lambda s: exp(theta * s), 0, T - t)[0], 0, T)[0]
        return (50 + 2 * area) / T

    scenario = eoq(constants__theta=theta, phases__selling__slopes__I="-D - theta*I")
    expected = minimize_scalar(cost, bounds=(0.01, 0.5), method="bounded", options={"xatol": 1e-9})
    assert best(scenario).TC == pytest.approx(expected.fun, rel=1e-8)


@pytest.mark.parametrize("beta", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("credit", [0, slow(0.05)])
def test_demand_that_is_a_power_of_the_stock(beta, credit):
    """Baker and Urban's model, in which the stock runs out with a slope of 0."""

    def cost(Q):
        T = Q ** (1 - beta) / (100 * (1 - beta))
        left = (100 * (1 - beta) * max(0, T - credit)) ** (1 / (1 - beta))
        return (50 + (Q ** (2 - beta) + left ** (2 - beta)) / (100 * (2 - beta))) / T

    holding = f"integral(I) + integral(I, {credit}, T)"
    result = best(eoq(phases__selling__slopes__I=f"-100*I^{beta}", costs__holding=holding))
    assert result.TC == pytest.approx(least(cost, 1, 5000), rel=1e-6)


@pytest.mark.parametrize("shape", [0.5, slow(0.3), slow(1.5)])
def test_weibull_spoilage_that_is_infinite_at_the_start(shape):
    def cost(T):
        def stock(t):
            return 1000 * quad(lambda s: exp(0.4 * (s**shape - t**shape)), t, T)[0]

        return (50 + 2 * quad(stock, 0, T)[0] + 3 * (stock(0) - 1000 * T)) / T

    slope = f"-D - 0.4*{shape}*t^({shape} - 1)*I"
    result = best(eoq(phases__selling__slopes__I=slope, costs__spoilage="3*(Q - D*T)"))
    expected = minimize_scalar(cost, bounds=(0.01, 1), method="bounded", options={"xatol": 1e-8})
    assert result.TC == pytest.approx(expected.fun, rel=1e-6)


def test_a_stock_that_crosses_a_level_many_times():
    def overflow(level):
        def above(t):
            return max(0, level + 100 * np.sin(2 * pi * t) - 150)

        crossings = np.linspace(0, 4, 401)
        return sum(quad(above, a, b)[0] for a, b in pairwise(crossings))

    scenario = Scenario(
        decisions={"level": {"min": 0, "max": 400}},
        stocks={"I": "level"},
        phases={"years": {"until": "t == 4", "slopes": {"I": "200*pi*cos(2*pi*t)"}}},
        costs={"rent": "integral(max(0, I - 150))"},
        revenues={"goodwill": "1.3*level"},
    )
    # The best level has the stock above 150 for 1.3 of the 4 years.
    level = 150 - 100 * np.cos(pi * 1.3 / 4)
    result = best(scenario)
    assert result.decisions["level"] == pytest.approx(level, rel=1e-6)
    assert result.TP == pytest.approx((1.3 * level - overflow(level)) / 4, rel=1e-7)


def seasonal_cost(Q, K):
    def stock(t):
        return Q - 100 * (0.3 * t + (1 - np.cos(2 * pi * t)) / (2 * pi))

    troughs = np.arange(9) + 0.5 + np.arcsin(0.3) / (2 * pi)
    last = next(t for t in troughs if stock(t) <= 1e-12)
    T = brentq(lambda t: stock(t) - 1e-12, max(0, last - 0.6), last, xtol=1e-14)
    return (K + 6 * quad(stock, 0, T)[0]) / T


def seasonal(K, most):
    slope = "-100*(0.3 + sin(2*pi*t))"
    return eoq(K=K, h=6, decisions__Q={"min": 1, "max": most}, phases__selling__slopes__I=slope)


@pytest.mark.parametrize("K", [30, 70])
def test_only_the_first_crossing_ends_a_phase(K):
    assert best(seasonal(K, 47)).TC == pytest.approx(least(lambda Q: seasonal_cost(Q, K), 1, 47))


def test_a_best_plan_that_only_just_touches_its_level_is_not_mistaken_for_another():
    """The cost leaps at Q = 47.55, and plans just above that beat the smooth optimum."""
    assert seasonal_cost(47.6, 30) < best(seasonal(30, 47)).TC
    result = solve(seasonal(30, 60))
    assert (result.status, "only just touches" in result.message) == ("failed", True)


@pytest.mark.parametrize("slope", ["-D", "-D*(1 + 1e-9*t)"], ids=["proven", "searched"])
def test_a_window_that_the_scan_misses(slope):
    result = best(
        eoq(phases__selling__slopes__I=slope, revenues__rebate="if(1200 < Q < 1200.1, 1500, 0)")
    )
    assert result.decisions["Q"] == pytest.approx(1200)
    assert result.decisions["Q"] > 1200
    assert "at_a_jump" in codes(result)


def test_the_proof_finds_a_narrow_peak():
    result = best(eoq(revenues__rebate="1500*exp(-((Q - 1200)/0.1)^2)"))
    assert result.decisions["Q"] == pytest.approx(1200, abs=0.01)
    assert result.bound >= 1450 * 1000 / 1200 - 1200


def test_a_discount_is_taken_at_its_round_number():
    result = best(eoq(costs__buying="if(Q >= 400, 4.9, 5)*Q"))
    assert result.decisions == {"Q": 400}
    assert result.TC == pytest.approx(4900 + 50 * 1000 / 400 + 400)
    assert result.branches == ["costs.buying: 400 <= Q"]


@pytest.mark.parametrize("most", [12, 5000, 1_000_000])
def test_whole_numbers(most):
    keys = EOQ | {"decisions": {"cases": {"min": 1, "max": most, "integer": True}}}
    result = best(Scenario(**keys | {"stocks": {"I": "24*cases"}}))
    assert result.decisions == {"cases": 9}
    assert result.TC == pytest.approx(50 * 1000 / 216 + 216)


def test_a_whole_number_that_an_equality_ties_to_the_plan():
    days = {"min": 1, "max": 300, "integer": True}
    result = best(eoq(decisions__days=days, constraints__rota="T == days/365"))
    assert result.decisions["days"] == min(
        range(1, 301), key=lambda d: 50 * 365 / d + 1000 * d / 365
    )


def test_a_limit_has_its_shadow_price():
    result = best(eoq(constraints__store="start.I <= 100", constraints__short="0 < T < 5"))
    assert result.constraints["store"].shadow_price == pytest.approx(50 * 1000 / 100**2 - 1)
    assert result.constraints["short_max"].slack == pytest.approx(4.9)
    assert not result.warnings


def test_a_decision_on_the_end_of_its_range_gets_a_warning():
    result = best(eoq(decisions__Q__max=100))
    assert codes(result)[0] == "at_range_end"
    assert result.constraints["Q_max"].shadow_price == pytest.approx(4)


def test_a_conflict_is_named_with_its_remedy():
    limits = {
        "constraints__a": "T >= 0.5",
        "constraints__b": "Q <= 300",
        "constraints__c": "T <= 9",
    }
    result = solve(eoq(**limits))
    assert result.status == "infeasible"
    assert "no fewer of them do: a, b" in result.message
    assert "loosen a by 0.2, or loosen b by 200" in result.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"phases__selling__slopes__I": "D"}, "phases.selling.until never comes"),
        ({"phases__selling__slopes__I": "-3*I"}, "phases.selling.until never comes"),
        ({"phases__selling__slopes__I": "D - 3*I"}, "phases.selling.until never comes"),
        ({"phases__selling__until": "t == -1 - Q"}, "phases.selling.until never comes"),
        ({"phases__selling__slopes__I": "-log(-I)"}, "no finite value during phases.selling"),
        ({"costs__odd": "log(-1 - Q)"}, "costs.odd has no finite value"),
        ({"per": "-1 - Q"}, "per is"),
        ({"stocks__I": "selling.I == 0"}, "stocks.I has no isolated solution"),
    ],
)
def test_a_model_without_any_plan_says_why(changes, words):
    result = solve(eoq(**changes))
    assert (result.status, words in result.message) == ("infeasible", True), result.message


def test_a_model_without_a_cost_per_cycle_has_no_best_plan():
    result = solve(eoq(K=0))
    assert (result.status, "T shrinks to 0" in result.message) == ("unbounded", True)


def test_a_pole_is_not_called_optimal():
    result = solve(eoq(revenues__odd="1/(Q - 777.7)^2"))
    assert result.status != "optimal"


def test_an_integrand_may_use_what_comes_later():
    """The integral of (T - t)*D is the area under the stock."""
    result = best(eoq(costs__holding="h*integral((T - t)*D)"))
    assert result.TC == pytest.approx(LEAST_COST)
    result = best(eoq(costs__holding="4*h*integral(I, T/2, T)"))
    assert result.TC == pytest.approx(LEAST_COST)


def test_a_backlog_is_a_negative_stock():
    scenario = eoq(
        decisions__B={"min": 0, "max": 1000},
        stocks__I="Q - B",
        phases__selling__until="I == -B",
        costs__holding="h*integral(max(I, 0))",
        costs__waiting="6*integral(max(-I, 0))",
    )
    result = best(scenario)
    assert result.TC == pytest.approx(LEAST_COST * sqrt(6 / 8))
    assert result.bound is not None


def test_a_phase_that_ends_when_either_stock_does():
    scenario = eoq(
        decisions__R={"min": 0, "max": 5000},
        stocks__J="R",
        phases__selling={"until": "min(I, J) == 0", "slopes": {"I": "-D", "J": "-3*D"}},
        costs__holding="h*integral(I + J)/4",
    )
    result = best(scenario)
    assert result.TC == pytest.approx(LEAST_COST)
    assert result.decisions == pytest.approx({"Q": BEST_LOT, "R": 3 * BEST_LOT})


def test_a_long_phase_of_a_stock_that_has_settled():
    scenario = Scenario(
        decisions={"hours": {"min": 1, "max": 1e6}},
        stocks={"I": 0},
        phases={"run": {"until": "t == hours", "slopes": {"I": "100 - I - 0.01*I^2"}}},
        revenues={"sales": "integral(I)"},
        costs={"setup": 1e4, "wear": "1e-4*hours^2"},
    )
    high, low = (-1 + sqrt(5)) * 50, (-1 - sqrt(5)) * 50
    lost = -100 * log(-low / (high - low))  # while the stock is still rising
    assert best(scenario).TP == pytest.approx(high - 2 * sqrt((1e4 + lost) * 1e-4), rel=1e-7)


def test_two_starts_that_hold_together():
    scenario = Scenario(
        constants={"T": 2},
        decisions={"rate": {"min": 0.1, "max": 5}},
        stocks={"a": "mix.a + mix.b == 10", "b": "mix.a == 2*start.b"},
        phases={"mix": {"until": "t == T", "slopes": {"a": "-rate*a*b/9", "b": "1 - 0.3*b"}}},
        costs={"off": "(start.a - 9)^2"},
    )
    result = best(scenario)
    keys = scenario.model_dump(exclude_none=True)
    figures = Script(keys, longest=10).figures(result.decisions)
    assert (figures["start"].a, result.TC) == pytest.approx((9, 0), abs=1e-6)


def test_a_model_without_decisions_is_just_worked_out():
    result = best(eoq(Q=200))
    assert (result.decisions, result.TC) == ({}, pytest.approx(450))


def test_a_plan_that_cannot_be_run_and_one_that_breaks_a_limit():
    assert "the cycle's length T is 0" in evaluate(eoq(), {"Q": 0}).message
    result = evaluate(eoq(), {"Q": 6000})
    assert (result.status, result.warnings) == ("evaluated", ["The plan breaks Q_max by 1000."])


def test_the_phase_that_no_plan_gets_through_is_the_one_named():
    model = Scenario(
        decisions={"first": {"min": 0, "max": 10}, "second": {"min": 0, "max": 1}},
        stocks={"I": 1},
        phases={
            "early": {"until": "t == first", "slopes": {"I": 1}},
            "middle": {"until": "t == second", "slopes": {"I": 1}},
            "late": {"until": "I == 0", "slopes": {"I": 1}},
        },
        costs={"holding": "integral(I)"},
    )
    assert "phases.late.until never comes" in solve(model).message


def test_a_negative_cost_gets_a_warning():
    assert "The cost slip is negative" in " ".join(solve(eoq(costs__slip="-integral(I)")).warnings)
    assert solve(eoq()).warnings == []
