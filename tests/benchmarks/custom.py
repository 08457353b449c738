"""Solves random custom models, and holds each against a researcher's own SciPy script.

Run as `python -m tests.benchmarks.custom [FIRST LAST]`. `--quick` skips the script's search.
"""

import resource
import sys
import time

import numpy as np

from formulations import Scenario
from runners import solve
from tests.custom_oracle import Script
from tests.random_models import random_model


def timed(function, *arguments, **options):
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def further_row(scenario):
    """Returns the mean time of three rows of a sweep, which asks for no proof."""
    values = [scenario.constants["K"] * factor for factor in (0.9, 1.1, 1.2)]
    return np.mean(
        [timed(lambda K=K: solve(scenario.override({"K": K}), prove=False))[1] for K in values]
    )


def compare(seed, with_search):
    keys, longest = random_model(seed)
    scenario = Scenario(**keys)
    result, first = timed(solve, scenario)
    if result.status != "optimal":
        print(seed, result.status, result.message, flush=True)
        return first, np.nan, np.nan, False
    size = result.TR + result.TC
    # Where a limit holds the plan exactly on a jump, the script's rounding decides the side.
    plans = ({name: x * nudge for name, x in result.decisions.items()} for nudge in (1, 1 + 1e-11))
    profits = (Script(keys, longest=longest).figures(plan)["TP"] for plan in plans)
    miscosting = min(abs(profit - result.TP) for profit in profits) / size
    further, shortfall, theirs = further_row(scenario), 0.0, np.nan
    if with_search:
        (best, _), theirs = timed(Script(keys, 1e-8, longest).search)
        shortfall = (best - result.TP) / size
    is_right = max(miscosting, shortfall) < 1e-6
    print(
        f"{seed:4} first {first:6.3f} s, further {further:6.3f} s, script {theirs:6.1f} s, "
        f"miscosted by {miscosting:.0e}, beaten by {shortfall:+.0e}",
        "proven" * (result.bound is not None),
        "WRONG" * (not is_right),
        *(warning for warning in result.warnings if "local" in warning),
        flush=True,
    )
    return first, further, theirs, is_right


def main():
    numbers = [int(word) for word in sys.argv[1:] if word.isdigit()] or [0, 99]
    seeds = range(numbers[0], numbers[-1] + 1)
    rows = np.array([compare(seed, "--quick" not in sys.argv) for seed in seeds], float)
    first, further, theirs, is_right = rows.T
    print(f"{is_right.sum():.0f} of {len(rows)} are optimal and right.")
    print(f"First solve: median {np.median(first):.3f} s, slowest {first.max():.2f} s.")
    print(f"Further row: median {np.nanmedian(further):.3f} s, or", end=" ")
    print(f"{np.nanmedian(further / first):.2f} of a first solve.")
    if np.isfinite(theirs).any():
        print(f"The script: median {np.nanmedian(theirs):.1f} s, or", end=" ")
        print(f"{np.nanmedian(theirs / first):.0f} times a first solve.")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB.")


if __name__ == "__main__":
    main()
