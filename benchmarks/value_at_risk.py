"""The 1% value at risk on real series: `python benchmarks/value_at_risk.py [SECTION ...]`.

The multiplicative model is fitted on the first half of each series of panel.py, frozen, and scored
on the second half. Each section writes book/results/benchmarks/value_at_risk_*.csv.

steps     Steps of quantile tracking, on the indices and stocks only. Smaller steps than the
          package's 0.05 fail as many tests or more, and larger ones raise the pinball loss.
daily     `backtest` on all 101 series, with and without `adaptive=True`. The other markets are not
          a clean test of it: tracking was chosen after a trial of three steps on all 101.
ten_days  Ten-day periods that do not overlap, on the indices and stocks.
"""

import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from harness import save
from panel import all_series, panel_series

import archmx
from archmx.backtesting.losses import christoffersen, kupiec
from archmx.model.risk import STEP, tail_quantile, tracking_factors

LEVEL = 0.01
STEPS = (0.0, 0.01, 0.02, 0.03, 0.05, 0.1)
DAYS = 10
PATHS = 2_000
HISTORY = 750

Rows = Iterator[dict[str, Any]]


def scores(returns: np.ndarray, value_at_risk: np.ndarray) -> dict[str, float]:
    """Breaches, both tests' p-values, and the pinball loss, which the true quantile minimises."""
    excess = returns + value_at_risk
    breaches = excess < 0
    return {
        "periods": len(breaches),
        "breaches": breaches.sum(),
        "kupiec": kupiec(breaches, LEVEL)[1],
        "christoffersen": christoffersen(breaches, LEVEL)[1],
        "pinball": np.mean((LEVEL - breaches) * excess),
    }


def frozen(y: pd.Series, X: pd.DataFrame) -> tuple[archmx.FittedModel, pd.Series, pd.Series, float]:
    """The fit, every day's volatility and standardised residual, and the fit's quantile."""
    model = archmx.fit(y[: len(y) // 2], X[: len(y) // 2], "multiplicative")
    volatility = model.filter(y, X) ** 0.5
    shocks = (y[volatility.index] - model.mean) / volatility
    return model, volatility, shocks, tail_quantile(model.std_residuals.to_numpy(), LEVEL)


def steps() -> Rows:
    for labels, y, X in panel_series():
        model, volatility, shocks, quantile = frozen(y, X)
        later = y.index[len(y) // 2 :]
        for step in STEPS:
            factors = tracking_factors(shocks.to_numpy(), quantile, LEVEL, step)[:-1]
            limit = -(model.mean + factors * quantile * volatility)
            yield labels | {"step": step} | scores(y[later].to_numpy(), limit[later].to_numpy())


def daily() -> Rows:
    for labels, y, X in all_series():
        for adaptive in (False, True):
            options = {"refit": None, "level": LEVEL, "adaptive": adaptive}
            days = archmx.backtest(y, X, "multiplicative", **options).forecasts
            returns, limit = days[["return", "value_at_risk"]].to_numpy().T
            yield labels | {"adaptive": adaptive} | scores(returns, limit)


def ten_days() -> Rows:
    """One simulation serves both figures, and needs only the recent history."""
    for labels, y, X in panel_series():
        model, _, shocks, quantile = frozen(y, X)
        starts = np.arange(len(y) // 2, len(y) - DAYS + 1, DAYS)
        limits = []
        for day in starts:
            past = slice(day - HISTORY, day)
            options = {"horizon": DAYS, "paths": PATHS, "seed": day}
            limits.append(model.value_at_risk(LEVEL, history=(y[past], X[past]), **options))
        factors = tracking_factors(shocks.to_numpy(), quantile, LEVEL, STEP)[starts - len(y) - 1]
        sums = np.array([y[day : day + DAYS].sum() for day in starts])
        drift = DAYS * model.mean
        for adaptive, factor in ((False, 1.0), (True, factors)):
            limit = factor * (np.array(limits) + drift) - drift
            yield labels | {"adaptive": adaptive} | scores(sums, limit)


SECTIONS = {"steps": steps, "daily": daily, "ten_days": ten_days}

if __name__ == "__main__":
    if not os.environ.get("ARCHMX_DATA"):
        sys.exit("Set ARCHMX_DATA first: see benchmarks/panel.py.")
    for section in sys.argv[1:] or SECTIONS:
        save(f"value_at_risk_{section}", pd.DataFrame(SECTIONS[section]()))
