"""Sales lower the stock, so a plain regression understates what the stock does to sales.

A day of chance high sales is also a day of low mean stock. If such luck lasts for some days, the
stock is lower still. Adding those sales back gives a stock that does not depend on the day's luck,
which serves as an instrumental variable. How much to add depends on how the stock is refilled,
which records do not tell. So the intervals cover both ends: nothing, and the most that is likely.
"""

import numpy as np
from scipy import stats

from runners.fitting.regression import unexplained
from runners.nlp.functions import Array


def stock_before_sales(stock: Array, sold: Array, persistence: float) -> Array:
    """Return the mean stock with share * sold added back.

    A stock that falls from its peak to 0 is refilled every T = 2 * stock / sold periods. On
    average, half of a period's own sales are missing from it, and 1 - k/T of those of k periods
    before, whose luck is correlated with today's by persistence^k. The share is the sum of these.
    """
    if not sold.any():
        return stock
    cycle = 2 * stock.mean() / sold.mean()
    lags = np.arange(1, min(cycle, len(stock)))
    share = min(cycle, 1) / 2 + ((1 - lags / cycle) * persistence**lags).sum()
    return stock + share * sold


def is_informative(instrument: Array, stock: Array, others: Array, freedom: int) -> bool:
    """Tell whether the stock clearly varies with the instrument, beyond the other columns.

    If it does not, its variation is all due to the sales, and no finite interval is honest
    (the Anderson-Rubin set is then unbounded).
    """
    one, other = unexplained(instrument, others), unexplained(stock, others)
    quantile = stats.t.ppf(0.975, freedom)
    least_correlation = quantile / np.sqrt(freedom + quantile**2)
    return bool(one @ other > least_correlation * np.linalg.norm(one) * np.linalg.norm(other))
