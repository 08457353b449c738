"""What random inputs cost, on one core: python -m tests.benchmarks.uncertain

Each example is solved in a new process, with its random inputs and with each of them at its mean.
"""

from tests.benchmarks.waiting import in_python
from tests.helpers import ROOT

SOLVE = """
import sys, time, scipy.stats
from runners import load_scenarios, solve
from runners.solving.ignoring import without_chance
solve(load_scenarios("data/examples/formula_only.toml")[0])
scenario = load_scenarios(f"data/examples/{sys.argv[1]}.toml")[0]
scenario = scenario if sys.argv[2] == "random" else without_chance(scenario)
started = time.perf_counter()
assert solve(scenario).status == "optimal"
print(time.perf_counter() - started)
"""

if __name__ == "__main__":
    for name in ("breakdown", "late_restart", "out_of_control", "screened_lots", "slow_repair"):
        (random,), (certain,) = (in_python(SOLVE, name, how)(ROOT) for how in ("random", "certain"))
        print(f"{name}: {random:.2f} s, {random / certain:.1f} times without chance", flush=True)
