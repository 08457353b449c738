"""How long a line takes, on one core, and whether another search beats ours on tight ones:
python -m tests.benchmarks.lines [COUNT]"""

import os
import statistics
import sys
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from formulations import Scenario
from runners import solve
from tests.lines import best_profit, random_line


def seconds(count, seed):
    started = time.perf_counter()
    assert solve(Scenario(**random_line(seed, count))).status == "optimal"
    return time.perf_counter() - started


def shortfall(seed):
    """With a store for 60 to 100 % of what the line would use, as a share of TR + TC."""
    keys = random_line(seed, 3 + seed % 2)
    free = solve(Scenario(**keys))
    if free.TP is None:
        return float(best_profit(keys, 1e9, 500.0) > -float("inf"))
    room = (0.6 + 0.1 * (seed % 5)) * sum(own.quantities["peak"] for own in free.products.values())
    result = solve(Scenario(**keys, line={"constraints": {"store": f"sum(peak) <= {room}"}}))
    best = best_profit(keys, room, free.T)
    if result.TP is None:
        return float(best > -float("inf") or result.status != "infeasible")
    return (best - result.TP) / (result.TR + result.TC)


if __name__ == "__main__":
    seconds(2, 0)  # imports
    for count in (10, 100):
        median = statistics.median(seconds(count, seed) for seed in range(3))
        print(f"{count} products: {median:.2f} s", flush=True)
    gaps = {seed: shortfall(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 40)}
    print(f"beaten in {len(gaps)} lines:", {seed: gap for seed, gap in gaps.items() if gap > 1e-6})
