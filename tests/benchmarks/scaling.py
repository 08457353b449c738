"""CSV to CSV through the real command: python -m tests.benchmarks.scaling"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests.oracle import random_plant


def measure(table, workers):
    """Seconds, then the peak memory in MB and the peak of open descriptors, over all processes."""
    command = [
        sys.executable,
        "-m",
        "runners.cli",
        "batch",
        table,
        "--force",
        "--workers",
        str(workers),
    ]
    started = time.perf_counter()
    process = psutil.Popen(
        [*command, "--out", table.with_name("results.csv")], stderr=subprocess.DEVNULL
    )
    memory = descriptors = 0
    while True:
        with suppress(psutil.TimeoutExpired):
            assert process.wait(0.25) == 0
            return time.perf_counter() - started, memory / 1e6, descriptors
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children()]
            memory = max(memory, sum(member.memory_info().rss for member in family))
            descriptors = max(descriptors, sum(member.num_fds() for member in family))


def main():
    random = np.random.default_rng(0)
    plants = pd.DataFrame([random_plant(random) for _ in range(20_000)])
    runs = {}
    print(f"{'rows':>7}{'workers':>9}{'seconds':>9}{'peak MB':>9}{'descriptors':>13}")
    with tempfile.TemporaryDirectory() as folder:
        for rows, workers in ((2_000, 1), (20_000, 1), (20_000, 2)):
            table = Path(folder) / "plants.csv"
            plants.head(rows).to_csv(table, index=False, float_format="%.5g")
            seconds, memory, descriptors = runs[rows, workers] = measure(table, workers)
            print(f"{rows:7}{workers:9}{seconds:9.1f}{memory:9.0f}{descriptors:13}")
    small, large, parallel = runs.values()
    print(f"two workers are {large[0] / parallel[0]:.2f} times as fast as one")
    print(
        f"ten times the rows take {large[0] / small[0]:.1f} times as long, "
        f"in {large[1] / small[1]:.2f} times the memory"
    )


if __name__ == "__main__":
    main()
