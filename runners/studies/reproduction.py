"""The paper's Tables 3 and 4 beside what its equations give. Every figure here is computed."""

import csv
from dataclasses import dataclass

from formulations import Scenario
from formulations.cycle.quantities import VARIABLES
from runners.inputs.files import DATA
from runners.inputs.scenarios import load_scenarios
from runners.results.fields import PLAN_FIELDS
from runners.results.records import Row
from runners.results.result import Result
from runners.solving.evaluation import evaluate
from runners.solving.optimising import solve

REPRODUCED_WITHIN = 0.02  # in TP
_ROUNDING = 1e-3  # relative, between a row's I1 and rho1*t1
_WAYS = ("stated", "inferred", "taylor", "exact")
COLUMNS = [
    *("table", "policy", "parameter", "change_percent"),
    *(f"published.{name}" for name in PLAN_FIELDS),
    *(f"{way}.{name}" for way in _WAYS for name in ("status", *PLAN_FIELDS)),
    *("reproduces", "breaks_I1_relation"),
]


@dataclass
class PublishedPlan:
    """A published plan: costed under the stated and the inferred revenue, and optimised."""

    scenario: Scenario  # taylor, as stated
    parameter: str | None
    change_percent: float | None
    published: dict[str, float]
    stated: Result | None
    inferred: Result | None
    taylor: Result
    exact: Result
    slopes: dict[str, float]  # of TP in I1 and in T, at a point of Table 3

    @property
    def reproduces(self) -> bool | None:
        if self.inferred is None or self.inferred.TP is None:
            return None
        # Table 3 prints fewer digits than Table 4, and is held to its last one.
        last_digit = 0.1 if self.published["TP"] % 1 else 1.0
        tolerance = REPRODUCED_WITHIN if self.parameter else last_digit
        return abs(self.inferred.TP - self.published["TP"]) <= tolerance

    @property
    def breaks_I1_relation(self) -> bool | None:
        if self.stated is None or self.stated.t1 is None:
            return None
        return abs(self.stated.t1 - self.published["t1"]) > _ROUNDING * self.published["t1"]

    def as_row(self) -> Row:
        ways = {way: getattr(self, way) for way in _WAYS}
        return {
            "table": 4 if self.parameter else 3,
            "policy": self.scenario.policy,
            "parameter": self.parameter,
            "change_percent": self.change_percent,
            "published": self.published,
            **{
                way: {n: getattr(result, n, None) for n in ("status", *PLAN_FIELDS)}
                for way, result in ways.items()
            },
            "reproduces": self.reproduces,
            "breaks_I1_relation": self.breaks_I1_relation,
        }


def reproduce() -> tuple[list[PublishedPlan], list[PublishedPlan]]:
    """Table 3 for `sell` and `return`, and Table 4 row by row."""
    inferred = {s.policy: s for s in load_scenarios(DATA / "published" / "inferred.toml")}
    summary = _read("table3.csv")
    table3 = [
        _compare(scenario, {line["quantity"]: float(line[policy]) for line in summary})
        for policy, scenario in inferred.items()
    ]
    table4 = []
    for line in _read("table4.csv"):
        name, percent = line["parameter"], float(line["change_percent"])
        changed = inferred["sell"].override(
            {name: float(inferred["sell"].parameters[name]) * (1 + percent / 100)}
        )
        published = {key: float(line[key]) for key in (*VARIABLES, "TP") if line[key]}
        table4.append(_compare(changed, published, name, percent))
    return table3, table4


def _compare(
    inferred: Scenario,
    published: dict[str, float],
    name: str | None = None,
    percent: float | None = None,
) -> PublishedPlan:
    stated = inferred.override({"revenues.imperfect_sales": "none"})
    point = {key: published[key] for key in ("I1", "T") if published}
    costed = [evaluate(scenario, point) if point else None for scenario in (stated, inferred)]
    optima = solve(stated), solve(stated.override({"dynamics": "exact"}))
    slopes = {} if name else {variable: _slope(stated, point, variable) for variable in point}
    return PublishedPlan(stated, name, percent, published, costed[0], costed[1], *optima, slopes)


def _slope(scenario: Scenario, point: dict[str, float], variable: str) -> float:
    step = 1e-5 * point[variable]
    above, below = (
        evaluate(scenario, point | {variable: point[variable] + s}) for s in (step, -step)
    )
    assert above.TP is not None
    assert below.TP is not None
    return (above.TP - below.TP) / (2 * step)


def _read(name: str) -> list[dict[str, str]]:
    with (DATA / "published" / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
