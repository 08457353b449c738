"""The keys of a custom model: what they mean, and what each mistake in them is told."""

import pytest

from formulations import InputError, Scenario
from runners import evaluate, load_scenarios, solve
from tests.helpers import codes
from tests.references import on_base_with
from tests.runners.custom.test_hard_models import EOQ, LEAST_COST, eoq


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"phases.selling.slopes.i": "-D"},
            "phases.selling.slopes.i: this is not a stock; did you mean 'I'",
        ),
        (
            {"phases.selling.jumps.J": 1},
            "phases.selling.jumps.J: this is not a stock; give its start",
        ),
        ({"costs.end": "seling.I"}, "costs.end: .*did you mean 'selling.I'"),
        ({"costs.held": "h*I"}, r"costs.held: .*changes through the cycle; use it inside integral"),
        (
            {"costs.held": "integral(I, seling)"},
            "costs.held: .*not a phase; did you mean 'selling'",
        ),
        ({"constants.a": "b", "constants.b": "a + 1"}, "circular definition [ab] -> [ab] -> [ab]"),
        ({"flows.f": "g", "flows.g": "f*I"}, "circular definition f -> g -> f"),
        ({"phases.selling.slopes.I": "-D/T"}, "circular definition .*selling.t.*make T a decision"),
        (
            {"stocks.I": "selling.I + 1"},
            "circular definition .*let an equation determine the start",
        ),
        ({"decisions.Q.max": "none"}, "decisions.Q: the search covers a range, so give its max"),
        ({"decisions.Q.max": "T"}, "decisions.Q: a range may depend on data only"),
        ({"decisions.Q.min": 6000}, "decisions.Q: min 6000 is above max 5000"),
        ({"phases.selling.until": "none"}, "phases.selling.until: missing"),
        ({"phases.selling.until": "I <= 0"}, "phases.selling.until: this must be one equation"),
        ({"phases.selling.until": "Q == 5"}, "phases.selling.until: this never comes"),
        ({"phases.selling.slopes.I": "none"}, "phases.selling.until: this never comes"),
        ({"phases.selling.slopes.I": "if(I > 50, -D, -2*D)"}, "slopes.I: .*end the phase there"),
        ({"phases.more": {"until": "t == 9", "after": "sell"}}, "phases.more.after: .*'selling'"),
        ({"constants.t": 1}, "constants.t: every model uses this name"),
        ({"quantities.h": "Q"}, "quantities.h: this name is already one of the constants"),
        ({"constants.a": "1/(h - 2)"}, "constants.a: this has no finite value"),
        ({"costs.odd": "Q/0"}, "costs.odd: .*divides by zero"),
        ({"shortages.cost": 3}, "shortages: .*data/examples/backlog_and_price.toml"),
        ({"policy": "sell"}, "policy: this key is for the paper's plant"),
        ({f"stocks.s{n}": 0 for n in range(20)}, "stocks: 21 is past the limit of 20"),
    ],
)
def test_a_mistake_names_its_key_and_a_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        eoq().override(changes)


def test_a_slope_may_bend_at_a_level_however_that_is_written():
    by_min = eoq(phases__selling__slopes__I="-D - 3*min(I, 50)")
    by_if = eoq(phases__selling__slopes__I="if(I < 50, -D - 3*I, -D - 150)")
    assert evaluate(by_if, {"Q": 200}).TC == pytest.approx(evaluate(by_min, {"Q": 200}).TC)


@pytest.mark.parametrize(
    "name", ["lambda", "in", "yield", "H", "x", "TP", "pi", "θ", "name", "path"]
)
def test_any_name_is_free(name):
    keys = EOQ | {"constants": {"D": 1000, "K": 50, name: 2}}
    keys["costs"] = {"ordering": "K", "holding": f"{name}*integral(I)"}
    assert solve(Scenario(**keys).override({name: 8}), prove=False).TC == pytest.approx(
        2 * LEAST_COST
    )


def test_the_ledger_and_the_totals_in_limits_and_quantities():
    changes = {"quantities.share": "holding/(TC*T)", "constraints.balance": "holding <= ordering/4"}
    result = solve(eoq().override(changes))
    assert (result.quantities["share"], result.TC) == pytest.approx((0.2, 1.25 * LEAST_COST))


def test_jumps_are_computed_from_the_values_before_them():
    swap = {"until": "t == selling.t", "jumps": {"I": "J", "J": "I + t"}}
    result = evaluate(eoq(stocks__J=7, phases__swap=swap), {"Q": 500})
    assert (result.quantities["swap.I"], result.quantities["swap.J"]) == pytest.approx((7, 0.5))


def test_a_T_of_ones_own_that_is_not_the_cycle_gets_a_warning():
    assert "own_T" in codes(evaluate(eoq(constants__T=20), {"Q": 100}))


def test_extends_merges_inserts_and_removes_phases(tmp_path):
    (tmp_path / "base.toml").write_text(
        'stocks.I = 0\ncosts.area = "integral(I)"\n'
        '[phases.a]\nuntil = "I == 1"\nslopes.I = 1\n[phases.b]\nuntil = "I == 3"\nslopes.I = 1\n'
        '[phases.c]\nuntil = "I == 0"\nslopes.I = -1\n'
    )
    (tmp_path / "own.toml").write_text(
        'extends = "base.toml"\nphases.b = "none"\nphases.c.slopes.I = -2\n'
        'phases.first = { until = "t == 4", after = "start" }\n'
        'phases.second = { until = "I == 2", slopes.I = 0.5, after = "a" }\n'
    )
    ends = solve(load_scenarios(tmp_path / "own.toml")[0]).quantities
    times = {name: time for name, time in ends.items() if name.endswith(".t")}
    assert list(times) == ["first.t", "a.t", "second.t", "c.t"]
    assert list(times.values()) == pytest.approx([4, 5, 7, 8])


PLANT = {"A": 1000, "G1": 50, "h_p": 2}


def test_a_plant_has_quantities_too():
    changes = {
        "quantities.emissions": "10 + 6*H", "costs.tax": "0.5*emissions",
        "quantities.taxed": "tax/(TC*T)", "quantities.late": "integral(t*selling)",
        "constraints.cap": "emissions/T <= 9000",
    }  # fmt: skip
    result = solve(on_base_with("eoq", PLANT | changes))
    lot = (2 * 1000 * 55 / 5) ** 0.5
    emissions = 10 + 3 * lot**2 / 1000
    figures = [result.Q, *map(result.quantities.get, ("emissions", "taxed", "late"))]
    assert figures == pytest.approx([lot, emissions, emissions / 220, lot**2 / 2000])
    assert "emissions" in repr(result)


def test_a_plants_quantity_is_a_mean_under_chance():
    changes = {
        "random.q": {"values": [0, 0.2]},
        "quantities.square": "q^2",
        "quantities.held": "holding",
    }
    result = solve(on_base_with("eoq", PLANT | changes | {"constraints.each": "square*y <= 4"}))
    assert (result.y, result.quantities["square"]) == pytest.approx((100, 0.02))
    assert result.quantities["held"] == pytest.approx((100**2 + 80**2) / 2000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"quantities.a": "b", "quantities.b": "a"}, "circular definition"),
        ({"quantities.peak": "Q"}, "quantities.peak: the model already uses this name"),
        ({"quantities.a": "TP", "costs.b": "a"}, "costs.b: .*'a' cannot be used here"),
        ({"stocks.I": 0}, "stocks: this key is for a custom model"),
    ],
)
def test_a_mistake_in_a_plants_quantities(changes, message):
    with pytest.raises(InputError, match=message):
        on_base_with("eoq", PLANT | changes)
