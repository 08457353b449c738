"""Random plants with both rates decided, and a search of them that shares nothing with ours."""

from types import SimpleNamespace

import numpy as np

from tests.oracle import plan, random_plant


def random_decisions(random, more):
    """The scenario's keys; each decision's range; and the data and extra cost at given values."""
    p = random_plant(random)
    ranges = {
        "k1": (p["A"] * random.uniform(0.2, 1.3), p["k1"] * 10 ** random.uniform(0.1, 1.4)),
        "k2": (p["A"] * random.uniform(0.1, 1), p["k2"] * 10 ** random.uniform(0, 1.2)),
    }
    slope = p["A"] / p["s_p"] * random.uniform(0.5, 2)
    top, cooling, premium = p["A"] + slope * p["s_p"], 10 ** random.uniform(-2.5, -1), 0.05
    options = {
        "s_p": ((0.6 * p["s_p"], 0.95 * top / slope), "A", f"{top!r} - {slope!r}*s_p"),
        "spend": (
            (0, 10 ** random.uniform(1.5, 3)),
            "theta",
            f"{p['theta']!r}*exp(-{cooling!r}*spend)",
        ),
        "q": ((0.01, 0.4), "c_r", f"{p['c_r']!r}*(1 + {premium!r}/q)"),
    }
    texts = {}
    for name in random.choice(list(options), more, replace=False).tolist():
        ranges[name], moved, text = options[name]
        texts[moved] = text
    keys = {
        "parameters": p | texts,
        "decisions": {name: {"min": low, "max": high} for name, (low, high) in ranges.items()},
        "costs": {"cooling": "spend*T"} if "spend" in ranges else {},
    }

    def data(values):
        given = SimpleNamespace(**{"spend": 0, **p, **values})
        given.A = top - slope * given.s_p
        given.theta = p["theta"] * np.exp(-cooling * given.spend)
        given.c_r = p["c_r"] * (1 + premium / given.q) if "q" in ranges else p["c_r"]
        return given

    return keys, ranges, data


def profit(data, policy, t1, u):
    """Under the exact dynamics, and -inf where the data break a rule."""
    valid = (data.k2 <= data.k1) & ((1 - data.d1) * data.k1 > data.A * (1 + 1e-6))
    valid &= data.k1 <= data.x * (1 - data.q)
    earned = plan(vars(data), policy, "exact", t1, u).TP - data.spend
    return np.where(valid & np.isfinite(earned), earned, -np.inf)


def best_decided_profit(ranges, data, policy, random, chains=48, rounds=60, tries=40):
    """Many chains of ever shorter random steps in the unit cube, from the best of a wide sample.

    The coordinates are t2, the fast share of it, and the decisions. Some chains keep to one phase,
    and some to a slow rate that just meets demand, which is a peak too narrow to find by chance.
    """
    low, high = np.transpose(list(ranges.values()))
    kind = np.arange(chains)[:, None] % 6

    def value(z):
        spread = np.where(
            low > 0, low * (high / (low + (low == 0))) ** z[..., 2:], high * z[..., 2:]
        )
        given = data(dict(zip(ranges, np.moveaxis(spread, -1, 0), strict=True)))
        level = np.clip(given.A / (1 - given.d2) * (1 + 1e-12), *ranges["k2"])
        given.k2 = np.where(kind >= 4, level, given.k2)
        t2, share = (
            10 ** (5 * z[..., 0] - 1),
            np.select([kind == 0, kind % 3 == 1], [1, 0], z[..., 1]),
        )
        return profit(given, policy, t2 * share, t2 * (1 - share))

    each, size = np.arange(chains), 2 + len(ranges)
    z = random.uniform(size=(chains, 10 * tries, size))
    for step in np.geomspace(0.3, 1e-5, rounds):
        best = z[each, value(z).argmax(axis=1)]
        moves = random.normal(size=(chains, tries, size)) * (
            random.uniform(size=(chains, tries, size)) < 0.6
        )
        z = (best[:, None] + step * moves * (np.arange(tries) > 0)[:, None]).clip(0, 1)
    return value(z).max()
