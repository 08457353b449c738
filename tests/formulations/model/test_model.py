import pickle

import pyomo.environ as pyo
import pytest

from formulations import Scenario, build_model
from runners import solve
from tests.helpers import printed
from tests.oracle import PAPER

PLANS = {  # at t1 = 10 and t2 = 30, from an independent calculation
    "exact": {"I1": 287.2566, "I2": 222.7872, "T": 34.8053, "H": 7063.1398, "sold": 1533.4744,
              "TR": 3117.1213, "TC": 951.6508, "TP": 2165.4705},
    "taylor": {"I1": 382, "I2": 616, "T": 45.4, "H": 16633.2, "sold": 1864.072,
               "TR": 2870.3029, "TC": 773.8369, "TP": 2096.4660},
}  # fmt: skip
TERMS = {
    "Q": 1950, "y": 2166.6667, "imperfect_sales": 6633, "raw_recovery": 650, "ordering": 1000,
    "setup": 2500, "purchasing": 10833.3333, "raw_holding": 3187.5556, "production": 13458.3333,
    "lost_production": 660,
}  # fmt: skip


def at_switch_times(model, t1, t2):
    model.t1.value, model.t2.value = t1, t2
    for relation in (model.stock_at_t1, model.stock_at_t2, model.stock_out):
        variable, definition = relation.expr.args
        variable.set_value(pyo.value(definition), skip_validation=True)
    return model


@pytest.mark.parametrize("dynamics", PLANS)
def test_one_plan_term_by_term(paper, dynamics):
    model = at_switch_times(build_model(paper.override({"dynamics": dynamics})), 10, 30)
    for name, expected in (PLANS[dynamics] | TERMS).items():
        assert pyo.value(model.component(name)) == printed(expected), name


def test_components_are_plain_pyomo(paper):
    model = build_model(paper)
    assert type(model) is pyo.ConcreteModel
    assert [v.name for v in model.component_objects(pyo.Var)] == ["I1", "I2", "t1", "t2", "T"]
    assert model.TP.sense == pyo.maximize
    assert all(model.component(name).mutable for name in PAPER)
    assert all(model.component(name).ctype is pyo.Expression for name in TERMS)


@pytest.mark.parametrize("name", [*PAPER, "refund"])
@pytest.mark.parametrize("dynamics", PLANS)
def test_a_changed_param_equals_building_afresh(paper, name, dynamics):
    scenario = paper.override({"dynamics": dynamics, "policy": "return", "refund": 2})
    model, changed = build_model(scenario), scenario.parameters[name] * 1.03
    solve(model)
    model.component(name).set_value(changed)
    assert solve(model).TP == pytest.approx(solve(scenario.override({name: changed})).TP, rel=1e-12)


@pytest.mark.parametrize("lam", [0, 1e-12, 1e-7, 0.06])
def test_the_model_stays_fit_to_write_as_lam_changes(paper, lam, tmp_path):
    model = build_model(paper.override({"theta": 1e-9 if lam else 0.04, "gamma": 0}))
    model.theta = lam
    model.write(str(tmp_path / "model.nl"))
    fresh = build_model(paper.override({"theta": lam, "gamma": 0}))
    assert pyo.value(at_switch_times(model, 10, 30).TP) == pyo.value(
        at_switch_times(fresh, 10, 30).TP
    )
    assert (tmp_path / "model.nl").read_text().startswith("g3")


def test_copies_are_independent(paper):
    model = build_model(paper.override({"constraints.idle": "t2 < T"}))
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        copy.theta = copy.gamma = 0
        assert solve(copy).TP == printed(2071.1889)
    assert solve(model).TP == printed(2242.7068)


def test_names_that_pyomo_has_taken_still_work():
    scenario = Scenario(
        parameters=PAPER,
        constants={"load": 300, "stock_out": 1},
        constraints={"load": "max(I1, I2) <= load*stock_out"},
    )
    result = solve(build_model(scenario))
    assert result.TP == printed(2170.5063)
    assert list(result.constraints) == ["load"]
