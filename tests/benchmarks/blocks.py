"""Many products as blocks of one model: python -m tests.benchmarks.blocks"""

import os
import statistics
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pyomo.environ as pyo

from runners import load_scenarios, solve
from runners.nlp.problems import compile_statement
from tests import bomberger


def seconds(lines, compiled):
    model = bomberger.factory(lines)
    if not compiled:
        compile_statement.cache_clear()
    started = time.perf_counter()
    assert solve(model).status == "optimal"
    took = time.perf_counter() - started
    assert abs(pyo.value(model.cost) / lines - bomberger.LEAST_COST) < 1e-6
    return took


def main():
    solve(load_scenarios("paper")[0])  # imports
    print(f"{'seconds':16}{'10 products':>12}{'100':>8}{'ratio':>8}")
    for title, compiled in (("with compiling", False), ("solved again", True)):
        few, many = (statistics.median(seconds(n, compiled) for _ in range(5)) for n in (1, 10))
        print(f"{title:16}{few:12.3f}{many:8.3f}{many / few:8.1f}")


if __name__ == "__main__":
    main()
