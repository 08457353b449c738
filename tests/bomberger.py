"""Bomberger's (1966) ten products on one line, each a classical EPQ, with a common cycle."""

import pyomo.environ as pyo

from formulations import Scenario, build_model
from tests.oracle import PAPER

LEAST_COST, BEST_CYCLE = 41.163539, 42.7563
PRODUCTS = {
    "demand": [400, 400, 800, 1600, 80, 80, 24, 340, 340, 400],
    "rate": [30000, 8000, 9500, 7500, 2000, 6000, 2400, 1300, 2000, 15000],
    "setup": [15, 20, 30, 10, 110, 50, 310, 130, 200, 5],
    "holding": [0.2708, 7.396, 5.313, 4.167, 116, 11.15, 62.50, 245.8, 37.5, 1.667],
}
CHANGE_OVERS = [0.125, 0.125, 0.25, 0.125, 0.5, 0.25, 1, 0.5, 0.75, 0.125]


def factory(lines, change_over=1):
    top, costs = pyo.ConcreteModel(), []
    top.T = pyo.Var(range(lines), bounds=(1, None), initialize=30)
    top.rows = pyo.ConstraintList()
    for line in range(lines):
        busy = change_over * sum(CHANGE_OVERS)
        for n, (demand, rate, setup, holding) in enumerate(zip(*PRODUCTS.values(), strict=True)):
            data = {
                "A": demand,
                "k1": rate,
                "k2": rate,
                "x": rate,
                "G1": setup,
                "h_p": holding / 1e5,
            }
            product = build_model(Scenario(parameters=dict.fromkeys(PAPER, 0) | data))
            top.add_component(f"product_{line}_{n}", product)
            product.TP.deactivate()
            top.rows.add(product.T == top.T[line])
            busy += product.t2
            costs.append(product.TC)
        top.rows.add(busy <= top.T[line])
    top.cost = pyo.Objective(expr=sum(costs))
    return top
