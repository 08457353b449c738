"""Ways in which a researcher would solve the plants without this project."""

import math
from functools import cache
from types import SimpleNamespace

import casadi
import numpy as np
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401  (registers its executable with Pyomo)

from formulations import Scenario, build_model
from tests.oracle import PAPER, plan

QUIET = {"print_time": False, "show_eval_warnings": False}


def casadi_nlp(policy, dynamics, with_store):
    """The five-variable NLP and the ends of its rows. The last parameter is the store's room."""
    I1, I2, t1, t2, T = variables = casadi.vertsplit(casadi.SX.sym("v", 5))
    symbols = casadi.SX.sym("p", len(PAPER))
    p = SimpleNamespace(**dict(zip(PAPER, casadi.vertsplit(symbols), strict=True)))
    rho1, rho2, lam = (1 - p.d1) * p.k1 - p.A, (1 - p.d2) * p.k2 - p.A, p.theta + p.gamma
    u, w = t2 - t1, T - t2
    y = (p.k1 * t1 + p.k2 * u) / (1 - p.q)
    if dynamics == "taylor":
        relations = [I1 - rho1 * t1, I2 - I1 - rho2 * u, I2 - p.A * w]
        producing, idle = I1**2 / (2 * rho1) + (I2**2 - I1**2) / (2 * rho2), I2**2 / (2 * p.A)
        H, sold = producing + idle, p.A * t2 + p.gamma * producing + I2 - p.theta * idle
    else:
        relations = [
            I1 - rho1 / lam * (1 - casadi.exp(-lam * t1)),
            I2 - rho2 / lam - (I1 - rho2 / lam) * casadi.exp(-lam * u),
            (I2 + p.A / lam) * casadi.exp(-lam * w) - p.A / lam,
        ]
        H = ((1 - p.d1) * p.k1 * t1 + (1 - p.d2) * p.k2 * u - p.A * T) / lam
        sold = p.A * T + p.gamma * H
    held, price = (y / p.x, p.s_r) if policy == "sell" else (T, 0)
    margin = (
        p.s_p * sold + p.s_d * (1 - p.q) * (p.d1 * p.k1 * t1 + p.d2 * p.k2 * u) + price * p.q * y
        - p.F_r - p.G1 - p.G2 - p.c_r * y - (p.h_p + p.c_d * p.theta) * H
        - p.h_r * ((p.k1 - p.k2) * t1**2 / 2 + p.k2 * t2**2 / 2 + p.q * y * held)
        - (p.p_c1 + p.phi / p.k1 + p.zeta * p.k1) * p.k1 * t1 / (1 - p.q)
        - (p.p_c2 + p.phi / p.k2 + p.zeta * p.k2) * p.k2 * u / (1 - p.q)
        - p.p_l * (p.k1 - p.k2) * u
    )  # fmt: skip
    room = casadi.SX.sym("room")
    limits = [u, w, *([room - I1, room - I2] if with_store else [])]
    nlp = {
        "x": casadi.vertcat(*variables),
        "p": casadi.vertcat(symbols, room),
        "f": -margin / T,
        "g": casadi.vertcat(*relations, *limits),
    }
    return nlp, {"lbx": 0, "lbg": 0, "ubg": [0, 0, 0, *[math.inf] * len(limits)]}


def casadi_ipopt(policy, dynamics, with_store):
    """Built once. Gives a function from rows of parameters and starts to each TP, or None."""
    nlp, ends = casadi_nlp(policy, dynamics, with_store)
    solver = casadi.nlpsol(
        "rival", "ipopt", nlp, QUIET | {"ipopt": {"print_level": 0, "sb": "yes"}}
    )

    def solve(values, start):
        answer = solver(x0=start, p=values, **ends)
        return -float(answer["f"]) if solver.stats()["success"] else None

    return lambda rows, starts: list(map(solve, rows, starts))


def casadi_sqp(policy, dynamics, with_store):
    """Likewise with sqpmethod and qrqp, mapped over all the rows. A map reports no statuses."""
    nlp, ends = casadi_nlp(policy, dynamics, with_store)
    silent = {
        "print_header": False,
        "print_iter": False,
        "print_info": False,
        "error_on_fail": False,
    }
    options = {"qpsol": "qrqp", "qpsol_options": silent | {"max_iter": 10}, "error_on_fail": False}
    options |= dict.fromkeys(("print_header", "print_iteration", "print_status"), False)
    solver = casadi.nlpsol("rival", "sqpmethod", nlp, QUIET | options)
    mapped = cache(solver.map)

    def solve(rows, starts):
        answers = mapped(len(rows))(x0=np.transpose(starts), p=np.transpose(rows), **ends)
        return [-loss if math.isfinite(loss) else None for loss in answers["f"].full().ravel()]

    @cache
    def breaks_down(values, start):
        try:
            solve([values] * 2, [start] * 2)  # a map of one is no map
        except RuntimeError:
            return True
        return False

    def solve_the_rest(rows, starts):
        """One breakdown ends a whole map, so the first run finds those rows, and they are wrong."""
        kept = [n for n, row in enumerate(rows) if not breaks_down(tuple(row), tuple(starts[n]))]
        profits = solve([rows[n] for n in kept], [starts[n] for n in kept])
        return list(map(dict(zip(kept, profits, strict=True)).get, range(len(rows))))

    return solve_the_rest


def sensible_start(parameters, policy, dynamics):
    """The classical economic cycle, split evenly between the two rates."""
    p = SimpleNamespace(**parameters)
    half = math.sqrt(2 * (p.F_r + p.G1 + p.G2) / (p.A * (p.h_p + p.h_r))) / 2
    start = plan(parameters, policy, dynamics, half, half)
    return [float(getattr(start, name)) for name in ("I1", "I2", "t1", "t2", "T")]


def rebuilt_in_pyomo(parameters, policy, dynamics, solver):
    model = build_model(Scenario(parameters=parameters, policy=policy, dynamics=dynamics))
    results = solver.solve(model, load_solutions=False)
    if not pyo.check_optimal_termination(results):
        return None
    model.solutions.load_from(results)
    return pyo.value(model.TP)
