"""Random combinations of the variants against an independent search, on two cores:
python -m tests.benchmarks.combinations [FIRST_SEED [COUNT]]"""

import os
import statistics
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from formulations import Scenario
from runners import solve
from tests.combinations import combined, judge, random_features


def trial(seed):
    keys, cycle = combined(features := random_features(seed), seed)
    started = time.perf_counter()
    result = solve(Scenario(**keys))
    seconds, verdict = time.perf_counter() - started, judge(keys, cycle, result)
    if verdict != "right" or seconds > 20:
        print(
            f"{seed}: {verdict}, {result.status}, {seconds:.0f} s",
            features,
            result.message,
            flush=True,
        )
    return (verdict, result.status), seconds


if __name__ == "__main__":
    first, count = [*map(int, sys.argv[1:]), *(0, 200)[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor(2) as pool:
        verdicts, seconds = zip(*pool.map(trial, range(first, first + count)), strict=True)
    print(dict(Counter(verdicts)))
    print(f"median {statistics.median(seconds):.1f} s, longest {max(seconds):.0f} s")
