"""A law fitted to observed rates, of which some are only lower bounds (a Tobit regression)."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tools.numdiff import approx_fprime

from formulations.errors import InputError
from runners.nlp.functions import Array

Law = Callable[[Array], Array]  # from the unknowns to the rate in each period
Mask = NDArray[np.bool_]
_NEGLIGIBLE = 1e-6
_SPARE_ROWS = 3


class Regression(NamedTuple):
    values: Array
    margins: Array  # half the width of each 95 % interval
    calendar: Array  # what that adds in each period; its mean is 0


def slopes(law: Law, values: Array) -> Array:
    return np.asarray(approx_fprime(values, law, centered=True)).reshape(-1, len(values))


def centred_basis(columns: Array, is_exact: Mask) -> Array:
    """The effects that exact rows reveal. An effect seen only in bounds would be infinite."""
    seen = columns[is_exact] - columns[is_exact].mean(axis=0)
    basis = columns @ linalg.orth(seen.T, _NEGLIGIBLE) if columns.size else columns
    return (basis - basis.mean(axis=0)) / basis.std(axis=0)


def is_determined(slope: Array, others: Array) -> bool:
    """Whether an unknown does anything that the other columns cannot."""
    left = slope - others @ np.linalg.lstsq(others, slope)[0]
    return bool(np.linalg.norm(left) > _NEGLIGIBLE * np.linalg.norm(slope))


def regress(law: Law, start: Array, calendar: Array, rates: Array, is_exact: Mask) -> Regression:
    count, size = len(start), abs(rates).mean() or 1.0
    freedom = is_exact.sum() - count - calendar.shape[1]
    if freedom < _SPARE_ROWS:
        more = _SPARE_ROWS - freedom
        raise InputError(f"{is_exact.sum()} usable periods are too few; give at least {more} more")

    def mean(unknowns: Array) -> Array:
        return law(unknowns[:count]) / size + calendar @ unknowns[count:]

    def mean_slopes(unknowns: Array) -> Array:
        return np.hstack([slopes(law, unknowns[:count]) / size, calendar])

    first = optimize.least_squares(
        lambda unknowns: (mean(unknowns) - rates / size)[is_exact],
        np.append(start, np.zeros(calendar.shape[1])),
        lambda unknowns: mean_slopes(unknowns)[is_exact],
        x_scale="jac",
    )
    unknowns, margins = first.x, np.zeros(count)
    if (noise := first.fun.std()) > _NEGLIGIBLE:
        model = _Tobit(rates / size, is_exact, mean, mean_slopes, first.x, noise)
        unknowns, errors = model.estimate()
        margins = stats.t.ppf(0.975, freedom) * np.sqrt(is_exact.sum() / freedom) * errors[:count]
    return Regression(unknowns[:count], margins, size * calendar @ unknowns[count:])


class _Tobit(GenericLikelihoodModel):
    """Normal noise that grows as a power of the rate. Its parameters are steps from a first fit,
    in that fit's standard errors, and then the two of the noise."""

    def __init__(
        self,
        rates: Array,
        is_exact: Mask,
        mean: Law,
        mean_slopes: Law,
        first: Array,
        noise: float,
    ) -> None:
        super().__init__(rates, np.zeros((len(rates), len(first) + 2)), hasconst=False)
        self._is_exact, self._mean, self._slopes = is_exact, mean, mean_slopes
        self._first, self._noise = first, noise
        self._steps = noise * linalg.inv(np.linalg.qr(mean_slopes(first), mode="r"))
        level = np.log(np.maximum(mean(first), 0.2 * abs(rates).mean()))
        # Few rows cannot tell how the noise grows, and would fit some of them exactly.
        self._has_growth = is_exact.sum() > 3 * len(first) + 20 and level.std() > 1e-3
        growth = self._has_growth * (level - level.mean()) / (level.std() or 1.0)
        self._spread = np.column_stack([1 + 0 * level, growth]) / np.sqrt(len(rates))

    def estimate(self) -> tuple[Array, Array]:
        """The unknowns, and the larger of their plain and their Newey-West standard errors."""
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            start = np.zeros(self.exog.shape[1])
            best = self.fit(start, "bfgs", 500, disp=False, skip_hessian=True, gtol=1e-8).params
            plain = np.linalg.pinv(-approx_fprime(best, self.score, centered=True))
        score = self.score(best)
        if not abs(score @ plain @ score) < 1e-3:
            raise InputError("the fit does not settle; start the base nearer, or estimate less")
        robust = plain @ S_hac_simple(self.score_obs(best)) @ plain
        variances = (
            np.diag(self._steps @ own[:-2, :-2] @ self._steps.T) for own in (plain, robust)
        )
        return self._unknowns(best), np.sqrt(np.maximum(*variances))

    def loglikeobs(self, params: Array) -> Array:
        z, sigma = self._standardised(params)
        return np.where(self._is_exact, stats.norm.logpdf(z) - np.log(sigma), stats.norm.logsf(z))

    def score_obs(self, params: Array) -> Array:
        z, sigma = self._standardised(params)
        pull = np.where(self._is_exact, z, np.exp(stats.norm.logpdf(z) - stats.norm.logsf(z)))
        of_mean = (pull / sigma)[:, None] * self._slopes(self._unknowns(params)) @ self._steps
        return np.hstack([of_mean, (pull * z - self._is_exact)[:, None] * self._spread])

    def score(self, params: Array) -> Array:
        return self.score_obs(params).sum(axis=0)

    def _unknowns(self, params: Array) -> Array:
        return self._first + self._steps @ params[:-2]

    def _standardised(self, params: Array) -> tuple[Array, Array]:
        sigma = self._noise * np.exp(self._spread @ params[-2:])
        return (self.endog - self._mean(self._unknowns(params))) / sigma, sigma
