"""Forecasts and simulated paths for the periods after a sample.

The model runs on, with each unknown covariate's term replaced by its forecast. It has no
distribution for the covariates, though, and a fall in prices would raise the VIX and the range
too. Plain GJR-GARCH has learnt that whole response. So where a covariate is unknown, a simulated
path departs from the forecast as GJR-GARCH's would from its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from archmx.engines.fixed import DECAYS, LEVERAGE_DECAY, M_FLOOR
from archmx.engines.qmle import maximise
from archmx.engines.recursion import Recursion, ewma
from archmx.estimators.common.unknown import Block, Scenario, autocorrelations
from archmx.estimators.multiplicative.variance import Garch, Path, factor


@dataclass(frozen=True)
class Continuation:
    """Its methods continue `past`. `logs`, (horizon,), is the coming sum of the f_j."""

    garch: Garch
    fitted: Path
    fitted_inputs: np.ndarray  # each column's `ewma_inputs`, (columns, decays, n)
    scheduled: np.ndarray  # (d,): whether a covariate follows the calendar, so no shock moves it

    def expected_logs(self, scenario: Scenario, inputs: np.ndarray) -> np.ndarray:
        """log E exp(the sum of the f_j) in the scenario's rows, from their `ewma_inputs`."""
        logs = self._jensen(scenario)
        for block in scenario.blocks:
            fitted = self.fitted_inputs[list(block)].sum(axis=0)
            own = inputs[list(block)].sum(axis=0)
            for j, decay in enumerate(DECAYS):
                logs += ewma(scenario.filled(scenario.is_unknown(block), fitted[j], own[j]), decay)
        return logs

    def forecast(self, past: Path, logs: np.ndarray) -> np.ndarray:
        """The expected variances, (horizon,).

        Beyond one period they are approximate: E(h g) is taken as E(h) times an average of g that
        is weighted by h, as a fall raises both.
        """
        memory = LEVERAGE_DECAY ** np.arange(len(logs))
        leverage = self.garch.leverage * self.garch.levelled(memory * _next_average(past))
        jensen = np.log(np.average(self._leverage_factors, weights=self.fitted.h))
        return self._h(past, len(logs))[:, 0] * factor(logs + leverage + jensen * (1 - memory**2))

    def simulate(self, past: Path, logs: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """The variances that `shocks` lead to, if none moves a covariate: (horizon, paths)."""
        horizon, paths = shocks.shape
        winsorised = np.clip(shocks, -self.garch.limit, self.garch.limit)
        first = np.full(paths, _next_average(past) / (1 - LEVERAGE_DECAY))
        averages = ewma(np.vstack([first, winsorised[:-1]]).T, LEVERAGE_DECAY)
        g = factor(logs + self.garch.leverage * self.garch.levelled(averages)).T
        return self._h(past, horizon, self.garch.rescaled(winsorised)) * g

    def reaction(self, past: Path, shocks: np.ndarray) -> np.ndarray:
        """Plain GJR-GARCH's variances after `shocks`, over its forecast: (horizon, paths)."""
        dynamics, omega = self._plain_fit
        recursion = self._unscheduled(past)
        variance = recursion.variance(dynamics, np.full(len(past.h), omega))
        m = np.full(len(shocks), omega)
        rescaled = self.garch.rescaled(np.clip(shocks, -self.garch.limit, self.garch.limit))
        paths = recursion.ahead(dynamics, variance, m, rescaled)
        return paths / recursion.ahead(dynamics, variance, m, None)

    def _jensen(self, scenario: Scenario) -> np.ndarray:
        """By how much log E exp(f) lies above E f in each of the scenario's rows.

        A block leaves uncertain its own term, less what the stated blocks explain of it, and plus
        what it explains of the others. k periods after it was last known, 1 - rho[k]^2 of that
        sum's variance is unforeseen, where rho is its autocorrelation.
        """
        terms = {block: self._fitted_term(block) for block in scenario.blocks}
        uncertain = dict(terms)
        for block, term in terms.items():
            for other, (part, _) in scenario.parts(scenario.is_unknown(block), term).items():
                uncertain[block] = uncertain[block] - part
                uncertain[other] = uncertain[other] + part
        rows = np.arange(len(scenario.rows))
        weights = self.fitted.h * self._leverage_factors
        jensen = np.zeros(len(rows))
        for block, series in uncertain.items():
            ages = rows - np.maximum.accumulate(np.where(scenario.is_unknown(block), 0, rows))
            if ages.any():
                whole = np.log(np.average(factor(series - series.mean()), weights=weights))
                rho = autocorrelations(series)[np.minimum(ages, len(series) - 1)]
                jensen += whole * (1 - rho**2)
        return jensen

    def _fitted_term(self, block: Block) -> np.ndarray:
        inputs = self.fitted_inputs[list(block)].sum(axis=0)
        return np.sum(list(map(ewma, inputs, DECAYS)), axis=0)

    @cached_property
    def _leverage_factors(self) -> np.ndarray:
        return factor(self.garch.leverage * self.fitted.winsorised.leverage_term)

    def _h(self, past: Path, horizon: int, shocks: np.ndarray | None = None) -> np.ndarray:
        """The coming h, (horizon, paths); without `shocks`, one column of its expectation."""
        recursion = past.deflated.recursion(self.garch.backcast)
        omega = np.full(horizon, self.garch.omega)
        return recursion.ahead(self.garch.dynamics, past.h, omega, shocks)

    def _unscheduled(self, past: Path) -> Recursion:
        """Of the winsorised returns, with the calendar's part of the factor taken out."""
        calendar = np.sqrt(factor(self.scheduled @ past.logs))
        returns = self.garch.rescaled(past.winsorised.returns) / calendar
        return replace(past.deflated, returns=returns).recursion()

    @cached_property
    def _plain_fit(self) -> tuple[np.ndarray, float]:
        """Plain GJR-GARCH's dynamics and omega."""
        fit = maximise(self._unscheduled(self.fitted), np.ones((1, len(self.fitted.h))))
        return fit.dynamics, fit.coefficients[0] + M_FLOOR


def _next_average(past: Path) -> float:
    """The EWMA of w that enters the first coming period."""
    return float(ewma(past.winsorised.shocks, LEVERAGE_DECAY)[-1])
