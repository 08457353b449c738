"""95 % intervals for a linear regression whose noise is uneven, skewed and lasts from row to row.

All rows are weighted already, so that their noise has about the same size.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, signal, stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

from runners.nlp.functions import Array

_MOST_PERSISTENT = 0.9


class Intervals(NamedTuple):
    low: Array
    high: Array

    def joined(self, other: "Intervals") -> "Intervals":
        """Return the shortest intervals that hold both."""
        return Intervals(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


class LinearProblem:
    """The regression residuals = design @ step + noise, about a fit whose own step is 0."""

    def __init__(self, design: Array, residuals: Array, freedom: int) -> None:
        self._scales = np.linalg.norm(design, axis=0)
        self._design, self._residuals, self._freedom = design / self._scales, residuals, freedom
        self._leverages = (np.linalg.qr(self._design)[0] ** 2).sum(axis=1)
        self.persistence = self._estimate_persistence() if residuals.any() else 0.0

    def intervals(self, contrasts: Array, instruments: Array) -> Intervals:
        """Return the intervals of contrasts @ step, by the method of instrumental variables.

        With the design as its own instruments, that is least squares. Of two standard errors the
        larger is taken, as each fails where the other holds.
        """
        instruments = instruments / self._scales
        # Each row of this says how the noise of each period moves one unknown.
        influences = np.linalg.solve(instruments.T @ self._design, instruments.T)
        residuals = self._residuals - self._design @ (influences @ self._residuals)
        influences = (contrasts / self._scales) @ influences
        centres = influences @ self._residuals

        # A row with much leverage draws the fit to itself, and its residual understates its noise.
        scores = influences * residuals / np.sqrt(np.maximum(1 - self._leverages, 0.1))
        newey_west = np.diag(S_hac_simple(scores.T))
        variances = np.maximum(newey_west, self._autoregressive_variances(influences, residuals))
        quantile = stats.t.ppf(0.975, self._freedom)
        margins = quantile * np.sqrt(variances)
        # Rare counts are skewed. This is the Cornish-Fisher term for a studentised mean.
        squares = np.maximum((scores**2).sum(axis=1), np.finfo(float).tiny)
        lean = (2 * quantile**2 + 1) / 6 * (scores**3).sum(axis=1) / squares
        return Intervals(centres - margins + lean.clip(max=0), centres + margins + lean.clip(min=0))

    def _autoregressive_variances(self, influences: Array, residuals: Array) -> Array:
        """Return the variances if noise(t) = persistence * noise(t - 1) + a fresh shock."""
        shocks = _shocks(residuals, self.persistence)
        responses = signal.lfilter([1], [1, -self.persistence], influences[:, ::-1])[:, ::-1]
        responses[:, 0] /= np.sqrt(1 - self.persistence**2)
        return (responses**2).sum(axis=1) * (shocks @ shocks) / self._freedom

    def _estimate_persistence(self) -> float:
        """Estimate the noise's autocorrelation by restricted maximum likelihood (REML).

        That of the residuals is too low, as the season's columns absorb some of the lasting noise.
        """
        rows, terms = self._design.shape
        both = np.column_stack([self._design, self._residuals])

        def deviance(persistence: float) -> float:
            logs = np.log(abs(np.diag(np.linalg.qr(_shocks(both, persistence), mode="r"))))
            return (rows - terms) * logs[-1] + logs[:-1].sum() - np.log(1 - persistence**2) / 2

        bounds = (0.0, _MOST_PERSISTENT)
        return float(optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-3}).x)


def _shocks(series: Array, persistence: float) -> Array:
    """Remove from each row what lasts from the row before (the Prais-Winsten transformation)."""
    first = np.sqrt(1 - persistence**2) * series[:1]
    return np.concatenate([first, series[1:] - persistence * series[:-1]])
