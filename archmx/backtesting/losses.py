"""Scores and tests for forecasts that have met their outcomes."""

import numpy as np
from scipy.special import chdtrc, ndtr, xlogy
from scipy.stats import binomtest

NESTED_VARIANCE = 0.5  # settled with noise covariates on the indices and stocks of the benchmarks
ROUNDING = 1e-9  # losses that differ by less are equal


def qlike(squares: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Each row's QLIKE loss, log(variance) + square / variance. All arrays are (n,).

    The true variance minimises its mean, however noisy the squares (Patton, 2011). New units
    add a constant to it, so differences are free of units.
    """
    return np.log(variance) + squares / variance


def diebold_mariano(gain: np.ndarray, nested: bool = False) -> tuple[float, float]:
    """The Diebold-Mariano statistic of the loss differentials (n,), and its p-value.

    It is their mean over its HAC standard error: Newey-West, with 4 (n / 100)^(2/9) lags.

    For `nested` models the test is one-sided, as the larger one's needless estimates lose a
    little. Their forecasts can also all but coincide, and a ratio of two vanishing numbers is not
    normal. So a constant is added to the variance of the summed gain, as in Shi's (2015)
    nondegenerate Vuong test. Beside the variance of a real gain, which grows with n, it is nothing.
    """
    variance = len(gain) * _long_run_variance(gain)
    if nested:
        variance += NESTED_VARIANCE
    # Two fits of one model differ by rounding, which is no evidence.
    differ = np.abs(gain).max() > ROUNDING and variance > 0
    statistic = float(gain.sum() / np.sqrt(variance)) if differ else 0.0
    pvalue = ndtr(-statistic) if nested else 2 * ndtr(-abs(statistic))
    return statistic, float(pvalue)


def _long_run_variance(series: np.ndarray) -> float:
    """Newey and West's estimate: the autocovariances, summed under Bartlett's weights."""
    n = len(series)
    centred = series - series.mean()
    lags = min(int(4 * (n / 100) ** (2 / 9)), n - 1)
    autocovariances = np.array([centred[k:] @ centred[: n - k] for k in range(lags + 1)]) / n
    weights = 1 - np.arange(lags + 1) / (lags + 1)
    return float(2 * weights @ autocovariances - autocovariances[0])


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
