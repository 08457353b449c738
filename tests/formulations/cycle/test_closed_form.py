import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from formulations import Scenario, build_model
from formulations.cycle.decay import SlightDecay
from tests.formulations.model.test_model import at_switch_times
from tests.oracle import random_plant

plants = st.integers(0, 10**6).map(lambda seed: random_plant(np.random.default_rng(seed)))
lengths = st.floats(0.5, 60)
decay_factors = st.sampled_from([0, 1e-10, 1e-6, 1e-3, 1e-2, 1])


def integrate(p, t1, u, decay):
    """I1, I2, T and H from the differential equations."""

    def phase(state, rate, length, **more):
        def slopes(_, now):
            return rate - decay * now[0], now[0]

        return solve_ivp(slopes, (0, length), state, "DOP853", rtol=1e-12, atol=1e-12, **more)

    def empty(_, state):
        return state[0]

    empty.terminal = True
    fast = phase([0, 0], (1 - p["d1"]) * p["k1"] - p["A"], t1).y[:, -1]
    slow = phase(fast, (1 - p["d2"]) * p["k2"] - p["A"], u).y[:, -1]
    idle = phase(slow, -p["A"], 1e5, events=empty)
    return fast[0], slow[0], t1 + u + idle.t[-1], idle.y[1, -1]


@given(plants, lengths, lengths, decay_factors, st.sampled_from(["exact", "taylor"]))
def test_closed_forms_equal_numerical_integration(p, t1, u, factor, dynamics):
    p = p | {"theta": p["theta"] * factor, "gamma": p["gamma"] * factor}
    m = at_switch_times(build_model(Scenario(parameters=p, dynamics=dynamics)), t1, t1 + u)
    expected = integrate(p, t1, u, p["theta"] + p["gamma"] if dynamics == "exact" else 0)
    assert [pyo.value(part) for part in (m.I1, m.I2, m.T, m.H)] == pytest.approx(expected, rel=1e-7)


@given(plants, lengths, lengths, decay_factors)
def test_good_units_are_sold_or_spoiled(p, t1, u, factor):
    p = p | {"theta": p["theta"] * factor, "gamma": p["gamma"] * factor}
    m = at_switch_times(build_model(Scenario(parameters=p)), t1, t1 + u)
    assert pyo.value(m.sold + m.spoiled) == pytest.approx(pyo.value(m.good), rel=1e-9)


@pytest.mark.parametrize("z", np.geomspace(1e-14, 1e5, 39).tolist())
def test_the_form_for_slight_decay_holds_at_every_size(z):
    with mpmath.workdps(60):
        exact = mpmath.mpf(z)
        ramp, lifetime = (exact - 1 + mpmath.exp(-exact)) / exact**2, mpmath.log(1 + exact) / exact
    assert SlightDecay(z).ramp(1.0) == pytest.approx(float(ramp), rel=3e-8)
    assert SlightDecay(z).lifetime(1.0) == pytest.approx(float(lifetime), rel=3e-8)
