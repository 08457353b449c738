"""Time per row on one core, and wrong answers: python -m tests.benchmarks.per_row"""

import logging
import os
import statistics
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pandas as pd
import pyomo.environ as pyo

from runners import load_scenarios, run_batch
from tests.benchmarks.rivals import casadi_solver, rebuilt_in_pyomo, sensible_start
from tests.references import OPTIMA, PLANTS, PLANTS_FILE, is_right

ROUNDS = 7


def main():
    logging.disable(logging.WARNING)
    table, base = pd.read_csv(PLANTS_FILE), load_scenarios("paper")
    solvers = {case[1:]: None for case in OPTIMA}
    solvers = {pair: casadi_solver(*pair) for pair in solvers}
    starts = {case: sensible_start(PLANTS[case[0]], *case[1:]) for case in OPTIMA}
    executable = pyo.SolverFactory("pounce")

    def ours():
        rows = run_batch(table, base).itertuples()
        return {
            (r.name, r.policy, r.dynamics): r.TP if r.status == "optimal" else None for r in rows
        }

    def casadi():
        return {case: solvers[case[1:]](PLANTS[case[0]], starts[case]) for case in OPTIMA}

    def pyomo():
        return {case: rebuilt_in_pyomo(PLANTS[case[0]], *case[1:], executable) for case in OPTIMA}

    sides = {"perishable-epq": ours, "CasADi, built once": casadi, "Pyomo, rebuilt": pyomo}
    times, wrong = {name: [] for name in sides}, {}
    ours()  # compile, as CasADi has
    for done in range(ROUNDS):  # in turns, so that a busy machine slows every side alike
        for name, side in list(sides.items())[: 2 if done else 3]:
            started = time.perf_counter()
            answers = side()
            times[name].append((time.perf_counter() - started) / len(OPTIMA) * 1e3)
            wrong[name] = sum(not is_right(case, answers[case]) for case in OPTIMA)
    yardstick = statistics.median(times["CasADi, built once"])
    print(f"{'':20}{'ms per row':>12}{'x CasADi':>10}  wrong of {len(OPTIMA)}")
    for name in sides:
        median = statistics.median(times[name])
        print(f"{name:20}{median:12.2f}{median / yardstick:10.2f}{wrong[name]:7}")

    table["constraints.warehouse"] = "max(I1, I2) <= 300"
    run_batch(table.head(1), base)
    started = time.perf_counter()
    run_batch(table, base)
    print(f"{'with a capacity':20}{(time.perf_counter() - started) / len(OPTIMA) * 1e3:12.2f}")


if __name__ == "__main__":
    main()
