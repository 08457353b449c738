"""Parties and games, against stored references, closed forms and independent searches."""

import json
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

from formulations import InputError, Scenario, build_model
from runners import compare, evaluate, load_scenarios, solve
from tests import oracle
from tests.helpers import ALL_SOLVERS, EXAMPLES, ROOT, codes, near, slow
from tests.references import PAPER

CASES = json.loads((ROOT / "tests" / "reference" / "parts.json").read_text("utf-8"))
QUICK = ("shared_floor", "vendor_and_buyer", "wholesale_price", "competitors game=nash")
OF_PARTIES = [name for name in CASES if "parties" in CASES[name]["answer"]]


def example(name, **changes):
    return load_scenarios(EXAMPLES / f"{name}.toml")[0].override(changes)


def formula(profit, **ranges):
    decisions = {name: {"min": low, "max": high} for name, (low, high) in ranges.items()}
    return {"per": 1, "decisions": decisions, "revenues": {"gain": profit}}


def order_cycle(K, h, D, most=1e4):
    """The classical order quantity, as a custom model."""
    return {
        "constants": {"K": K, "h": h, "D": D},
        "decisions": {"Q": {"min": most * 1e-5, "max": most}},
        "stocks": {"I": "Q"},
        "phases": {"selling": {"until": "I == 0", "slopes": {"I": "-D"}}},
        "costs": {"ordering": "K", "holding": "h*integral(I)"},
    }


def cournot(names, game):
    price = "(100 - " + " - ".join(f"{name}.q" for name in names) + ")"
    parties = {n: formula(f"({price.replace(f'{n}.q', 'q')} - 10)*q", q=(0, 90)) for n in names}
    return Scenario(parties=parties, game=game)


@pytest.mark.parametrize("name", [name if name in QUICK else slow(name) for name in OF_PARTIES])
def test_the_reference_parties_and_games(name):
    case = CASES[name]
    result, answer = solve(example(case["file"][:-5], **case["set"])), case["answer"]
    assert (result.status, result.game) == ("optimal", case["set"].get("game", "joint"))
    assert result.TP == pytest.approx(answer["TP"], abs=1e-6 * (result.TR + result.TC))
    for party, figures in answer["parties"].items():
        own = result.parties[party]
        for key, value in figures.items():
            assert own.decisions.get(key, getattr(own, key, None)) == near(value)


@pytest.mark.parametrize(
    ("game", "outputs"),
    [("nash", [22.5, 22.5, 22.5]), ("a", [45, 15, 15]), slow("c", [15, 15, 45])],
)
def test_three_sellers_have_cournots_and_stackelbergs_outputs(game, outputs):
    result = solve(cournot("abc", game))
    assert [own.decisions["q"] for own in result.parties.values()] == pytest.approx(outputs, 1e-5)
    assert result.TP == pytest.approx(sum(outputs) * (90 - sum(outputs)), rel=1e-5)


@pytest.mark.slow
def test_a_supplier_leads_two_shops_that_hold_stock():
    markets = {"east": (500, 8, 60), "west": (800, 10, 150)}
    parties = {"maker": formula("(w - 10)*(east.D + west.D)", w=(10, 45))}
    for name, (a, b, K) in markets.items():
        shop = parties[name] = order_cycle(K, 2, f"{a} - {b}*price", most=2000)
        shop["decisions"]["price"] = {"min": 15, "max": a / b - 1}
        shop["revenues"] = {"margin": "(price - maker.w)*Q"}

    def demand(w, a, b, K):
        def loss(D):
            return np.sqrt(2 * K * 2 * D) - ((a - D) / b - w) * D

        return minimize_scalar(loss, bounds=(b, a / 2), options={"xatol": 1e-11}).x

    def makers_loss(w):
        return -(w - 10) * sum(demand(w, *market) for market in markets.values())

    best = minimize_scalar(makers_loss, bounds=(10, 45))
    maker = solve(Scenario(parties=parties, game="maker")).parties["maker"]
    assert maker.TP == pytest.approx(-best.fun, rel=1e-6)
    assert maker.decisions["w"] == near(best.x)


def test_a_list_of_games_stands_side_by_side(tmp_path):
    keys = {"parties": cournot("ab", "joint").parties, "game": ["joint", "nash", "a"]}
    (path := tmp_path / "duopoly.json").write_text(json.dumps(keys))
    results = compare(path)
    assert [result.game for result in results] == ["joint", "nash", "a"]
    assert [result.TP for result in results] == pytest.approx([2025, 1800, 1518.75], rel=1e-6)
    line = next(line for line in repr(results).splitlines() if "against joint" in line)
    assert line.split()[-2:] == ["-225", "-506.25"]


@pytest.mark.parametrize("game", ["joint", "nash"])
def test_a_plant_stands_beside_a_custom_model(game):
    """Only a planner makes the plant mind what each of its orders costs the supplier."""
    supplier = {"per": "plant.T", "costs": {"setting_up": 900, "holding": "0.002*plant.y*plant.T"}}
    plant = {"parameters": PAPER, "policy": "return"}
    result = solve(Scenario(parties={"plant": plant, "supplier": supplier}, game=game))
    if game == "joint":
        best = oracle.best_profit(
            PAPER, "return", "exact", extra=lambda plans: 900 + 0.002 * plans.y * plans.T
        )
        assert result.TP == pytest.approx(best, rel=1e-7)
    else:
        best = oracle.best_profit(PAPER, "return", "exact")
        assert result.parties["plant"].TP == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(("D", "h"), [(50_000, 4.0), (5.7, 4.6e-4)], ids=["years", "hours"])
def test_three_echelons_take_whole_numbers_of_shipments(D, h):
    parties = {"shop": order_cycle(20, h, D)}
    for name, below, K in (("depot", "shop", 150), ("works", "depot", 2500)):
        parties[name] = {
            "per": f"Q/{D}",
            "decisions": {"n": {"min": 1, "max": 12, "integer": True}},
            "quantities": {"Q": f"n*{below}.Q"},
            "costs": {"ordering": K, "holding": f"{h / 3}*(Q - {below}.Q)/2*Q/{D}"},
        }
    n, m = np.meshgrid(np.arange(1, 13), np.arange(1, 13))
    costs = np.sqrt(2 * D * (20 + 150 / n + 2500 / (n * m)) * h * (1 + (n * m - 1) / 3))
    assert solve(Scenario(parties=parties)).TC == pytest.approx(costs.min(), rel=1e-8)


@pytest.mark.slow
def test_ten_items_share_a_budget():
    items = [(20 + 7 * k, 1 + 0.3 * k, 400 + 90 * k) for k in range(10)]
    parties = {f"item{k}": order_cycle(*item) for k, item in enumerate(items)}
    others = " + ".join(f"{name}.Q" for name in list(parties)[1:])
    parties["item0"]["constraints"] = {"budget": f"Q + {others} <= 1000"}
    K, h, D = np.array(items).T

    def dual(price):
        return 1000 * price - np.sqrt(2 * K * D * (h + 2 * price)).sum()

    best, result = minimize_scalar(dual, bounds=(0, 50)), solve(Scenario(parties=parties))
    assert result.TP == pytest.approx(best.fun, rel=1e-8)
    assert result.parties["item0"].constraints["budget"].shadow_price == near(best.x)


def test_a_reply_is_checked_over_its_whole_range():
    """Both have a local best reply near 2, and a far better one in a narrow peak at 9."""
    peaks = "exp(-(x - 2)^2) + 3*exp(-40*(x - 9)^2)"
    parties = {me: formula(f"{peaks} + 0.001*{you}.x", x=(0, 10)) for me, you in ("ab", "ba")}
    result = solve(Scenario(parties=parties, game="nash"))
    assert [own.decisions["x"] for own in result.parties.values()] == pytest.approx([9, 9])


@pytest.mark.slow
def test_a_game_without_an_equilibrium_fails():
    parties = {
        "seeker": formula("1 - (x - hider.x)^2", x=(0, 1)),
        "hider": formula("1 + (x - seeker.x)^2", x=(0, 1)),
    }
    result = solve(Scenario(parties=parties, game="nash"))
    assert (result.status, result.TP) == ("failed", None)
    assert "equilibrium" in result.message


def test_several_equilibria_get_a_warning():
    parties = {me: formula(f"5 + x*({you}.x - 0.4)", x=(0, 1)) for me, you in ("ab", "ba")}
    result = solve(Scenario(parties=parties, game="nash"))
    assert result.TP == pytest.approx(11.2) or result.TP == pytest.approx(10)
    assert "several_equilibria" in codes(result)


def test_a_transfer_makes_the_joint_split_arbitrary():
    assert "arbitrary_split" in codes(solve(example("wholesale_price")))
    assert "arbitrary_split" not in codes(solve(example("vendor_and_buyer")))


def test_evaluate_costs_each_party():
    result = evaluate(example("shared_floor"), {"first.Q": 10, "second.Q": 10, "third.T": 2.5})
    costs = [own.TC for own in result.parties.values()]
    assert costs == pytest.approx([2 + 1.5, 2 + 0.5, 6 + 1])
    assert result.parties["first"].constraints["floor"].slack == pytest.approx(-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"shop.costs.purchasing": "makr.w*Q"}, ["parties.shop.costs.purchasing", "'maker'"]),
        ({"shop.costs.purchasing": "maker.v*Q"}, ["the party maker has no figure 'v'"]),
        ({"game": "shopp"}, ["game", "'shop'"]),
        ({"shop.constants.h": "maker.c", "maker.constants.c": "shop.h"}, ["circular", "maker.c"]),
        ({"parties.shopp.h": 1}, ["no such party", "'shop'"]),
        ({"h": 1}, ["write shop.h"]),
        ({"horizon.length": 1, "horizon.cycles": 2}, ["horizon"]),
    ],
)
def test_a_fault_names_its_key_and_a_remedy(changes, words):
    with pytest.raises(InputError) as error:
        example("wholesale_price", **changes)
    assert all(word in str(error.value) for word in words), str(error.value)


def test_too_many_parties_are_refused():
    with pytest.raises(InputError, match="past the limit of 40"):
        Scenario(parties={f"p{k}": order_cycle(1, 1, 1) for k in range(41)})


def test_the_joint_model_can_be_edited_and_pickled():
    model = build_model(Scenario(parties={"a": order_cycle(8, 1, 100), "b": order_cycle(2, 1, 25)}))
    model.room = pyo.Constraint(expr=model.a.Q + model.b.Q <= 25)
    result = pickle.loads(pickle.dumps(solve(model := pickle.loads(pickle.dumps(model)))))
    assert [model.a.Q.value, model.b.Q.value] == pytest.approx([20, 5])
    assert result.parties["a"].TC == pytest.approx(40 + 10)
    assert result.constraints["room"].shadow_price == pytest.approx(1.5)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ALL_SOLVERS)
@pytest.mark.parametrize(("game", "total"), [("joint", 2025), ("nash", 1800), ("a", 1518.75)])
def test_other_solvers_play_too(solver, game, total):
    assert solve(cournot("ab", game), solver).TP == pytest.approx(total, rel=1e-4)
