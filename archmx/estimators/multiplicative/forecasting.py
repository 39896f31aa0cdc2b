"""Forecasts and simulated paths for the periods after a sample.

While the covariates are given, the model simply runs on. It has no distribution for them beyond
that, and a fall in prices would raise the VIX and the range too. Plain GJR-GARCH has learnt that
whole response. So after the last given period s the forecast fades into GJR-GARCH's,

    sigma2[s + k] = plain[s + k] * (sigma2[s] / plain[s]) ** rho[k],

where rho is the autocorrelation of log(sigma2 / plain) in the fitted sample.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.signal import correlate

from archmx.engines.fixed import LEVERAGE_DECAY, M_FLOOR
from archmx.engines.qmle import maximise
from archmx.engines.recursion import Recursion, ewma
from archmx.estimators.multiplicative.variance import Garch, Path, factor


@dataclass(frozen=True)
class Continuation:
    """Its methods continue `past`. `logs`, (d, horizon), has the coming f_j, or NaN if unknown."""

    garch: Garch
    fitted: Path
    scheduled: np.ndarray  # (d,): whether a covariate follows the calendar, so no shock moves it

    def forecast(self, past: Path, logs: np.ndarray) -> np.ndarray:
        """The expected variances, (horizon,).

        Beyond one period they are approximate: E(h g) is taken as E(h) times an average of g that
        is weighted by h, as a fall raises both.
        """
        given, logs = self._given(logs), self._filled(logs)
        decay, slope = LEVERAGE_DECAY ** np.arange(logs.shape[1]), self.garch.leverage
        # Jensen's inequality: the coming leverage terms vary, so E exp lies above exp E.
        factors = factor(slope * self.fitted.winsorised.leverage_term)
        jensen = np.log(np.average(factors, weights=self.fitted.h))
        leverage = slope * _next_leverage_term(past) * decay + jensen * (1 - decay**2)
        variance = self._h(past, len(decay))[:, 0] * factor(logs.sum(axis=0) + leverage)
        if given < len(variance):
            plain = self._plain(past, len(variance))[:, 0] * factor(self.scheduled @ logs)
            rho = np.interp(np.arange(len(variance) - given) + 1, *self._autocorrelations)
            variance[given:] = plain[given:] * (variance / plain)[given - 1] ** rho
        return variance

    def simulate(self, past: Path, logs: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """The variances that `shocks` lead to. Both are (horizon, paths).

        Where covariates are unknown, a path departs from the forecast as plain GJR-GARCH's would.
        """
        horizon, paths = shocks.shape
        winsorised = np.clip(shocks, -self.garch.limit, self.garch.limit)
        if self._given(logs) < horizon:
            reaction = self._plain(past, horizon, self.garch.rescaled(winsorised))
            return self.forecast(past, logs)[:, None] * reaction / self._plain(past, horizon)
        first = np.full(paths, _next_leverage_term(past) / (1 - LEVERAGE_DECAY))
        leverage = self.garch.leverage * ewma(np.vstack([first, winsorised[:-1]]).T, LEVERAGE_DECAY)
        g = factor(self._filled(logs).sum(axis=0) + leverage).T
        return self._h(past, horizon, self.garch.rescaled(winsorised)) * g

    def _given(self, logs: np.ndarray) -> int:
        """For how many periods the model can run on."""
        unknown = np.isnan(logs[~self.scheduled]).any(axis=0)
        return max(1, int(np.append(unknown, True).argmax()))

    def _filled(self, logs: np.ndarray) -> np.ndarray:
        """An unknown term gets the log of its average factor."""
        return np.where(np.isnan(logs), np.log(factor(self.fitted.logs).mean(1))[:, None], logs)

    def _h(self, past: Path, horizon: int, shocks: np.ndarray | None = None) -> np.ndarray:
        """The coming h, (horizon, paths); without `shocks`, one column of its expectation."""
        garch, recursion = self.garch, past.deflated.recursion(self.garch.backcast)
        return recursion.ahead(garch.dynamics, past.h, np.full(horizon, garch.omega), shocks)

    def _plain(self, past: Path, horizon: int, shocks: np.ndarray | None = None) -> np.ndarray:
        """The same for plain GJR-GARCH's variance."""
        recursion, (dynamics, omega, _) = self._unscheduled(past), self._plain_fit
        variance = recursion.variance(dynamics, np.full(len(past.h), omega))
        return recursion.ahead(dynamics, variance, np.full(horizon, omega), shocks)

    def _unscheduled(self, past: Path) -> Recursion:
        """Of the winsorised returns, with the calendar's part of the factor taken out."""
        calendar = np.sqrt(factor(self.scheduled @ past.logs))
        returns = self.garch.rescaled(past.winsorised.returns) / calendar
        return replace(past.deflated, returns=returns).recursion()

    @cached_property
    def _plain_fit(self) -> tuple[np.ndarray, float, np.ndarray]:
        """Plain GJR-GARCH's dynamics, omega and fitted variances, with variance targeting.

        A small error in the persistence is a large one in the long-run variance, so the dynamics
        are scaled to make that the sample's.
        """
        fit = maximise(self._unscheduled(self.fitted), np.ones((1, len(self.fitted.h))))
        omega = fit.coefficients[0] + M_FLOOR
        persistence = fit.recursion.order.persistence_weights @ fit.dynamics
        scale = max(1 - omega / fit.variance.mean(), 0) / max(persistence, M_FLOOR)
        return fit.dynamics * scale, omega, fit.variance

    @cached_property
    def _autocorrelations(self) -> tuple[np.ndarray, np.ndarray]:
        """The lags, and rho at each: made non-increasing, and never negative."""
        gap = np.log(self.fitted.variance / self._plain_fit[2])
        gap -= self.scheduled @ self.fitted.logs
        products = correlate(gap - gap.mean(), gap - gap.mean())[len(gap) - 1 :]
        return np.arange(len(gap)), np.minimum.accumulate(products / products[0]).clip(0)


def _next_leverage_term(past: Path) -> float:
    _, shocks, leverage_term = past.winsorised
    return float(LEVERAGE_DECAY * leverage_term[-1] + (1 - LEVERAGE_DECAY) * shocks[-1])
