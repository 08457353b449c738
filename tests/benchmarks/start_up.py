"""Whole commands against importing their libraries: python -m tests.benchmarks.start_up"""

import statistics
import subprocess
import sys
import time

COMMANDS = {
    "import pyomo.environ, cyipopt, sympy": ["-c", "import pyomo.environ, cyipopt, sympy"],
    "epq solve": ["-m", "runners.cli", "solve"],
    "epq --help": ["-m", "runners.cli", "--help"],
}


def main():
    times = {name: [] for name in COMMANDS}
    for _ in range(7):
        for name, arguments in COMMANDS.items():
            started = time.perf_counter()
            subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
            times[name].append(time.perf_counter() - started)
    medians = [statistics.median(seconds) for seconds in times.values()]
    for name, median in zip(COMMANDS, medians, strict=True):
        print(f"{name:38}{median:6.2f} s{median / medians[0]:6.2f} x")


if __name__ == "__main__":
    main()
