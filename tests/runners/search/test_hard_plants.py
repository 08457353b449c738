"""Plants that trouble a search: peaks of demand, wide decisions, poles, limits that only touch."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae

from formulations import Scenario, build_model
from runners import evaluate, sweep
from tests import hard, marching, oracle
from tests.combinations import combined, random_features
from tests.helpers import ROOT, near, printed, search, slow
from tests.oracle import PAPER
from tests.references import variant

HARD = json.loads((ROOT / "tests" / "reference" / "hard_plants.json").read_text("utf-8"))
THIN = {"s_p": 23.1, "s_d": 11, "gamma": 0.002}


@pytest.mark.parametrize("case", HARD, ids=lambda case: case["name"])
@pytest.mark.slow
def test_at_least_the_best_plan_known(epq, tmp_path, case):
    (tmp_path / "plant.json").write_text(json.dumps(case["scenario"]))
    (row,), best = json.loads(epq("solve", "plant.json", "--format", "json").out), case["answer"]
    assert row["status"] == "optimal"
    assert row["TP"] >= best["TP"] - 1e-7 * (best["TR"] + best["TC"])


@pytest.mark.parametrize("seed", [0, 2, 6, 12, 16, 3, *map(slow, (4, 7, 8, 14))])
@pytest.mark.slow
def test_no_plan_beats_the_optimum_of_a_random_hard_plant(seed):
    plant = hard.hard_plant(seed)
    assert hard.judge(plant, search(Scenario(**plant.keys))) == "right"


@pytest.mark.parametrize("least", [1240.0, 1333.3, 1501.7])
def test_a_plan_on_a_break_is_on_the_side_that_it_takes(least):
    price = f"if(y >= {least}, 0.95, 1)*c_r*y"
    scenario = Scenario(**HARD[6]["scenario"]).override({"costs.purchasing": price})
    result = search(scenario)
    given = evaluate(scenario, {"t1": 0, "y": least, "k2": result.decisions["k2"]})
    assert least <= result.y < least + 1e-8
    assert least <= given.y < least + 1e-8


@pytest.mark.parametrize("limit", ["H <= 0", "H == 0", "spoiled/good <= 0"])
def test_a_plant_that_may_hold_no_stock(limit):
    p, prices = PAPER | THIN, {"cost": 0.3, "penalty": 0, "impatience": 0}
    t1, u = np.meshgrid(np.linspace(4, 5, 301), np.linspace(18, 20, 301))
    backlog = (0.92 * 85 - 40) * t1 + (0.94 * 55 - 40) * u
    best = hard.profit(p, "sell", t1, u, (1 - 1e-12) * backlog / 40, prices).max()
    result = search(variant(parameters=THIN, shortages={"cost": 0.3}, constraints={"none": limit}))
    assert result.TP == pytest.approx(best, abs=1e-4)
    # Loosening the limit gains as a square root does, and so at no finite rate.
    assert result.constraints["none"].shadow_price is None


def test_the_price_of_a_tiny_stock_is_the_slope_of_a_square_root():
    none, tiny = (
        search(variant(parameters=THIN, shortages={"cost": 0.3}, constraints={"most": limit}))
        for limit in ("H <= 0", "H <= 1e-12")
    )
    slope = (tiny.TP - none.TP) / (2 * 1e-12)  # of c*sqrt(H)
    assert tiny.constraints["most"].shadow_price == near(slope)


def test_a_plan_stops_short_of_a_pole():
    result = search(variant(laws={"spoilage": "0.01/(21 - t)"}))
    laws = {"spoilage": lambda stock, t: 0.01 / (21 - t)}
    t1 = np.linspace(0.9, 0.999, 12) * result.t1
    shorter = marching.plan(PAPER, "sell", t1, 0 * t1, laws=laws).TP
    assert (result.status, result.T < 21) == ("optimal", True)
    assert shorter.max() <= result.TP < shorter.max() + 1


@pytest.mark.slow
def test_records_of_the_shift_with_a_random_share():
    records, p = np.array([24.0, 30.0, 33.0]), PAPER | {"p_l": 9.0, "p_c2": 6.0}
    random = {
        "shift": {"values": records.tolist()},
        "q": {"distribution": "uniform", "min": 0.03, "max": 0.17},
    }
    result = search(variant(parameters=p, random=random))

    def earned(y):
        q = np.linspace(0.03, 0.17, 2001)[1::2, None]
        t1 = np.minimum(y * (1 - q) / 85, records)
        cycles = oracle.plan(
            p | {"q": q}, "sell", "exact", t1, (y * (1 - q) - 85 * t1) / 55 + 1e-12
        )
        return (cycles.TP * cycles.T).mean() / cycles.T.mean()

    best = max(map(earned, np.linspace(2000, 3400, 281)))
    assert result.TP == pytest.approx(best, abs=2e-6 * (result.TR + result.TC))


def test_a_controlled_state_neither_runs_off_nor_stops_a_study(paper):
    m = build_model(paper)
    m.time = dae.ContinuousSet(bounds=(0, 1))
    m.state, m.u = pyo.Var(m.time), pyo.Var(m.time, bounds=(0, 10))
    m.slope = dae.DerivativeVar(m.state)
    m.law = pyo.Constraint(
        m.time, rule=lambda m, t: m.slope[t] == m.T * (0.05 * (10 - m.state[t]) - 0.1 * m.u[t])
    )
    m.state[0].fix(5)
    m.effort = dae.Integral(m.time, rule=lambda m, t: m.u[t] ** 2 + m.state[t] ** 2)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=5, ncp=3)
    m.holding.set_value(m.holding.expr + m.T * m.effort)
    assert sweep(m, {"theta": [0.04]})["TP"][0] == printed(2219.8052)


def test_sines_and_a_pi_of_the_users_own(paper):
    one = "sin(pi/6)^2 + cos(π/6)^2"
    assert search(paper.override({"A": f"40*({one})"})).TP == printed(2242.7068)
    own = variant(constants={"pi": 40}, parameters={"A": "pi*sin(π/2)"})
    assert search(own).TP == printed(2242.7068)
    decided = variant(decisions={"pi": {"min": 1, "max": 9}}, costs={"fee": "(pi - 5)^2"})
    assert search(decided).decisions["pi"] == pytest.approx(5)


def test_a_wave_that_no_mesh_follows_is_named():
    result = search(variant(costs={"tariff": "50*sin(T)"}))
    assert "may be local, as the objective has many peaks" in result.warnings[-1]


def test_a_line_that_just_meets_demand_is_confirmed():
    p = PAPER | {"h_p": 3, "gamma": 0}
    keys = {"parameters": p, "decisions": {"k2": {"min": 20, "max": 85}}}
    result = search(variant(**keys, laws={"spoilage": "theta*(0.3 + t/12)"}))
    lengths = np.linspace(20, 60, 4001)
    steady = oracle.plan(p | {"k2": 40 / 0.94 + 1e-12}, "sell", "exact", 0 * lengths, lengths).TP
    assert result.TP == pytest.approx(steady.max(), abs=1e-4)


@pytest.mark.slow
def test_a_loss_that_fades_with_the_lot_is_unbounded():
    plant = hard.hard_plant(1086)
    result = search(Scenario(**plant.keys, laws={"spoilage": "theta*(0.3 + t/12)"}))
    assert result.status == "unbounded"


@pytest.mark.slow
def test_a_finer_mesh_starts_from_the_coarser_ones_plan():
    result = search(Scenario(**hard.hard_plant(239).keys))
    assert result.TP == pytest.approx(865.25134, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [132, 139, 141], ids=["needless loss", "settled stock", "surge"])
def test_plants_that_once_misled_the_search_come_out_right(seed):
    plant = hard.hard_plant(seed)
    assert hard.judge(plant, search(Scenario(**plant.keys))) == "right"


@pytest.mark.slow
def test_a_plant_with_plans_is_not_called_infeasible():
    scenario = Scenario(**combined(random_features(3194), 3194)[0])
    assert evaluate(scenario, {"t1": 5, "t2": 20, "B": 1}).status == "evaluated"
    assert search(scenario).status != "infeasible"
