"""The reference plants and their optima; tests/reference/README.md says where they come from."""

import csv
from pathlib import Path

PLANTS_FILE = Path(__file__).parent / "reference" / "plants.csv"


def _read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


PLANTS = {
    row.pop("name"): {name: float(value) for name, value in row.items()}
    for row in _read(PLANTS_FILE)
}
OPTIMA = {
    (row["name"], row["policy"], row["dynamics"]): row
    for row in _read(PLANTS_FILE.with_name("plants_optima.csv"))
}


def is_right(case, profit):
    """`profit` is None where a solver reported no optimum."""
    expected = OPTIMA[case]
    if expected["status"] != "optimal" or profit is None:
        return expected["status"] != "optimal" and profit is None
    return abs(profit - float(expected["TP"])) <= 1e-6 * (
        float(expected["TR"]) + float(expected["TC"])
    )
