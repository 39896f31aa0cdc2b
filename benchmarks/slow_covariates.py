"""The score test against monthly and weekly covariates: `python benchmarks/slow_covariates.py`.

`simulated` draws from a GARCH-MIDAS model, with and without an effect. `real` tests macro series
and FOMC days against the S&P 500; it needs the folder `panel` beside ARCHMX_DATA. Name either to
run it alone. Each writes book/results/benchmarks/slow_<section>.csv.
"""

import os
import sys
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from harness import save
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import chi2

import archmx
from archmx.inference.score import directions
from archmx.threads import single_threaded_blas

RUNS = 200
DAYS = pd.bdate_range("1972-01-03", periods=11_900)  # as many as in the real sample
HIDDEN_SIZE = 0.35  # of the slow swings in log variance that x leaves out
HIDDEN_RHO = 0.998


class SlowCovariate(NamedTuple):
    """A covariate made to resemble a real one, with the lags and slope that mfGARCH gives it."""

    period: str
    spread: float
    autocorrelation: float
    lags: int
    beta_weights: tuple[float, float]
    slope: float


DESIGNS = {
    "noisy monthly": SlowCovariate("M", 8.0, -0.33, 36, (1.7, 2.6), -0.237),  # like housing starts
    "smooth weekly": SlowCovariate(
        "W-FRI", 1.0, 0.993, 52, (1.0, 2.9), 0.252
    ),  # like financial conditions
}


def autoregression(size: int, spread: float, rho: float, rng: np.random.Generator) -> np.ndarray:
    shocks = spread * rng.standard_normal(size)
    shocks[1:] *= np.sqrt(1 - rho**2)
    return lfilter([1.0], [1.0, -rho], shocks)  # type: ignore[no-any-return]


def short_run_returns(rng: np.random.Generator) -> np.ndarray:
    """GJR-GARCH with unit variance and Student's t(8) shocks: a column for each run."""
    returns = rng.standard_t(8, (len(DAYS), RUNS)) * np.sqrt(6 / 8)
    variance = np.ones(RUNS)
    for row in returns:
        row *= np.sqrt(variance)
        variance = 0.025 + (0.02 + 0.11 * (row < 0)) * row**2 + 0.9 * variance
    return returns


def covariate(design: SlowCovariate, rng: np.random.Generator) -> tuple[pd.Series, np.ndarray]:
    """The series by period, and for each day the weighted sum of the periods before its own."""
    own = DAYS.to_period(design.period)
    periods = pd.period_range(own[0] - design.lags, own[-1])
    x = autoregression(len(periods), design.spread, design.autocorrelation, rng)
    share = np.arange(1, design.lags + 1) / (design.lags + 1)
    (a, b) = design.beta_weights
    weights = share ** (a - 1) * (1 - share) ** (b - 1)
    summed = lfilter(np.append(0, weights / weights.sum()), 1, x)
    return pd.Series(x, periods, name="x"), summed[periods.get_indexer(own)]


def midas_pvalue(y: np.ndarray, summed: np.ndarray) -> float:
    """GARCH-MIDAS's likelihood-ratio test of no slope, given the true weights.

    The statistic is divided by half the variance of z^2, which corrects it for heavy tails.
    """
    standard = (summed - summed.mean()) / summed.std()
    negative = y < 0

    def squares_and_logs(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        omega, alpha, gamma, beta, slope = theta / 100
        long_run = np.exp(10 * slope * standard)
        forcing = omega + (alpha + gamma * negative) * y**2 / long_run
        variance = long_run * np.append(1, lfilter([1], [1, -beta], forcing[:-1], zi=[beta])[0])
        return y**2 / variance, np.log(variance)

    def deviance(theta: np.ndarray) -> float:
        return float(np.sum(squares_and_logs(theta)))

    bounds = [(1e-3, 50), (0, 50), (0, 50), (0, 99.9)]
    null = minimize(
        deviance, [2.5, 2, 11, 90, 0], method="SLSQP", bounds=[*bounds, (0, 0)], tol=0.01
    )
    free = minimize(deviance, null.x, method="SLSQP", bounds=[*bounds, (-20, 20)], tol=0.01)
    return float(chi2.sf((null.fun - free.fun) / (squares_and_logs(free.x)[0].var() / 2), 1))


def score_pvalues(y: pd.Series, X: Any, name: str, **options: Any) -> dict[str, float]:
    """The score test as it is, and with only the F-tests of the covariate's latest value."""
    pvalues = {"score": archmx.covariate_test(y, X, name, **options).pvalue}
    latest = {key: test for key, test in directions.SETS.items() if max(test[0]) < directions.LAG}
    with patch.object(directions, "SETS", latest):
        return pvalues | {"latest_only": archmx.covariate_test(y, X, name, **options).pvalue}


def simulated() -> None:
    rng = np.random.default_rng(0)
    rows = []
    for (name, design), hidden, effect in product(DESIGNS.items(), (False, True), (False, True)):
        pvalues = []
        for returns in short_run_returns(rng).T:
            x, summed = covariate(design, rng)
            swings = autoregression(len(DAYS), HIDDEN_SIZE * hidden, HIDDEN_RHO, rng)
            y = returns * np.exp((effect * design.slope * summed + swings) / 2)
            ours = score_pvalues(pd.Series(y, DAYS), x, "x")
            pvalues.append(ours | {"garch_midas": midas_pvalue(y, summed)})
        rates = (pd.DataFrame(pvalues) < 0.05).mean()
        rows.append({"design": name, "hidden": hidden, "effect": effect, "runs": RUNS, **rates})
    save("slow_simulated", pd.DataFrame(rows))


def real() -> None:
    panel = Path(os.environ.get("ARCHMX_DATA", "")).resolve().parent / "panel"
    if not panel.is_dir():
        print("Skipped the real series: there is no folder `panel` beside ARCHMX_DATA.")
        return
    daily, monthly, weekly, fomc = (
        pd.read_csv(panel / f"{name}.csv", index_col="date", parse_dates=True)
        for name in ("sp500_since_1971", "monthly", "weekly", "fomc")
    )
    y = daily["return"]
    macro = dict(monthly.items()) | dict(weekly.items())
    together = archmx.select(y, macro).table
    rows = []
    for name, x in (macro | {"fomc": fomc}).items():
        known = ["fomc"] if name == "fomc" else []
        row = {
            "covariate": name,
            "days": archmx.covariate_test(y, {name: x}, name, known=known).nobs,
        }
        row |= score_pvalues(y, {name: x}, name, known=known)
        rows.append(row | {"given_the_rest": together["pvalue"].get(name)})
    save("slow_real", pd.DataFrame(rows))


if __name__ == "__main__":
    sections = {"real": real, "simulated": simulated}
    with single_threaded_blas():
        for section in sys.argv[1:] or sections:
            sections[section]()
