"""The ordinary plants against an earlier commit: python -m tests.benchmarks.ordinary [COMMIT]

The two sides run at the same time, on a core each, so that a busy machine slows both alike.
"""

import statistics
import sys
from concurrent.futures import ThreadPoolExecutor

from tests.benchmarks.waiting import checked_out, in_python
from tests.helpers import ROOT

PLANTS = """
import json, resource, sys, time
from formulations import Scenario
from runners import load_scenarios, solve
solve(load_scenarios("paper")[0])
for plant in json.load(open(sys.argv[1])):
    started = time.perf_counter()
    try:
        status = solve(Scenario(**plant["scenario"]), time_limit=60).status
    except Exception:  # an earlier commit may crash
        status = "crashed"
    print(time.perf_counter() - started, int(status == "optimal"))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""
SECOND_SWEEP = """
import time
from runners import sweep
for _ in range(2):
    started = time.perf_counter()
    sweep("paper", {"theta": [0.03, 0.04, 0.05]}, workers=1)
print(time.perf_counter() - started)
"""


def figures(folder):
    *pairs, megabytes = in_python(PLANTS, str(ROOT / "tests/reference/ordinary_plants.json"))(
        folder
    )
    seconds = pairs[::2]
    return {
        "optimal": sum(pairs[1::2]),
        "total, s": sum(seconds),
        "median, s": statistics.median(seconds),
        "longest, s": max(seconds),
        "over 5 s": sum(each > 5 for each in seconds),
        "peak memory, MB": megabytes,
        "a second small sweep, s": in_python(SECOND_SWEEP)(folder)[0],
    }


def main(commit="41ad29e"):
    with checked_out(commit) as earlier, ThreadPoolExecutor(2) as threads:
        then, now = threads.map(figures, (earlier, ROOT))
    print(f"{'':26}{commit:>9}{'now':>9}{'ratio':>7}")
    for name in then:
        print(f"{name:26}{then[name]:9.2f}{now[name]:9.2f}{now[name] / then[name]:7.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
