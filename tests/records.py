"""Seeded daily records of a shop whose stock follows the seasons and the weekdays."""

import numpy as np
import pandas as pd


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
