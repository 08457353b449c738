import csv
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from runners import solve

# Without the proof, which would make up for a fault of the search.
search = partial(solve, prove=False)

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "data" / "examples"
COMMAND = [sys.executable, "-m", "runners.cli"]

GLOBAL_SOLVERS = [
    pytest.param(name, marks=pytest.mark.needs(package))
    for name, package in (("maingo", "maingopy"), ("scip", "pyscipopt"), ("gurobi", "gurobipy"))
]
ALL_SOLVERS = ["ipopt", "slsqp", "pyomo:pounce", *GLOBAL_SOLVERS]


def printed(value):
    """Equal to a figure that was printed to four decimals."""
    return pytest.approx(value, abs=6e-5)


def near(value):
    """The objective is flat near its peak, so references give variables to about three digits."""
    return pytest.approx(value, rel=1e-3, abs=1e-9)


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def read_excel(path):
    return pd.read_excel(path, engine="openpyxl")


def wait_for(condition):
    give_up = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.01)
    return found


def codes(result):
    return [note.code for note in result._notes]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)
