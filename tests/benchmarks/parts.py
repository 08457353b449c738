"""How parties and horizons grow, on one core: python -m tests.benchmarks.parts

Each size is solved in a process of its own, which gives its memory. The time leaves out imports.
"""

import json

from tests.benchmarks.waiting import in_python
from tests.helpers import ROOT

SOLVE = """
import json, resource, sys, time
from formulations import Scenario
from runners import load_scenarios, solve
solve(load_scenarios("data/examples/formula_only.toml")[0])
started = time.perf_counter()
for keys in json.loads(sys.argv[1]):
    assert solve(Scenario(**keys), prove=False).status == "optimal"
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def item(number, demand="D"):
    return {
        "constants": {"K": 30 + 5 * number, "h": 2 + 0.1 * number, "D": 900, "theta": 0.3},
        "decisions": {"Q": {"min": 0.1, "max": 2000}},
        "stocks": {"I": "Q"},
        "phases": {"selling": {"until": "I == 0", "slopes": {"I": f"-{demand} - theta*I"}}},
        "costs": {"ordering": "K", "holding": "h*integral(I)", "purchasing": "2*Q"},
    }


def sharing_a_store(count):
    parties = {f"item{number}": item(number) for number in range(count)}
    lots = " + ".join(["Q", *(f"{name}.Q" for name in list(parties)[1:])])
    parties["item0"]["constraints"] = {"store": f"{lots} <= {100 * count}"}
    return {"parties": parties}


def horizon_of_about(count):
    """The cost of an order is such that the best plan has about so many cycles."""
    cycle = item(0, "D*(0.5 + date)")
    cycle["constants"]["K"] = 1170 / count**2
    return cycle | {"horizon": {"length": 1, "cycles": {"min": 1, "max": count + count // 4}}}


def measured(*scenarios):
    return in_python(SOLVE, json.dumps(scenarios))(ROOT)


if __name__ == "__main__":
    for count in (2, 5, 10, 20):
        (seconds, memory), alone = measured(sharing_a_store(count)), map(item, range(count))
        times = seconds / measured(*alone)[0]
        print(f"{count} parties: {seconds:.2f} s, {memory:.0f} MB, {times:.1f} times them alone")
    for count in (10, 20, 50, 100, 200):
        seconds, memory = measured(horizon_of_about(count))
        print(f"about {count} cycles: {seconds:.2f} s, {memory:.0f} MB", flush=True)
