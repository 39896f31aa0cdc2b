"""The multiplicative model's impulse response, and its band.

With the same shocks, h and the leverage term are the same. So the response is that of log g alone,
which is linear in the covariates' coefficients.

The fit's ridges favour EWMAs that agree. That helps a forecast, but it spreads an effect over the
days, and a band around it would miss the true timing. So the band is that of the fit without them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from archmx.engines.newton import scaled_inverse
from archmx.estimators.common.protocol import Contrast, Response
from archmx.estimators.multiplicative.basis import CovariateTerm, regressors
from archmx.estimators.multiplicative.fitting import derivatives_at
from archmx.estimators.multiplicative.variance import Garch, Path, factor
from archmx.sample.rows import Sample

PRIOR_VARIANCE = 1.0  # of a standardised coefficient: so wide that it only keeps the inverse finite


class Unshrunk(NamedTuple):
    """The covariates' coefficients without their ridges, and their covariance."""

    coefficients: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(
        cls,
        sample: Sample,
        terms: list[CovariateTerm],
        coefficients: np.ndarray,
        garch: Garch,
        path: Path,
    ) -> "Unshrunk":
        """One step of Fisher scoring from the fit, whose `path` runs through the sample."""
        columns = zip(terms, sample.covariates.T, strict=True)
        design = np.vstack([regressors(term.along(x)) for term, x in columns])
        derivatives = derivatives_at(sample, design, coefficients, garch, path)
        ridge = derivatives.dispersion / PRIOR_VARIANCE * np.eye(len(derivatives.score))
        inverse = scaled_inverse(derivatives.information + ridge)
        own = slice(-len(coefficients), None)
        step = inverse[own] @ derivatives.score
        return cls(coefficients + step, derivatives.dispersion * inverse[own, own])


def changes_in_regressors(
    terms: list[CovariateTerm], contrast: Contrast, periods: int, held: bool
) -> np.ndarray:
    """Each regressor at the high values less that at the low: a row each, a column per period."""
    is_set = np.full(periods, held)
    is_set[0] = True
    changes = [np.zeros((len(term.kinds), periods)) for term in terms]
    for column, low, high in zip(*contrast, strict=True):
        at_low, at_high = terms[column].basis(np.array([low, high])).T
        changes[column] = regressors(np.outer(at_high - at_low, is_set))
    return np.vstack(changes)


def volatility_ratio(log_factor: np.ndarray) -> np.ndarray:
    return np.sqrt(factor(log_factor))


def with_band(
    ratio: np.ndarray, changes: np.ndarray, unshrunk: Unshrunk, confidence: float
) -> Response:
    centre = unshrunk.coefficients @ changes
    variance = (changes * (unshrunk.covariance @ changes)).sum(axis=0)
    margin = ndtri((1 + confidence) / 2) * np.sqrt(variance.clip(0))
    lower = volatility_ratio(centre - margin)
    upper = volatility_ratio(centre + margin)
    return Response.around(ratio, lower, upper)
