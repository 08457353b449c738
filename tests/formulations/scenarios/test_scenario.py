import pytest

from formulations import InputError, Scenario
from runners import evaluate
from tests.oracle import PAPER


def complaint(scenario, changes):
    with pytest.raises(InputError) as error:
        scenario.override(changes)
    return str(error.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"T": 5}, "add a constraint"),
        ({"thetta": 1}, "did you mean 'theta'"),
        ({"theta": "none"}, "parameters.theta: missing"),
        ({"A": "fast"}, "'fast' is not a number"),
        ({"A": float("nan")}, "not a finite number"),
        ({"A": True}, "not a finite number"),
        ({"A": 0}, "A > 0"),
        ({"A": 80}, "cannot meet demand"),
        ({"h_p": -1}, "h_p >= 0"),
        ({"k2": 90}, "k2 <= k1"),
        ({"q": 10}, "q < 1"),
        ({"x": 90}, "screening cannot keep up"),
        ({"k2": 30, "dynamics": "taylor"}, "rho2"),
        ({"policy": "sel"}, "did you mean 'sell'"),
        ({"A": "k1/2", "k1": "2*k2", "k2": "A"}, "circular definition"),
        ({"A": "T"}, "'T' cannot be used here"),
        ({"A": "1/(k1 - 85)"}, "divides by zero"),
        ({"A": "(-8)^0.5"}, "no real value"),
        ({"bounds.T.min": 9, "bounds.T.max": 8}, "min 9 is above max 8"),
        ({"bounds.Q.max": 9}, "unknown key"),
        ({"decisions.k1.max": 99, "bounds.T.max": "k1"}, "depends on a decision"),
        ({"constants.T": 1}, "already uses this name"),
        ({"revenues.holding": 1}, "already one of the costs"),
        ({"costs.fee": "0.1*sales"}, "'sales' cannot be used here"),
        ({"constraints.T_max": "Q <= 9", "bounds.T.max": 8}, "both be reported as 'T_max'"),
        ({"solver.time_limit": -1}, "not a time limit"),
    ],
)
def test_each_fault_is_named(paper, changes, words):
    assert words in complaint(paper, changes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "T <= thetta",
            "at position 6, 'thetta' is not a number or a known name; did you mean 'theta'",
        ),
        ("T^2 ≤ θ + nope", "at position 11"),
        ("T + 3", "needs a comparison"),
        ("1 <= 2", "numbers only"),
        ("T != 3", "must be one of"),
        ("8 <= T >= 3", "one way"),
        ("T <= 1,200", "comma"),
        ("T <= min(60,000, Q)", "at position 12, a comma"),
        ("T <= ln(5)", "did you mean 'log'"),
        ("T <= 9**9**9", "too large"),
        ("T <= 1e999", "too large"),
        ("T <= " + "1+" * 1000 + "1", "past the limit of 2,000"),
        ("T <= " + "(" * 51 + "1" + ")" * 51, "50 levels"),
        ("T <= " + "-" * 1900 + "1", "50 levels"),
        ("T <= T.real", "not a number or a known name"),
        ("T <= [x for x in 'a']", "not a number or an expression"),
        ("T <= [x]", "not allowed"),
        ("T <= A(1 - q)", r"to multiply, write A*("),
    ],
    ids=lambda text: text[:20],
)
def test_each_mistake_in_a_constraint_is_shown(paper, text, words):
    assert words in complaint(paper, {"constraints.c": text})


def test_text_is_never_run(paper, tmp_path):
    trace = tmp_path / "ran"
    assert "not allowed" in complaint(paper, {"costs.c": f"open({str(trace)!r}, 'w').close()"})
    assert not trace.exists()


def test_huge_inputs_are_refused(paper):
    many = {f"constraints.c{n}": "T <= 9" for n in range(501)}
    assert "limit of 500" in complaint(paper, many)
    doubling = {f"constants.a{n + 1}": f"a{n} + a{n}" for n in range(60)}
    assert "written out in full" in complaint(paper, {"constants.a0": 1, **doubling})


def test_all_faults_come_at_once():
    parameters = {name: value for name, value in PAPER.items() if name != "h_p"}
    with pytest.raises(InputError) as error:
        Scenario(
            parameters=parameters | {"G1": [], "k2": 99}, polcy="sell", constraints={"c": "T <"}
        )
    keys = {fault.key for fault in error.value.faults}
    assert keys == {"parameters.h_p", "parameters.G1", "parameters.k2", "polcy", "constraints.c"}


@pytest.mark.parametrize(
    ("text", "slack"),  # at t1 = 10 and t2 = 30, where Q = 1950
    [
        ("t1^2 ≤ 150", 50),
        ("t2 ≥ 2*t1 + 2**3", 2),
        ("t2 = 25", -5),
        ("-t1^2 >= -101", 1),
        ("Q/10/5 =< 40", 1),
        ("θ*100 + exp(0) + log(1) + sqrt(4) <= t1", 3),
        ("2*max(t1, t2, 3) + 5 <= 70", 5),
        ("100 - max(t1, t2) >= 60", 10),
        ("min(t1, t2)/q >= 90", 10),
        ("setup + ordering <= 4000", 500),
        (" + ".join(["t1"] * 300) + " <= 3001", 1),
    ],
    ids=lambda text: str(text)[:20],
)
def test_what_people_type(paper, text, slack):
    result = evaluate(paper.override({"constraints.c": text}), {"t1": 10, "t2": 30})
    assert result.constraints["c"].slack == pytest.approx(slack)


def test_overrides(paper):
    decided = paper.override(
        {"decisions.k1.max": 99, "constraints.cap": "I1 <= 9", "policy": "Return"}
    )
    assert decided.policy == "return"
    assert decided.override({"k1": "90"}).decisions == {}
    assert decided.override({"decisions.k1.min": 70}).decisions["k1"].ends() == {
        "min": 70,
        "max": 99,
    }
    assert decided.override({"constraints.cap": "none"}).constraints == {}
    assert "did you mean 'cap'" in complaint(decided, {"constraints.capp": "none"})
    assert paper.override({"q": "7%"}).parameters["q"] == 0.07
    assert paper.parameters["q"] == 0.1


def test_options_belong_to_their_solver(paper):
    tuned = paper.override({"solver.options.tol": 1e-6})
    assert tuned.override({"solver.time_limit": 3}).solver.options == {"tol": 1e-6}
    assert tuned.override({"solver.name": "slsqp"}).solver.options == {}
