import os
from importlib.util import find_spec

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import gc
import io
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace

import pytest
from hypothesis import settings

from formulations import Scenario
from runners.cli import main
from tests.oracle import PAPER

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # models are many small objects, and collecting often slows the suite


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        find = shutil.which if mark.kwargs.get("program") else find_spec
        if find(mark.args[0]) is None:
            missing = pytest.fail if os.environ.get("EPQ_REQUIRE_EXTRAS") else pytest.skip
            missing(f"{mark.args[0]} is not installed")


@pytest.fixture(scope="session")
def paper():
    return Scenario(parameters=PAPER)


@pytest.fixture
def epq(tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["epq", *map(str, arguments)])
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
            main()
        return SimpleNamespace(code=stop.value.code, out=out.getvalue(), err=err.getvalue())

    return run
