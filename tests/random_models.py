"""Seeded random custom models, with two to four stocks and in varied units."""

import random

_CYCLES = (0.02, 0.3, 12.0, 700.0, 90_000.0)  # a typical one, from years to seconds
_LOTS = (0.8, 40.0, 2500.0, 400_000.0)


def random_model(seed):
    """Returns the keys of a scenario, and a time that no phase outlasts."""
    draw = random.Random(seed)
    cycle, lot, money = draw.choice(_CYCLES), draw.choice(_LOTS), draw.choice((0.01, 1.0, 300.0))

    def about(number):
        return float(f"{number * draw.uniform(0.6, 1.6):.4g}")

    keys = {
        "constants": {
            "cycle": cycle, "lot": lot, "D": about(lot / cycle), "K": about(0.4 * lot * money),
            "h": about(0.7 * money / cycle), "c": about(2 * money), "theta": about(0.15 / cycle),
            "decay": about(0.3 / cycle), "b": about(0.15), "M": about(0.6 * cycle),
            "W": about(0.4 * lot), "listed": about(9 * money), "wait": about(3 * money / cycle),
        },
        "decisions": {}, "stocks": {}, "flows": {}, "phases": {}, "constraints": {},
        "revenues": {"sales": "price*integral(demand)"},
        "costs": {"setup": "K"},
    }  # fmt: skip
    keys["flows"]["spoilage"] = draw.choice(
        ["theta", "theta", "2*theta*t/cycle", "if(t < M/2, 0, theta)", "theta*(t/cycle)^0.5"]
    )
    keys["flows"]["demand"] = "level*" + draw.choice(
        ["1", "1", "(1 + b*t/cycle)", "(1 + b*I/lot)", "(1 + 2*b*min(I, W)/lot)",
         "(1 + 2*b*sin(5*t/cycle))", "(0.8 + b*(max(I, 0)/lot)^0.6)", "(0.5 + 0.5*exp(-t/cycle))"]
    )  # fmt: skip
    if draw.random() < 0.4:
        listed = keys["constants"]["listed"]
        keys["decisions"]["price"] = {"min": 0.5 * listed, "max": 1.7 * listed}
        keys["constants"]["level"] = "D*(2 - price/listed)"
    else:
        keys["constants"] |= {"price": "listed", "level": "D"}
    widest = draw.choice((4, 4, 8))
    draw.choice((_raw_material, _two_stores, _backlog, _returns, _two_stages))(keys, draw, widest)
    _add_extras(keys, draw)
    return keys, 60 * cycle


def _range(keys, unit, lowest, highest):
    size = keys["constants"][unit]
    return {"min": lowest * size, "max": highest * size}


def _raw_material(keys, draw, widest):
    keys["constants"]["P"] = f"{draw.uniform(3.5, 5):.3}*D"
    keys["decisions"]["run_time"] = _range(keys, "cycle", 0, widest / 3)
    keys["stocks"] = {"raw": "run.raw == 0", "I": 0}
    keys["phases"] = {
        "run": {
            "until": "t == run_time",
            "slopes": {"raw": "-P - decay*raw", "I": "P - demand - spoilage*I"},
        },
        "idle": {"until": "I == 0", "slopes": {"I": "-demand - spoilage*I"}},
    }
    keys["quantities"] = {"Q": "start.raw", "top": "run.I"}
    keys["costs"]["holding"] = "integral(h*I + 0.3*h*raw)"


def _two_stores(keys, _, widest):
    keys["decisions"]["Q"] = _range(keys, "lot", 0.01, widest)
    keys["stocks"] = {"I": "min(Q, W)", "rented": "max(0, Q - W)"}
    keys["phases"] = {
        "first": {
            "until": "rented == 0",
            "slopes": {"rented": "-demand - decay*rented", "I": "-spoilage*I"},
        },
        "second": {"until": "I == 0", "slopes": {"I": "-demand - spoilage*I"}},
    }
    keys["quantities"] = {"top": "Q"}
    keys["costs"]["holding"] = "integral(h*I + 1.5*h*rented)"


def _backlog(keys, _, widest):
    keys["decisions"]["top"] = _range(keys, "lot", 0.01, widest)
    keys["decisions"]["gap"] = _range(keys, "cycle", 0, 1.5)
    keys["stocks"] = {"I": "top", "waiting": 0}
    keys["flows"]["joining"] = "level*exp(-3*b*(stocked.t + gap - t)/cycle)"
    keys["phases"] = {
        "stocked": {"until": "I == 0", "slopes": {"I": "-demand - spoilage*I"}},
        "short": {"until": "t == stocked.t + gap", "slopes": {"waiting": "joining"}},
    }
    keys["quantities"] = {"Q": "top + short.waiting"}
    keys["revenues"]["sales"] = "price*(integral(demand, stocked) + short.waiting)"
    keys["costs"] |= {"holding": "h*integral(I)", "backlog": "wait*integral(waiting)"}


def _returns(keys, _, widest):
    keys["decisions"]["Q"] = _range(keys, "lot", 0.01, widest)
    keys["stocks"] = {"I": "Q", "used": 0}
    leaving = "-demand - spoilage*I"
    keys["phases"] = {
        "new": {"until": "I == 0", "slopes": {"I": leaving, "used": "2*b*demand - decay*used"}},
        "remade": {
            "jumps": {"I": "0.9*used", "used": 0},
            "until": "I == 0",
            "slopes": {"I": leaving},
        },
    }
    keys["quantities"] = {"top": "Q"}
    keys["costs"]["holding"] = "integral(h*I + 0.4*h*used)"


def _two_stages(keys, _, widest):
    keys["decisions"]["Q"] = _range(keys, "lot", 0.05, widest)
    keys["decisions"]["ripe"] = {"min": 0.3, "max": 0.97}
    keys["stocks"] = {"green": "Q", "I": 0}
    keys["flows"]["ripening"] = "12*green*(0.4 + I/Q)/cycle"
    keys["phases"] = {
        "ripen": {
            "until": "green == (1 - ripe)*Q",
            "slopes": {"green": "-ripening", "I": "ripening - spoilage*I"},
        },
        "sell": {"jumps": {"green": 0}, "until": "I == 0", "slopes": {"I": "-demand - spoilage*I"}},
    }
    keys["quantities"] = {"top": "ripen.I"}
    keys["revenues"]["sales"] = "price*integral(demand, sell)"
    keys["costs"]["holding"] = "h*integral(I + green)"


def _add_extras(keys, draw):
    keys["costs"]["purchasing"] = draw.choice(["c*Q", "c*Q", "if(Q >= 3*W, 0.93*c, c)*Q"])
    if draw.random() < 0.4:
        keys["stocks"]["waste"] = 0
        for phase in keys["phases"].values():
            phase["slopes"]["waste"] = "spoilage*I"
        keys["costs"]["disposal"] = f"0.5*c*{list(keys['phases'])[-1]}.waste"
    if draw.random() < 0.3:
        keys["stocks"]["fumes"] = 0
        for phase in keys["phases"].values():
            phase["slopes"]["fumes"] = "I/cycle - 2*fumes/cycle"
        keys["costs"]["emissions"] = "0.2*h*integral(fumes)"
    if draw.random() < 0.3:
        keys["costs"]["interest"] = "0.5*h*integral(I, M, T)"
    if draw.random() < 0.25:
        keys["constraints"]["store"] = "top <= 1.7*W"
    if draw.random() < 0.2:
        keys["decisions"]["trucks"] = {"min": 1, "max": 8, "integer": True}
        keys["constraints"]["load"] = "Q <= trucks*W"
        keys["costs"]["transport"] = "0.1*K*trucks"
