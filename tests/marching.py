"""Laws and shortages a second time, by plain Runge-Kutta steps, for many plans at once.

It shares nothing with the code under test. Laws are NumPy functions of (I, t), and are smooth but
for one `switch`.
"""

from types import SimpleNamespace

import numpy as np

_STEPS = 120


def _march(slopes, state, start, end):
    """On a clock that runs slowly at first. `slopes` depends on the first row of `state`."""

    def rates(s, state):
        return (
            slopes(state[0], start + (end - start) * (1e-9 + s**3 * (1 - 2e-9)))
            * 3
            * s**2
            * (end - start)
        )

    highest, h = state[0], 1 / _STEPS
    for s in np.arange(_STEPS) * h:
        a = rates(s, state)
        b = rates(s + h / 2, state + h / 2 * a)
        c = rates(s + h / 2, state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + rates(s + h, state + h * c))
        highest = np.maximum(highest, state[0])
    return state, highest


def plan(parameters, policy, t1, u, t_out=0.0, laws=None, shortages=None, switch=np.inf):
    """TP is -inf where there is no such plan. With shortages, defects must be constant."""
    p = SimpleNamespace(**{"refund": 0, **parameters})
    usual = {
        "demand": lambda I, t: p.A + p.gamma * I, "spoilage": lambda I, t: p.theta,
        "defects1": lambda I, t: p.d1, "defects2": lambda I, t: p.d2,
    }  # fmt: skip
    law = SimpleNamespace(**usual | (laws or {}))
    short = SimpleNamespace(
        **{"cost": 0, "penalty": 0, "backlog": np.ones_like} | (shortages or {})
    )
    t1, u, t_out = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in (t1, u, t_out)))
    t2, D0 = t1 + u, law.demand(0.0, 0.0) if shortages else 0.0
    with np.errstate(all="ignore"):
        nodes, weights = np.polynomial.legendre.leggauss(40)
        waits = t_out[..., None] * (nodes + 1) / 2
        B, waited = (D0 * t_out / 2 * ((waits**n * short.backlog(waits)) @ weights) for n in (0, 1))
        fast, slow = (1 - p.d1) * p.k1 - D0, (1 - p.d2) * p.k2 - D0
        first = np.minimum(t1, B / fast)
        t0 = np.where(B <= fast * t1, first, t1 + (B - fast * t1) / slow)
        waited = waited + first * (B - fast * first / 2) + slow * (t0 - first) ** 2 / 2

        def flows(rate, defects):
            def slopes(I, t):
                good, sold = (
                    (1 - defects(np.maximum(I, 1e-300), t)) * rate,
                    law.demand(np.maximum(I, 1e-300), t),
                )
                spoiled = law.spoilage(I, t) * I
                return np.array(np.broadcast_arrays(good - sold - spoiled, I, sold, spoiled, good))

            return slopes

        state, peak = np.array([0 * t1, 0 * t1, B + D0 * t0, 0 * t1, B + D0 * t0]), 0 * t1
        middle = np.maximum(t0, t1)
        phases = (flows(p.k1, law.defects1), t0, middle), (flows(p.k2, law.defects2), middle, t2)
        for slopes, start, end in phases:
            cut = np.clip(switch, start, end)
            for a, b in ((start, cut), (cut, end)) if switch < np.inf else ((start, end),):
                after, highest = _march(slopes, state, a, b)
                state, peak = np.where(b > a, after, state), np.fmax(peak, highest)
        I2, idle = state[0], flows(0, law.defects2)

        def by_stock(t, I):
            rates = idle(I, t)
            return np.array([1 + 0 * I, *rates[1:]]) / rates[0]

        def run_out(time, state):
            return _march(
                lambda t, s: by_stock(t, state[0] * (1 - s) ** 12) * -12 * state[0] * (1 - s) ** 11,
                np.array([time, *state[1:]]), 0.0, 1.0,
            )[0]  # fmt: skip

        end = run_out(t2, state)
        if switch < np.inf:
            cut = np.maximum(switch, t2)
            at_switch = _march(idle, state, t2, cut)[0]
            end = np.where(
                (cut > t2) & (at_switch[0] > 0), run_out(cut * (1 + 1e-12), at_switch), end
            )
        t3, H, sold, spoiled, good = end
        T, Q = t3 + t_out, p.k1 * t1 + p.k2 * u
        y = Q / (1 - p.q)
        held, price = (y / p.x, p.s_r) if policy == "sell" else (T, p.refund)
        revenue = p.s_p * sold + p.s_d * (1 - p.q) * (Q - good) + price * p.q * y
        cost = (
            p.F_r + p.G1 + p.G2 + p.c_r * y + p.h_p * H + p.c_d * spoiled
            + p.h_r * ((p.k1 - p.k2) * t1**2 / 2 + p.k2 * t2**2 / 2 + p.q * y * held)
            + (p.p_c1 + p.phi / p.k1 + p.zeta * p.k1) * p.k1 * t1 / (1 - p.q)
            + (p.p_c2 + p.phi / p.k2 + p.zeta * p.k2) * p.k2 * u / (1 - p.q)
            + p.p_l * (p.k1 - p.k2) * u + short.cost * waited + short.penalty * (D0 * t_out - B)
        )  # fmt: skip
        # Explicit steps go wrong on a very long phase, which shows in the balance of units.
        is_sound = abs(good - sold - spoiled) < 1e-5 * good
        is_sound &= (
            (I2 >= -1e-6 * Q)
            & (first <= t0)
            & (t0 <= t2)
            & (H >= 0)
            & (sold > 0)
            & (spoiled >= 0)
            & (t3 >= t2 * (1 - 1e-6))
        )
        TP = np.where(is_sound, (revenue - cost) / T, -np.inf)
    return SimpleNamespace(
        T=T, t3=t3, t0=t0, B=B, H=H, sold=sold, spoiled=spoiled, peak=peak, TP=TP
    )


def best_profit(parameters, policy, cycle, **variant):
    """The highest TP on a grid of plans up to some cycles long, and on ever closer ones."""
    count = 3 if variant.get("shortages") else 2
    axis = np.append(0, np.geomspace(0.03, 4, 30 if count == 2 else 12)) * cycle
    lengths, best = np.meshgrid(*[axis] * count), -np.inf
    for radius in 0.3 / 2.5 ** np.arange(6):
        profit = plan(parameters, policy, *lengths, **variant).TP
        centre = [each.flat[profit.argmax()] for each in lengths]
        best, steps = max(best, profit.max()), np.linspace(-radius, radius, 7) * sum(centre)
        lengths = np.meshgrid(*((each + steps).clip(0) for each in centre))
    return best


def random_variant(random, p, cycle):
    """Some laws and perhaps shortages: as keys of a scenario file, and as arguments of `plan`."""
    A, gamma, theta, d1 = p["A"], p["gamma"], p["theta"], p["d1"]
    shape, power = random.choice([0.5, 0.8, 1.5, 2, 3]).item(), round(random.uniform(0.1, 0.7), 2)
    m, rise = cycle * random.uniform(0.1, 1.5), 10 ** random.uniform(-1.3, 0) / cycle
    scale = A / (A * cycle / 4) ** power
    laws = [
        (
            "spoilage",
            f"{rise}*{shape}*(t/{cycle})^{shape - 1}",
            lambda I, t: rise * shape * (t / cycle) ** (shape - 1),
        ),
        ("spoilage", f"if(t < {m}, 0, {rise})", lambda I, t: np.where(t < m, 0, rise)),
        (
            "demand",
            f"A + gamma*I*max(0, 1 - t/{m})",
            lambda I, t: A + gamma * I * np.maximum(0, 1 - t / m),
        ),
        (
            "demand",
            f"(A + gamma*I)*exp(-t/{9 * m})",
            lambda I, t: (A + gamma * I) * np.exp(-t / (9 * m)),
        ),
        ("spoilage", f"theta*(1 + I/{A * m})", lambda I, t: theta * (1 + I / (A * m))),
        ("demand", f"{scale}*I^{power}", lambda I, t: scale * I**power),
        ("defects1", f"d1*(2 - exp(-t/{m}))", lambda I, t: d1 * (2 - np.exp(-t / m))),
    ]
    name, text, function = laws[pick := random.integers(len(laws))]
    keys, arguments = {"laws": {name: text}}, {"laws": {name: function}}
    arguments |= {"switch": m} if pick in (1, 2) else {}
    if pick < 5 and random.random() < 0.4:
        cost, patience = (
            p["h_p"] * 10 ** random.uniform(-0.5, 1),
            cycle * 10 ** random.uniform(0, 2),
        )
        keys["shortages"] = {"cost": cost, "penalty": 1, "backlog": f"1/(1 + wait/{patience})"}
        arguments["shortages"] = keys["shortages"] | {"backlog": lambda w: 1 / (1 + w / patience)}
    return keys, arguments
