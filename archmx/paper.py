"""The method of Zambom and Wang (arXiv:2604.26843) on plain arrays, in the paper's order.

Numbers in brackets are the paper's equations, and e is its epsilon. `returns` has shape (n,) and
`covariates` (n, d), and row t of `covariates` enters the variance of ``returns[t + 1]``. The
returns are taken to have mean zero. The first p serve only as lags, which leaves N = n - p rows.

We depart from the printed method in four places:

1. The test sorts the residuals by yesterday's covariate, where the paper prints the same day's.
   Yesterday's is the one in model (1), and the paper's simulations need it. See `anova_test`.
2. The kernel fit finds alpha by non-negative least squares, where the paper has ordinary ones.
3. The spline fit holds the sum of alpha to at most 1.
4. The spline fit holds theta non-negative. That keeps m positive, but can miss a deep trough.

Where the paper is silent, a function's docstring says what we chose.
"""

import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.optimize import nnls
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from archmx.checks import one_of, probability, whole_number
from archmx.engines.distributions import Family
from archmx.engines.fixed import M_FLOOR
from archmx.engines.qmle import QuasiFit, maximise
from archmx.engines.recursion import Recursion
from archmx.engines.smoother import (
    CV_GRID,
    Bandwidth,
    check_smoothing,
    silverman,
    smooth,
    smooth_at,
)
from archmx.errors import InputError
from archmx.wording import warn

# Only these names are public. The others serve the rest of the package, and may change.
__all__ = [
    "Fit",
    "Selection",
    "anova_statistic",
    "anova_test",
    "fit_kernel",
    "fit_spline",
    "select",
    "variance",
]

Groups = Collection[tuple[int, ...]]  # each covariate's columns: several for a categorical

SPLINE_DEGREE = 3
# Three limits on the length of theta: by the data, by time, and by memory.
ROWS_PER_COEFFICIENT = 10
MAX_COEFFICIENTS = 1_100
MAX_BASIS_ENTRIES = 100_000_000
BLOCK_ROWS = 20_000  # rows of the basis that `spline_m` holds at once
ROWS_PER_LAG = 10  # the least data for each alpha
EXACT_FIT = 1e-9  # residuals that vary less, as a share of the mean square, are rounding error


class Fit(NamedTuple):
    """An estimate of model (1)."""

    alpha: np.ndarray  #: The ARCH coefficients, (p,).
    m: Callable[[np.ndarray], np.ndarray]  #: The function m, from covariates (r, d) to (r,).
    residuals: np.ndarray  #: The errors v of (2), (N,). They belong to ``returns[p:]``.
    tuning: dict[str, float]  #: The "knots" or the "bandwidth" that was used.


class Selection(NamedTuple):
    """The result of `select`."""

    statistics: np.ndarray  #: Each covariate's standardised statistic Z, (d,).
    pvalues: np.ndarray  #: Their p-values, (d,).
    adjusted: np.ndarray  #: The least `fdr` at which each would be selected, (d,).
    selected: np.ndarray  #: The positions of the selected columns, counted from 0.


def variance(
    returns: ArrayLike, covariates: ArrayLike, alpha: ArrayLike, m: Callable[..., ArrayLike]
) -> np.ndarray:
    """The model (Section 2.1): the conditional variances of ``returns[p:]``, (N,)::

        e[t] = sigma[t] z[t],   sigma2[t] = sum_j alpha_j e[t-j]^2 + m(X[t-1])    (1)

    `alpha` is (p,), and `m` maps (N, d) to (N,). With v = e^2 - sigma2 it is an autoregression::

        e[t]^2 = sum_j alpha_j e[t-j]^2 + m(X[t-1]) + v[t]                        (2)
    """
    alpha = _array("alpha", np.atleast_1d(alpha), "p")
    series, x, unit = _autoregression(returns, covariates, len(alpha))
    return unit * alpha @ series.arch_terms + _array("m(covariates)", m(x), len(x))


def fit_spline(
    returns: ArrayLike, covariates: ArrayLike, order: int = 1, knots: int | None = None
) -> Fit:
    """The spline estimator (Section 2.1): quasi-maximum likelihood, with p = `order`::

        m(x) = theta' B(x),   B(x) = B_1(x_1) kron ... kron B_d(x_d)              (3)
        (alpha, theta) minimise  sum_t (e[t]^2 / sigma2[t] + log sigma2[t])

    Our choices: the B-splines are cubic, with `knots` interior knots at each covariate's quantiles
    (by default N^(1/5), or as many as N supports).

    Unlike the paper, we hold the sum of alpha to at most 1, and theta non-negative. The second
    keeps m positive, but with few knots it keeps m from reaching a deep trough.
    """
    series, x, unit = _autoregression(returns, covariates, order)
    groups = [(column,) for column in range(x.shape[1])]
    bases, qmle, tuning = spline_qmle(series, x, groups, knots)
    m = partial(spline_m, qmle.coefficients, bases, groups)
    residuals = series.squares - qmle.variance
    return _in_units(Fit(qmle.dynamics, m, residuals, tuning), unit, x.shape[1])


def spline_qmle(
    series: Recursion,
    x: np.ndarray,
    groups: Groups,
    knots: int | None,
    dist: Family = "normal",
) -> tuple[list[BSpline], QuasiFit, dict[str, float]]:
    """The basis B_l of each column of x, (N, d); the likelihood's maximum; and the knots used."""
    n = len(x)
    limit = min(n // ROWS_PER_COEFFICIENT, MAX_COEFFICIENTS, MAX_BASIS_ENTRIES // n)
    if knots is None:
        counts = list(range(round(n ** (1 / 5)), -1, -1))  # the most that the limit allows
    else:
        counts = [whole_number("knots", knots, 0)]
    for count in counts:
        bases = [_bsplines(column, count) for column in x.T]
        size = math.prod(_factor_size(bases, group) for group in groups)
        if size <= limit:
            qmle = maximise(series, tensor_product(bases, groups, x), dist=dist)
            qmle.warn_if_failed("spline fit")
            interior = [len(basis.c) - basis.k - 1 for basis in bases]
            return bases, qmle, {"knots": max(interior, default=0)}
    raise InputError(
        f"The tensor-product spline basis in {len(groups)} covariates is too large: {size:,} "
        f"coefficients, where {n:,} observations allow {limit:,}. Use fewer knots or covariates, "
        "estimator='kernel', or estimator='additive' to fit and method='score' to test."
    )


def spline_m(theta: np.ndarray, bases: list[BSpline], groups: Groups, x: np.ndarray) -> np.ndarray:
    """Equation (3) at the rows of x, (r, d), a block at a time to save memory."""
    blocks = np.array_split(x, 1 + len(x) // BLOCK_ROWS)
    return np.concatenate([theta @ tensor_product(bases, groups, b) for b in blocks]) + M_FLOOR


def tensor_product(bases: list[BSpline], groups: Groups, x: np.ndarray) -> np.ndarray:
    """B(x) of (3), (K, r), for x of shape (r, d). It is flat beyond the outer knots."""
    product = np.ones((1, len(x)))
    for group in groups:
        columns = x.T[list(group)]
        if len(group) > 1:  # not in the paper: a categorical has a function for each level
            factor = np.vstack([1 - columns.sum(axis=0), columns])
        else:
            basis = bases[group[0]]
            inside = columns[0].clip(basis.t[0], basis.t[-1])
            factor = basis(inside).T.clip(min=0)  # rounding can leave a B-spline just below zero
        product = (product[:, None] * factor).reshape(len(product) * len(factor), len(x))
    return product


def _factor_size(bases: list[BSpline], group: tuple[int, ...]) -> int:
    """How many functions one covariate brings to the tensor product."""
    if len(group) > 1:
        return len(group) + 1
    return len(bases[group[0]].c)


def _bsplines(x: np.ndarray, interior: int) -> BSpline:
    """All the B-splines of one covariate, (N,), but no more of them than it has values."""
    values = np.unique(x)
    degree = min(SPLINE_DEGREE, len(values) - 1)
    interior = min(interior, len(values) - 1 - degree)
    quantiles = np.quantile(x, np.linspace(0, 1, interior + 2))
    inner = np.setdiff1d(quantiles, values[[0, -1]])
    knots = np.pad(inner, degree + 1, constant_values=(values[0], values[-1]))
    return BSpline(knots, np.eye(len(inner) + degree + 1), degree)


def fit_kernel(
    returns: ArrayLike, covariates: ArrayLike, order: int = 1, bandwidth: Bandwidth = "silverman"
) -> Fit:
    """The kernel estimator (Section 4.1): Nadaraya-Watson smoothing in (2), with p = `order`::

        m(x) = sum_s W_s(x) (e[s]^2 - sum_j alpha_j e[s-j]^2)                    (12)
        W_s(x) = K_h(x - X[s-1]) / sum_r K_h(x - X[r-1])
        alpha minimises |(I - W) (squares - lags alpha)|^2

    Our choices: K is Gaussian, and h is `bandwidth` standard deviations of each covariate, or
    given by "silverman" or "cv" (leave-one-out). Nothing keeps m positive.

    Unlike the paper's ordinary least squares, ours holds alpha non-negative, as (1) requires.
    """
    series, x, unit = _autoregression(returns, covariates, order)
    return _in_units(kernel_fits([series], x, bandwidth)[0], unit, x.shape[1])


def kernel_fits(many: Sequence[Recursion], x: np.ndarray, bandwidth: Bandwidth) -> list[Fit]:
    """Fit several series on the same covariates x, (N, d), computing W once for all."""
    check_smoothing(len(x), bandwidth)
    if bandwidth != "cv":
        h = silverman(*x.shape) if bandwidth == "silverman" else float(bandwidth)
        return _smooths(many, x, h)
    grid = silverman(*x.shape) * CV_GRID
    errors = []
    for h in grid:
        fits = _smooths(many, x, h, leave_one_out=True)
        errors.append([fit.residuals @ fit.residuals for fit in fits])
    best = grid[np.argmin(errors, axis=0)]
    return [_smooths([series], x, h)[0] for series, h in zip(many, best, strict=True)]


def _smooths(
    many: Sequence[Recursion], x: np.ndarray, h: float, leave_one_out: bool = False
) -> list[Fit]:
    """Robinson's (1988) partially linear fit of each series, at the bandwidth h."""
    blocks = [np.vstack([series.squares, series.arch_terms]).T for series in many]  # (N, 1 + p)
    columns = np.hstack(blocks)
    widths = h * x.std(axis=0, ddof=1)
    smoothed = smooth(x / widths, columns, leave_one_out) if x.size else columns.mean(axis=0)
    edges = np.cumsum([block.shape[1] for block in blocks])[:-1]
    fits = []
    for block, tilde in zip(blocks, np.split(columns - smoothed, edges, axis=1), strict=True):
        alpha = nnls(tilde[:, 1:], tilde[:, 0])[0]  # the paper's Y-tilde on its X-tilde
        contrast = np.r_[1.0, -alpha]  # a square less its ARCH terms
        m = partial(smooth_at, points=x, values=block @ contrast, widths=widths)
        fits.append(Fit(alpha, m, tilde @ contrast, {"bandwidth": float(h)}))
    return fits


def anova_statistic(residuals: ArrayLike, window: int = 7) -> np.ndarray:
    """The statistic (Section 2.1), for `residuals` (..., N) sorted by the tested covariate::

        T = MST - MSE = k / (N - 1) sum_t (mean_t - mean)^2                       (6)
                        - 1 / (N (k - 1)) sum_t sum_{s in W_t} (v[s] - mean_t)^2

    W_t holds the k = `window` residuals nearest to t, mean_t is their mean, and mean is the mean
    of those. Our choice: at the edges a window moves inward, so that it keeps k residuals.
    """
    v = _array("residuals", residuals, *np.shape(residuals)[:-1], "N")
    n = v.shape[-1]
    k = whole_number("window", window, 3)
    if k % 2 == 0:
        raise InputError(f"window must be odd, to centre on a point; got {k}. Try {k + 1}.")
    if 2 * k > n:
        raise InputError(f"window={k} is over half of the {n} observations: use a smaller one.")
    v = v - v.mean(axis=-1, keepdims=True)
    means = _window_means(v, k)
    mean_squares = _window_means(v**2, k)
    between = k * means.var(axis=-1, ddof=1)
    within = k * (mean_squares - means**2).sum(axis=-1) / (n * (k - 1))
    return between - within


def _window_means(v: np.ndarray, k: int) -> np.ndarray:
    """The mean of v, (..., N), over each of the N windows."""
    n = v.shape[-1]
    totals = np.concatenate([np.zeros_like(v[..., :1]), np.cumsum(v, axis=-1)], axis=-1)
    first = np.clip(np.arange(n) - k // 2, 0, n - k)
    return (totals[..., first + k] - totals[..., first]) / k


def anova_test(
    residuals: ArrayLike, covariate: ArrayLike, window: int = 7
) -> tuple[np.ndarray, np.ndarray]:
    """Test (4), that m ignores one covariate. It returns Z and its p-value (Theorem 1)::

        Z = sqrt(N / k) T / sqrt(4 tau^2 / 3),   p = 1 - Phi(Z)
        tau = sum_t (v[t] - v[t-1])^2 / (2 (N - 1))

    `residuals`, (..., N), are (5): those of a fit without the covariate, in time order.
    They are sorted by `covariate`, (N,). `select` passes yesterday's values, which enter the
    variance: ``covariates[p - 1 : -1, column]``. The paper prints the same day's, which are
    ``covariates[p:, column]``.

    Our choices: Rice's tau uses the sorted residuals, and ties are broken in a fixed
    pseudo-random order.
    """
    x = _array("covariate", covariate, "N")
    v = _array("residuals", residuals, *np.shape(residuals)[:-1], len(x))
    v = v[..., covariate_order(x)]
    statistic = anova_statistic(v, window)
    tau = rice_variance(v)
    if not (np.ptp(x) and tau.all()):
        raise InputError("The covariate and the residuals must vary, or there is nothing to test.")
    z = np.sqrt(len(x) / window) * statistic / np.sqrt(4 * tau**2 / 3)
    return z, ndtr(-z)


def rice_variance(v: np.ndarray) -> np.ndarray:
    """Rice's (1984) estimate of tau = Var(v), from the differences of neighbours in v, (..., N)."""
    return (np.diff(v) ** 2).mean(axis=-1) / 2


def covariate_order(x: np.ndarray) -> np.ndarray:
    """The order that sorts x, (N,), with ties shuffled.

    Ties in time order would put neighbouring days in one window, and turn volatility clustering
    into an effect.
    """
    shuffle = np.random.RandomState(0).permutation(len(x))  # NumPy never changes this stream
    return shuffle[np.argsort(x[shuffle], kind="stable")]


def select(
    returns: ArrayLike,
    covariates: ArrayLike,
    fdr: float = 0.05,
    correction: Literal["by", "bh", "bonferroni"] = "by",
    *,
    order: int = 1,
    estimator: Literal["kernel", "spline"] = "kernel",
    window: int = 7,
    bandwidth: Bandwidth = "silverman",
    knots: int | None = None,
) -> Selection:
    """The selection rule (Section 3). Test (8) for each covariate, and keep the k smallest
    p-values, by Benjamini and Yekutieli's rule at q = `fdr`::

        k = max {l : p_(l) <= (l / d) q / (1 + 1/2 + ... + 1/d)}                  (9)

    Unlike the printed test, it sorts by yesterday's covariate: see `anova_test`.
    It takes the arguments of `archmx.select`, and equals it at ``method="anova", mean="zero"``.
    """
    fdr = probability("fdr", fdr)
    tuning = tuning_of(estimator, bandwidth, knots)
    series, x, _ = _autoregression(returns, covariates, order)
    d = whole_number("The number of covariates", x.shape[1], 1)
    statistics = np.empty(d)
    pvalues = np.empty(d)
    groups = [(other,) for other in range(d - 1)]
    for column in range(d):
        others = np.delete(x, column, axis=1)
        (v,) = null_residuals([series], others, groups, estimator, **tuning)
        statistics[column], pvalues[column] = anova_test(v, x[:, column], window)
    adjusted = adjust(pvalues, correction)
    return Selection(statistics, pvalues, adjusted, np.flatnonzero(adjusted <= fdr))


def null_residuals(
    many: Sequence[Recursion], x: np.ndarray, groups: Groups, estimator: str, **tuning: Any
) -> np.ndarray:
    """Equation (5), (len(many), N): each series' v after a fit on x, the other covariates."""
    if estimator == "kernel":
        v = np.array([fit.residuals for fit in kernel_fits(many, x, **tuning)])
    else:
        fits = (spline_qmle(series, x, groups, **tuning)[1] for series in many)
        v = np.array([fit.recursion.squares - fit.variance for fit in fits])
    if v.std(axis=1).min() < EXACT_FIT:
        raise InputError(
            "The null fit reproduces the squared returns exactly, which leaves nothing to test. "
            "Use a wider bandwidth or fewer covariates, and check that the size of y varies."
        )
    return v


def adjust(pvalues: np.ndarray, correction: str) -> np.ndarray:
    """Adjusted p-values, (..., d). With "by", those at or below q are the ones that (9) keeps."""
    if one_of("correction", correction, ("by", "bh", "bonferroni")) == "bonferroni":
        return np.minimum(pvalues * pvalues.shape[-1], 1.0)
    return np.reshape(false_discovery_control(pvalues, axis=-1, method=correction), pvalues.shape)


# The method ends here. What follows checks the arguments, and lags and scales the arrays.


def tuning_of(estimator: str, bandwidth: float | str, knots: int | None) -> dict[str, Any]:
    """The estimator's own setting. The other's must make sense too, and gets a warning."""
    one_of("estimator", estimator, ("kernel", "spline"))
    check_smoothing(1, bandwidth)
    if knots is not None:
        whole_number("knots", knots, 0)
    if estimator == "spline":
        if bandwidth != "silverman":
            warn("The spline fit has no bandwidth: ignoring that.")
        return {"knots": knots}
    if knots is not None:
        warn("The kernel fit has no knots: ignoring that.")
    return {"bandwidth": bandwidth}


def _autoregression(
    returns: ArrayLike, covariates: ArrayLike, p: int
) -> tuple[Recursion, np.ndarray, float]:
    """The terms of (2), scaled so that no result depends on the returns' units.

    It returns a series with `squares`, (N,), and their lags `arch_terms`, (p, N); the lagged
    covariates, (N, d); and the mean square, by which the squares were divided.
    """
    e = _array("returns", returns, "n")
    x = _array("covariates", covariates, len(e), "d")
    p = whole_number("order", p, 1)
    needed = p + ROWS_PER_LAG * p
    if len(e) < needed:
        raise InputError(f"{len(e)} returns are too few: order={p} needs at least {needed}.")
    x = x[p - 1 : -1]
    if not (np.ptp(e) and np.ptp(x, axis=0).all()):
        raise InputError("The returns and each covariate must vary: drop any constant column.")
    unit = float(np.mean(e**2))
    return Recursion(e / np.sqrt(unit), (p, 0, 0), presample=p), x, unit


def _in_units(fit: Fit, unit: float, d: int) -> Fit:
    """The same fit, in the units of the returns as they were given."""

    def m(x: np.ndarray) -> np.ndarray:
        return unit * fit.m(_array("covariates", x, "r", d))

    return fit._replace(m=m, residuals=unit * fit.residuals)


def _array(name: str, values: ArrayLike, *shape: int | str) -> np.ndarray:
    """Finite numbers of this shape, in which a letter stands for any length."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}.") from None
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(isinstance(a, int) and a != b for a, b in sizes):
        wanted = str(shape).replace("'", "")
        raise InputError(f"{name} must have shape {wanted}; got {array.shape}. Reshape or trim it.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has missing or infinite values: fill them, or drop their rows.")
    return array
