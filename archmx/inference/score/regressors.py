"""The score test's regressors: basis functions of each series, and their distributed lags.

Each regressor is a row of length n, whose entry t is known before return t.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.ndimage import maximum_filter1d
from scipy.signal import fftconvolve
from scipy.special import ndtri
from scipy.stats import rankdata

from archmx.engines.qmle import maximise
from archmx.engines.recursion import ewma, lagged
from archmx.estimators.common.mean import last_returns
from archmx.sample.rows import Sample

FREQUENCIES = (1.5, 3.0, 4.5, 6.0)  # of the sines and cosines of a covariate's normal score
BASIS_SIZE = 2 + 2 * len(FREQUENCIES)
FAST = 0.75  # the decays of a covariate's EWMAs
SLOW = 0.93  # a typical GARCH beta
LAGS = (1, 2)  # of a covariate's latest value, which is lagged already
ROWS_PER_CONTROL = 25  # a covariate's basis functions, as controls, are as many as this allows,
CONTROL_SIZES = (2, 6)  # within these limits
RETURN_DECAYS = (FAST, SLOW, 0.98)
DRAWDOWN_WINDOWS = (20, 60)
MIN_ROWS = 40  # see `rows_for_the_past`
ROWS_PER_PAST = 25
PERSISTENT = 0.2  # the autocorrelation from which a covariate needs the HAC variance
CYCLIC = 0.5  # an autocorrelation that turns negative and then climbs back to this marks a cycle
COLLINEAR = 1e-7  # a row with less of its sum of squares left only repeats earlier rows
SIZE_FLOOR = 0.05  # of the mean absolute return, so that a run of zeros has a logarithm


@dataclass(frozen=True)
class CovariateTerms:
    """One covariate's regressors. They do not depend on the returns."""

    basis: np.ndarray  # (up to 10, n): functions of its latest value
    functions: np.ndarray  # (1 or 2, n): its normal score and `heavy_square`
    has_past: bool  # whether the lags and EWMAs of those functions count
    decay: float  # per row, of its slow EWMA
    persistent: bool
    size: int  # how many of its basis functions are controls

    @classmethod
    def of(cls, x: np.ndarray, d: int, has_garch: bool = True) -> "CovariateTerms":
        """The terms of x, of shape (n,), which is one of d covariates.

        In a model with no GARCH term an effect lasts one period, so a covariate's past counts only
        if it is persistent, as a monthly series is.
        """
        n = len(x)
        basis = rank_basis(x)
        autocorrelations = (basis[:2, 1:] * basis[:2, :-1]).mean(axis=1)
        persistent = autocorrelations.max() > PERSISTENT
        # A cycle is smooth or has few values, so the other covariates are spared the check.
        cyclic = (persistent or len(basis) < BASIS_SIZE) and is_cycle(basis[0])
        has_past = (has_garch or persistent) and not cyclic and n >= rows_for_the_past(d)
        functions = np.array([basis[0], heavy_square(basis[0])])[: len(basis)]
        decay = SLOW ** (1 / rows_per_value(x)) if len(basis) > 1 else SLOW
        size = int(np.clip(n // (ROWS_PER_CONTROL * d), *CONTROL_SIZES))
        return cls(basis, functions, has_past, decay, persistent, min(size, len(basis)))

    def controls(self) -> Iterator[np.ndarray]:
        """The `control_count` rows that stand for it while another covariate is tested.

        Whatever past is tested must be among them, or a late copy would take its credit.
        """
        yield from self.basis[: self.size]
        if self.has_past:
            for lag in LAGS:
                yield from lagged(self.functions, lag, 0.0)
            for decay in (FAST, self.decay):
                yield from ewma(self.functions, decay)

    @property
    def control_count(self) -> int:
        past = (len(LAGS) + 2) * len(self.functions) if self.has_past else 0
        return self.size + past

    @property
    def is_carried(self) -> bool:
        """Whether each value stands for several rows, as a monthly series' does."""
        return self.decay > SLOW and self.has_past


def rows_for_the_past(d: int) -> int:
    """The shortest sample with room for the past of d - 1 other covariates among the controls.

    In a shorter one, no covariate's past is tested.
    """
    return MIN_ROWS + ROWS_PER_PAST * (d - 1)


def heavy_square(score: np.ndarray) -> np.ndarray:
    """exp(u^2 / 5) of a normal score u, rescaled and centred: near enough the square of a t(5).

    What enters a GARCH-X is often the square of a heavy-tailed series, such as a market's return.
    """
    square = np.exp((score**2 - np.max(score**2)) / 5)
    return square - square.mean()


def rows_per_value(x: np.ndarray) -> float:
    """How long a value is carried forward: about 21 for a monthly series, and 1 for a daily one.

    It is the lower quartile of the spells, so the gaps between rare events do not count.
    """
    spells = np.diff(np.flatnonzero(np.diff(x)))
    return float(np.quantile(spells, 0.25)) if len(spells) else 1.0


def is_cycle(x: np.ndarray) -> bool:
    """Whether a standardised series repeats itself, as a dummy for a weekday or an hour does.

    The past of a cycle is another phase of it: Tuesday's dummy, lagged, is Wednesday's. As a
    control it would hide the other dummies, and as a direction it would claim their effects.
    """
    autocorrelations = fftconvolve(x, x[::-1])[len(x) :] / len(x)
    first_negative = np.argmax(autocorrelations < 0)
    return bool(autocorrelations[first_negative:].max() > CYCLIC)


def rank_basis(x: np.ndarray, size: int | None = None) -> np.ndarray:
    """The normal score u of x's ranks, u^2, and sines and cosines of u, made orthonormal in turn.

    The result is (at most `size` or 10, n), and each row has mean 0 and variance 1. A covariate
    with k distinct values gets at most k - 1 rows, so a dummy gets one.
    """
    order = np.argsort(x)
    if not np.diff(x[order]).all():
        return _basis_at((rankdata(x) - 0.5) / len(x))[:size]
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(x))
    return _untied_basis(len(x))[:size].take(ranks, axis=1)


@lru_cache(maxsize=2)
def _untied_basis(n: int) -> np.ndarray:
    return _basis_at((np.arange(n) + 0.5) / n)


def _basis_at(quantiles: np.ndarray) -> np.ndarray:
    score = ndtri(quantiles)
    waves = [wave(frequency * score) for frequency in FREQUENCIES for wave in (np.sin, np.cos)]
    raw = np.array([np.ones_like(score), score, score**2, *waves])
    root, _ = whitener(raw @ raw.T, COLLINEAR * len(score))
    return root[1:] @ raw * np.sqrt(len(score))


def whitener(gram: np.ndarray, floor: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gram-Schmidt in the given order, by the Cholesky factor of the rows' (k, k) Gram matrix.

    Returns W, of shape (kept, k), such that W @ rows is orthonormal; and the indices of the rows
    kept, which have a sum of squares above `floor` left once the earlier ones are taken out.
    """
    floors = np.broadcast_to(floor, len(gram))
    kept = np.flatnonzero(gram.diagonal() > floors)
    while len(kept):
        root, failed = dpotrf(gram[kept][:, kept], lower=True)
        small = root.diagonal() ** 2 <= floors[kept]
        if failed:
            small[failed - 1 :] = True
        if not small.any():
            weights = np.zeros((len(kept), len(gram)))
            weights[:, kept] = dtrtri(root, lower=True)[0]
            return weights, kept
        kept = np.delete(kept, small.argmax())
    return np.empty((0, len(gram))), kept


def garch(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The (n,) variance h of the Gaussian QMLE without covariates, and d log h / d parameters.

    As regressors the derivatives absorb the error in the estimates, so these need not be exact.
    """
    fit = maximise(sample.recursion(), np.ones((1, sample.nobs)), tolerance=1.0)
    return fit.variance, fit.gradient


def own_past(sample: Sample) -> list[np.ndarray]:
    """Thirteen summaries of the returns' past, for what GARCH may get wrong.

    They are the last return's normal score and its square (the news impact curve); EWMAs of that
    score, and their absolute values (a trend either way); logs of EWMAs of the absolute return;
    and log drawdowns from recent highs.
    """
    last = last_returns(sample)
    basis = rank_basis(last, 2)
    scaled = last / np.abs(last).mean()
    signed = [ewma(basis[0], decay) for decay in RETURN_DECAYS]
    sizes = [np.log(ewma(np.abs(scaled) - 1, decay) + 1 + SIZE_FLOOR) for decay in RETURN_DECAYS]
    falls = [np.log1p(drawdown(scaled, window)) for window in DRAWDOWN_WINDOWS]
    return [*basis, *signed, *np.abs(signed), *sizes, *falls]


def drawdown(returns: np.ndarray, window: int) -> np.ndarray:
    """How far the cumulative return lies below its maximum over the last `window` rows."""
    path = np.cumsum(returns)
    return maximum_filter1d(path, window, mode="nearest", origin=(window - 1) // 2) - path
