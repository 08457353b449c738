"""A better plan is hidden where a scan misses it. No bound may lie below it, in any units."""

import random
from typing import NamedTuple

import pytest

from formulations import Scenario
from formulations.cycle.parameters import PARAMETERS
from runners import evaluate, solve
from tests.helpers import slow
from tests.oracle import PAPER


class Units(NamedTuple):
    """By how much a number of hours, of units and of dollars is multiplied."""

    time: float = 1.0
    units: float = 1.0
    currency: float = 1.0

    def of(self, value, dimension):
        formula = dimension.replace("{", "").replace("}", "").replace("^", "**") or "1"
        return value * eval(formula, {"unit": self.units, **self._asdict()})


YEARS_AND_GRAMS = Units(1 / 8760, 1000, 1e-3)
SECONDS_AND_TONNES = Units(3600, 1e-3, 100)
# With demand that follows the stock, no lot that is there at once would be too large.
INSTANT = {"k1": "inf", "x": "inf", "gamma": 0}
PER_UNIT_AND_TIME = "currency/unit/time"


def variant_in(units, name):
    of = units.of
    return {
        "paper": {},
        "set-ups if used": {"setups": "if_used"},
        "instant supply": INSTANT,
        "shortages": {"shortages.cost": of(3, PER_UNIT_AND_TIME)},
        "instant supply and shortages": {
            **INSTANT,
            "shortages.cost": of(3, PER_UNIT_AND_TIME),
        },
        "rework": {"rework.rate": of(400, "units/time"), "rework.cost": of(1, "currency/unit")},
        "a law": {"laws.spoilage": f"theta + {of(0.001, '1/time^2')}*t"},
        "discounting": {"discounting.rate": of(0.001, "1/time")},
        "a rented store": {
            "rented.above": of(100, "units"),
            "rented.holding": of(2, PER_UNIT_AND_TIME),
        },
    }[name]


def plant_in(units, variant):
    parameters = {name: units.of(value, PARAMETERS[name].unit) for name, value in PAPER.items()}
    return Scenario(parameters=parameters, policy="sell").override(variant_in(units, variant))


def planted(units, variant, shape, seed):
    """Returns a scenario with a narrow rebate on one lot size, and what that lot earns."""
    draw = random.Random(seed)
    plant = plant_in(units, variant)
    if "instant" in variant:
        plan = {"I1": units.of(draw.uniform(600, 1500), "units")}
    else:
        run = units.of(draw.uniform(5, 30), "time")
        plan = {"t1": run, "t2": run}
    if "shortages" in variant:
        plan["B"] = units.of(draw.uniform(1, 20), "units")
    plain = evaluate(plant, plan)
    rebate, width = 3 * (plain.TR + plain.TC) * plain.T, plain.Q / 2000
    if shape == "peak":
        text = f"{rebate}*exp(-((Q - {plain.Q})/{width})^2)"
    else:
        text = f"if({plain.Q - width} < Q < {plain.Q + width}, {rebate}, 0)"
    scenario = plant.override({"revenues.rebate": text})
    return scenario, evaluate(scenario, plan).TP


PROVEN = ["paper", "set-ups if used", "instant supply", "shortages", "rework"]
VARIANTS = [*PROVEN, "instant supply and shortages", "a law", "discounting", "a rented store"]


@pytest.mark.parametrize("shape", ["peak", slow("window")])
@pytest.mark.parametrize(
    "variant", [name if name == "instant supply" else slow(name) for name in VARIANTS]
)
def test_no_bound_lies_below_a_planted_plan(variant, shape):
    for seed, units in enumerate([Units(), YEARS_AND_GRAMS, SECONDS_AND_TONNES]):
        scenario, hidden = planted(units, variant, shape, seed)
        result = solve(scenario)
        assert result.status == "optimal", result.message
        if variant in PROVEN[:3]:
            assert result.bound is not None, result.message
        if result.bound is not None:
            assert result.bound >= hidden
        if result.bound is not None or shape == "window":
            assert result.TP >= hidden - 1e-6 * (result.TR + result.TC)


@pytest.mark.parametrize(
    "variant", [name if name == "instant supply" else slow(name) for name in VARIANTS]
)
def test_units_change_neither_the_plan_nor_its_proof(variant):
    usual = solve(plant_in(Units(), variant))
    for units in (YEARS_AND_GRAMS, SECONDS_AND_TONNES):
        result = solve(plant_in(units, variant))
        assert (result.status, result.bound is None) == (usual.status, usual.bound is None)
        assert result.TP == pytest.approx(units.of(usual.TP, "currency/time"), rel=1e-7)
        assert result.T == pytest.approx(units.of(usual.T, "time"), rel=1e-4)
