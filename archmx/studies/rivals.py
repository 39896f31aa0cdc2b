"""The paper's two rivals, and the other specifications of them that the studies try."""

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from archmx.engines.qmle import maximise
from archmx.errors import InputError
from archmx.estimators.linear import linear_likelihood
from archmx.inference.linear import francq_thieu_tests
from archmx.sample.rows import Sample


def lasso_selects(sample: Sample, penalty: str = "cv", positive: bool = False) -> np.ndarray:
    """The covariates kept by a Lasso of squared returns on their lags and the covariates.

    The lags are not penalised, so they are regressed out first. `penalty` is "cv" (five folds),
    "aic", or "none", which with `positive` is non-negative least squares.
    """
    try:
        from sklearn import config_context
        from sklearn.linear_model import LassoCV, LassoLarsCV, LassoLarsIC
    except ImportError as error:
        raise InputError(
            "The Lasso needs scikit-learn: install archmx's 'studies' extra."
        ) from error

    lags = np.vstack([np.ones(sample.nobs), sample.recursion().arch_terms]).T
    columns = np.column_stack(
        [sample.returns**2, sample.covariates / sample.covariates.std(axis=0)]
    )
    columns -= lags @ np.linalg.solve(lags.T @ lags, lags.T @ columns)
    response = columns[:, 0]
    covariates = columns[:, 1:]
    if penalty == "none":
        return nnls(covariates, response)[0] > 0
    if penalty == "aic":
        lasso = LassoLarsIC("aic", fit_intercept=False, positive=positive)
    elif positive:  # LARS has no path to follow where every correlation is negative
        lasso = LassoCV(cv=5, fit_intercept=False, positive=True, precompute=True)
    else:
        lasso = LassoLarsCV(cv=5, fit_intercept=False, precompute=True)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        return lasso.fit(covariates, response).coef_ != 0


def linear_pvalues(sample: Sample) -> np.ndarray:
    """The linear test as published: a non-negative covariate is measured from zero."""
    return francq_thieu_tests(sample)[1]


def linear_ordinary_pvalues(sample: Sample) -> np.ndarray:
    """The linear test with standard errors that assume independent shocks, not robust ones."""
    fit = linear_likelihood(sample)
    noise = np.mean((fit.squared_residuals - 1) ** 2)
    errors = np.sqrt(noise * np.linalg.pinv(fit.gradient @ fit.gradient.T).diagonal())
    return ndtr(-fit.parameters / errors)[-len(sample.names) :]


def linear_unshifted_pvalues(sample: Sample) -> np.ndarray:
    """The linear test on covariates left negative, the variance positive only in the sample."""
    d = len(sample.names)
    p = sample.order.p
    start = np.concatenate([np.full(p, 0.25 / p), [0.75], np.zeros(d)])
    basis = np.vstack([np.ones(sample.nobs), sample.covariates.T])
    with np.errstate(invalid="ignore"):  # a step to a negative variance is simply refused
        fit = maximise(sample.recursion(), basis, start=start)
    fit.warn_if_failed("linear fit")
    return ndtr(-fit.parameters / np.sqrt(fit.covariance().diagonal()))[-d:]
