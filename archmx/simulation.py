"""Simulate the ARCH-m(X) model, with optional leverage and GARCH terms."""

from collections.abc import Callable
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dtbtrs

from archmx.checks import one_of, whole_number
from archmx.errors import InputError
from archmx.hints import Seed, Values

ShockName = Literal["normal", "t", "laplace"]


def simulate(
    m: Callable[[Any], ArrayLike],
    X: Values,
    alpha: ArrayLike = 0.3,
    gamma: ArrayLike = 0.0,
    beta: ArrayLike = 0.0,
    shocks: ShockName | ArrayLike = "normal",
    seed: Seed = None,
    *,
    df: float = 7.0,
    lag: int = 1,
    return_variance: bool = False,
) -> Any:
    r"""Simulate returns whose variance is driven by the covariates `X`.

    The returns are :math:`\epsilon_t = \sigma_t z_t`, with

    .. math::

        \sigma_t^2 = {} & m(X_{t-1}) + \textstyle\sum_j \beta_j \sigma_{t-j}^2 \\
        & + \textstyle\sum_j \alpha_j \epsilon_{t-j}^2 \\
        & + \textstyle\sum_j \gamma_j 1[\epsilon_{t-j} < 0] \epsilon_{t-j}^2 .

    Parameters
    ----------
    m : callable
        Maps the rows of `X` to positive numbers, one per row. It gets `X` as you passed it.
    X : array or pandas object
        One row per period. Row t drives return t + `lag`, so the result and `X` go to `select`
        or `fit` as they are. The first row also stands in for the periods before it.
    alpha, gamma, beta : float or sequence
        ARCH, leverage and GARCH coefficients, one per lag.
    shocks : {"normal", "t", "laplace"} or array
        The distribution of z, scaled to unit variance; or the shocks themselves, used as given.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same returns.
    df : float
        Degrees of freedom of ``shocks="t"``.
    lag : int
        Rows by which `X` is lagged.
    return_variance : bool
        Also return the true conditional variances.

    Returns
    -------
    array or Series
        The returns, labelled like `X`; or the pair (returns, variances).

    Examples
    --------
    >>> X = np.random.default_rng(1).normal(size=(500, 2))
    >>> simulate(lambda x: 0.5 + x[:, 0] ** 2, X, alpha=0.3, seed=0).shape
    (500,)
    """
    lag = whole_number("lag", lag, 0)
    level = _evaluate(m, X if isinstance(X, pd.Series | pd.DataFrame) else np.asarray(X))
    level = level[np.maximum(np.arange(len(level)) - lag, 0)]
    z = _shocks(shocks, len(level), df, seed)
    variance = variance_path(level, z, *_coefficients(alpha, gamma, beta))
    if not np.isfinite(variance).all():
        raise InputError("The simulated variance overflowed: lower alpha, gamma or beta.")
    returns = np.sqrt(variance) * z
    if isinstance(X, pd.Series | pd.DataFrame):
        returns = pd.Series(returns, index=X.index, name="y")
        variance = pd.Series(variance, index=X.index, name="variance")
    return (returns, variance) if return_variance else returns


def variance_path(
    level: np.ndarray, z: np.ndarray, alpha: np.ndarray, gamma: np.ndarray, beta: np.ndarray
) -> np.ndarray:
    """Solve sigma2[t] = level[t] + sum_j slopes[j, t - j] sigma2[t - j] for all t at once.

    `level` (the values of m) and `z` are (n,), and the coefficients have one entry per lag. Given
    z the recursion is linear in sigma2: a banded lower-triangular system. Before the first row,
    the variance is its stationary value at level[0], if there is one.
    """
    slopes = (alpha[:, None] + gamma[:, None] * (z < 0)) * z**2 + beta[:, None]
    mean_slopes = alpha + gamma / 2 + beta
    persistence = mean_slopes.sum()
    before = level[0] / (1 - persistence) if persistence < 1 else level[0]
    inherited = before * np.cumsum(mean_slopes[::-1])[::-1][: len(z)]
    forcing = level.copy()
    forcing[: len(inherited)] += inherited
    bands = np.vstack([np.ones(len(z)), -slopes])
    return dtbtrs(bands, forcing[:, None], uplo="L", diag="U")[0][:, 0]


def draw_shocks(name: str, n: int, rng: np.random.Generator, df: float = 7.0) -> np.ndarray:
    """Independent shocks, (n,), from the named distribution, with mean 0 and variance 1."""
    one_of("shocks", name, get_args(ShockName))
    if name == "normal":
        return rng.standard_normal(n)
    if name == "laplace":
        return rng.laplace(scale=np.sqrt(0.5), size=n)
    if not df > 2:
        raise InputError(f"df must exceed 2 for t shocks to have a variance; got {df!r}.")
    return rng.standard_t(df, n) * np.sqrt(1 - 2 / df)


def _shocks(shocks: str | ArrayLike, n: int, df: float, seed: Seed) -> np.ndarray:
    if isinstance(shocks, str):
        return draw_shocks(shocks, n, np.random.default_rng(seed), df)
    z = np.asarray(shocks, dtype=float)
    if z.shape != (n,) or not np.isfinite(z).all():
        raise InputError(f"shocks must be a name or {n} finite numbers, one per row of X.")
    return z


def _evaluate(m: Callable[[Any], ArrayLike], X: Any) -> np.ndarray:
    if not callable(m) or np.ndim(X) == 0 or len(X) == 0:
        raise InputError("simulate needs a function m, then X with one row per period.")
    try:
        values = m(X)
    except pd.errors.InvalidIndexError:  # m indexes by position, as in x[:, 0]
        values = m(X.to_numpy())
    level = np.asarray(values, dtype=float).ravel()
    if level.size not in (1, len(X)):
        raise InputError(f"m returned {level.size} values for {len(X)} rows: return one per row.")
    invalid = np.flatnonzero(~(np.isfinite(level) & (level > 0)))
    if invalid.size:
        raise InputError(
            f"m must be positive and finite, but is {level[invalid[0]]:g} at row {invalid[0]}. "
            "Floor it with numpy.maximum, and fill any gaps in X."
        )
    return np.broadcast_to(level, len(X))


def _coefficients(*given: ArrayLike) -> list[np.ndarray]:
    """alpha, gamma and beta, padded with zeros to one length."""
    vectors = [np.asarray(values, dtype=float).ravel() for values in given]
    padded = np.zeros((3, max(1, *map(len, vectors))))
    for row, vector in zip(padded, vectors, strict=True):
        row[: len(vector)] = vector
    alpha, gamma, beta = padded
    if not (np.isfinite(padded).all() and min(alpha.min(), (alpha + gamma).min(), beta.min()) >= 0):
        raise InputError("alpha, alpha + gamma and beta must be finite and not negative.")
    return [alpha, gamma, beta]
