"""The forecast of what covariates add to the variance, in the periods where they are unknown.

Covariates that are unknown in the same periods form a block, and what they add is one series s.
Other covariates may be stated in some of those periods, by a scenario or by the calendar. So s is
split, by a regression on their values in the same period, into

    s[t] = a part for each block of those covariates + a remainder.

A part is known wherever its covariates are. Elsewhere it follows its own HAR model (Corsi, 2009),
as the remainder does: a regression on its EWMAs at the DECAYS, about its mean. A first-order
autoregression would not do, as the noise in a range or a realized variance hides its memory.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.signal import correlate

from archmx.engines.fixed import DECAYS, HAR_CEILING, KINKS, SHRINKAGE
from archmx.engines.recursion import ewma, lagged

Block = tuple[int, ...]  # its columns
Part = tuple[np.ndarray, np.ndarray]  # a function of a block: in the sample, and in the `rows`


@dataclass(frozen=True)
class Scenario:
    """Covariates in d columns, on any scale on which a broken line can relate them to s."""

    fitted: np.ndarray  # (n, d): the sample on which the regressions are fitted
    rows: np.ndarray  # (m, d): the recent past and then the coming periods, with NaN if unknown
    variance: np.ndarray  # (n,): the fitted variances

    @cached_property
    def blocks(self) -> list[Block]:
        """The columns, grouped by the periods in which they are unknown, if any."""
        blocks: dict[bytes, list[int]] = {}
        for column, unknown in enumerate(np.isnan(self.rows).T):
            blocks.setdefault(unknown.tobytes(), []).append(column)
        return [tuple(columns) for columns in blocks.values()]

    def is_unknown(self, block: Block) -> np.ndarray:
        """For each of the `rows`."""
        return np.isnan(self.rows[:, block[0]])

    def filled(self, unknown: np.ndarray, fitted: np.ndarray, series: np.ndarray) -> np.ndarray:
        """`series`, (m,), forecast in the rows that are `unknown`. `fitted` is its sample, (n,)."""
        explained = np.zeros(len(series))
        for fitted_part, part in self.parts(unknown, fitted).values():
            explained += har_forecast(fitted_part, part, self._weights)
            fitted = fitted - fitted_part
        remainder = np.where(unknown, np.nan, series - explained)
        return explained + har_forecast(fitted, remainder, self._weights)

    def parts(self, unknown: np.ndarray, fitted: np.ndarray) -> dict[Block, Part]:
        """The blocks that are stated in some `unknown` row, and what each explains of a series."""
        stated = [other for other in self.blocks if (unknown & ~self.is_unknown(other)).any()]
        if not stated:
            return {}
        n = len(fitted)
        bases = [self._broken_lines(other) for other in stated]
        design = np.vstack([np.ones(n), *(basis[:, :n] for basis in bases)])
        slopes = np.linalg.lstsq((design * self._weights).T, fitted * self._weights, 1e-9)[0]
        residuals = (fitted - slopes @ design) * self._weights
        parts = {}
        start = 1
        for other, basis in zip(stated, bases, strict=True):
            part = slopes[start : start + len(basis)] @ basis
            part -= np.average(part[:n], weights=self._weights**2)
            part *= _shrinkage(part[:n] * self._weights, residuals, len(basis))
            parts[other] = (part[:n], part[n:])
            start += len(basis)
        return parts

    def _broken_lines(self, block: Block) -> np.ndarray:
        """A linear spline's basis in each column, with the sample first: (k, n + m)."""
        basis = []
        for column in block:
            fitted = self.fitted[:, column]
            x = np.append(fitted, self.rows[:, column])
            kinks = np.quantile(fitted, KINKS, method="lower")
            inner = np.unique(kinks[(fitted.min() < kinks) & (kinks < fitted.max())])
            basis += [(x - fitted.mean()) / fitted.std()]
            basis += [np.maximum(x - kink, 0) / fitted.std() for kink in inner]
        return np.array(basis)

    @cached_property
    def _weights(self) -> np.ndarray:
        """One over the last period's volatility, so that a crisis does not decide the slopes."""
        return lagged(self.variance, 1, self.variance[0]) ** -0.5


def har_forecast(fitted: np.ndarray, series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`series`, with each NaN replaced by its forecast from the values before it.

    The model is fitted to `fitted` by least squares, with each row multiplied by its weight. Its
    slopes are not negative and sum to under 1, so a forecast stays between the values that it
    averages and the mean, and ends at the mean.
    """
    unknown = np.flatnonzero(np.isnan(series))
    if not len(unknown):
        return series
    mean = fitted.mean()
    averages = np.array([ewma(fitted - mean, decay) for decay in DECAYS])
    slopes = nnls((averages[:, :-1] * weights[1:]).T, (fitted - mean)[1:] * weights[1:])[0]
    slopes /= max(1.0, slopes.sum() / HAR_CEILING)

    path = series - mean
    decays = np.array(DECAYS)
    latest = np.array([ewma(path[: unknown[0]], decay)[-1] for decay in DECAYS])
    for t in range(unknown[0], unknown[-1] + 1):
        if np.isnan(path[t]):
            path[t] = slopes @ latest
        latest = decays * latest + (1 - decays) * path[t]
    return path + mean


def autocorrelations(series: np.ndarray) -> np.ndarray:
    """At lags 0 to n - 1: made non-increasing, and never negative."""
    centred = series - series.mean()
    products = correlate(centred, centred, method="fft")[len(series) - 1 :]
    return np.minimum.accumulate(products / max(products[0], 1e-300)).clip(0)


def _shrinkage(part: np.ndarray, residuals: np.ndarray, terms: int) -> float:
    """A James-Stein factor for one part of a regression: 0 if chance would explain as much.

    Two unrelated slow series often seem related. Bartlett's formula says by how much more.
    """
    inflation = 2 * autocorrelations(part) @ autocorrelations(residuals) - 1
    by_chance = terms * max(inflation, 1) * np.mean(residuals**2)
    return max(0.0, 1 - SHRINKAGE * by_chance / max(part @ part, 1e-300))
