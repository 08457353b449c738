"""Seeded records of stock, sales and waste, with the rates that they were made from."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def shop(seed, days=None):
    """The records, and the true A, gamma and theta per day."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2023-01-01", periods=days or rng.choice([120, 365, 730]))
    level, gamma, theta = (
        rng.uniform(30, 900),
        rng.choice([0, 0.02, 0.06]),
        rng.uniform(0.005, 0.05),
    )
    angle = 2 * np.pi * (np.arange(len(dates)) / 365.25 + rng.random())
    season = np.exp(rng.uniform(0.1, 0.4) * np.sin(angle) + 0.1 * np.cos(2 * angle))
    usual = level * season * rng.uniform(0.75, 1.3, 7)[dates.day_of_week]
    stock = usual * rng.uniform(1, rng.uniform(2, 5), len(dates))
    demand = (usual + gamma * stock) * (1 + rng.uniform(0.05, 0.2) * rng.normal(size=len(dates)))
    stock[rng.random(len(dates)) < 0.02] = 0
    sold, spoiled = np.minimum(demand, 0.8 * stock).clip(0), rng.poisson(theta * stock)
    records = {"date": dates, "stock": stock, "sold": sold, "spoiled": spoiled}
    truth = {"A": usual.mean(), "gamma": gamma, "theta": theta}
    return pd.DataFrame(records).assign(sold_out=demand > 0.8 * stock), truth


def exact(dates=None, count=40):
    """Return records with A = 40, gamma = 0.02 and theta = 0.04 in each period, without noise."""
    dates = pd.date_range("2024-01-01", periods=count) if dates is None else dates
    stock = np.random.default_rng(0).integers(2, 12, len(dates)) * 50.0
    columns = {"date": dates, "stock": stock, "sold": 40 + stock / 50, "spoiled": stock / 25}
    return pd.DataFrame(columns)


def said(found):
    return " ".join(repr(found).split())


def values(found):
    return found.estimates["value"].tolist()


# Each kind of simulated records differs from the defaults of `simulate` in these ways.
KINDS = {
    "independent stock": {},
    "weekly runs": {"refill": "up to a target"},
    "weekly runs of a planned size": {"refill": "planned lots"},
    "weekly runs after recent sales": {"refill": "up to a forecast"},
    "daily deliveries": {"refill": "daily"},
    "shut days": {"sunday": 0.0},
    "quiet days": {"sunday": 0.02},
    "holidays": {"holidays": 0.04},
    "promotions": {"promotions": 0.12},
    "short histories": {"lengths": (14, 21, 28, 42, 60, 90)},
    "weekly totals": {"lengths": (84, 182, 364), "by_week": True},
    "slow movers": {"levels": (0.3, 3)},
    "rare sales": {"levels": (0.03, 0.3), "lengths": (60, 90, 365)},
    "all at once": {
        "refill": "up to a target",
        "sunday": 0.0,
        "promotions": 0.12,
        "lengths": (42, 90, 182),
    },
}


def simulate(
    seed,
    refill=None,
    sunday=1.0,
    holidays=0.0,
    promotions=0.0,
    lengths=(120, 365, 730),
    by_week=False,
    levels=(50, 900),
):
    """Return records, and the true A, gamma and theta as means over the days of those records.

    Demand has a season, a weekly pattern, and noise that may last from day to day. With a rule to
    `refill` it, the stock is carried over, and falls as it sells and spoils.
    """
    rng = np.random.default_rng(seed)
    days = rng.choice(lengths)
    dates = pd.date_range("2023-01-02", periods=days)
    level = rng.uniform(*levels)
    is_slow = level < 10  # such a product sells in whole units
    gamma, theta = rng.choice([0, 0.02, 0.05]), rng.uniform(0.005, 0.04)
    angle = 2 * np.pi * (np.arange(days) / 365.25 + rng.random())
    season = np.exp(rng.uniform(0, 0.4) * np.sin(angle) + rng.uniform(0, 0.15) * np.cos(3 * angle))
    is_sunday = dates.day_of_week == 6
    opening = np.where(is_sunday, sunday, 1.0) * (rng.random(days) >= holidays)
    busyness = season * rng.uniform(0.7, 1.4, 7)[dates.day_of_week] * opening
    # In half of the sets, the stock's effect rises and falls with the calendar too.
    slope = gamma * (busyness if rng.random() < 0.5 else opening)
    is_promoted = np.repeat(rng.random(days) < promotions, 3)[:days]
    lift = np.where(is_promoted, 1.7, 1.0)
    persistence, spread = rng.choice([0, 0.3, 0.6]), rng.uniform(0.05, 0.2)
    shocks = np.sqrt(1 - persistence**2) * rng.normal(size=days + 20)
    luck = np.exp(spread * lfilter([1], [1, -persistence], shocks)[20:] - spread**2 / 2)

    planned = level * busyness * lift
    jitter = rng.lognormal(0, rng.choice([0.02, 0.1, 0.25]), days)
    # Without a rule, the stock follows either the planned sales or only the season.
    followed = planned + level * (opening < 1) if rng.random() < 0.5 else level * season * lift
    independent = followed * rng.uniform(2, 6, days) + 5 * is_slow
    rows, on_hand = [], 0.0
    for day in range(days):
        if refill == "daily":
            on_hand = max(on_hand, 2.5 * planned[day] * jitter[day])
        elif refill and day % 7 == 0:
            week = planned[day : day + 7].mean() * 7 * jitter[day]
            if refill == "up to a forecast" and day:
                week = 0.5 * week + 0.4 * sum(row[1] for row in rows[-7:])
            if refill == "planned lots" and day:
                on_hand += week * (1 + 6 * (gamma + theta))
            else:
                on_hand = max(on_hand, week * (1.3 + 5 * (gamma + theta)))
        usual, growth = planned[day] * luck[day], slope[day] * lift[day] * luck[day]
        stock = independent[day]
        if refill:  # the mean stock is the opening stock less half of what leaves
            stock = max((on_hand - usual / 2) / (1 + (growth + theta) / 2), on_hand / 2)
        demand = rng.poisson(usual + growth * stock) if is_slow else usual + growth * stock
        spoiled = rng.poisson(theta * stock)
        sold = min(demand, max(on_hand - spoiled, 0)) if refill else demand
        on_hand = max(on_hand - sold - spoiled, 0)
        rows.append((stock, sold, spoiled, sold < demand))

    records = pd.DataFrame(rows, dates, ["stock", "sold", "spoiled", "sold_out"])
    records["promotion"] = is_promoted
    if by_week:
        records = records.resample("7D").agg({"stock": "mean", "sold": "sum", "spoiled": "sum"})
    return records, {"A": level * busyness.mean(), "gamma": slope.mean(), "theta": theta}
