"""The volatility's impulse response where m is added inside the recursion, and its band.

A coming square is expected to equal its variance. So the variance k periods on, averaged over the
sample's days, follows

    v[k] = m[k] + sum_j phi_j v[k - j],        phi_j = alpha_j + gamma_j / 2 + beta_j,

where m[k] is the sample's mean of m, with the covariate set or as observed. The response is the
square root of the ratio of two such paths. It depends on the estimates only through `Means`.

Powers of phi are far from normal, so the delta method would not do. The band is the quantiles of
the responses to draws of the `Means`, from their estimated distribution.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from archmx.engines.fixed import M_FLOOR
from archmx.engines.newton import scaled_inverse
from archmx.engines.order import Order
from archmx.engines.qmle import QuasiFit
from archmx.estimators.common.protocol import Contrast, Estimate, Response

if TYPE_CHECKING:
    from archmx.estimators.common.archm import ArchM

DRAWS = 4_096
LEVELS = 4  # the fields of `Means` after phi


class Uncertainty(NamedTuple):
    """A normal distribution for theta = (the dynamics, c), where m = c @ basis(covariates)."""

    basis: Callable[[np.ndarray], np.ndarray]  # from covariates, (r, d), to (len(c), r)
    quasi: QuasiFit  # the likelihood at the estimate
    shift: np.ndarray  # the mean less the estimate: what a penalty or a bound held back, (k,)
    covariance: np.ndarray  # (k, k)


class Means(NamedTuple):
    """Means over the sample's days. The last axis of each runs over draws."""

    phi: np.ndarray  # (lags, draws)
    variance: np.ndarray
    observed: np.ndarray  # m
    low: np.ndarray  # m, with the covariate at its low value
    high: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "Means":
        """From the fields stacked as (lags + LEVELS, draws), kept within their bounds."""
        phi = rows[:-LEVELS].clip(0)
        return cls(phi / phi.sum(axis=0).clip(1), *rows[-LEVELS:].clip(M_FLOOR))

    def ratios(self, periods: int, held: bool) -> np.ndarray:
        """The response, (periods, draws)."""
        high = self._variances(self.high, periods, held)
        low = self._variances(self.low, periods, held)
        return np.sqrt(high / low)

    def _variances(self, m: np.ndarray, periods: int, held: bool) -> np.ndarray:
        # A constant past, latest first, that hands on as much as the sample's days do.
        inherited = (self.variance - self.observed).clip(0)
        past = np.broadcast_to(inherited / self.phi.sum(axis=0).clip(M_FLOOR), self.phi.shape)
        variances = np.empty((periods, len(m)))
        for k in range(periods):
            level = m if held or k == 0 else self.observed
            variances[k] = level + (self.phi * past).sum(axis=0)
            past = np.vstack([variances[k], past[:-1]])
        return variances


def added_response(
    estimate: "ArchM", contrast: Contrast, periods: int, held: bool, confidence: float | None
) -> Response:
    """`Estimate.response`, for an m that is added."""
    covariates = estimate.sample.covariates
    phi = _phi_weights(estimate.sample.order) @ estimate.dynamics
    fitted = [estimate.fitted_variance.mean(), estimate.fitted_m.mean()]
    means = np.array([*phi, *fitted, *mean_at(estimate.m, covariates, contrast)])
    ratio = Means.of(means[:, None]).ratios(periods, held)[:, 0]
    if confidence is None or (uncertainty := estimate.uncertainty) is None:
        return Response.without_band(ratio)

    jacobian = _jacobian(uncertainty, covariates, contrast)
    centre = means + jacobian @ uncertainty.shift
    draws = _draws(centre, jacobian @ uncertainty.covariance @ jacobian.T)
    ratios = Means.of(draws).ratios(periods, held)
    lower, upper = np.quantile(ratios, [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)
    return Response.around(ratio, lower, upper)


def mean_at(
    function: Callable[[np.ndarray], np.ndarray], covariates: np.ndarray, contrast: Contrast
) -> list[np.ndarray]:
    """The sample's mean of a function of the covariates, at the low values and at the high."""
    rows = covariates.copy()
    if len(contrast.columns) == covariates.shape[1]:
        rows = rows[:1]  # they would all be alike
    means = []
    for values in (contrast.low, contrast.high):
        rows[:, contrast.columns] = values
        means.append(function(rows).mean(axis=-1))
    return means


def unpenalised_uncertainty(
    estimate: Estimate, basis: Callable[[np.ndarray], np.ndarray], coefficients: np.ndarray
) -> Uncertainty:
    """The sandwich covariance, around one step of Fisher scoring that ignores the bounds on c."""
    quasi = likelihood_at(estimate, basis, coefficients)
    free = np.append(estimate.dynamics != 0, np.ones(len(coefficients), dtype=bool))
    score = quasi.gradient @ quasi.variance_score
    score[: len(estimate.dynamics)] = 0  # they are at their optimum, or at a bound
    shift = np.zeros(len(score))
    shift[free] = scaled_inverse(quasi.information()[free][:, free]) @ score[free]
    influence = quasi.influence()
    return Uncertainty(basis, quasi, shift, influence @ influence.T)


def likelihood_at(
    estimate: Estimate, basis: Callable[[np.ndarray], np.ndarray], coefficients: np.ndarray
) -> QuasiFit:
    """The likelihood at an estimate, rebuilt from its sample, so that no file need hold more."""
    sample = estimate.sample
    return QuasiFit.at(
        theta=np.append(estimate.dynamics, coefficients),
        recursion=sample.recursion(estimate.backcast),
        basis=basis(sample.covariates),
        dist="normal" if np.isnan(estimate.nu) else "t",
    )


def _phi_weights(order: Order) -> np.ndarray:
    """phi = these @ (alpha, gamma, beta): (lags, len(dynamics))."""
    lags = max(order)
    return np.hstack([np.eye(lags, count) for count in order]) * order.persistence_weights


def _jacobian(uncertainty: Uncertainty, covariates: np.ndarray, contrast: Contrast) -> np.ndarray:
    """The derivatives of the stacked `Means` in theta, (lags + LEVELS, k)."""
    quasi = uncertainty.quasi
    phi = np.pad(_phi_weights(quasi.recursion.order), ((0, 0), (0, len(quasi.coefficients))))
    bases = [quasi.basis.mean(axis=1), *mean_at(uncertainty.basis, covariates, contrast)]
    observed, low, high = np.pad(bases, ((0, 0), (len(quasi.dynamics), 0)))
    variance = quasi.gradient @ quasi.variance / len(quasi.variance)
    return np.vstack([phi, variance, observed, low, high])


def _draws(centre: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Stacked `Means`, (lags + LEVELS, DRAWS), from a fixed Sobol' sequence.

    phi is normal. A variance that is estimated too low gets too small an error as well, so the
    levels are lognormal. Each is shifted by its standard error, as it may be near zero.
    """
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(values.clip(0)) @ vectors.T
    errors = root @ ndtri(qmc.Sobol(len(centre), seed=0).random(DRAWS)).T
    levels = slice(-LEVELS, None)
    shifted = centre[levels].clip(M_FLOOR) + np.linalg.norm(root[levels], axis=1)
    errors[levels] = shifted[:, None] * np.expm1(errors[levels] / shifted[:, None])
    return centre[:, None] + errors
