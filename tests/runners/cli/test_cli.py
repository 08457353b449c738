import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from formulations import InputError
from runners import load_scenarios
from tests.helpers import COMMAND, EXAMPLES, near, printed, read_excel, slow
from tests.oracle import PAPER

TOML = 'extends = "paper"\nname = "café"\npolicy = "Sell"\n[parameters]\ntheta = "0.03"\nG1 = 1e3\n'
YAML = "extends: paper\nname: café\npolicy: Sell\nparameters:\n  theta: 3%\n  G1: 1e3\n"
JSON = '{"extends": "paper", "name": "café",\n"policy": ["sell"], "parameters": {"theta": 0.03}}'


def test_solve_prints_plainly_within_80_columns():
    run = subprocess.run([*COMMAND, "solve"], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    for words in ("2242.7068", "2186.642", "2138.8026", "2092.2778", "USD/h", "epq reproduce"):
        assert words in run.stdout
    assert "Best policy under exact: sell" in run.stdout
    assert run.stdout.isascii()
    assert "\x1b" not in run.stdout
    assert max(map(len, run.stdout.splitlines())) <= 80


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pyomo", "pandas", "numpy"}


def test_formulations_knows_nothing_of_runners():
    code = "import formulations, sys; assert 'runners' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(("name", "text"), [("a.toml", TOML), ("a.yaml", YAML), ("a.JSON", JSON)])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, name, text, encoding, newline):
    (tmp_path / name).write_text(text, encoding, newline=newline)
    (scenario,) = load_scenarios(tmp_path / name)
    assert (scenario.name, scenario.policy, scenario.dynamics) == ("café", "sell", "exact")
    assert scenario.parameters == PAPER | {"theta": 0.03, "refund": 0}


@pytest.mark.parametrize(("name", "text"), [("a.toml", TOML), ("a.yaml", YAML), ("a.json", JSON)])
def test_a_file_that_was_pasted_from_a_page(tmp_path, name, text):
    (tmp_path / name).write_text(f"```text\n{text}\n```\n".replace(" ", "\xa0"), "utf-8")
    assert load_scenarios(tmp_path / name)[0].parameters["theta"] == 0.03


def test_extends_merges_key_by_key(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "parent.toml").write_text(
        'extends = "paper"\nname = "parent"\n[bounds]\nT = { min = 8, max = 48 }\n'
        '[constraints]\na = "Q <= 9"\n[decisions]\nk1 = { max = 99 }'
    )
    (tmp_path / "sub" / "child.yml").write_text(
        "extends: ../parent.toml\nbounds: {T: {max: 40}}\n"
        "constraints: {a: none}\nparameters: {k1: 90}"
    )
    child = load_scenarios(tmp_path / "sub" / "child.yml")[0]
    assert (child.name, child.bounds["T"].ends()) == ("child", {"min": 8, "max": 40})
    assert (child.constraints, child.decisions, child.parameters["k1"]) == ({}, {}, 90)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.toml", 'extends = "a.toml"', "form a loop: a.toml -> a.toml"),
        ("a.toml", 'extends = "b.toml"', "extends: no file b.toml"),
        ("a.toml", "format = 2", "reads format 1, not 2"),
        ("a.toml", "#" * 1_000_001, "1 MB"),
        ("a.toml", "", "holds no scenario"),
        ("a.toml", "\nA == 3", "line 2"),
        ("a.toml", 'extends = "paper"\n[paramters]', "did you mean 'parameters'"),
        ("a.toml", 'extends = "paper"\nparameters = 3', "must be a table"),
        ("a.toml", 'extends = "paper"\npolicy = ["sell", "retrun"]', "did you mean 'return'"),
        ("a.json", '{"name": 1, "name": 2}', "appears twice"),
        ("a.json", "[" * 100_000, "nested too deeply"),
        ("a.json", '{"name": 1,}', "no comma before a closing bracket"),
        ("a.yaml", "units:\n\ttime: h", "indent with spaces"),
        ("a.yaml", "name: 1\nname: 2", "line 2"),
        ("a.yaml", "name: !!python/name:os.getcwd", "not valid YAML"),
        ("a.yaml", "extends: paper\nconstraints:\n  room:", "constraints.room: this has no value"),
        ("a.txt", "A = 1", ".toml"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files_exit_2_with_a_message(epq, tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    run = epq("solve", name)
    assert (run.code, run.out) == (2, "")
    assert run.err.startswith(f"error: {name}: ")
    assert words in run.err


def test_each_fault_names_its_own_file(tmp_path):
    (tmp_path / "parent.toml").write_text('extends = "paper"\n[parameters]\nh_p = nan')
    (tmp_path / "child.toml").write_text('extends = "parent.toml"\n[parameters]\nthetta = 1')
    with pytest.raises(
        InputError, match=r"(?s)parent.toml: parameters.h_p.*child.toml: parameters.thetta"
    ):
        load_scenarios(tmp_path / "child.toml")


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "absent.toml"],
        ["solve", "--set", "theta"],
        ["solve", "--set", "thetta=1"],
        ["solve", "--policy", "keep"],
        ["solve", "--set", "k2=30", "--dynamics", "taylor"],
        ["solve", "--time-limit", "0"],
        ["solve", "--option", "toll=1"],
        ["solve", "--out", "a.doc"],
        ["evaluate", "--at", "t1=1"],
        ["export", "--out", "a.lp"],
        ["sweep", "--vary", "theta=1:2"],
        ["sweep", "--vary", "theta=0:1:9999", "--vary", "q=0:1:9999"],
        ["sweep", "--vary", "G1=50,000"],
        ["sensitivity", "--changes", "lots"],
    ],
    ids=" ".join,
)
def test_wrong_calls_exit_2(epq, arguments):
    run = epq(*arguments)
    assert (run.code, run.out, "rror" in run.err) == (2, "", True)


def rows(run):
    return json.loads(run.out, parse_constant=pytest.fail)


def test_statuses_decide_best_and_the_exit_code(epq):
    run = epq("solve", "--set", "k2=30", "--format", "json")
    assert run.code == 1
    assert [(row["status"], row["best"]) for row in rows(run)] == [
        ("optimal", True),
        ("optimal", False),
        ("invalid", None),
        ("invalid", None),
    ]
    tie = epq("solve", "--set", "refund=7.862976", "--dynamics", "exact", "--format", "json")
    assert (tie.code, [row["best"] for row in rows(tie)]) == (0, [True, True])
    one = epq("solve", "--constraint", "TP >= 2200", "--dynamics", "exact", "--format", "json")
    assert [(row["status"], row["best"]) for row in rows(one)] == [
        ("optimal", True),
        ("infeasible", False),
    ]


def test_flags(epq):
    run = epq(
        "solve",
        EXAMPLES / "warehouse.toml",
        "--set",
        "capacity=999",
        "--constraint",
        "8 <= T <= 24",
        "--policy",
        "sell",
        "--solver",
        "ipopt",
        "--solver",
        "slsqp",
        "--verbose",
        "--format",
        "json",
    )
    assert [(row["solver"], row["TP"]) for row in rows(run)] == [
        (n, printed(2186.2686)) for n in ("ipopt", "slsqp")
    ]
    assert list(rows(run)[0]["constraints"]) == [
        "warehouse",
        "constraint_1_min",
        "constraint_1_max",
    ]
    assert "Number of Iterations" in run.err


@pytest.mark.parametrize(
    ("name", "read"), [("r.csv", pd.read_csv), ("r.xlsx", read_excel), ("r.json", pd.read_json)]
)
def test_out(epq, name, read):
    run = epq("evaluate", "--at", "t1=10", "--at", "t2=30", "--policy", "sell", "--out", name)
    assert (run.code, run.out, list(read(name)["TP"])) == (0, "", printed([2165.4705, 2096.4660]))


@pytest.mark.parametrize("name", [slow("mine.toml"), slow("mine.yaml"), "mine.json"])
def test_init_writes_a_working_file_and_nothing_overwrites_it(epq, tmp_path, name):
    assert epq("init", name).code == 0
    text = (tmp_path / name).read_text()
    assert rows(epq("solve", name, "--format", "json"))[0]["TP"] == printed(2242.7068)
    assert (epq("init", name).code, epq("solve", name, "--format", "json", "--out", name).code) == (
        2,
        2,
    )
    assert (tmp_path / name).read_text() == text
    ideas = text[text.find("\n\n# [constants]" if "toml" in name else "\n\n# constants") :]
    if "json" not in name:
        (tmp_path / name).write_text(text.replace(ideas, ideas.replace("\n# ", "\n")))
        (row,) = rows(epq("solve", name, "--policy", "sell", "--format", "json"))
        assert {"carbon", "rework", "rented_holding", "backlog"} <= row["costs"].keys()
        assert row["constraints"]["warehouse"]["slack"] == near(300 - row["quantities"]["peak"])


@pytest.mark.parametrize(
    "text", ["%YAML 1.3\n---\nextends: paper", "extends: !!bool foo", "name: !!int []"]
)
def test_yaml_that_cannot_be_read_is_no_crash(epq, tmp_path, text):
    (tmp_path / "s.yaml").write_text(text)
    run = epq("solve", "s.yaml")
    assert (run.code, "not valid YAML" in run.err) == (2, True)


def test_data_on_standard_output_are_utf_8_on_any_locale():
    command = [*COMMAND, "solve", "--set", "name=Łódź", "--format", "csv"]
    run = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert "\nŁódź,sell" in run.stdout.decode()
