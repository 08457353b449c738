"""Random plants with random combinations of the variants, and a verdict on a result for one."""

import numpy as np

from formulations import Scenario
from formulations.scenarios.overrides import merge
from runners import evaluate
from tests import cycles
from tests.oracle import PAPER


def _credit(p, T, u):
    return {
        "constants": {"M": T * u(0.1, 1.6)},
        "costs": {"interest_paid": f"{u(0.1, 1) / T}*c_r*integral(I, M, T)"},
        "revenues": {"interest_earned": f"{u(0.01, 0.1) / T}*s_p*integral((M - t)*selling, 0, M)"},
    }


def _shortages(p, T, u):
    backlog = [1.0, u(0.9, 1), f"1/(1 + {u(0.05, 0.5) / T}*wait)"][int(u(0, 3))]
    return {"shortages": {"cost": p["h_p"] * u(1, 4), "penalty": u(0, 5), "backlog": backlog}}


def _rising_demand(p, T, u):
    rising = f"A*(1 + {u(0.05, 0.3) / T}*t)"
    keys = {"laws": {"demand": f"{rising} + gamma*I"}, "shortages": {"demand": rising}}
    return merge(_shortages(p, T, u), keys)


def _rework(p, T, u):
    keys = {"share": u(0.3, 1), "cost": u(0, 3), "holding": p["h_p"] * u(0, 1), "setup": u(0, 300)}
    return {"rework": {"rate": p["A"] * u(0.6, 3), **keys}}


def _rented(p, T, u):
    keys = {"holding": p["h_p"] * u(1, 5), "spoilage": p["theta"] * u(0.3, 1.5)}
    return {"rented": {"above": p["A"] * T * u(0.03, 0.3), **keys}}


def _ageing_when_rented(p, T, u):
    return merge(_rented(p, T, u), {"rented": {"spoilage": f"theta*{u(0.5, 3) / T}*t"}})


def _ramp(p, T, u):
    ramp = f"A*(1 + {u(0.05, 0.3) / T}*min(t, {T * u(0.3, 1.5)}))"
    keys = {"laws": {"demand": f"{ramp} + gamma*I"}, "shortages": {"demand": ramp}}
    return merge(_shortages(p, T, u), keys)


def _chance(p, T, u):
    name = ["q", "d1"][int(u(0, 2))]
    return {"random": {name: {"distribution": "uniform", "min": 0.0, "max": 2 * p[name]}}}


# Each gives a scenario's keys from the parameters, a typical cycle, and a uniform draw.
FEATURES = {
    "credit": _credit,
    "growing holding": lambda p, T, u: {
        "costs": {"holding": f"integral(h_p*(1 + ({u(0.5, 3) / T}*t)^{u(0.5, 2):.1f})*I)"}
    },
    "dearer above a level": lambda p, T, u: {
        "costs": {"overflow": f"{u(1, 5)}*h_p*integral(max(0, I - {p['A'] * T * u(0.03, 0.3)}))"}
    },
    "discounting": lambda p, T, u: {"discounting": {"rate": 10 ** u(-2.5, -0.3) / T}},
    "ageing": lambda p, T, u: {"laws": {"spoilage": f"theta*(0.3 + {u(0.5, 3) / T}*t)"}},
    "fresh at first": lambda p, T, u: {"laws": {"spoilage": f"if(t < {T * u(0.1, 1)}, 0, theta)"}},
    "growing defects": lambda p, T, u: {"laws": {"defects1": f"d1*(2 - exp(-t/{T * u(0.3, 2)}))"}},
    "a tiring line": lambda p, T, u: {"laws": {"rate1": f"k2 + (k1 - k2)*exp(-t/{T * u(0.3, 2)})"}},
    "a shelf": lambda p, T, u: {
        "laws": {"demand": f"A + gamma*min(I, {p['A'] * T * u(0.03, 0.3)})"}
    },
    "instant supply": lambda p, T, u: {"parameters": {"k1": "inf"}},
    "shortages": _shortages,
    "demand without stock": _rising_demand,
    "rework": _rework,
    "rented": _rented,
    "ageing when rented": _ageing_when_rented,
    "a ramp": _ramp,
    "chance": _chance,
}
_NOT_UNDER_CHANCE = {
    "fresh at first",
    "a tiring line",
    "a shelf",
    "a ramp",
    "rented",
    "ageing when rented",
}


def is_refused(features):
    chosen = {*features}
    return {"instant supply", "a tiring line"} <= chosen or bool(
        "chance" in chosen and chosen & _NOT_UNDER_CHANCE
    )


def combined(features, seed):
    """The keys of a scenario, and a typical cycle."""
    u = np.random.default_rng(seed).uniform
    p = {name: value * u(0.6, 1.5) for name, value in PAPER.items()}
    p |= {"k1": p["A"] * u(1.7, 3.5), "s_p": u(25, 70), "gamma": u(0, 0.02) ** 1.3}
    p |= {"k2": p["k1"] * u(0.5, 0.9), "s_d": p["s_p"] * u(0.1, 0.8)}
    T = (2 * (p["F_r"] + p["G1"] + p["G2"]) / (p["A"] * (p["h_p"] + p["h_r"] + 0.2))) ** 0.5 * 1.5
    keys = {"parameters": p, "policy": ["sell", "return"][int(u(0, 2))]}
    for name in features:
        keys = merge(keys, FEATURES[name](p, T, u))
    if "random" in keys and "shortages" in keys:  # all that the independent search can follow
        keys["shortages"] = {"cost": keys["shortages"]["cost"], "backlog": u(0.9, 1)}
    return keys, T


def random_features(seed):
    random = np.random.default_rng([seed, 1])
    odds = np.array([3 if name in ("rework", "rented", "shortages") else 1 for name in FEATURES])
    while is_refused(
        features := random.choice(
            [*FEATURES], random.integers(2, 5), False, odds / odds.sum()
        ).tolist()
    ):
        pass
    return features


def lengths_of(keys, result):
    """As `cycles.profit` takes them."""
    if "random" in keys:
        share = result.decisions.get("fast_share", 1)
        return result.y * share, result.y * (1 - share), result.quantities.get("B", 0.0)
    t_out = result.T - result.quantities.get("t3", result.T)
    return (
        result.t1 if result.t2 else result.I1,
        result.t2 - result.t1,
        t_out,
    )


def is_costed_right(keys, result):
    first, slow, further = (np.array([each]) for each in lengths_of(keys, result))
    # A plan on the edge of what counts may be just beyond it for the other's arithmetic.
    firsts, furthers = first * [1, 1 + 2e-4, 1 - 2e-4], further * [1, 1 - 2e-4, 1 - 2e-4]
    # Its steps are even, so a switch in a law may need many of them.
    profits = (cycles.profit(keys, firsts, slow, furthers, steps=steps) for steps in (150, 3000))
    return any(abs(own - result.TP).min() <= 1e-4 * (result.TR + result.TC) for own in profits)


def judge(keys, cycle, result):
    """ "right", "failed", or what is wrong."""
    is_instant, is_random = keys["parameters"]["k1"] == "inf", "random" in keys
    span = cycle * (keys["parameters"]["A"] if is_instant or is_random else 0.6)
    value, (first, slow, further) = cycles.best_plan(keys, span)
    if result.status != "optimal":
        is_far_out = first + slow > 15 * span or further > first + slow
        expected = "infeasible" if value == -np.inf else "unbounded" if is_far_out else "optimal"
        return {"failed": "failed", expected: "right"}.get(result.status, "wrong status")
    if not is_costed_right(keys, result):
        return "wrong profit"
    at = {"I1": first} if is_instant else {"t1": first, "t2": first + slow}
    if is_random:
        at = {"y": first + slow} | ({} if is_instant else {"fast_share": first / (first + slow)})
    if "shortages" in keys:
        at["B"] = (
            further
            if is_random
            else cycles.Plant(keys).cycle(first, slow, np.array([further])).B[0]
        )
    rival = evaluate(Scenario(**keys), at)
    is_beaten = rival.TP is not None and rival.TP > result.TP + 1e-6 * (result.TR + result.TC)
    return "lower peak" if is_beaten else "right"
