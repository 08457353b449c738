"""Random plants of the kinds that trouble a search, and an independent search of them.

One kind has shortages and decisions with wide ranges. The other has a base demand that varies with
time. The stock's equation is linear in both, so an integrating factor solves it.
"""

from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter
from scipy.special import exprel, gammainc

from tests.oracle import random_plant

_LONGEST = 40  # classical cycles, over which a season is tabulated


class Season:
    """A base demand: its integral, and that integral with the earlier units decayed at `lam`."""

    def __init__(self, demand, lam, width, end):
        self.demand, self.lam, self.width, self.end = demand, lam, width, end
        times, step = np.linspace(0, end, int(12 * end / min(width, 1 / lam)) + 2, retstep=True)
        nodes, weights = np.polynomial.legendre.leggauss(4)
        ages = step * (1 + nodes) / 2
        parts = demand(times[1:, None] - ages) * weights * step / 2
        decayed = lfilter([1], [1, -np.exp(-lam * step)], parts @ np.exp(-lam * ages))
        self.total = CubicSpline(times, np.append(0, parts.sum(axis=1).cumsum()))
        self.decayed = CubicSpline(times, np.append(0, decayed))
        self._times, self._logs = times[1:], np.log(decayed) + lam * times[1:]

    def drain(self, start, end):
        return self.decayed(end) - self.decayed(start) * np.exp(-self.lam * (end - start))

    def run_out(self, start, stock):
        goal = np.log(stock + self.decayed(start)) + self.lam * start
        end = np.interp(goal, self._logs, self._times, right=np.nan)
        for _ in range(3):
            left = stock * np.exp(-self.lam * (end - start)) - self.drain(start, end)
            end = end + left / (self.demand(end) + self.lam * left)
        return end


class Steady:
    def __init__(self, A, lam):
        self.A, self.lam = A, lam

    def demand(self, _):
        return self.A

    def total(self, t):
        return self.A * t

    def drain(self, start, end):
        return self.A * (end - start) * exprel(-self.lam * (end - start))

    def run_out(self, start, stock):
        return start + np.log1p(self.lam * stock / self.A) / self.lam


def customers(shortages, t_out):
    """Per unit of demand: the backlog and its area, if the share exp(-impatience*wait) waits."""
    z = shortages["impatience"] * t_out
    return t_out * exprel(-z), t_out**2 * np.where(z > 1e-9, gammainc(2, z) / z**2, 0.5)


def profit(p, policy, t1, u, t_out=0.0, shortages=None, season=None):
    """-inf where there is no such plan. `p` may hold arrays."""
    p = SimpleNamespace(**{"refund": 0, **p})
    lam, short = p.theta + p.gamma, shortages or {"cost": 0, "penalty": 0, "impatience": 0}
    base = season or Steady(p.A, lam)
    with np.errstate(all="ignore"):
        t2, D0, fast, slow = t1 + u, base.demand(0.0), (1 - p.d1) * p.k1, (1 - p.d2) * p.k2
        B, waited = (D0 * each for each in customers(short, t_out))
        first = np.minimum(t1, B / (fast - D0))
        t0 = np.where(B <= (fast - D0) * t1, first, t1 + (B - (fast - D0) * t1) / (slow - D0))
        t0 = np.where(B > 0, t0, 0.0)
        waited = (
            waited + first * (B - (fast - D0) * first / 2) + (slow - D0) * (t0 - first) ** 2 / 2
        )

        def stock(t):
            def made(since):
                return (t - since).clip(0) * exprel(-lam * (t - since).clip(0))

            return fast * made(t0) - (fast - slow) * made(np.maximum(t0, t1)) - base.drain(t0, t)

        I2 = stock(t2)
        is_valid = (t0 >= np.minimum(first, t1)) & (t0 <= t2) & (I2 >= 0)
        if season:
            # A grid over the whole run would miss the first trough, and one just before its end.
            first_end, last_start = t0 + 8 * season.width, t2 - season.width / 3
            for ends in (
                (t0, t2),
                (t0, np.minimum(t2, first_end)),
                (np.maximum(t0, last_start), t2),
            ):
                is_valid &= _lowest(stock, *ends) >= -1e-11 * fast * t2
        t3, good, Q = base.run_out(t2, I2), fast * t1 + slow * u, p.k1 * t1 + p.k2 * u
        H = (good - B - D0 * t0 - base.total(t3) + base.total(t0)) / lam
        T, y = t3 + t_out, Q / (1 - p.q)
        held, price = (y / p.x, p.s_r) if policy == "sell" else (T, p.refund)
        revenue = p.s_p * (good - p.theta * H) + p.s_d * (1 - p.q) * (Q - good) + price * p.q * y
        cost = (
            p.F_r + p.G1 + p.G2 + p.c_r * y + (p.h_p + p.c_d * p.theta) * H
            + p.h_r * ((p.k1 - p.k2) * t1**2 / 2 + p.k2 * t2**2 / 2 + p.q * y * held)
            + (p.p_c1 + p.phi / p.k1 + p.zeta * p.k1) * p.k1 * t1 / (1 - p.q)
            + (p.p_c2 + p.phi / p.k2 + p.zeta * p.k2) * p.k2 * u / (1 - p.q)
            + p.p_l * (p.k1 - p.k2) * u + short["cost"] * waited
            + short["penalty"] * (D0 * t_out - B)
        )  # fmt: skip
        is_valid &= (p.k2 <= p.k1) & (fast > p.A * (1 + 1e-6)) & (p.k1 <= p.x * (1 - p.q))
        earned = (revenue - cost) / T
        return np.where(is_valid & np.isfinite(earned), earned, -np.inf)


def _lowest(stock, start, end):
    """Of the troughs: on an even grid, and then ever closer to the lowest point past the start."""
    steps = np.linspace(0, 1, 97).reshape(-1, *[1] * np.ndim(end))
    times = start + (end - start) * steps
    levels = stock(times)
    is_trough = (levels[1:-1] <= levels[:-2]) & (levels[1:-1] <= levels[2:])
    at = np.where(is_trough, levels[1:-1], np.inf).argmin(axis=0)[None]
    centre, radius, lowest = (
        np.take_along_axis(times[1:], at, 0)[0],
        (end - start) / 96,
        levels.min(0),
    )
    for _ in range(5):
        times = (centre + radius * (2 * steps[::12] - 1)).clip(start, end)
        levels = stock(times)
        centre, radius = np.take_along_axis(times, levels.argmin(axis=0)[None], 0)[0], radius / 4
        lowest = np.minimum(lowest, levels.min(axis=0))
    return lowest


def hard_plant(seed):
    """The keys of a scenario; each decision's range; and the profit of plans and decisions."""
    random = np.random.default_rng(seed)
    p = {name: float(f"{value:.4g}") for name, value in random_plant(random, seed % 5 > 0).items()}
    if random.random() < 0.6:  # a thin margin, at which shortages and seasons matter
        unit_cost = (p["c_r"] + p["p_c1"] + p["phi"] / p["k1"] + p["zeta"] * p["k1"]) / (1 - p["q"])
        p["s_p"] = round(unit_cost * random.uniform(1.4, 3), 2)
        p["s_d"] = p["s_p"] / 2
    policy = str(random.choice(["sell", "return"]))
    cycle = np.sqrt(2 * (p["F_r"] + p["G1"] + p["G2"]) / (p["A"] * (p["h_p"] + p["h_r"]))).item()
    plant = SimpleNamespace(keys={"policy": policy, "parameters": dict(p)}, ranges={}, cycle=cycle)
    plant.shortages = _add_shortages(plant, random, p) if seed % 2 == 0 or seed % 12 == 1 else None
    data = _add_decisions(plant, random, p) if seed % 2 == 0 else lambda _: p
    season = _add_season(plant, random, p) if seed % 2 else None
    costed = partial(profit, shortages=plant.shortages, season=season)
    plant.profit = lambda t1, u, t_out, decided: costed(data(decided), policy, t1, u, t_out)
    plant.data, plant.season = data, season
    return plant


def _add_shortages(plant, random, p):
    cost, penalty = p["h_p"] * 10 ** random.uniform(-0.7, 1), float(random.choice([0, 1]))
    impatience = 10 ** random.uniform(-2, 0) / plant.cycle * (random.random() < 0.8)
    backlog = f"exp(-{impatience!r}*wait)" if impatience else 1
    plant.keys["shortages"] = {"cost": cost, "penalty": penalty, "backlog": backlog}
    return {"cost": cost, "penalty": penalty, "impatience": impatience}


def _add_decisions(plant, random, p):
    slope = p["A"] / p["s_p"] * random.uniform(0.5, 2)
    top = p["A"] + slope * p["s_p"]
    ranges = {
        "s_p": (random.uniform(0.3, 0.8) * p["s_p"], random.uniform(0.8, 0.99) * top / slope),
        "k2": (p["A"] * random.uniform(0.1, 0.95), p["k1"] * random.choice([1, 1, 2]).item()),
        "k1": (p["A"] * random.uniform(0.5, 1.3), p["k1"] * 10 ** random.uniform(0.1, 1)),
    }
    names = [["s_p"], ["k2"], ["s_p"], ["k2"], ["k1"], ["k1", "k2"], ["s_p", "k2"]]
    plant.ranges = {name: ranges[name] for name in names[random.integers(len(names))]}
    plant.keys["decisions"] = {k: {"min": a, "max": b} for k, (a, b) in plant.ranges.items()}
    if "s_p" not in plant.ranges:
        return lambda decided: p | decided
    plant.keys["parameters"]["A"] = f"{top!r} - {slope!r}*s_p"
    return lambda decided: p | decided | {"A": top - slope * decided["s_p"]}


def _add_season(plant, random, p):
    """A wave, or one or two surges."""
    if random.random() < 0.5:
        period, swing = plant.cycle * 10 ** random.uniform(-0.7, 0.5), random.uniform(0.1, 0.8)
        phase, width = random.uniform(0, 2 * np.pi), period / (2 * np.pi)
        text = f"1 + {swing!r}*sin(2*pi*t/{period!r} + {phase!r})"

        def shape(t):
            return 1 + swing * np.sin(t / width + phase)

    else:
        width, floor = plant.cycle * 10 ** random.uniform(-1.3, -0.5), random.uniform(0.6, 1)
        surges = [
            (random.uniform(0.2, 1.8), plant.cycle * random.uniform(0.2, 2))
            for _ in range(random.integers(1, 3))
        ]
        bumps = (f"{height!r}*exp(-((t - {at!r})/{width!r})^2)" for height, at in surges)
        text = " + ".join([repr(floor), *bumps])

        def shape(t):
            return floor + sum(height * np.exp(-(((t - at) / width) ** 2)) for height, at in surges)

    plant.keys["laws"] = {"demand": f"A*({text}) + gamma*I"}
    lam = p["theta"] + p["gamma"]
    return Season(lambda t: p["A"] * shape(t), lam, width, _LONGEST * plant.cycle)


def best_plan(plant, chains=60, rounds=70, tries=24):
    """The highest profit found and its plan, by chains of ever shorter steps in the unit cube.

    The coordinates are t2, the fast share of it, the time without stock, and the decisions. Each
    chain starts in its own band of t2, and some keep to one phase or have no shortage.
    """
    random, each = np.random.default_rng(0), np.arange(chains)
    kind = each[:, None] % 3

    def plan(z):
        t2 = plant.cycle * 10 ** (3.2 * z[..., 0] - 1.7)
        share = np.select([kind == 0, kind == 1], [1, 0], z[..., 1])
        t_out = t2 * (1e2 ** z[..., 2] - 1) / 10 if plant.shortages else 0 * t2
        decided = {
            name: low * (high / low) ** z[..., 3 + at]
            for at, (name, (low, high)) in enumerate(plant.ranges.items())
        }
        return t2 * share, t2 * (1 - share), t_out, decided

    size = 3 + len(plant.ranges)
    z = random.uniform(size=(chains, 12 * tries, size))
    z[..., 0] = (each[:, None] // 3 + z[..., 0]) / (chains // 3)
    for step in np.geomspace(0.03 if plant.season else 0.3, 1e-6, rounds):
        best = z[each, plant.profit(*plan(z)).argmax(axis=1)]
        moves = random.normal(size=(chains, tries, size)) * 3 ** random.uniform(
            -1, 2, (tries, size)
        )
        moves *= (random.uniform(size=moves.shape) < 0.7) * (np.arange(tries) > 0)[:, None]
        z = (best[:, None] + step * moves).clip(0, 1)
    profits, (*lengths, decided) = plant.profit(*plan(z)), plan(z)
    at = profits.argmax()
    return profits.flat[at], [part.flat[at] for part in (*lengths, *decided.values())]


def profit_without_production(plant):
    """What an endless shortage earns, at the best decisions."""
    if not (plant.shortages and plant.shortages["impatience"]):
        return -np.inf
    ends = {name: np.array(own) for name, own in plant.ranges.items()}
    demand = plant.season.demand(0.0) if plant.season else np.min(plant.data(ends)["A"])
    return -plant.shortages["penalty"] * demand


def judge(plant, result):
    """ "right", "failed", or what is wrong with the result."""
    if result.status == "failed":
        return "failed"
    best, idle = best_plan(plant)[0], profit_without_production(plant)
    status = (
        "infeasible" if max(best, idle) == -np.inf else "optimal" if best > idle else "unbounded"
    )
    if result.status != "optimal":
        return "right" if result.status == status else f"wrongly {result.status}"
    tolerance = 1e-6 * (abs(result.TR) + abs(result.TC))
    if max(best, idle) > result.TP + tolerance:
        return "lower peak" if status == "optimal" else "wrongly optimal"
    # The plan may sit on a rule, so a valid plan right beside it confirms it.
    t_out = result.T - result.quantities.get("t3", result.T)
    random = np.random.default_rng(0)
    t1, u, t_out, *decided = (
        value * (1 + random.normal(size=2000) * 10 ** random.uniform(-12, -5, 2000))
        for value in (
            result.t1,
            result.t2 - result.t1,
            t_out,
            *map(result.decisions.get, plant.ranges),
        )
    )
    around = plant.profit(t1, u, t_out, dict(zip(plant.ranges, decided, strict=True)))
    return "right" if abs(around - result.TP).min() <= tolerance else "wrong profit"
