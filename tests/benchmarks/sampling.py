"""A large sample, as a user runs it: python -m tests.benchmarks.sampling"""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

DRAWS = 10_000
RANGES = ("theta=0.02:0.06", "q=0.05:0.15", "A=30:45", "G1=800:1200")


def seconds(out):
    command = ["epq", "sample", "paper", "--dynamics", "exact", "--workers", "2", "--out", out]
    command += ["--draws", str(DRAWS), *(f"--vary={each}" for each in RANGES)]
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def main():
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{run}.csv") for run in range(3)]
        times = [seconds(file) for file in files]
        print(pd.read_csv(files[-1]).value_counts(["policy", "status"]).to_string())
    print(f"{DRAWS:,} draws: {statistics.median(times):.1f} s, the median of {len(times)} runs")


if __name__ == "__main__":
    main()
