"""What each variant of the model costs: python -m tests.benchmarks.variants [FAMILY...]"""

import os
import statistics
import sys
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pandas as pd

from formulations import build_model
from formulations.model import templates
from runners import load_scenarios, run_batch, solve, sweep
from runners.nlp.problems import compile_statement
from tests.benchmarks.per_row import store_rooms
from tests.references import OPTIMA, PLANTS, PLANTS_FILE, variant, worked_examples

PAPER = load_scenarios("paper")


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def first_solve(scenario):
    """With building and compiling, but not importing. The median of three."""

    def solve_afresh():
        compile_statement.cache_clear()
        templates._templates.clear()
        assert solve(scenario).status == "optimal"

    return statistics.median(seconds(solve_afresh) for _ in range(3))


def further_row(scenario):
    costs = [scenario.parameters["G1"] * (1 + step / 100) for step in range(8)]
    return min(seconds(lambda: sweep(scenario, {"G1": costs})) for _ in range(2)) / len(costs)


def growth_with_outcomes():
    share = {"distribution": "uniform", "min": 0, "max": 0.2}
    print(f"\n{'outcomes':>8}{'first solve, s':>16}{'ms each':>9}")
    for names in ((), ("q",), ("q", "d1"), ("q", "d1", "d2")):
        random = dict.fromkeys(names, share) | {
            "shift": {"distribution": "exponential", "mean": 17}
        }
        count, took = (
            len(build_model(variant(random=random)).outcome),
            first_solve(variant(random=random)),
        )
        print(f"{count:8}{took:16.2f}{took / count * 1e3:9.1f}")


def discount_against_store():
    table = pd.read_csv(PLANTS_FILE)
    usual = [p["A"] * float(OPTIMA[name, "sell", "exact"]["T"] or 40) for name, p in PLANTS.items()]
    tiers = "if(y >= 3*usual, 0.8, if(y >= 1.3*usual, 0.85, 1))*c_r*y"
    tables = {
        "store": {
            "constants.room": list(store_rooms().values()),
            "constraints.store": "peak <= room",
        },
        "discount": {"constants.usual": usual, "costs.purchasing": tiers},
    }
    rounds = [
        [seconds(lambda own=own: run_batch(table.assign(**own), PAPER)) for own in tables.values()]
        for _ in range(4)
    ]
    store, discount = (
        statistics.median(each) / len(OPTIMA) for each in zip(*rounds[1:], strict=True)
    )
    print(f"a store limit: {store * 1e3:.1f} ms a row")
    print(f"three tiers: {discount * 1e3:.1f} ms a row, {discount / store:.1f} times as long")


def main():
    solve(PAPER[0])  # imports
    if not sys.argv[1:]:
        discount_against_store()
    for family in sys.argv[1:] or ("pieces", "laws", "shortages", "chance"):
        print(f"\n{family:56}first solve, s   further row, s")
        for example in worked_examples(family):
            scenario = variant(**example.values[0])
            print(f"{example.id:56}{first_solve(scenario):14.2f}{further_row(scenario):17.3f}")
    if "chance" in sys.argv[1:] or not sys.argv[1:]:
        growth_with_outcomes()


if __name__ == "__main__":
    main()
