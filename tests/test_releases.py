"""Plants get the answers that release 41ad29e gave, and the models that it pickled still work."""

import gzip
import json
import pickle

import pytest

from formulations import Scenario
from runners import load_scenarios, solve
from tests.helpers import EXAMPLES, ROOT, search, slow

REFERENCE = ROOT / "tests" / "reference"
RELEASED = json.loads((REFERENCE / "released_examples.json").read_text())
ORDINARY = {
    plant["name"]: plant for plant in json.loads((REFERENCE / "ordinary_plants.json").read_text())
}
# Each was given a limit on T, a further cost and a higher h_p, and was then solved and pickled.
EDITED = pickle.loads(
    gzip.decompress((ROOT / "tests/stored/format1/edited_models.pickle.gz").read_bytes())
)


@pytest.mark.slow
@pytest.mark.parametrize("case", RELEASED)
def test_an_example_gives_its_released_answer(case):
    name, policy, _ = case.split()
    (scenario,) = (s for s in load_scenarios(EXAMPLES / f"{name}.toml") if s.policy == policy)
    released = RELEASED[case]
    within = 1e-6 * (released["TR"] + released["TC"])
    assert search(scenario).TP == pytest.approx(released["TP"], abs=within)


@pytest.mark.parametrize(
    "name", [slow(name) if at % 20 else name for at, name in enumerate(ORDINARY)]
)
def test_an_ordinary_plant_gets_the_best_plan_known(name):
    plant = ORDINARY[name]
    result, best = solve(Scenario(**plant["scenario"])), plant["answer"]
    assert result.TP == pytest.approx(best["TP"], abs=plant["within"] * (best["TR"] + best["TC"]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EDITED)
def test_a_pickled_model_keeps_its_edits(name):
    model = pickle.loads(EDITED[name]["model"])
    result = solve(model)
    assert result.TP == pytest.approx(EDITED[name]["TP"], abs=1e-6 * (result.TR + result.TC))
    assert result.constraints["mine"].binding
