"""Verdicts on random hard plants: python -m tests.benchmarks.hard_plants [SEED] [COUNT]"""

import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from formulations import Scenario
from runners import solve
from tests.hard import hard_plant, judge
from tests.helpers import codes


def trial(number):
    plant, started = hard_plant(number), time.perf_counter()
    result = solve(Scenario(**plant.keys))
    seconds, verdict = time.perf_counter() - started, judge(plant, result)
    is_doubted = "may_be_local" in codes(result)
    if verdict != "right" or is_doubted:
        print(f"plant {number}: {verdict}. {result.message} {result.warnings[-1:]}", flush=True)
    kind, start = "seasons" if plant.season else "decisions", result._plan and result._plan.start
    return kind, verdict, result.status, is_doubted, seconds, start


def main(seed=0, count=300):
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, range(seed * 10**6, seed * 10**6 + count)))
    for kind in ("decisions", "seasons"):
        _, verdicts, statuses, doubts, times, starts = zip(
            *(t for t in trials if t[0] == kind), strict=True
        )
        print(
            f"{kind}: {dict(Counter(verdicts))}; {dict(Counter(statuses))}; {sum(doubts)} with a "
            f"doubt; median {sorted(times)[len(times) // 2]:.1f} s, longest {max(times):.1f} s"
        )
        print(f"  won by: {dict(Counter(filter(None, starts)).most_common())}")
    return int(any(verdict not in ("right", "failed") for _, verdict, *_ in trials))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
