"""Work and input that are too large end early, and in little memory."""

import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

from formulations.model import build as model
from formulations.scenarios.schema import Units
from runners import solve
from runners.batch.entries import Fingerprint
from runners.inputs.scenarios import open_source
from runners.reports.workbooks import write_workbook
from runners.studies.samples import Sample
from tests.helpers import read_excel
from tests.references import variant

WIDEST = "max(" + ", ".join(f"T-{n}" for n in range(250)) + ")"


@pytest.mark.parametrize(
    ("keys", "stage"),
    [
        ({"random": {"shift": {"values": np.linspace(5, 45, 1000).tolist()}}}, "add_outcomes"),
        ({"constraints": {f"c{n}": f"{WIDEST} <= {n + 50}" for n in range(20)}}, "add_limits"),
    ],
)
def test_a_time_limit_ends_the_building_of_a_model(keys, stage, monkeypatch):
    finished, build = [], getattr(model, stage)
    monkeypatch.setattr(model, stage, lambda scope: finished.append(build(scope)))
    assert (solve(variant(**keys), time_limit=0.05).status, finished) == ("limit", [])


def test_a_solve_that_ran_out_of_time_spoils_no_later_one():
    scenario = variant(laws={"spoilage": "0.04 + 0*t^3"})
    for seconds in (0.01, 0.03, 0.1, 0.2):
        assert solve(scenario, time_limit=seconds).status in ("limit", "optimal")
    assert solve(scenario).TP == pytest.approx(2242.7068, abs=1e-3)


@pytest.mark.parametrize(("section", "count"), [("costs", 3000), ("constraints", 200)])
def test_too_many_branches_are_refused(epq, tmp_path, section, count):
    end = " <= T" * (section == "constraints")
    entries = (f'c{n} = "if(y >= {1000 + n}, 1, 2){end}"' for n in range(count))
    (tmp_path / "s.toml").write_text("\n".join(['extends = "paper"', f"[{section}]", *entries]))
    run = epq("solve", "s.toml")
    assert (run.code, "more than 10,000 cases" in run.err) == (2, True)


@pytest.mark.parametrize("key", ["policy", "dynamics"])
def test_a_range_of_names_is_refused(epq, key):
    run = epq("sweep", "--vary", f"{key}=1:2:1e9")
    assert (run.code, "a list of names" in run.err) == (2, True)


def test_sobol_indices_need_memory_for_one_resample_only():
    draws = 2**13
    design = Sample(open_source("paper"), {"A": "1:2", "q": "0:1"}, draws, 0, for_indices=True)
    frame = pd.DataFrame({"TP": design._points @ [2, 1], "policy": "sell", "dynamics": "exact"})
    tracemalloc.start()
    indices = design.indices(frame, "TP")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(indices["total"]) == pytest.approx([0.8, 0.2], abs=1e-3)
    assert peak < 100 * 8 * draws


def test_a_long_sample_keeps_its_fingerprint():
    points = np.random.default_rng(0).random((2500, 2))
    streamed = Fingerprint.with_points({"A": 1}, [], points=points)
    assert str(streamed) == str(Fingerprint({"A": 1}, [], points.tolist()))


def test_a_workbook_may_outgrow_a_plain_zip(tmp_path, monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 10_000)
    write_workbook([{"TP": n + 0.5} for n in range(999)], ["TP"], tmp_path / "r.xlsx", Units())
    assert read_excel(tmp_path / "r.xlsx")["TP"].sum() == 999**2 / 2
