"""A law fitted to observed rates, of which some are only lower bounds (a Tobit regression).

rate = law(unknowns) + columns @ coefficients + noise

The noise is normal, and its standard deviation is a power of the expected rate, from 0 to 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, stats
from statsmodels.tools.numdiff import approx_fprime

from formulations.errors import InputError
from runners.nlp.functions import Array

Law = Callable[[Array], Array]  # from the unknowns to the rate in each period
Mask = NDArray[np.bool_]
NEGLIGIBLE = 1e-6
_SPARE_ROWS = 3
_MANY_UNITS = 10  # at such a rate, chance does not give a period without any
_QUIETEST = 0.2  # of the mean rate; a shut day has no noise, and would get all the weight


class Regression(NamedTuple):
    """A fit, and the weighted least-squares problem that is equivalent to it nearby."""

    values: Array  # of the law's unknowns
    coefficients: Array  # of the further columns
    effects: Array  # what those columns add in each period
    weights: Array  # of the rows: 1 over the noise, and less for a row that is only a bound
    residuals: Array  # times those weights
    freedom: int  # the degrees of freedom that are left


def slopes(law: Law, values: Array) -> Array:
    """Return the law's derivatives, with a row for each period and a column for each unknown."""
    return np.asarray(approx_fprime(values, law, centered=True)).reshape(-1, len(values))


def unexplained(column: Array, others: Array) -> Array:
    """Return the part of a column that is no combination of the others."""
    return column - others @ np.linalg.lstsq(others, column, rcond=None)[0]


def is_determined(slope: Array, others: Array) -> bool:
    """Tell whether an unknown does anything that the other columns cannot."""
    return bool(np.linalg.norm(unexplained(slope, others)) > NEGLIGIBLE * np.linalg.norm(slope))


def are_rare(rates: Array) -> bool:
    """Tell whether the rates are those of rare events: mostly 0, and else of a few units.

    A fit then follows the single events, and cannot tell busy periods from quiet ones.
    """
    return bool(np.median(rates) == 0) and not are_many_units(rates)


def are_many_units(rates: Array) -> bool:
    """Tell whether the usual positive rate is many units, a unit being the rates' least step."""
    steps = np.diff(np.unique(np.append(rates, 0)))
    return len(steps) > 0 and bool(np.median(rates[rates > 0]) >= _MANY_UNITS * steps.min())


def regress(law: Law, start: Array, columns: Array, rates: Array, is_exact: Mask) -> Regression:
    """Fit by least squares to the exact rows, and from there by maximum likelihood to all."""
    count, size = len(start), abs(rates).mean() or 1.0
    freedom = int(is_exact.sum()) - count - columns.shape[1]
    if freedom < _SPARE_ROWS:
        more = _SPARE_ROWS - freedom
        raise InputError(f"{is_exact.sum()} usable periods are too few; give at least {more} more")

    def mean(unknowns: Array) -> Array:
        return law(unknowns[:count]) / size + columns @ unknowns[count:]

    def mean_slopes(unknowns: Array) -> Array:
        return np.hstack([slopes(law, unknowns[:count]) / size, columns])

    first = optimize.least_squares(
        lambda unknowns: (mean(unknowns) - rates / size)[is_exact],
        np.append(start, np.zeros(columns.shape[1])),
        lambda unknowns: mean_slopes(unknowns)[is_exact],
        # The default method's SVD can fail on orthonormal columns, such as the calendar's.
        method="dogbox",
        x_scale="jac",
    )
    unknowns, weights, residuals = first.x, is_exact.astype(float), np.zeros(len(rates))
    if (noise := np.sqrt(np.mean(first.fun**2))) > NEGLIGIBLE:
        model = _Tobit(rates / size, is_exact, mean, mean_slopes, first.x, noise)
        unknowns, weights, residuals = model.estimate()
    values, coefficients = unknowns[:count], size * unknowns[count:]
    effects = columns @ coefficients
    return Regression(values, coefficients, effects, weights / size, residuals, freedom)


class _Tobit:
    """The likelihood of rates that are scaled to a mean of 1.

    Its parameters are steps from a first fit, in that fit's standard errors, and then the size
    and the power of the noise. On that scale the likelihood is nearly round, and easy to climb.
    """

    def __init__(
        self,
        rates: Array,
        is_exact: Mask,
        mean: Law,
        mean_slopes: Law,
        first: Array,
        noise: float,
    ) -> None:
        self._rates, self._is_exact, self._mean, self._slopes = rates, is_exact, mean, mean_slopes
        self._first, self._noise = first, noise
        self._steps = noise * linalg.inv(np.linalg.qr(mean_slopes(first), mode="r"))
        level = np.log(np.maximum(mean(first), _QUIETEST))
        self._spread = np.column_stack([np.ones(len(rates)), level - level.mean()])
        self._spread /= np.sqrt(len(rates))
        # Few rows cannot tell how the noise grows, and would fit some of them exactly.
        has_many_rows = is_exact.sum() > 3 * len(first) + 20
        power = 0.5 if are_rare(rates) else 1.0  # the noise of counts is the root of their mean
        self._highest_power = power * np.sqrt(len(rates)) if has_many_rows else 0.0

    def estimate(self) -> tuple[Array, Array, Array]:
        """Return the unknowns, and the weights and residuals of the last Newton step."""
        bounds = [(None, None)] * (len(self._first) + 1) + [(0.0, self._highest_power)]
        with np.errstate(all="ignore"):
            best = optimize.minimize(
                self._misfit,
                np.zeros(len(bounds)),
                jac=True,
                method="SLSQP",
                bounds=bounds,
                options={"ftol": 1e-11, "maxiter": 1000},
            )
        if not np.linalg.norm(best.jac[:-1]) < 0.03:
            raise InputError("the fit does not settle; start the base nearer, or estimate less")
        z, sigma = self._standardised(best.x)
        pull = self._pull(z)
        information = np.where(self._is_exact, 1.0, pull * (pull - z)).clip(1e-12)
        return self._unknowns(best.x), np.sqrt(information) / sigma, pull / np.sqrt(information)

    def _misfit(self, parameters: Array) -> tuple[float, Array]:
        """Return the negative logarithm of the likelihood, and its gradient."""
        z, sigma = self._standardised(parameters)
        terms = np.where(self._is_exact, stats.norm.logpdf(z) - np.log(sigma), stats.norm.logsf(z))
        pull = self._pull(z)
        of_mean = (pull / sigma) @ self._slopes(self._unknowns(parameters)) @ self._steps
        of_noise = (pull * z - self._is_exact) @ self._spread
        return -terms.sum(), -np.concatenate([of_mean, of_noise])

    def _pull(self, z: Array) -> Array:
        """Return each row's expected standardised noise: for a bound, the inverse Mills ratio."""
        return np.where(self._is_exact, z, np.exp(stats.norm.logpdf(z) - stats.norm.logsf(z)))

    def _unknowns(self, parameters: Array) -> Array:
        return self._first + self._steps @ parameters[:-2]

    def _standardised(self, parameters: Array) -> tuple[Array, Array]:
        sigma = self._noise * np.exp(self._spread @ parameters[-2:])
        return (self._rates - self._mean(self._unknowns(parameters))) / sigma, sigma
