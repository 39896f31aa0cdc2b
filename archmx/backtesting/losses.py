"""Scores and tests for forecasts that have met their outcomes."""

import numpy as np
from scipy.fft import dct
from scipy.special import chdtrc, ndtr, stdtr, xlogy
from scipy.stats import binomtest

# Both were settled with noise covariates on the indices and stocks of benchmarks/covariate_gain.py.
NESTED_VARIANCE = 0.5
COSINES = 20
ROUNDING = 1e-9  # losses that differ by less are equal


def qlike(squares: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Each row's QLIKE loss, log(variance) + square / variance. All arrays are (n,).

    The true variance minimises its mean, however noisy the squares (Patton, 2011). New units
    add a constant to it, so differences are free of units.
    """
    return np.log(variance) + squares / variance


def diebold_mariano(gain: np.ndarray) -> tuple[float, float]:
    """The Diebold-Mariano statistic of the loss differentials (n,), and its two-sided p-value.

    It is their mean over its HAC standard error: Newey-West, with 4 (n / 100)^(2/9) lags.
    """
    n = len(gain)
    centred = gain - gain.mean()
    lags = min(int(4 * (n / 100) ** (2 / 9)), n - 1)
    autocovariances = np.array([centred[k:] @ centred[: n - k] for k in range(lags + 1)]) / n
    weights = 1 - np.arange(lags + 1) / (lags + 1)
    long_run_variance = 2 * weights @ autocovariances - autocovariances[0]
    if long_run_variance < ROUNDING**2:  # two fits of one model
        return 0.0, 1.0
    statistic = float(gain.mean() / np.sqrt(long_run_variance / n))
    return statistic, float(2 * ndtr(-abs(statistic)))


def nested_diebold_mariano(gain: np.ndarray, horizon: int = 1) -> tuple[float, float]:
    """The same for a model's gains over one that it contains, in blocks of `horizon` rows.

    - It is one-sided, as the larger model's needless estimates lose a little.
    - A slow covariate can be lucky for a year, which a few lags do not show. So the long-run
      variance is the mean square of the gains' slowest cosines, and the statistic is Student's t:
      the equal-weighted cosine test of Lazarus, Lewis, Stock and Watson (2018).
    - The forecasts can all but coincide, and a ratio of two vanishing numbers is not normal. So a
      constant is added to the variance of the summed gain, as in Shi's (2015) nondegenerate Vuong
      test. Beside the variance of a real gain, which grows with n, it is nothing.
    """
    cosines = dct(gain, norm="ortho")[1 : COSINES + 1]
    variance = len(gain) * np.mean(cosines**2) + NESTED_VARIANCE / horizon
    statistic = float(gain.sum() / np.sqrt(variance))
    return statistic, float(stdtr(len(cosines), -statistic))


def kupiec(breaches: np.ndarray, level: float) -> tuple[float, float]:
    """Kupiec's likelihood ratio that the booleans (n,) have probability `level`; its p-value.

    That is the exact binomial test's. In a year of days, the chi-squared approximation would
    reject a correct 1% value at risk twice as often as it should.
    """
    counts = np.bincount(breaches, minlength=2)
    statistic = max(2 * (_multinomial(counts) - float(counts @ np.log([1 - level, level]))), 0.0)
    return statistic, float(binomtest(int(counts[1]), len(breaches), level).pvalue)


def christoffersen(breaches: np.ndarray, level: float) -> tuple[float, float]:
    """Christoffersen's test of conditional coverage, against chi-squared(2), and its p-value.

    To Kupiec's statistic it adds the likelihood ratio of a Markov chain against independence.
    """
    moves = np.bincount(2 * breaches[:-1] + breaches[1:], minlength=4).reshape(2, 2)
    clustering = 2 * (sum(map(_multinomial, moves)) - _multinomial(moves.sum(axis=0)))
    statistic = kupiec(breaches, level)[0] + max(clustering, 0.0)
    return statistic, float(chdtrc(2, statistic))


def _multinomial(counts: np.ndarray) -> float:
    """The maximised multinomial log-likelihood: that of the counts at their own frequencies."""
    return float(xlogy(counts, counts / max(counts.sum(), 1)).sum())


def confidence_set(losses: np.ndarray) -> np.ndarray:
    """The model confidence set's p-values (Hansen, Lunde and Nason, 2011), from losses (n, models).

    The bootstrap is seeded. Columns that differ only by rounding are one model.
    """
    from arch.bootstrap import MCS

    same = np.abs(losses[:, :, None] - losses[:, None]).max(axis=0) < ROUNDING
    distinct, which = np.unique(same.argmax(axis=0), return_inverse=True)
    if len(distinct) == 1:
        return np.ones(len(which))
    search = MCS(losses[:, distinct], size=0.1, reps=1000, seed=0)
    search.compute()
    return search.pvalues.sort_index().to_numpy()[which, 0]
