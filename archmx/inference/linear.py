"""The t-test in Francq and Thieu's (2019) linear model."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from archmx.engines.qmle import maximise
from archmx.estimators.linear import linear_likelihood
from archmx.sample.rows import Sample


def francq_thieu_tests(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each column's robust t-ratio and its p-value, (d,), on the columns as they are.

    A coefficient cannot be negative, so under the null the ratio tends to max(0, N(0, 1)) and
    the test is one-sided. An estimate of zero gets the p-value 0.5.
    """
    fit = linear_likelihood(sample)
    errors = np.sqrt(fit.covariance().diagonal())
    ratios = (fit.parameters / errors)[-len(sample.names) :]
    return ratios, ndtr(-ratios)


def linear_tests(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """`francq_thieu_tests`, with each covariate measured from where the variance is lowest.

    Since omega cannot be negative, a covariate's origin would otherwise decide the result. A
    number is measured from its minimum, and a categorical from its calmest level. The data pick
    that level, so its test is two-sided.
    """
    columns = sample.covariates - sample.covariates.min(axis=0)
    categoricals = [list(c) for c in sample.groups.values() if sample.sources[c[0]].levels]
    if categoricals:
        columns = _against_calmest_levels(sample, columns, categoricals)
    ratios, pvalues = francq_thieu_tests(replace(sample, covariates=columns))
    sides = np.array([2 if source.levels else 1 for source in sample.sources])
    return ratios, np.minimum(sides * pvalues, 1.0)


def _against_calmest_levels(
    sample: Sample, columns: np.ndarray, categoricals: list[list[int]]
) -> np.ndarray:
    """The (n, d) columns, with a dummy for each level but the calmest, in place of the first."""
    first_levels = [1 - columns[:, own].sum(axis=1) for own in categoricals]
    basis = np.vstack([np.ones(sample.nobs), columns.T, *first_levels])
    units = basis.mean(axis=1)
    fit = maximise(sample.recursion(), basis / units[:, None])
    slopes, first_slopes = np.split((fit.coefficients / units)[1:], [columns.shape[1]])

    recoded = columns.copy()
    for own, first_level, first_slope in zip(categoricals, first_levels, first_slopes, strict=True):
        calmest = own[np.argmin(slopes[own])]
        if slopes[calmest] < first_slope:
            recoded[:, calmest] = first_level
    return recoded
