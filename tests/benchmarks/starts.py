"""Which starts win on the reference problems: python -m tests.benchmarks.starts

The benchmark hard_plants counts the same for its own plants.
"""

from collections import Counter

from formulations import Scenario
from formulations.scenarios.schema import SolverChoice
from runners.solving.optimising import solve_together
from tests.benchmarks.per_row import store_rooms
from tests.references import OPTIMA, PLANTS, variant, worked_examples


def families():
    plain = {
        (name, *pair): Scenario(parameters=PLANTS[name], policy=pair[0], dynamics=pair[1])
        for name, *pair in OPTIMA
    }
    yield "plain", list(plain.values())
    rooms = store_rooms()
    limits = {name: {"constraints.store": f"peak <= {room}"} for name, room in rooms.items()}
    yield "a store limit", [each.override(limits[name]) for (name, *_), each in plain.items()]
    prices = {
        name: {
            "A": f"{2.5 * p['A']} - {1.5 * p['A'] / p['s_p']}*s_p",
            "decisions.s_p": {"min": 0.8 * p["s_p"], "max": 1.4 * p["s_p"]},
        }
        for name, p in PLANTS.items()
    }
    yield "the price decided", [each.override(prices[name]) for (name, *_), each in plain.items()]
    for family in ("pieces", "laws", "shortages", "chance"):
        yield family, [variant(**example.values[0]) for example in worked_examples(family)]


if __name__ == "__main__":
    for family, scenarios in families():
        results = solve_together(scenarios, SolverChoice(prove=False))
        starts = Counter(each._plan.start if each._plan else each.status for each in results)
        print(f"{family}: {dict(starts.most_common())}", flush=True)
