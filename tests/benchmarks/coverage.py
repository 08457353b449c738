"""How often the 95 % intervals of `fit` hold the truth, for each kind of simulated records.

Run it as `python -m tests.benchmarks.coverage [FIRST_SEED] [SETS_OF_EACH_KIND]`.
"""

import sys

import pandas as pd

from formulations import Scenario
from runners import fit
from tests.oracle import PAPER
from tests.records import KINDS, simulate


def outcomes(kind, seeds):
    """Return each estimate from each set of records, with whether its interval holds the truth."""
    base = Scenario(parameters=PAPER).override({"units.time": "day"})
    tables = []
    for seed in seeds:
        records, truth = simulate([seed, list(KINDS).index(kind)], **KINDS[kind])
        estimates = fit(records, base).estimates
        true_values = estimates["name"].map(truth)
        holds = true_values.between(estimates["low"], estimates["high"])
        tables.append(estimates.assign(holds=holds, width=estimates["high"] - estimates["low"]))
    return pd.concat(tables)


def main(first=0, count=100):
    print(f"{'kind':32}      A  gamma  theta  median width of gamma")
    for kind in KINDS:
        by_name = outcomes(kind, range(first, first + count)).groupby("name")
        shares = "".join(f"{share:7.1%}" for share in by_name["holds"].mean())
        print(f"{kind:32}{shares}  {by_name['width'].median()['gamma']:.3f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
