"""Every variant, by every way in, gives the answer that an independent search found for it."""

import gzip
import pickle

import pyomo.environ as pyo
import pytest

from formulations import build_model
from runners import evaluate, load_scenarios, solve, sweep
from tests.helpers import EXAMPLES, ROOT
from tests.references import on_base_with, variant, worked_examples

STORED = ROOT / "tests" / "stored" / "format1"


def example(family, *tables, without=()):
    return next(
        pytest.param(variant(**keys), answer, within["TP"], id=" and ".join(tables))
        for keys, answer, within in (each.values for each in worked_examples(family))
        if {*tables} <= keys.keys() and keys.keys().isdisjoint(without) and "TP" in answer
    )


VARIANTS = [
    example("pieces", "costs"),
    example("laws", "laws"),
    example("laws", "laws", "constraints"),
    example("shortages", "shortages", without=["laws"]),
    example("shortages", "shortages", "laws"),
    example("chance", "random"),
]


def as_blocks(*scenarios):
    top = pyo.ConcreteModel()
    top.plant = pyo.Block(range(len(scenarios)), rule=lambda _, at: build_model(scenarios[at]))
    for plant in top.plant.values():
        plant.TP.deactivate()
    top.TP = pyo.Objective(expr=sum(p.TP.expr for p in top.plant.values()), sense=pyo.maximize)
    return top


def given_plan(scenario):
    best = solve(scenario)
    at = {"y": best.y} if scenario.random else {"t1": best.t1, "t2": best.t2}
    at |= {name: best.quantities[name] for name in best.quantities.keys() & {"B"}}
    return evaluate(build_model(scenario), at | best.decisions).TP


WAYS = {
    "scenario": lambda s: solve(s).TP,
    "model": lambda s: solve(pickle.loads(pickle.dumps(build_model(s).clone()))).TP,
    "given plan": given_plan,
    "row of a scenario": lambda s: sweep(s, {"G1": [1, s.parameters["G1"]]})["TP"][1],
    "row of a model": lambda s: sweep(build_model(s), {"G1": [1, s.parameters["G1"]]})["TP"][1],
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("scenario", "answer", "within"), VARIANTS)
def test_every_way_in(scenario, answer, within, way):
    assert WAYS[way](scenario) == pytest.approx(answer["TP"], abs=within)


@pytest.mark.parametrize("others", [0, 1])
@pytest.mark.parametrize(("scenario", "answer", "within"), VARIANTS)
@pytest.mark.slow
def test_as_a_block(paper, scenario, answer, within, others):
    model = as_blocks(scenario, *[paper] * others)
    result, alone = solve(model), solve(scenario)
    assert result.TP == pytest.approx(answer["TP"] + others * 2242.706848, abs=within)
    assert model.plant[0].T.value == pytest.approx(answer["T"], rel=1e-3)
    assert (result.check.integration is None) == (alone.check.integration is None)

    def own(names):
        return {name.removeprefix("plant[0].") for name in names if "plant[1]" not in name}

    planned = {"I1", "I2", "t1", "t2", "T", "y", "B", "t0", "t3", *alone.decisions}
    assert {"T", *alone.decisions} <= own(result.decisions) <= planned
    assert own(result.constraints) == alone.constraints.keys()
    assert len(own(result.branches)) == len(alone.branches)
    for name, limit in alone.constraints.items():
        price = result.constraints[f"plant[0].{name}"].shadow_price
        assert price == pytest.approx(limit.shadow_price, rel=1e-4)


def test_a_block_gets_the_mesh_that_it_needs(paper):
    steep = variant(
        laws={"spoilage": "2.1453e-4*t^2"}, bounds={"T": {"min": 44.73}, "t1": {"max": 5}}
    )
    result = solve(as_blocks(paper, steep))
    assert result.TP == pytest.approx(solve(paper).TP + solve(steep).TP)


def test_blocks_that_share_a_store():
    (weibull, _) = load_scenarios(EXAMPLES / "weibull_spoilage.toml")
    model = as_blocks(weibull, weibull)
    model.store = pyo.Constraint(expr=model.plant[0].H + model.plant[1].H <= 2 * 5000)
    halved = solve(weibull.override({"constraints.store": "H <= 5000"}))
    assert solve(model).TP >= 2 * halved.TP - 1e-6
    assert pyo.value(model.store.body) == pytest.approx(10_000)


def test_the_rows_of_a_model_are_read_once_and_stacked(paper):
    model = build_model(paper)
    model.room = pyo.Param(initialize=float("inf"), mutable=True)
    model.I2.setub(model.room)
    rooms = [300, 200, 250]
    alone = [solve(paper.override({"bounds.I2.max": room})).TP for room in rooms]
    assert sweep(model, {"room": rooms})["TP"].tolist() == pytest.approx(alone)
    rows = sweep(model.room.set_value(300) or model, {"theta": [0.03, -1, 0.04, 0.05]})
    assert rows["status"].tolist() == ["optimal", "invalid", "optimal", "optimal"]
    assert rows["iterations"].nunique() == 1


@pytest.mark.filterwarnings("error")
def test_what_release_b15e281_pickled_still_works():
    stored = pickle.loads((STORED / "variants.pickle").read_bytes())
    models = pickle.loads(gzip.decompress((STORED / "models.pickle.gz").read_bytes()))
    assert "Best policy" in repr(stored["comparison"])
    for name, result in stored["results"].items():
        now = solve(stored["scenarios"][name])
        assert (now.warnings, now.branches) == (result.warnings, result.branches)
        assert now.costs == pytest.approx(result.costs)
        assert f"{result.TP:.8g}" in repr(result)
        assert solve(models[name]).TP == pytest.approx(now.TP, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "trend"),
    [({"h_r": 0}, "grows"), ({"G1": 0, "G2": 0, "F_r": 0, "gamma": 0}, "shrinks")],
)
@pytest.mark.slow
def test_one_of_several_plants_is_unbounded(paper, changes, trend):
    assert solve(paper.override(changes)).status == "unbounded"
    result = solve(as_blocks(paper, paper.override(changes)))
    assert (result.status, f"plant[1].T {trend}" in result.message) == ("unbounded", True)


@pytest.mark.parametrize("name", ["H", "sold", "spoiled", "backlog_area"])
def test_an_edited_integral_is_no_error_of_the_mesh(name):
    scenario, answer, _ = VARIANTS[4].values
    integral = (model := as_blocks(scenario)).plant[0].component(name)
    integral.set_value((0.99 if name == "sold" else 1.1) * integral.expr)
    result = solve(model)
    assert result.status == "optimal"
    assert result.TP < answer["TP"] - 0.01


def test_a_block_may_be_switched_off_or_have_any_name(paper):
    model = build_model(paper)
    model.costs = build_model(paper)
    model.costs.TP.deactivate()
    model.costs.t1.fix(0)
    model.costs.t2.fix(0)
    result, alone = solve(model), solve(paper)
    assert result.costs == pytest.approx(alone.costs)
    assert {type(warning) for warning in result.warnings} == {str}


def test_a_model_of_release_b15e281_with_a_law_and_a_limit_on_peak():
    model = pickle.loads(gzip.decompress((STORED / "peak_model.pickle.gz").read_bytes()))
    result = solve(model)
    assert (result.TP, result.T) == pytest.approx((2127.8613836, 20))
    assert result.constraints["shift"].shadow_price == pytest.approx(7.58392, rel=1e-5)


@pytest.mark.slow
def test_the_model_of_every_example_can_be_pickled():
    for path in EXAMPLES.glob("*.toml"):
        model = build_model(load_scenarios(path)[0])
        copy = pickle.loads(pickle.dumps(model))
        assert pyo.value(copy.TP) == pyo.value(model.TP), path.name


def test_a_model_with_instant_supply_can_be_pickled():
    model = build_model(on_base_with("eoq", {"A": 1000, "G1": 100, "h_p": 2}))
    assert solve(pickle.loads(pickle.dumps(model))).Q == pytest.approx((2 * 1000 * 100 / 2) ** 0.5)
