"""The reference plants and their optima; tests/reference/README.md says where they come from."""

import csv
import json
import math
from pathlib import Path

import pytest

from formulations import Scenario
from formulations.scenarios.overrides import merge, override
from runners.inputs.files import read_source
from tests.helpers import codes
from tests.oracle import PAPER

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


def variant(**keys):
    """The paper's plant, with these keys of a scenario file."""
    return Scenario(**merge({"parameters": PAPER}, keys))


def worked_examples(family):
    """For `parametrize`: a scenario, its answer, and a tolerance for each figure of that."""
    examples = []
    for name in ("variants", "published"):
        for case in json.loads(PLANTS_FILE.with_name(f"{name}.json").read_text("utf-8")):
            if case["family"] == family:
                keys = {key: value for key, value in case["scenario"].items() if key != "extends"}
                within = case.get("within") or _tolerances(case)
                label = case.get("name", "published")
                examples.append(pytest.param(keys, case["answer"], within, id=label))
    return examples


def _tolerances(case):
    answer, scenario = case["answer"], case["scenario"]
    share = 1e-5 if "laws" in scenario and "peak" in str(scenario) else 1e-6
    within = {name: 1e-3 * abs(value) + 1e-9 for name, value in answer.items()}
    return within | {"TP": share * (answer["TR"] + answer["TC"])}


def assert_matches(result, answer, within):
    assert result.status == "optimal", result.message
    assert "may_be_local" not in codes(result)
    figures = result.quantities | result.decisions | result.to_dict()
    for name, value in answer.items():
        assert figures[name] == pytest.approx(value, abs=within[name]), name


def reference_cycles(family, quick=None):
    """For `parametrize`: a scenario's keys, and its answer. Those not named as `quick` are slow."""
    cases = json.loads(PLANTS_FILE.with_name("cycles.json").read_text("utf-8"))
    return [
        pytest.param(
            case["scenario"],
            case["answer"],
            id=case["name"],
            marks=[] if quick is None or case["name"] in quick else pytest.mark.slow,
        )
        for case in cases
        if case["family"] == family
    ]


def assert_is_the_reference_cycle(result, answer):
    size, rate = (
        answer["TR"] + answer["TC"],
        result.quantities.get("NPV") and result.TP / result.quantities["NPV"],
    )
    duration = -math.expm1(-rate * result.T) / rate if rate else result.T
    ledger = {name: term * duration for name, term in (result.revenues | result.costs).items()}
    figures = ledger | result.quantities | result.decisions | result.to_dict()
    assert (result.status, "may_be_local" in codes(result)) == ("optimal", False), result.message
    assert result.TP == pytest.approx(answer["TP"], abs=1e-6 * size)
    assert result.bound is None or result.bound >= answer["TP"]
    assert answer.keys() - figures.keys() <= {"t3", "t_rework"}
    for name in answer.keys() & figures.keys():
        assert figures[name] == pytest.approx(answer[name], rel=1e-3, abs=1e-6), name


def on_base_with(base, changes):
    """With these changes, in the dotted keys of `--set`."""
    return Scenario(**override(read_source(base).document, changes))


def on_base(base, **keys):
    """With these keys of a scenario file that extends "epq" or "eoq"."""
    return Scenario(**merge(read_source(base).document, keys))
