"""A second, NumPy-only statement of the model, which shares nothing with the code under test."""

import itertools
from types import SimpleNamespace

import numpy as np
from scipy.special import exprel

PAPER = {
    "A": 40, "gamma": 0.02, "theta": 0.04, "k1": 85, "k2": 55, "d1": 0.08, "d2": 0.06, "q": 0.1,
    "x": 1500, "s_p": 66, "s_d": 55, "s_r": 3, "G1": 1000, "G2": 1500, "F_r": 1000, "c_r": 5,
    "c_d": 1.5, "h_p": 0.15, "h_r": 0.12, "p_c1": 1.1, "p_c2": 1.4, "phi": 100, "zeta": 0.05,
    "p_l": 1.1,
}  # fmt: skip


def plan(parameters, policy, dynamics, t1, u):
    """Every quantity of the plans with phase lengths t1 and u; TP is -inf where there is none."""
    p = SimpleNamespace(**{"refund": 0, **parameters})
    t1, u = np.asarray(t1, dtype=float), np.asarray(u, dtype=float)
    rho1, rho2, lam = (1 - p.d1) * p.k1 - p.A, (1 - p.d2) * p.k2 - p.A, p.theta + p.gamma
    t2, Q = t1 + u, p.k1 * t1 + p.k2 * u
    y, good = Q / (1 - p.q), (1 - p.d1) * p.k1 * t1 + (1 - p.d2) * p.k2 * u
    with np.errstate(all="ignore"):
        if dynamics == "taylor" or np.all(lam == 0):
            I1, I2 = rho1 * t1, rho1 * t1 + rho2 * u
            T = t2 + I2 / p.A
            producing, idle = I1**2 / (2 * rho1) + (I2**2 - I1**2) / (2 * rho2), I2**2 / (2 * p.A)
            H, sold = producing + idle, p.A * t2 + p.gamma * producing + I2 - p.theta * idle
        else:
            I1 = rho1 * t1 * exprel(-lam * t1)
            I2 = I1 * np.exp(-lam * u) + rho2 * u * exprel(-lam * u)
            T = t2 + np.log1p(lam * I2 / p.A) / lam
            H = (good - p.A * T) / lam
            sold = p.A * T + p.gamma * H
        held, price = (y / p.x, p.s_r) if policy == "sell" else (T, p.refund)
        revenue = (
            p.s_p * sold
            + p.s_d * (1 - p.q) * (p.d1 * p.k1 * t1 + p.d2 * p.k2 * u)
            + price * p.q * y
        )
        cost = (
            p.F_r + p.G1 + p.G2 + p.c_r * y + (p.h_p + p.c_d * p.theta) * H
            + p.h_r * ((p.k1 - p.k2) * t1**2 / 2 + p.k2 * t2**2 / 2 + p.q * y * held)
            + (p.p_c1 + p.phi / p.k1 + p.zeta * p.k1) * p.k1 * t1 / (1 - p.q)
            + (p.p_c2 + p.phi / p.k2 + p.zeta * p.k2) * p.k2 * u / (1 - p.q)
            + p.p_l * (p.k1 - p.k2) * u
        )  # fmt: skip
        TR, TC = revenue / T, cost / T
        TP = np.where((I2 >= 0) & (T > 0), TR - TC, -np.inf)
    return SimpleNamespace(
        I1=I1, I2=I2, t1=t1, t2=t2, T=T, Q=Q, y=y, H=H, good=good, sold=sold, spoiled=p.theta * H,
        TR=TR, TC=TC, TP=TP,
    )  # fmt: skip


def best_profit(parameters, policy, dynamics, allowed=lambda plans: True, longest=1e4, extra=None):
    """The highest TP that a dense grid, and then ever closer ones, find among allowed plans.

    `extra` gives a further cost per cycle.
    """
    lengths = np.append(0, np.geomspace(1e-2, longest, 400))
    t1, u = np.meshgrid(lengths, lengths)
    best = -np.inf
    for radius in 0.1 / 4.0 ** np.arange(7):
        plans = plan(parameters, policy, dynamics, t1, u)
        profit = np.where(allowed(plans), plans.TP, -np.inf)
        if extra:
            with np.errstate(all="ignore"):
                profit = np.where(profit > -np.inf, profit - extra(plans) / plans.T, -np.inf)
        at = profit.argmax()
        best = max(best, profit.flat[at])
        steps = np.linspace(-radius, radius, 41) * (t1.flat[at] + u.flat[at])
        t1, u = np.meshgrid((t1.flat[at] + steps).clip(0), (u.flat[at] + steps).clip(0))
    return best


def best_for_orders(parameters, policy, orders):
    """Under exact, the highest TP with each of these orders, over every split of the lot."""
    lots = np.asarray(orders, dtype=float)[:, None] * (1 - parameters["q"])
    share = np.linspace(0, 1, 401) + 0 * lots
    for radius in (3e-3, 3e-5, 3e-7, 0):
        lengths = share * lots / parameters["k1"], (1 - share) * lots / parameters["k2"]
        profit = plan(parameters, policy, "exact", *lengths).TP
        centre = np.take_along_axis(share, profit.argmax(axis=1)[:, None], axis=1)
        share = (centre + np.linspace(-radius, radius, 201)).clip(0, 1)
    return profit.max(axis=1)


def best_with_breaks(parameters, policy, prices, orders=None):
    """Under an all-units discount: `prices` maps the order from which each holds to that price."""
    breaks, best = [*prices, np.inf], -np.inf
    for low, high in itertools.pairwise(breaks):
        p = parameters | {"c_r": prices[low]}
        own = [low] if orders is None else [y for y in orders if low <= y < high]
        if orders is None:
            inside = best_profit(
                p, policy, "exact", lambda m, a=low, b=high: (a <= m.y) & (m.y < b)
            )
            best = max(best, inside)
        best = max([best, *(best_for_orders(p, policy, own) if own else ())])
    return best


def grows_without_end(parameters, policy, dynamics):
    """Whether TP, along any split between the phases, still rises between two huge cycles."""
    share = np.linspace(0, 1, 20001)
    near, far = (
        plan(parameters, policy, dynamics, t * share, t * (1 - share)).TP for t in (1e8, 1e9)
    )
    return bool((far > near + 1).any())


def random_plant(random, slow_meets_demand=True):
    """The paper's data with each number moved by up to a factor of four, and rates that fit."""
    p = {name: value * 4 ** random.uniform(-1, 1) for name, value in PAPER.items()}
    p |= {name: random.uniform(0, 0.2) for name in ("d1", "d2", "q")}
    p |= {name: 10 ** random.uniform(-4, -0.8) for name in ("theta", "gamma")}
    p["k2"] = p["A"] / (1 - p["d2"]) * (random.uniform(1.02, 2.5) if slow_meets_demand else 0.7)
    p["k1"] = max(p["k2"], p["A"] / (1 - p["d1"])) * random.uniform(1.01, 2.5)
    p["x"] = p["k1"] / (1 - p["q"]) * random.uniform(1.1, 30)
    return p


def random_limits(random, parameters, policy, dynamics):
    """Constraints around one random plan, as text and as a test on arrays of plans."""
    t1, u = 10 ** random.uniform(0, 1.7, 2)
    anchor = plan(
        parameters, policy, dynamics, t1, u if parameters["k2"] * 0.8 > parameters["A"] else u / 20
    )
    texts, tests = {}, []
    for number in range(random.integers(1, 4)):
        name = str(random.choice(["I1", "I2", "t1", "t2", "T", "Q", "H", "spoiled", "TC"]))
        level = float(getattr(anchor, name)) * random.uniform(0.9, 1.1)
        peak, idle = float(max(anchor.I1, anchor.I2)), 0.9 * float(anchor.T - anchor.t2)
        gap = abs(level) * 10 ** random.uniform(-2, -0.3)
        text, test = [
            (f"{name} <= {level!r}", lambda m, n=name, v=level: getattr(m, n) <= v),
            (f"{name} >= {level!r}", lambda m, n=name, v=level: getattr(m, n) >= v),
            (f"max(I1, I2) <= {peak!r}", lambda m, v=peak: np.maximum(m.I1, m.I2) <= v),
            (f"T - t2 >= {idle!r}", lambda m, v=idle: m.T - m.t2 >= v),
            (
                f"({name} - {level!r})^2 >= {gap**2!r}",
                lambda m, n=name, v=level, g=gap: abs(getattr(m, n) - v) >= g,
            ),
            (
                f"{level - gap!r} <= {name} <= {level + gap!r}",
                lambda m, n=name, v=level, g=gap: abs(getattr(m, n) - v) <= g,
            ),
            (
                f"t1*(t2 - t1) >= {float(t1 * u) / 4!r}",
                lambda m: m.t1 * (m.t2 - m.t1) >= t1 * u / 4,
            ),
        ][random.integers(7)]
        texts[f"limit{number}"] = text
        tests.append(test)
    return texts, lambda plans: np.all([test(plans) for test in tests], axis=0)
