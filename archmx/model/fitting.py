"""The two ways to get a model: `fit` and `load`."""

import os

from archmx.hints import (
    Bandwidth,
    Covariates,
    Delays,
    DistName,
    EstimatorName,
    MeanName,
    Names,
    OrderLike,
    Returns,
)
from archmx.model.fitted import FittedModel
from archmx.model.saving import read_model
from archmx.model.specification import Specification, select_then_fit
from archmx.sample.alignment import align


def fit(
    y: Returns,
    X: Covariates | None = None,
    estimator: EstimatorName = "additive",
    *,
    lag: int = 1,
    order: OrderLike | None = None,
    mean: MeanName = "constant",
    knots: int | None = None,
    bandwidth: Bandwidth = "silverman",
    dist: DistName = "normal",
    known: Names | None = None,
    delay: Delays | None = None,
) -> FittedModel:
    r"""Fit the volatility of `y` to its own past and to the covariates `X`.

    The returns, less their mean, are :math:`\epsilon_t = \sigma_t z_t`, with

    .. math::

        \sigma_t^2 = {} & m(X_{t-1}) + \textstyle\sum_j \beta_j \sigma_{t-j}^2 \\
        & + \textstyle\sum_j \alpha_j \epsilon_{t-j}^2 \\
        & + \textstyle\sum_j \gamma_j 1[\epsilon_{t-j} < 0] \epsilon_{t-j}^2 .

    "multiplicative" takes m out of this recursion, and multiplies the result by it.
    The shocks z have unit variance and need not be normal; standard errors need their fourth
    moment. No result depends on units, or on the order of the columns.

    Parameters
    ----------
    y, X : pandas objects or arrays
        Returns and covariates, as in `select`: archmx lags `X`, you do not. With no `X`, or
        no columns, m is a constant and the default model is plain GJR-GARCH.
    estimator : {"additive", "multiplicative", "linear", "spline", "kernel"}
        "multiplicative" is GJR-GARCH times a factor in the covariates and their EWMAs: the one
        to use for forecasts. "additive" is a penalised spline per covariate, kept linear
        unless the data clearly call for a curve. "linear" is Francq and Thieu's m, whose slopes
        cannot be negative. "spline" (a tensor product) and "kernel" (Nadaraya-Watson) are Zambom
        and Wang's: they allow interactions, and suit few covariates. See `FittedModel.m` for each
        outside the data's range.
    lag : int
        Rows by which `X` is lagged. With 0 the covariates are same-day: no forecast.
    order : int or (p, o, q), optional
        ARCH(p), or GJR-GARCH with p past squares (alpha), o past squares of falls (gamma) and
        q past variances (beta). The default is (1, 1, 1) for "additive" and "multiplicative",
        and 1 for the others. "kernel" fits ARCH(p) only.
    mean : {"constant", "zero", "regression"}
        Subtract the sample mean of `y`; take `y` as it is; or also take out what the last
        return and the covariates predict of the mean, which risk forecasts then put back.
    knots : int, optional
        Interior knots per covariate, at its quantiles: by default 12 for "additive" and about
        n^(1/5) for "spline", or fewer in a small sample.
    bandwidth : float, "silverman" or "cv"
        The kernel's width, in standard deviations of each covariate, or a rule for it.
    dist : {"normal", "t"}
        The likelihood. Student's t, with estimated degrees of freedom, lets one extreme day
        move the estimates less. "kernel" has no likelihood. "multiplicative" always resists
        such days, so "t" leaves its variances alone, and only adds ``nu``.
    known, delay
        Covariates known in advance, and publication delays, as in `select`.

    Returns
    -------
    FittedModel

    Warns
    -----
    ConvergenceWarning
        If the optimiser stops short of an optimum.
    ArchmxWarning
        If the fit fails its self-check. The warning says what is off, and what to try.

    References
    ----------
    Zambom and Wang, arXiv:2604.26843. Francq and Thieu (2019), Econometric Theory 35, 37-72.

    Examples
    --------
    >>> import archmx
    >>> y, X = archmx.datasets.sp500_sample()
    >>> model = archmx.fit(y, X[["range"]])
    >>> list(model.params.index)
    ['alpha[1]', 'gamma[1]', 'beta[1]']
    >>> 0.01 < model.value_at_risk(level=0.01) < 0.10
    True
    """
    model = Specification.of(
        estimator, order=order, mean=mean, knots=knots, bandwidth=bandwidth, dist=dist
    )
    _, process = select_then_fit(model, align(y, X, lag=lag, known=known, delay=delay))
    return FittedModel(process)


def load(path: str | os.PathLike[str]) -> FittedModel:
    """Open a model that `FittedModel.save` wrote, in this or any earlier release.

    The file is plain JSON, so opening it runs no code.

    Raises
    ------
    InputError
        If the file is missing, damaged, not a saved model, or from a newer format.
    """
    return FittedModel(read_model(path))
