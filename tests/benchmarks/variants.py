"""What each variant of the model costs: python -m tests.benchmarks.variants"""

import os
import statistics
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pandas as pd

from formulations.assembly import templates
from runners import load_scenarios, run_batch, solve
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
    discount_against_store()
    for family in ("pieces",):
        print(f"\n{family:56}first solve, s")
        for example in worked_examples(family):
            print(f"{example.id:56}{first_solve(variant(**example.values[0])):14.2f}")


if __name__ == "__main__":
    main()
