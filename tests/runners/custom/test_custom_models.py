"""Custom models give their reference answers, by every way in, and work with every command."""

import json
import pickle

import pyomo.environ as pyo
import pytest

from formulations import InputError, Scenario, build_model
from runners import (
    compare,
    evaluate,
    load_scenarios,
    plots,
    run_batch,
    sample,
    sensitivity,
    sobol,
    solve,
    sweep,
)
from tests.custom_oracle import Script
from tests.helpers import ALL_SOLVERS, EXAMPLES, ROOT, codes, near, read_csv, slow
from tests.random_models import random_model
from tests.runners.custom.test_hard_models import BEST_LOT, EOQ, LEAST_COST, eoq

ANSWERS = json.loads((ROOT / "tests" / "reference" / "custom_models.json").read_text())
SEARCHED = json.loads((ROOT / "tests" / "reference" / "random_models.json").read_text())
CLOSED = (
    "formula_only",
    "full_shelf",
    "inspection_errors",
    "paper_restated",
    "raw_material_spoils",
    "remanufacturing",
)


def example(name):
    (scenario,) = load_scenarios(EXAMPLES / f"{name}.toml")
    return scenario


@pytest.mark.parametrize("name", ANSWERS)
def test_reference_answers(name):
    result, answer = solve(example(name)), ANSWERS[name]
    figures = vars(result) | result.quantities | result.decisions
    assert result.TP == pytest.approx(answer["TP"], abs=1e-7 * (answer["TR"] + answer["TC"]))
    assert {key: figures[key] for key in answer} == near(answer)
    assert (result.policy, result.dynamics, result.t1, result.Q) == (None,) * 4
    assert (result.bound is not None) == (name in CLOSED)
    assert sum(result.costs.values()) == pytest.approx(result.TC)
    assert evaluate(example(name), result.decisions).TP == pytest.approx(result.TP, rel=1e-9)


@pytest.mark.parametrize(
    "changes", [{}, {"theta": 0.2, "p_l": 0}, {"h_p": 3, "zeta": 0.6, "p_l": 0}]
)
def test_the_restated_paper_agrees_with_the_built_in_one(paper, changes):
    restated, plant = (
        solve(example("paper_restated").override(changes)),
        solve(paper.override(changes)),
    )
    assert restated.TP == pytest.approx(plant.TP, rel=1e-10)
    assert restated.decisions == pytest.approx({"t1": plant.t1, "t2": plant.t2})


@pytest.mark.parametrize("seed", [n if n < 4 else slow(n) for n in range(len(SEARCHED))])
def test_a_random_model_agrees_with_a_script(seed):
    """The stored TP is the best that `Script.search` finds."""
    keys, longest = random_model(seed)
    result = solve(Scenario(**keys))
    assert result.status == "optimal", result.message
    within = 1e-6 * (result.TR + result.TC)
    assert result.TP >= SEARCHED[seed] - within
    script = Script(keys, 1e-9, longest)
    simulated = script.figures(result.decisions)
    if "at_a_jump" in codes(result) and simulated["TP"] < result.TP - within:
        # A limit holds the plan exactly on the jump, and the script's rounding decides the side.
        simulated = script.figures({name: x * (1 + 1e-11) for name, x in result.decisions.items()})
    assert simulated["TP"] == pytest.approx(result.TP, abs=within)


@pytest.mark.parametrize("solver", ALL_SOLVERS)
def test_every_solver(solver):
    result = solve(eoq(costs__buying="if(Q >= 400, 4.9, 5)*Q"), solver, time_limit=30)
    assert (result.solver, result.TC) == (solver, pytest.approx(4900 + 50 * 1000 / 400 + 400))


@pytest.mark.parametrize("solver", ["slsqp", slow("pyomo:pounce")])
def test_local_solvers_take_a_mesh_with_switches(solver):
    result = solve(example("two_stores_on_credit"), solver)
    assert result.TP == pytest.approx(ANSWERS["two_stores_on_credit"]["TP"])


@pytest.mark.needs("pyscipopt")
def test_a_global_solver_refuses_a_mesh():
    with pytest.raises(InputError, match="no closed form"):
        solve(example("first_crossing"), "scip")


@pytest.mark.parametrize("name", ["two_stores_on_credit", "growing_items", "remanufacturing"])
def test_a_model_survives_cloning_and_pickling_and_holds_its_plan(name):
    model = pickle.loads(pickle.dumps(build_model(example(name)).clone()))
    result = solve(model, prove=False)
    assert result.TP == pytest.approx(ANSWERS[name]["TP"]) == pyo.value(model.TP)
    assert not result.warnings
    for constraint in model.component_data_objects(pyo.Constraint):
        assert min(constraint.lslack(), constraint.uslack()) > -1e-7
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert pickle.loads(pickle.dumps(example(name))) == example(name)


def test_a_limit_a_variable_and_a_dual_that_are_added_in_python():
    model = build_model(eoq())
    model.extra = pyo.Var(bounds=(0, 500))
    model.store = pyo.Constraint(expr=model.start.I <= 100 + model.extra)
    model.holding.set_value(model.holding.expr + 1.5 * model.extra * model.selling.t)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = solve(model)
    assert result.decisions == pytest.approx(
        {"Q": (50_000 / 2.5) ** 0.5, "extra": 20_000**0.5 - 100}
    )
    assert model.dual[model.store] == pytest.approx(1.5) == result.constraints["store"].shadow_price


def test_a_fixed_decision_a_bound_on_a_phase_and_another_objective():
    model = build_model(eoq())
    model.Q.fix(100)
    assert solve(model).TC == pytest.approx(600)
    model.Q.unfix()
    model.selling.t.setlb(0.5)
    assert solve(model).decisions["Q"] == pytest.approx(500)
    model.TP.deactivate()
    model.longest = pyo.Objective(expr=model.T, sense=pyo.maximize)
    assert solve(model).objective == pytest.approx(5)


def test_a_decay_may_change_to_0_and_back_in_a_built_model():
    scenario = example("raw_material_spoils")
    model = build_model(scenario)
    for theta in (0, 2):
        model.theta.set_value(theta)
        assert solve(model).TP == pytest.approx(solve(scenario.override({"theta": theta})).TP)


def test_edited_dynamics_are_solved_as_they_stand_with_a_warning():
    model = build_model(eoq())
    segment = model.selling.path.segment[1]
    segment.event.set_value(segment.length == model.Q / 4000)
    result = solve(model)
    assert result.TC == pytest.approx(2 * LEAST_COST)
    assert "edited_dynamics" in codes(result)
    assert evaluate(model, {"Q": 2 * BEST_LOT}).TC == pytest.approx(2 * LEAST_COST)


def test_two_custom_models_as_blocks_of_one():
    both = pyo.ConcreteModel()
    both.item = pyo.Block([1, 2], rule=lambda _, n: build_model(eoq(D=1000 * n**2)))
    for item in both.item.values():
        item.TP.deactivate()
    both.TP = pyo.Objective(
        expr=sum(item.TP.expr for item in both.item.values()), sense=pyo.maximize
    )
    both.floor = pyo.Constraint(expr=both.item[1].Q + both.item[2].Q <= 300)
    assert solve(both).decisions == pytest.approx({"item[1].Q": 100, "item[2].Q": 200})


def test_a_further_row_builds_nothing_again():
    first = solve(example("backlog_and_price"), prove=False)
    second = solve(
        example("backlog_and_price").override({"K": 260, "decisions.T.max": 2}), prove=False
    )
    assert second._solution.program is first._solution.program
    assert second.TP < first.TP


@pytest.mark.parametrize("as_subject", [lambda scenario: scenario, slow(build_model)])
def test_studies(as_subject):
    subject, one = as_subject(eoq()), {"workers": 1}
    rows = sweep(subject, {"h": [2, 8]}, **one)
    assert list(rows["TC"]) == pytest.approx([LEAST_COST, 2 * LEAST_COST])
    assert list(rows["quantities.selling.t"]) == pytest.approx([BEST_LOT / 1000, BEST_LOT / 2000])
    assert "costs.purchasing" not in rows
    changes = sensitivity(subject, [21], **one).set_index("parameter")["TP_change_percent"]
    assert dict(changes) == pytest.approx(dict.fromkeys("DKh", -10))
    draws = sample(subject, {"K": (20, 80)}, 4, **one)
    assert list(draws["TP_own_plan"]) == pytest.approx(
        -1000 * draws["input.K"] / BEST_LOT - BEST_LOT
    )
    assert compare(subject)[0].TC == pytest.approx(LEAST_COST)


@pytest.mark.slow
def test_sobol_indices():
    indices = sobol(eoq(constants__idle=1), {"K": (20, 80), "idle": (0, 1)}, 16, workers=1)
    assert indices["total"].iloc[1] == 0 < indices["total"].iloc[0]


def test_batch_columns_reach_every_key(tmp_path):
    table = tmp_path / "rows.csv"
    table.write_text(
        "Q,costs.ordering,phases.selling.slopes.I,phases.selling.until,per,stocks.I\n"
        "100,,,,,\n,200,,,,\n,,-4*D,,,\n,,,I == Q/2,,\n,,,,2*T,2*Q\n"
    )
    factors = (600 / LEAST_COST, 2, 2, 3**0.5, 0.5)
    assert list(run_batch(table, eoq(), workers=1)["TC"] / LEAST_COST) == pytest.approx(factors)


def test_the_commands_use_the_models_own_names(epq, tmp_path):
    assert epq("init", "--custom", "mine.toml").code == 0
    shown = epq("solve", "mine.toml", "--set", "theta=0").out
    assert all(word in shown for word in ("run_time", "At the end of", "387.298"))
    assert not any(word in shown for word in ("t1", "sell", "run_time_max"))
    assert "less than the given one" in epq("evaluate", "mine.toml", "--at", "run_time=0.2").out
    assert epq("solve", "mine.toml", "--out", "plan.csv").code == 0
    assert {"decisions.run_time", "quantities.run.I"} <= read_csv(tmp_path / "plan.csv")[0].keys()
    assert "a custom model has none" in epq("breakeven", "mine.toml", "--vary", "D=1:2").err
    for ending in ("nl", "gms", "tex"):
        assert (
            epq("export", EXAMPLES / "two_stores_on_credit.toml", "--out", f"m.{ending}").code == 0
        )
    assert r"\frac{d\text{rented}}{dt}" in (tmp_path / "m.tex").read_text()


@pytest.mark.parametrize("ending", ["yaml", "json"])
def test_the_starter_in_other_formats(epq, ending):
    epq("init", "--custom", f"mine.{ending}")
    assert "387.298" in epq("solve", f"mine.{ending}", "--set", "theta=0").out


def test_the_report_and_the_stock_figure(epq, tmp_path):
    assert epq("report", EXAMPLES / "remanufacturing.toml", "--no-sensitivity").code == 0
    page = (tmp_path / "report.html").read_text()
    assert "Set making_time to 0.20215, remaking_time to 0.090219." in page
    assert "policy" not in page.partition("<body>")[2].lower().replace("base64", "")[:3000]
    (line, *_) = plots.finished_stock(solve(Scenario(**EOQ))).lines
    times, stock = line.get_data()
    assert stock == pytest.approx(BEST_LOT - 1000 * times, abs=1e-9)
