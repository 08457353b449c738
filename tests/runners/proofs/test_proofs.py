import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from formulations import InputError, Scenario, build_model
from runners import compare, run_batch, solve, sweep
from runners.certify.formulas import _Formulas
from runners.plans.instances import as_problems
from runners.proofs.branching import Targets, branch_and_bound
from runners.search.cases import cases_of
from tests import oracle
from tests.helpers import codes, printed, search
from tests.references import OPTIMA, PLANTS, PLANTS_FILE, on_base_with, variant, worked_examples

BONUS = {"revenues.bonus": "6000*exp(-((y - 1777)/1)^2)"}
SOLVABLE = [case for case, best in OPTIMA.items() if best["status"] == "optimal"]


def assert_proven(result, best=None):
    assert result.message.startswith("Proven"), result.message
    assert result.TP <= result.bound <= result.TP + 1e-6 * (abs(result.TR) + abs(result.TC))
    assert best is None or result.TP - 1e-6 * (result.TR + result.TC) <= best <= result.bound
    assert "may_be_local" not in codes(result)


def test_a_peak_that_the_scan_misses_is_found(paper):
    assert search(paper.override(BONUS)).TP == printed(2242.7068)
    result = solve(paper.override(BONUS))
    assert_proven(result)
    assert (result.TP, result.y) == pytest.approx((2426.24, 1777), abs=0.01)
    assert (result.check.passed, result.iterations > 0) == (True, True)


@pytest.mark.slow
def test_the_reference_problems_are_proven():
    rows = run_batch(PLANTS_FILE, [*_each_pair()], prove=True).query("status == 'optimal'")
    best = [
        float(OPTIMA[case]["TP"])
        for case in zip(rows.name, rows.policy, rows.dynamics, strict=True)
    ]
    assert len(rows) == len(SOLVABLE)
    assert (rows["bound"] >= best).all()
    assert (rows["bound"] <= rows["TP"] + 1e-6 * (rows["TR"] + rows["TC"])).all()


def _each_pair():
    for dynamics in ("exact", "taylor"):
        yield from (variant(policy=policy, dynamics=dynamics) for policy in ("sell", "return"))


@pytest.mark.parametrize("seed", range(24))
def test_hidden_peaks_are_found(seed):
    """Each rises a little above the plant's best, on a plan that the oracle has costed."""
    random = np.random.default_rng(seed)
    name, policy, dynamics = case = SOLVABLE[random.integers(len(SOLVABLE))]
    best = {key: float(OPTIMA[case][key]) for key in ("TP", "TR", "TC", "t2")}
    t2 = best["t2"] * 10 ** random.uniform(-1.5, 2.5)
    t1 = t2 * random.choice([1, random.uniform(0.8, 1)])
    plan = oracle.plan(PLANTS[name], policy, dynamics, t1, t2 - t1)
    if not plan.I2 >= 0:
        t1, plan = t2, oracle.plan(PLANTS[name], policy, dynamics, t2, 0.0)
    top = best["TP"] + 10 ** random.uniform(-4, 0) * (best["TR"] + best["TC"])
    width = 10 ** random.uniform(-4, -2)
    away = f"((T - {plan.T})/{width * plan.T})^2" + f" + ((t1 - {t1})/{width * t2})^2" * (seed % 2)
    shape = random.choice([f"exp(-({away}))", f"1/(1 + {away})"])
    bonus = {"bonus": f"{(top - plan.TP) * plan.T}*{shape}"}
    result = solve(
        Scenario(parameters=PLANTS[name], policy=policy, dynamics=dynamics, revenues=bonus)
    )
    assert result.TP >= top - 1e-6 * (result.TR + result.TC)
    assert result.bound is None or result.bound >= top


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"constraints.store": "peak <= 0.9*A*5"},
        {
            "setups": "if_used",
            "constraints.rota": "T == 3*days",
            "decisions.days": {"min": 1, "max": 20, "integer": True},
        },
        {"shortages.cost": "2*h_p + 0.01"},
    ],
)
def test_a_claim_that_is_too_low_is_never_proven(changes):
    """No plan may end these proofs, so only a false bound could close their boxes."""
    for name, policy, _ in [case for case in SOLVABLE if case[2] == "exact"][::120]:
        result = search(Scenario(parameters=PLANTS[name], policy=policy).override(changes))
        problem = as_problems([result._plan.instance])
        if problem.statement.motions:
            problem = _Formulas(problem, None, 0.0).problem()
        cases = cases_of(problem)
        low = result.TP - 1e-8 * (result.TR + result.TC)
        extents = [result.T] * cases.problems.reduced.lengths
        targets = Targets(*map(np.array, ([low], [np.inf], [extents], [0.3])))
        with np.errstate(all="ignore"):
            proofs = branch_and_bound(cases.problems, cases.owners, targets, lambda: False)
        assert not proofs.is_proven[0]


@pytest.mark.parametrize(
    ("changes", "best"),
    [
        ({"theta": 0, "gamma": 0}, 2071.1889),
        ({"theta": 2e-9 / 3, "gamma": 1e-9 / 3}, 2071.1889),
        ({"theta": 2e-6 / 3, "gamma": 1e-6 / 3}, 2071.1922),
        ({"k2": 85}, 2242.7068),
        ({"constraints.room": "max(I1, I2) <= 300"}, 2170.5063),
        ({"constraints.day": "T == 24"}, 2186.2686),
        ({"constraints.rest": "T - t2 >= 10.5"}, 2238.1042),
        ({"constraints.brief": "t1 <= 5", "k2": 30}, 1999.0614),
        ({"decisions.k1": {"min": 60, "max": 200}}, 2247.9615),
        ({"decisions.s_p": {"min": 55, "max": 90}, "A": "100 - 0.9*s_p"}, 2274.2658),
    ],
)
def test_what_a_file_can_say_is_proven(paper, changes, best):
    assert_proven(solve(paper.override(changes)), best)


@pytest.mark.parametrize(("keys", "answer", "within"), worked_examples("pieces"))
def test_pieces_are_proven(keys, answer, within):
    assert_proven(solve(variant(**keys)), answer.get("TP"))


def test_a_cost_that_is_nothing_over_nothing_narrows_the_stated_range(paper):
    assert "phases of 0 to 10,000 cycles" in solve(paper).message
    result = solve(paper.override({"costs.holding": "h_p*H/T*(t2 + T)/(1 + t2/T)"}))
    assert_proven(result, 2242.7068)
    assert "phases of 1e-30 to 10,000 cycles" in result.message


def test_a_formula_without_a_value_hides_nothing(paper):
    """The square root has one only for orders within 0.5 of 1777."""
    result = solve(paper.override({"revenues.bonus": "12000*sqrt(0.25 - (y - 1777)^2)"}))
    assert_proven(result)
    assert result.TP == pytest.approx(2426.24, abs=0.01)


def test_a_plan_is_found_where_the_scan_sees_none(paper):
    scenario = paper.override({"constraints.window": "exp(-(y - 2003.3)^2) >= 0.5"})
    assert search(scenario).status == "infeasible"
    result = solve(scenario)
    assert_proven(result)
    t1 = (2003.3 + np.log(2) ** 0.5) * 0.9 / 85
    assert result.TP == pytest.approx(oracle.plan(oracle.PAPER, "sell", "exact", t1, 0.0).TP)


def test_a_pole_is_never_called_optimal(paper):
    assert solve(paper.override({"revenues.bonus": "1/(y - 1777)"})).status != "optimal"
    # Only the last digits of a plan could come close enough to this one.
    assert solve(paper.override({"revenues.bonus": "1e-9/(y - 1777)"})).bound is None


def test_an_edited_model_is_proven(paper):
    m = build_model(paper)
    m.TP.expr = 0.7 * (m.TP.expr + 6000 * pyo.exp(-((m.y - 1777) ** 2)) / m.T)
    assert_proven(result := solve(m))
    assert (result.TP, pyo.value(m.y)) == pytest.approx((0.7 * 2426.24, 1777), abs=0.01)


def test_another_objective_has_its_bound_in_the_message(paper):
    m = build_model(paper)
    m.TP.deactivate()
    m.waste = pyo.Objective(expr=(m.y - 2000) ** 2 + 40)
    result = solve(m)
    assert (result.bound, "Proven: waste is at least 39.99999" in result.message) == (None, True)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"laws": {"spoilage": "0.0036*t"}}, "a slope in the phase fast"),
        ({"random": {"shift": {"distribution": "exponential", "mean": 17.3}}}, "budget"),
    ],
)
def test_what_is_not_proven_says_so(keys, reason):
    result = solve(variant(**keys))
    assert (result.status, result.bound) == ("optimal", None)
    assert "searched and not proven" in result.message
    assert reason in result.message


def test_a_proof_gives_way_to_the_time_limit(paper, monkeypatch):
    monkeypatch.setattr("runners.proofs.branching._BUDGET", 1e15)
    endless = paper.override({"costs.nothing": "1e6*(sin(1e3*y)^2 + cos(1e3*y)^2 - 1)"})
    search(endless)  # compiles
    result = solve(endless, time_limit=3)
    assert (result.status, result.bound) == ("optimal", None)


def test_who_proves_by_default(paper):
    table = pd.DataFrame({"theta": [0.03, 0.04]})
    assert None not in [result.bound for result in compare(paper)]
    assert {result.bound for result in compare(paper, prove=False)} == {None}
    assert (search(paper).bound, search(paper).message) == (None, "")
    assert run_batch(table, paper)["bound"].isna().all()
    assert sweep(paper, {"theta": [0.03]})["bound"].isna().all()
    rows = sweep(build_model(paper.override(BONUS)), {"theta": [0.03, 0.04]}, prove=True)
    alone = [solve(paper.override(BONUS | {"theta": theta})).bound for theta in table["theta"]]
    assert rows["bound"].tolist() == pytest.approx(alone, rel=1e-12)
    with pytest.raises(InputError, match=r"solver\.prove"):
        solve(paper, prove="perhaps")


def test_the_flags(epq):
    assert epq("solve").out.count("Proven") == 1
    assert "roven" not in epq("solve", "--no-prove").out
    rows = json.loads(epq("sweep", "--vary", "theta=0.03", "--prove", "--format", "json").out)
    assert all(row["bound"] > row["TP"] for row in rows if row["status"] == "optimal")


def test_a_proof_covers_large_lots_under_instant_supply():
    changes = {"A": 5000, "G1": 50, "h_p": 2, "revenues.rebate": "300*exp(-((Q - 1200)/15)^2)"}
    by_hand = (300 - 50) * 5000 / 1200 - 2 * 1200 / 2
    result = solve(on_base_with("eoq", changes))
    assert result.message.startswith("Proven")
    assert by_hand < result.TP < by_hand + 0.2


def test_a_strict_condition_skips_no_whole_number(paper):
    fee = "if(n > 2000003, 0, 2000) + 100*(n - 2000000)"
    whole = {"min": 2_000_000, "max": 2_000_010, "integer": True}
    result = solve(paper.override({"decisions.n": whole, "costs.fee": fee}))
    assert result.decisions["n"] == 2_000_004
    assert_proven(result, solve(paper.override({"costs.fee": "400"})).TP)


def test_a_proof_states_the_gap_beside_a_strict_condition(paper):
    changes = {"decisions.z": {"min": 0, "max": 1e9}, "costs.fee": "if(z > 0, 0, 2000) + 10*z"}
    result = solve(paper.override(changes))
    assert result.TP == pytest.approx(2242.7068, abs=0.01)
    assert f"leaves out plans within {result.decisions['z']:.3g} of a jump" in result.message
