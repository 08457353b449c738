"""Time per row on one core, and wrong answers: python -m tests.benchmarks.per_row"""

import logging
import os
import statistics
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from formulations import Scenario
from runners import load_scenarios, run_batch, solve
from tests.benchmarks.rivals import casadi_ipopt, casadi_sqp, rebuilt_in_pyomo, sensible_start
from tests.oracle import PAPER, best_profit
from tests.references import OPTIMA, PLANTS, PLANTS_FILE, is_right

ROUNDS = 5
YARDSTICK = "CasADi + IPOPT"
BASE = load_scenarios("paper")
PAIRS = [(scenario.policy, scenario.dynamics) for scenario in BASE]


def ours(table):
    def side():
        frame = run_batch(table, BASE)
        profits = frame["TP"].astype(object).where(frame["status"] == "optimal", None)
        cases = zip(frame["name"], frame["policy"], frame["dynamics"], strict=True)
        return dict(zip(cases, profits, strict=True))

    return side


def rivals(rooms=None):
    def side(solvers):
        def answers():
            return {
                (name, *pair): profit
                for pair in PAIRS
                for name, profit in zip(PLANTS, solvers[pair](rows, starts[pair]), strict=True)
            }

        return answers

    rows = [[*map(p.get, PAPER), rooms[name] if rooms else 0] for name, p in PLANTS.items()]
    starts = {pair: [sensible_start(p, *pair) for p in PLANTS.values()] for pair in PAIRS}
    return {
        YARDSTICK: side({pair: casadi_ipopt(*pair, bool(rooms)) for pair in PAIRS}),
        "CasADi sqpmethod": side({p: casadi_sqp(*p, bool(rooms)) for p in PAIRS}),
    }


def race(title, sides, check=None, rounds=ROUNDS, yardstick=None):
    """In turns, so that a busy machine slows every side alike. Gives the yardstick's time."""
    answers = {name: side() for name, side in sides.items()} if rounds > 1 else {}  # compiles
    times = {name: [] for name in sides}
    for _ in range(rounds):
        for name, side in sides.items():
            started = time.perf_counter()
            answers[name] = side()
            times[name].append((time.perf_counter() - started) / len(OPTIMA) * 1e3)
    medians = {name: statistics.median(each) for name, each in times.items()}
    yardstick = medians.get(YARDSTICK, yardstick)
    print(f"\n{title:28}{'ms per row':>12}{'x CasADi':>10}  wrong of {len(OPTIMA)}")
    for name, median in medians.items():
        wrong = sum(not check(case, answers[name][case]) for case in OPTIMA) if check else ""
        print(f"{name:28}{median:12.2f}{median / yardstick:10.2f}{wrong:>7}")
    return yardstick


def store_rooms():
    """From 0.3 to 1.1 of the highest stock in each plant's best plan."""
    shares = np.random.default_rng(0).uniform(0.3, 1.1, len(PLANTS)).tolist()
    optima = [OPTIMA[name, "sell", "exact"] for name in PLANTS]
    peaks = [max(float(best["I1"] or 0), float(best["I2"] or 0)) for best in optima]
    return {
        name: share * (peak or 300) for name, share, peak in zip(PLANTS, shares, peaks, strict=True)
    }


def as_good_as_a_dense_search(rooms):
    """A grid only nears a limit, so this misses a small shortfall, or a plan that breaks it."""

    def floor(name, policy, dynamics):
        def fits(plans):
            return np.maximum(plans.I1, plans.I2) <= rooms[name]

        return best_profit(PLANTS[name], policy, dynamics, fits)

    floors = {case: floor(*case) for case in OPTIMA}

    def check(case, profit):
        size = float(OPTIMA[case]["TR"] or 0) + float(OPTIMA[case]["TC"] or 0) or abs(floors[case])
        return profit is not None and -1e-6 <= (profit - floors[case]) / size <= 1e-3

    return check


def main():
    logging.disable(logging.WARNING)
    table, executable = pd.read_csv(PLANTS_FILE), pyo.SolverFactory("pounce")

    def pyomo():
        return {case: rebuilt_in_pyomo(PLANTS[case[0]], *case[1:], executable) for case in OPTIMA}

    plain = race("plain", {"perishable-epq": ours(table), **rivals()}, is_right)
    scenarios = {
        (n, *p): Scenario(parameters=PLANTS[n], policy=p[0], dynamics=p[1]) for n, *p in OPTIMA
    }

    def one_by_one():
        return {case: solve(scenario, prove=False).TP for case, scenario in scenarios.items()}

    race("plain, one at a time", {"solve": one_by_one}, is_right, rounds=2, yardstick=plain)
    race("plain, once", {"Pyomo, rebuilt": pyomo}, is_right, rounds=1, yardstick=plain)

    rooms = store_rooms()
    limits = {"constants.room": list(rooms.values()), "constraints.store": "max(I1, I2) <= room"}
    sides = {"perishable-epq": ours(table.assign(**limits)), **rivals(rooms)}
    race("max(I1, I2) <= room", sides, as_good_as_a_dense_search(rooms))

    demand = [f"{2.5 * p['A']} - {1.5 * p['A'] / p['s_p']}*s_p" for p in PLANTS.values()]
    ends = {"decisions.s_p.min": 0.8 * table["s_p"], "decisions.s_p.max": 1.4 * table["s_p"]}
    race(
        "the price decided",
        {"perishable-epq": ours(table.assign(A=demand, **ends))},
        yardstick=plain,
    )


if __name__ == "__main__":
    main()
