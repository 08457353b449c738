"""What users wait for, against an earlier commit: python -m tests.benchmarks.waiting [COMMIT]"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

from tests.helpers import COMMAND, ROOT
from tests.oracle import PAPER

THIN = PAPER | {"s_p": 23.1, "s_d": 11, "gamma": 0.002}
SHORT = {"cost": 0.3, "penalty": 1, "backlog": "exp(-0.009*wait)"}
FIRST_SOLVES = {
    "a law, shortages and two decisions": {
        "parameters": THIN | {"A": "80 - 1.7*s_p"},
        "laws": {"spoilage": "0.0036*t"},
        "shortages": SHORT,
        "decisions": {"s_p": {"min": 23, "max": 40}, "k2": {"min": 50, "max": 85}},
    },
    "a switching law and shortages": {
        "parameters": THIN,
        "laws": {"spoilage": "if(t < 13, 0, theta)"},
        "shortages": SHORT,
    },
    "two random inputs and shift": {
        "parameters": PAPER,
        "random": {
            "q": {"distribution": "uniform", "min": 0.02, "max": 0.18},
            "d1": {"distribution": "uniform", "min": 0, "max": 0.16},
            "shift": {"distribution": "exponential", "mean": 17},
        },
    },
}
# Start-up includes the libraries that only some variants import.
FIRST_SOLVE = """
import json, sys, time
from formulations import Scenario
from runners import load_scenarios, solve
solve(load_scenarios("paper")[0])
import scipy.stats
started = time.perf_counter()
result = solve(Scenario(**json.loads(sys.argv[1])))
print(time.perf_counter() - started, result.TP)
"""
EDITED_ROW = """
import time, numpy, pyomo.environ as pyo
from formulations import build_model
from runners import load_scenarios, sweep
plain = load_scenarios("paper")[0]
model = build_model(plain)
model.room = pyo.Constraint(expr=model.I2 <= 300)
def row(base):
    started = time.perf_counter()
    sweep(base, {"theta": numpy.linspace(0.02, 0.06, 256)})
    return time.perf_counter() - started
bases = model, plain.override({"constraints.room": "I2 <= 300"})
rounds = [[row(base) for base in bases] for _ in range(4)][1:]
print(numpy.median([edited / scenario for edited, scenario in rounds]))
"""


def run(folder, *arguments):
    env = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(arguments, cwd=folder, env=env, check=True, stdout=subprocess.PIPE)
    return done.stdout.split()


def whole_command(folder):
    started = time.perf_counter()
    run(folder, *COMMAND, "solve")
    return [time.perf_counter() - started]


def in_python(*script):
    return lambda folder: list(map(float, run(folder, sys.executable, "-c", *script)))


@contextmanager
def checked_out(commit):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield folder


def main(commit="b15e281"):
    works = {"epq solve, s": (whole_command, 7)}
    for name, keys in FIRST_SOLVES.items():
        works[f"{name}, s"] = in_python(FIRST_SOLVE, json.dumps(keys)), 3
    works["an edited model's row over a scenario's"] = in_python(EDITED_ROW), 1
    with checked_out(commit) as earlier:
        print(f"{'':44}{commit:>9}{'now':>9}{'ratio':>7}")
        for name, (work, count) in works.items():
            rounds = [(work(earlier), work(ROOT)) for _ in range(count)]
            then, now = (statistics.median(pair[side][0] for pair in rounds) for side in (0, 1))
            profits = "".join(f"  TP {tp:.6f}" for side in rounds[0] for tp in side[1:])
            print(f"{name:44}{then:9.2f}{now:9.2f}{now / then:7.2f}{profits}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
