"""Random lines that are tight, and their best plans by a search that shares no code with ours."""

from itertools import product

import numpy as np
from scipy.optimize import minimize

from formulations import Scenario
from formulations.scenarios.overrides import merge
from runners.inputs.files import read_source
from tests import oracle
from tests.oracle import PAPER

_VARIED = ("s_p", "h_p", "h_r", "G1", "p_l", "p_c1", "p_c2", "zeta")


def random_line(seed, count):
    """The keys of a scenario, without a limit on the store."""
    random = np.random.default_rng(seed)
    demands = random.dirichlet(np.full(count, 3)) * random.uniform(35, 55)
    products = {}
    for at, demand in enumerate(demands.tolist()):
        own = {name: PAPER[name] * 2 ** random.uniform(-1.2, 1.2) for name in _VARIED}
        own |= {"A": demand, "s_d": own["s_p"] / 2, "theta": 10 ** random.uniform(-3, -1.8)}
        own["gamma"] = 10 ** random.uniform(-3.2, -2.2)
        products[f"p{at}"] = {"changeover": random.uniform(1, 8) / count, "parameters": own}
    return {"parameters": PAPER, "policy": "sell", "products": products}


def best_profit(keys, room, period):
    """By SLSQP, with each product started fast, slow and mixed. `period` is a typical one."""
    plants = [PAPER | own["parameters"] for own in keys["products"].values()]
    data = {name: np.array([plant[name] for plant in plants]) for name in PAPER}
    changeovers, count = sum(own["changeover"] for own in keys["products"].values()), len(plants)

    def plan(z):
        return oracle.plan(data, "sell", "exact", period * z[:count], period * z[count : 2 * count])

    def slacks(z):
        own, peaks = plan(z), room * z[2 * count :]
        time = (own.T[0] - changeovers) / period - z[: 2 * count].sum()
        return [time, 1 - peaks.sum() / room, *(peaks - own.I1) / room, *(peaks - own.I2) / room]

    limits = [
        {"type": "ineq", "fun": slacks},
        {"type": "eq", "fun": lambda z: np.diff(plan(z).T) / period},
    ]
    best = -np.inf
    for shares in map(np.array, product((0, 0.5, 1), repeat=count)):
        run = data["A"] / (0.9 * (55 + 30 * shares))
        start = np.concatenate([run * shares, run * (1 - shares), np.full(count, 1 / count)])
        with np.errstate(all="ignore"):
            end = minimize(
                lambda z: -plan(z).TP.sum() / 1e3, start, method="SLSQP", constraints=limits,
                bounds=[(0, 50)] * len(start), options={"ftol": 1e-11},
            )  # fmt: skip
        if end.success:
            best = max(best, -1e3 * end.fun)
    return best


def classical_line(products, **keys):
    """Nothing spoils and nothing is defective. The line makes 600 units in a unit of time."""
    shared = {"parameters": {"k1": 600, "G1": 50, "h_p": 2}, "products": products}
    return Scenario(**merge(read_source("epq").document, shared | keys))
