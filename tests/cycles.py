"""Any cycle, marched in small steps for many plans at once. It shares no code with the package, and
is good to about 1e-5."""

import re
from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import numpy as np

STEPS = 60
_FUNCTIONS = {
    "IF": np.where, "min": np.minimum, "max": np.maximum, "abs": abs, "exp": np.exp,
    "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "pi": np.pi,
}  # fmt: skip
_DEFAULTS = {
    "demand": "A + gamma*I", "spoilage": "theta", "defects1": "d1", "defects2": "d2",
    "rate1": "k1", "rate2": "k2",
}  # fmt: skip
_FLOWS = ("t", "I", "selling", "spoiling", "making", "waiting", "losing", "rented")


@cache
def _code(text):
    text = str(text).replace("^", "**").replace("if(", "IF(")
    text = re.sub(r"integral\(", f"integral(lambda {', '.join(_FLOWS)}: ", text)
    return compile(text, "entry", "eval")


class Plant:
    def __init__(self, keys, steps=STEPS, **drawn):
        self.keys, self.steps = keys, steps
        self.names = _FUNCTIONS | {"refund": 0} | keys.get("constants", {}) | keys["parameters"]
        self.names |= drawn
        self.p, self.laws = SimpleNamespace(**self.names), _DEFAULTS | keys.get("laws", {})
        self.is_instant = self.p.k1 == "inf"
        self.rework = SimpleNamespace(
            **{"rate": 1, "share": 0, "cost": 0, "holding": 0, "setup": 0}
            | ({"share": 1} | keys["rework"] if "rework" in keys else {})
        )
        self.rented = SimpleNamespace(
            **{"above": 1e100, "holding": self.p.h_p, "spoilage": self.p.theta}
            | keys.get("rented", {})
        )
        self.short = {"cost": 0, "penalty": 0, "backlog": 1} | keys.get("shortages", {})

    def value(self, text, **more):
        return eval(_code(text), self.names | more)

    def law(self, name, stock, t):
        return self.value(self.laws[name], I=np.maximum(stock, 1e-30), t=t + 1e-30) + 0 * t

    def asking(self, t):
        if "demand" in self.short:
            return self.value(self.short["demand"], t=t) + 0 * t
        return self.law("demand", 0 * t, 0 * t)

    def cycle(self, first, slow, t_out):
        """`first` is t1, or the stock that is delivered."""
        first, slow, t_out = np.broadcast_arrays(first, slow, t_out)
        end = first + slow + t_out
        for _ in range(7 if "demand" in self.short else 1):
            backlog = self._short(end - t_out, t_out)[1]
            steps, plan = self._with_stock(first, slow, backlog)
            end = plan.t3 + t_out
        plan.T, plan.B = end, backlog
        return self._ledger([*steps, *self._short(plan.t3, t_out)[0]], plan)

    def _short(self, start, t_out):
        steps, backlog = [], 0 * t_out
        edges = 1 - np.linspace(1, 0, self.steps + 1) ** 2 if "shortages" in self.keys else []
        for a, b in pairwise(edges):
            t, dt = start + t_out * (a + b) / 2, t_out * (b - a)
            share = self.value(self.short["backlog"], wait=t_out * (1 - (a + b) / 2))
            more = share * self.asking(t) * dt
            steps.append(_step(t, dt, waiting=backlog + more / 2, lost=self.asking(t) * dt - more))
            backlog = backlog + more
        return steps, backlog

    def _with_stock(self, first, slow, backlog):
        p, zero, steps = self.p, 0 * first, []
        plan = SimpleNamespace(t1=first, t2=first + slow, counts=zero == 0, peak=zero, lot=zero)
        if self.is_instant:
            plan.t1 = plan.t2 = zero
            plan.I1 = stock = first
            plan.lot = (first + backlog) / (1 - self.law("defects1", zero, zero))
            plan.lot_defective = plan.lot - first - backlog
        else:
            plan.lot_defective = zero
            plan.I1 = self._make(steps, plan, -backlog, zero, first, 1)
            stock = self._make(steps, plan, plan.I1, first, slow, 2)
        plan.I2, plan.counts = stock, plan.counts & (stock >= -1e-9)
        plan.reworked = self.rework.share * (plan.lot_defective + sum(s.defective for s in steps))
        plan.t_rework = plan.t2 + plan.reworked / self.rework.rate
        if "rework" in self.keys:
            stock = self._make(steps, plan, stock, plan.t2, plan.t_rework - plan.t2, 3)
        plan.peak = np.maximum(plan.peak, stock)
        plan.t3 = self._run_out(steps, plan, np.maximum(stock, 0), plan.t_rework)
        plan.Q = plan.lot + sum(s.made for s in steps)
        plan.y = plan.Q / (1 - p.q)
        return steps, plan

    def _spoiling(self, stock, own, t):
        in_rented = self.value(self.rented.spoilage, t=t)
        return self.law("spoilage", stock, t) * own + in_rented * (stock - own)

    def _make(self, steps, plan, stock, start, length, phase):
        def rates(stock, t):
            held = np.maximum(stock, 0)
            made = self.law(f"rate{phase}", held, t) if phase < 3 else 0 * t
            bad = made * self.law(f"defects{phase}", held, t) if phase < 3 else 0 * t
            good = made - bad if phase < 3 else self.rework.rate + 0 * t
            spoiling = self._spoiling(held, np.minimum(held, self.rented.above), t)
            is_short = (stock < 0) & ("shortages" in self.keys)
            demand = np.where(is_short, self.asking(t), self.law("demand", held, t))
            rented = np.maximum(held - self.rented.above, 0)
            return np.array(
                [
                    good - demand - spoiling,
                    made,
                    bad,
                    spoiling,
                    good,
                    held,
                    held - stock,
                    rented,
                    made**2,
                ]
            )

        edges = np.linspace(0, 1, self.steps + 1) ** 1.5
        for a, b in pairwise(edges):
            t, dt = start + length * a, length * (b - a)
            change, *means = _runge_kutta(rates, stock, t, dt)
            made, bad, spoiling, good, held, waiting, rented, squared = means
            new = stock + dt * change
            sold = dt * (good - spoiling) - np.maximum(new, 0) + np.maximum(stock, 0)
            steps.append(
                _step(
                    t + dt / 2,
                    dt,
                    made=made * dt,
                    defective=bad * dt,
                    sold=sold,
                    spoiled=spoiling * dt,
                    stock=held,
                    waiting=waiting,
                    rented=rented,
                    squared=squared * dt,
                    phase=phase,
                )
            )
            plan.counts &= (dt == 0) | (new >= np.minimum(stock, 0) - 1e-9) | (stock < 0)
            plan.counts &= (
                (dt == 0)
                | (phase == 3)
                | (made > 0) & (made <= float(self.p.x) * (1 - self.p.q) + 1e-9)
            )
            stock, plan.peak = new, np.maximum(plan.peak, new)
        return stock

    def _run_out(self, steps, plan, first, t):
        def rates(state, s):
            (t, level), stock = state, first * (1 - s) ** 2
            own = np.minimum(stock, level)
            demand, spoiling = self.law("demand", stock, t), self._spoiling(stock, own, t)
            plan.counts &= demand > 0
            pace = 2 * first * (1 - s) / (demand + spoiling)
            shrinking = -self.law("spoilage", stock, t) * level
            return pace * np.array([1 + 0 * t, shrinking, demand, spoiling, stock, stock - own])

        state, ds = np.array([t, self.rented.above + 0 * t]), 1 / self.steps
        for s in np.arange(self.steps) * ds:
            dt, shrunk, sold, spoiled, area, rented = ds * _runge_kutta(rates, state, s, ds)
            span = dt + 1e-300
            steps.append(
                _step(
                    state[0] + dt / 2,
                    dt,
                    sold=sold,
                    spoiled=spoiled,
                    stock=area / span,
                    rented=rented / span,
                )
            )
            state = state + np.array([dt, shrunk])
        return state[0]

    def _ledger(self, steps, plan):
        p, rework, r = self.p, self.rework, self.keys.get("discounting", {}).get("rate", 0)
        s = SimpleNamespace(
            **{k: np.array([vars(each)[k] + 0 * each.t for each in steps]) for k in vars(steps[0])}
        )
        r = self.value(r)

        def annuity(t):
            return -np.expm1(-r * t) / r if r else t

        def total(amounts):
            return (np.exp(-r * s.t) * amounts).sum(axis=0)

        def integral(f, a=0, b=np.inf):
            low, high = np.clip(s.t - s.dt / 2, a, b), np.clip(s.t + s.dt / 2, a, b)
            span = s.dt + 1e-300
            flows = (
                s.stock,
                s.sold / span,
                s.spoiled / span,
                s.made / span,
                s.waiting,
                s.lost / span,
                s.rented,
            )
            inner = (f((low + high) / 2, *flows) * np.maximum(high - low, 0)).sum(axis=0)
            lump = (
                f(0, plan.I1, plan.B, 0, plan.lot, 0, 0, 0) - f(0, plan.I1, 0, 0, 0, 0, 0, 0)
                if self.is_instant
                else 0
            )
            return inner + lump * (a <= 0) * (b > 0)

        held = plan.y / float(p.x) if self.keys.get("policy", "sell") == "sell" else plan.T
        price = p.s_r if self.keys.get("policy", "sell") == "sell" else p.refund
        running, base = (s.phase == 1) | (s.phase == 2), np.where(s.phase == 1, p.p_c1, p.p_c2)
        done = (s.phase == 3) * rework.rate * s.dt
        revenues = {
            "sales": p.s_p * (total(s.sold) + self.is_instant * plan.B),
            "imperfect_sales": p.s_d
            * (1 - p.q)
            * (1 - rework.share)
            * (total(s.defective) + plan.lot_defective),
            "raw_recovery": price * p.q * plan.y * np.exp(-r * held),
        }
        costs = {
            "ordering": p.F_r,
            "setup": p.G1 + p.G2 * np.exp(-r * plan.t1),
            "purchasing": p.c_r * plan.y,
            "raw_holding": p.h_r
            * ((s.made * annuity(s.t)).sum(axis=0) + p.q * plan.y * annuity(held)),
            "holding": p.h_p * total((s.stock - s.rented) * s.dt),
            "rented_holding": self.rented.holding * total(s.rented * s.dt),
            "deterioration": p.c_d * total(s.spoiled),
            "production": (
                total(base * s.made + running * p.phi * s.dt + p.zeta * s.squared)
                + p.p_c1 * plan.lot
            )
            / (1 - p.q),
            "lost_production": 0
            if self.is_instant
            else p.p_l * total((s.phase == 2) * (p.k1 * s.dt - s.made)),
            "backlog": self.short["cost"] * total(s.waiting * s.dt),
            "lost_sales": self.short["penalty"] * total(s.lost),
            "rework": rework.setup * np.exp(-r * plan.t2) + rework.cost * total(done),
            "rework_holding": rework.holding
            * ((done - rework.share * s.defective) * annuity(s.t)).sum(axis=0),
        }
        names = vars(plan) | {"integral": integral, "H": (s.stock * s.dt).sum(axis=0)}
        for table, terms in (("revenues", revenues), ("costs", costs)):
            terms |= {
                name: self.value(text, **names) for name, text in self.keys.get(table, {}).items()
            }
        plan.profit, plan.duration = sum(revenues.values()) - sum(costs.values()), annuity(plan.T)
        return plan


def _step(t, dt, **amounts):
    names = "made defective sold spoiled lost stock waiting rented squared phase"
    return SimpleNamespace(t=t, dt=dt, **dict.fromkeys(names.split(), 0) | amounts)


def _runge_kutta(rates, state, t, dt):
    """The mean rates over a step. The first of them drive the state."""
    drive = 0 if np.ndim(state) == np.ndim(rates(state, t)) - 1 else slice(len(state))
    a = rates(state, t)
    b = rates(state + dt / 2 * a[drive], t + dt / 2)
    c = rates(state + dt / 2 * b[drive], t + dt / 2)
    return (a + 2 * b + 2 * c + rates(state + dt * c[drive], t + dt)) / 6


def profit(keys, first, slow, further, steps=STEPS):
    """TP, or -inf. Under chance (one uniform input) these are the two parts of y, and B."""
    with np.errstate(all="ignore"):
        if "random" not in keys:
            plan = Plant(keys, steps).cycle(first, slow, further)
            return np.nan_to_num(
                np.where(plan.counts, plan.profit / plan.duration, np.nan), nan=-np.inf
            )
        ((name, drawn),) = keys["random"].items()
        nodes, weights = np.polynomial.legendre.leggauss(4)
        earned, lasted, counts = 0, 0, True
        for node, weight in zip([-1, 1, *nodes], [0, 0, *weights], strict=True):
            plant = Plant(
                keys, steps, **{name: drawn["min"] + (drawn["max"] - drawn["min"]) * (1 + node) / 2}
            )
            p, zero = plant.p, 0 * first
            t_out = further / (plant.asking(zero) * plant.short["backlog"])
            if plant.is_instant:
                plan = plant.cycle(
                    first * (1 - p.q) * (1 - plant.law("defects1", zero, zero)) - further, 0, t_out
                )
            else:
                plan = plant.cycle(first * (1 - p.q) / p.k1, slow * (1 - p.q) / p.k2, t_out)
            earned, lasted, counts = (
                earned + weight * plan.profit,
                lasted + weight * plan.duration,
                counts & plan.counts,
            )
        return np.nan_to_num(np.where(counts, earned / lasted, np.nan), nan=-np.inf)


def best_plan(keys, span):
    """By grids that close in on the best fast, slow and mixed plan. `span` is a typical size."""
    is_short, is_instant = "shortages" in keys, keys["parameters"]["k1"] == "inf"
    unit = keys["parameters"]["A"] if is_instant and "random" not in keys else 1

    def at(points):
        size, share, out = (
            np.exp(points[0]) * span,
            points[1].clip(0, 1),
            np.maximum(points[2], 0) * is_short,
        )
        share = 1 if is_instant else share
        return size * share, size * (1 - share), out * size / unit

    def around(centre, radii, counts):
        axes = [
            c + r * np.linspace(-1, 1, n) * (n > 1)
            for c, r, n in zip(centre, radii, counts, strict=True)
        ]
        return np.array(np.meshgrid(*axes, indexing="ij")).reshape(3, -1)

    points = around(
        (0, 0.5, 0.6), (3, 0.5, 0.6), (25, 1 if is_instant else 9, 7 if is_short else 1)
    )
    values = profit(keys, *at(points), steps=20)
    kinds = [points[1] > 0.9, points[1] < 0.1, abs(points[1] - 0.5) < 0.4]
    centres = [points[:, np.where(kind, values, -np.inf).argmax()] for kind in kinds]
    for radius in 0.3 / 2.0 ** np.arange(6):
        counts = 5, 1 if is_instant else 5, 5 if is_short else 1
        points = np.array([around(each, (radius, radius / 2, radius), counts) for each in centres])
        values = profit(keys, *at(points.swapaxes(0, 1)), steps=20)
        centres = points[range(3), :, values.argmax(axis=1)]
    return values.max(), at(centres[values.max(axis=1).argmax()])
