"""A file in variants/ and its name in the list there are all that a variant needs."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, read_csv

PLANT = """
extends = "paper"
policy = "sell"
parameters = { s_d = 13.2 }
rework = { rate = 102, share = 0.8, cost = 1.5, holding = 0.075, setup = 100 }
"""
USE = """
import json
from formulations import build_model
from runners import evaluate, load_scenarios, plots, solve
from runners.cli import app

(plain,) = load_scenarios("plant.toml")
results = {
    "closed form": solve(plain),
    "mesh": solve(plain.override({"laws.spoilage": "theta + 0*t"})),
    "backlog": solve(plain.override({"shortages.cost": 0.3, "s_p": 27, "gamma": 0.002})),
    "model": solve(build_model(plain)),
    "given": evaluate(plain, {"t1": 29.65058427, "t2": 29.65058427}),
}
shown = {name: result.to_dict() for name, result in results.items()}
shown["screen"] = repr(results["closed form"])
shown["legend"] = plots.finished_stock(results["backlog"]).get_legend_handles_labels()[1]
json.dump(shown, open("shown.json", "w"))
app(["export", "plant.toml", "--out", "m.tex"], standalone_mode=False)
app(["sweep", "plant.toml", "--vary", "rework.rate=102", "--out", "r.csv"], standalone_mode=False)
"""


def test_rework_is_one_file(tmp_path):
    variants = Path(shutil.copytree(ROOT / "formulations", tmp_path / "formulations"), "variants")
    shutil.copy(Path(__file__).with_name("rework.py"), variants)
    listed = (variants / "__init__.py").read_text().replace("import laws,", "import laws, rework,")
    listed = listed.replace("(laws.VARIANT,", "(laws.VARIANT, rework.VARIANT,")
    (variants / "__init__.py").write_text(listed)
    (tmp_path / "plant.toml").write_text(PLANT)
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT)))}
    subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, env=env, check=True)

    shown, (row,) = json.loads((tmp_path / "shown.json").read_text()), read_csv(tmp_path / "r.csv")
    for way in ("closed form", "mesh", "model", "given"):  # against an independent simulation
        assert shown[way]["TP"] == pytest.approx(2052.50483, abs=1e-3), way
        assert shown[way]["quantities"]["t_rework"] == pytest.approx(31.23195, rel=1e-5)
    for way in ("closed form", "mesh", "backlog"):
        assert shown[way]["check"]["integration"] < 1e-6
    assert float(row["quantities.reworked"]) == pytest.approx(161.2992, rel=1e-5)
    assert "\nreworked " in shown["screen"]
    assert shown["legend"][-3:] == ["rework phase", "idle phase", "out of stock"]
    assert r"102 \text{ until } \text{t\_rework}" in (tmp_path / "m.tex").read_text()


def test_no_runner_asks_which_variant_is_on():
    asks = ('"laws"', '"shortages"', ".laws ", ".laws)", ".laws:", ".shortages")
    lines = (line for path in (ROOT / "runners").rglob("*.py") for line in path.open())
    assert not [
        line for line in lines if any(map(line.__contains__, asks)) and "import" not in line
    ]
