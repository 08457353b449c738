"""How often and how soon a proof closes, on one core: python -m tests.benchmarks.proofs"""

import os
import statistics
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pandas as pd

from formulations import Scenario
from runners import run_batch, solve
from tests.benchmarks.per_row import BASE, store_rooms
from tests.references import OPTIMA, PLANTS, PLANTS_FILE


def tables():
    plain = pd.read_csv(PLANTS_FILE)

    def decided(name, low, high):
        return {f"decisions.{name}.min": low, f"decisions.{name}.max": high}

    store = {"constants.room": list(store_rooms().values()), "constraints.store": "peak <= room"}
    demand = [f"{2.5 * p['A']} - {1.5 * p['A'] / p['s_p']}*s_p" for p in PLANTS.values()]
    price = {"A": demand, **decided("s_p", 0.8 * plain["s_p"], 1.4 * plain["s_p"])}
    fast = decided("k1", 0.7 * plain["k1"], 2 * plain["k1"])
    slow = decided("k2", 0.3 * plain["k2"], plain["k1"])
    yield "plain", plain
    yield "a store limit", plain.assign(**store)
    yield "the price decided", plain.assign(**price)
    yield "k1 decided", plain.assign(**fast)
    yield "both rates decided", plain.assign(**fast, **slow)[::4]
    yield "shortages", plain.assign(**{"shortages.cost": 3 * plain["h_p"] + 0.01})[::2]


def timed(function, *arguments, **keywords):
    started = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - started


def in_batches():
    print(f"{'':20}{'optimal':>8}{'proven':>8}{'improved':>10}{'ms per row':>12}{'x unproven':>12}")
    for title, table in tables():
        run_batch(table[:20], BASE, prove=True)  # compiles
        searches, proofs = [], []
        for _ in range(3 if title in ("plain", "a store limit") else 1):
            searches.append(timed(run_batch, table, BASE))
            proofs.append(timed(run_batch, table, BASE, prove=True))
        (before, _), (after, _) = searches[0], proofs[0]
        without, with_proof = (statistics.median(t for _, t in own) for own in (searches, proofs))
        gains = after["TP"] - before["TP"] > 1e-7 * (after["TR"] + after["TC"])
        print(
            f"{title:20}{(after['status'] == 'optimal').sum():8}{after['bound'].count():8}"
            f"{gains.sum():10}{with_proof / len(after) * 1e3:12.2f}{with_proof / without:12.2f}",
            flush=True,
        )
        assert after["status"].equals(before["status"])


def against_scip():
    cases = [case for case, best in OPTIMA.items() if best["status"] == "optimal"][::15]
    scenarios = [Scenario(parameters=PLANTS[n], policy=p, dynamics=d) for n, p, d in cases]
    sides = {"search": {"prove": False}, "proof": {}, "scip": {"solver": "scip", "time_limit": 10}}
    times = {name: [] for name in sides}
    for scenario in scenarios:
        solve(scenario)  # compiles
        for name, keywords in sides.items():
            times[name].append(timed(solve, scenario, **keywords)[1])
    medians = {name: statistics.median(own) for name, own in times.items()}
    print(f"\nMedian solve of {len(cases)} problems")
    for name, seconds in medians.items():
        print(f"{name:8}{seconds * 1e3:8.1f} ms{seconds / medians['scip']:8.3f} x scip")


if __name__ == "__main__":
    in_batches()
    against_scip()
