import json
import os
import re
import subprocess
import sys
import threading
import time

import psutil
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest

from formulations import InputError, build_model
from runners import load_scenarios, solve
from runners.solvers import find_solver
from tests.helpers import ALL_SOLVERS, COMMAND, EXAMPLES, GLOBAL_SOLVERS, near, printed, wait_for

WAREHOUSE = {"constraints.room": "max(I1, I2) <= 300"}


@pytest.mark.parametrize("solver", ALL_SOLVERS)
@pytest.mark.parametrize(
    ("changes", "profit", "price"),
    [
        ({}, 2242.7068, None),
        ({"policy": "return"}, 2186.6420, None),
        ({"dynamics": "taylor"}, 2138.8026, None),
        (WAREHOUSE, 2170.5063, 0.3107),
        (WAREHOUSE | {"dynamics": "taylor"}, 2099.0649, 0.2930),
        ({"constraints.room": "max(I1, I2) <= 540"}, 2241.6199, 0.1215),
    ],
)
def test_solvers_agree(paper, solver, changes, profit, price):
    result = solve(paper.override(changes), solver)
    assert (result.solver, result.TP) == (solver, printed(profit))
    assert [limit.shadow_price for limit in result.constraints.values()] == near(
        [price] if price else []
    )
    if find_solver(solver).is_global:
        assert result.TP <= result.bound <= result.TP * (1 + 1e-3)
        assert "<= T <=" in result.message
    else:
        assert result.TP <= result.bound <= result.TP + 1e-6 * (result.TR + result.TC)


@pytest.mark.parametrize("solver", ALL_SOLVERS)
def test_statuses_and_errors_mean_the_same(paper, solver):
    assert solve(paper.override({"h_r": 0}), solver).status == "unbounded"
    assert solve(paper.override({"constraints.c": "T - t2 >= 20"}), solver).status == "infeasible"
    assert "loosen c by 5" in solve(paper.override({"constraints.c": "k1 <= 80"}), solver).message
    late = solve(paper, solver, time_limit=1e-6)
    assert (late.status, late.TP, "--time-limit" in late.message) == ("limit", None, True)
    with pytest.raises(InputError, match="no_such_option"):
        solve(paper, solver, options={"no_such_option": 1})


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("ipopt", {"max_iter": 1}),
        ("slsqp", {"maxiter": 1}),
        ("pyomo:pounce", {"max_iter": 1}),
        pytest.param("maingo", {"BAB_maxIterations": 1}, marks=pytest.mark.needs("maingopy")),
        pytest.param("scip", {"limits/nodes": 1}, marks=pytest.mark.needs("pyscipopt")),
        pytest.param("scip", {"limits/solutions": 1}, marks=pytest.mark.needs("pyscipopt")),
        pytest.param("gurobi", {"SolutionLimit": 1}, marks=pytest.mark.needs("gurobipy")),
        pytest.param("gurobi", {"WorkLimit": 1e-5}, marks=pytest.mark.needs("gurobipy")),
        pytest.param("gurobi", {"NodeLimit": 0}, marks=pytest.mark.needs("gurobipy")),
    ],
)
def test_an_iteration_limit_is_no_success(paper, solver, options):
    result = solve(paper, solver, options=options)
    assert (result.status, result.TP) == ("limit", None)


@pytest.mark.parametrize("solver", GLOBAL_SOLVERS)
def test_a_proof_that_takes_too_long_is_stopped(paper, solver):
    hard = paper.override(
        {"theta": 1e-7, "gamma": 1e-7, "decisions.k1.min": 60, "decisions.k1.max": 200}
    )
    assert solve(hard, solver, time_limit=0.3).status == "limit"
    assert solve(paper, solver).status == "optimal"


@pytest.mark.needs("gurobipy")
def test_a_global_solver_with_a_decision():
    result = solve(load_scenarios(EXAMPLES / "choose_rate.toml")[0], "gurobi")
    assert (result.TP, "60 <= k1 <= 200" in result.message) == (printed(2247.9615), True)


def test_ipopt_options_are_converted_or_named(paper):
    import numpy as np

    options = {
        "tol": "1e-7",
        "max_cpu_time": 100,
        "max_iter": np.float64(50),
        "mu_strategy": "adaptive",
    }
    assert solve(paper, options=options).TP == printed(2242.7068)
    with pytest.raises(InputError, match="did you mean 'max_iter'"):
        solve(paper, options={"maxiter": 5})
    with pytest.raises(InputError, match="refuses -1 for the option 'tol'"):
        solve(paper, options={"tol": -1})


def test_a_sloppy_solve_is_not_taken_at_its_word(paper):
    sloppy = dict.fromkeys(("tol", "dual_inf_tol", "compl_inf_tol", "constr_viol_tol"), 1e3)
    assert solve(paper, options=sloppy).TP == printed(2242.7068)


def test_the_log_goes_to_standard_error(paper, capfd):
    solve(paper, verbose=True)
    out, err = capfd.readouterr()
    assert (out, "EXIT: Optimal Solution Found" in err) == ("", True)


def test_nothing_falls_back_silently(paper, monkeypatch):
    with pytest.raises(InputError, match="did you mean 'ipopt'"):
        solve(paper, "ipop")
    with pytest.raises(InputError, match="cannot find the solver 'absent'"):
        solve(paper, "pyomo:absent")
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(InputError, match=r'pip install -e ".\[gurobi\]"'):
        solve(paper, "gurobi")


@pytest.mark.skipif(os.name != "posix", reason="the stand-in solver is a shell script")
@pytest.mark.slow
def test_an_executable_that_hangs_is_stopped(paper, tmp_path, monkeypatch):
    real, hang, trace = (
        pyo.SolverFactory("pounce").executable(),
        tmp_path / "hang",
        tmp_path / "pid",
    )
    script = tmp_path / "moody"
    script.write_text(
        f'#!/bin/sh\n[ -e {hang} ] && echo $$ > {trace} && exec sleep 600\nexec {real} "$@"\n'
    )
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert solve(paper, "pyomo:moody").TP == printed(2242.7068)
    hang.touch()
    assert solve(paper, "pyomo:moody", time_limit=1).status == "limit"
    pid = int(trace.read_text())
    wait_for(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie")


def test_epq_solvers_tries_each(epq):
    run = epq("solvers", "--solver", "slsqp", "--solver", "pyomo:absent", "--format", "json")
    assert [(row["works"], row["TP"]) for row in json.loads(run.out)] == [
        (True, printed(2242.7068)),
        (False, None),
    ]


@pytest.mark.parametrize(
    ("changes", "profit"), [([], 2170.5063), (["--dynamics", "taylor"], 2099.0649)]
)
def test_an_executable_solves_the_exported_model(epq, tmp_path, changes, profit):
    assert epq("export", EXAMPLES / "warehouse.toml", "--out", "m.nl", *changes).code == 0
    assert set((tmp_path / "m.col").read_text().split()) == {"I1", "I2", "t1", "t2", "T"}
    assert "warehouse[1]" in (tmp_path / "m.row").read_text()
    subprocess.run(
        [pyo.SolverFactory("pounce").executable(), "m.nl", "-AMPL"], check=True, capture_output=True
    )
    values = (tmp_path / "m.sol").read_text().partition("objno")[0].split()[-5:]
    model = build_model(
        load_scenarios(EXAMPLES / "warehouse.toml")[0].override(
            {"dynamics": changes[-1]} if changes else {}
        )
    )
    for name, value in zip((tmp_path / "m.col").read_text().split(), values, strict=True):
        model.component(name).set_value(float(value))
    assert pyo.value(model.TP) == pytest.approx(profit, rel=1e-6)


@pytest.mark.parametrize("example", ["maintenance", "choose_price", "classical_epq"])
def test_gams_and_latex_have_readable_names(epq, tmp_path, example):
    for name in ("m.gms", "m.tex"):
        assert epq("export", EXAMPLES / f"{example}.toml", "--out", name).code == 0
    gams, latex = (tmp_path / "m.gms").read_text(), (tmp_path / "m.tex").read_text()
    assert "stock_at_t1.." in gams
    assert r"y &= \frac{Q}{1 - q}" in latex
    assert r"\rho_{1} &= \left(1 - d_{1}\right)\, k_{1} - A" in latex


def test_gams_gets_legal_names_and_whole_powers(epq, tmp_path):
    decisions = [f"--set=decisions.{name}.max=1" for name in ("eps", "prod", "ξ", "t")]
    costs = "--set=constants.n=2", "--set=costs.c=(T-48)^n + eps + prod + ξ + t"
    assert epq("export", *decisions, *costs, "--out", "m.gms").code == 0
    gams = (tmp_path / "m.gms").read_bytes().decode("ascii")
    declared = " ".join(re.findall(r"VARIABLES(.*?);", gams, re.DOTALL)).lower().split()
    assert (len(set(declared)), {"eps", "prod"} & set(declared)) == (10, set())
    assert ("power(" in gams, "**" in gams) == (True, False)


@pytest.mark.parametrize("name", ["m.nl", "m.gms", "m.tex"])
@pytest.mark.slow
def test_export_on_an_ascii_locale(tmp_path, name):
    text = 'extends = "paper"\n[decisions]\n"ξ" = { min = 0, max = 1 }\n[costs]\nc = "ξ"'
    (tmp_path / "s.toml").write_text(text, "utf-8")
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([*COMMAND, "export", "s.toml", "--out", name], cwd=tmp_path, env=env, check=True)
    assert name != "m.nl" or "ξ" in (tmp_path / "m.col").read_text("utf-8")


@pytest.mark.needs("pyscipopt")
def test_scip_takes_its_own_spelling_of_false(paper):
    assert solve(paper, "scip", options={"lp/presolving": "false"}).TP == printed(2242.7068)


@pytest.mark.needs("maingopy")
def test_maingo_refuses_a_negative_tolerance(paper):
    with pytest.raises(InputError, match="refuses -3 for the option 'epsilonR'"):
        solve(paper, "maingo", options={"epsilonR": -3})


@pytest.mark.parametrize("solver", GLOBAL_SOLVERS)
def test_a_decided_exponent_under_a_global_solver(paper, solver):
    changes = {"decisions.u": {"min": 1, "max": 2}, "costs.c": "t2^u"}
    changes |= {"bounds.t1.min": 34, "bounds.t2.max": 35}  # which keeps the proof short
    result = solve(paper.override(changes), solver)
    assert (result.TP, result.decisions) == (
        pytest.approx(solve(paper.override({"costs.c": "t2"})).TP),
        {"u": 1},
    )


@pytest.mark.slow
def test_a_stray_option_file_is_ignored(tmp_path):
    (tmp_path / "ipopt.opt").write_text("max_iter 0\nnonsense 1\n")
    command = [*COMMAND, "solve", "--solver", "pyomo:pounce", "--solver", "ipopt"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_another_threads_lines_survive_a_solve_with_options(paper, capfd):
    def talk():
        for _ in range(300):
            print("line", flush=True)
            time.sleep(1e-3)

    talker = threading.Thread(target=talk)
    talker.start()
    while talker.is_alive():
        solve(paper, options={"tol": 1e-9, "print_level": 3})
    out, err = capfd.readouterr()
    assert (out.count("line\n"), "Number of Iterations" in err) == (300, True)


def test_a_program_without_a_console(paper, monkeypatch):
    monkeypatch.setattr("sys.stdout", None)
    monkeypatch.setattr("sys.stderr", None)
    assert solve(paper, options={"max_iter": 417}, verbose=True).TP == printed(2242.7068)
