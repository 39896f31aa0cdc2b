"""A placebo for `covariate_gain`: `python benchmarks/covariate_gain.py [SECTION ...]`.

Each real series of panel.py is backtested with one covariate of pure noise, an AR(1), after a fit
on its first half. The tables give how often the test says, at 5%, that the noise helps.

`one_day` takes all the series, with the fit frozen or refitted every 250 days, and adds how often
the model as a whole beats GJR-GARCH. `horizons` takes the indices and stocks, with the fit frozen,
and scores blocks of days against the squares and against the series' realized measure as a proxy.
For the test's power it also tries that measure as the covariate.

The test's two constants were settled on the indices and stocks, with other draws of noise.
"""

import os
import sys
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from harness import save
from panel import all_series, panel_series
from scipy.signal import lfilter

import archmx
from archmx.backtesting.losses import nested_diebold_mariano, qlike
from archmx.backtesting.proxy import in_place_of_squares
from archmx.backtesting.window import forecast_origin
from archmx.model.specification import Specification
from archmx.sample.alignment import align
from archmx.sample.history import frozen_window
from archmx.wording import collected

AUTOCORRELATIONS = (0.0, 0.9, 0.99)
BURN_IN = 500
# The estimator, the rows between refits, and the draws of noise for each series.
DESIGNS = (("multiplicative", None, 3), ("multiplicative", 250, 1), ("additive", None, 3))
HORIZONS = (1, 10, 20)
STRIDE = 10  # every longer horizon's blocks start at a multiple of this


def ar1(rng: np.random.Generator, autocorrelation: float, rows: int) -> np.ndarray:
    return lfilter([1], [1, -autocorrelation], rng.standard_normal(BURN_IN + rows))[BURN_IN:]


def one_day() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    rows = []
    for (_, y, _), (estimator, refit, draws) in product(all_series(), DESIGNS):
        for autocorrelation in AUTOCORRELATIONS * draws:
            noise = ar1(rng, autocorrelation, len(y))
            result = archmx.backtest(y, noise, estimator, refit=refit, progress=False)
            pvalues = result.tests["pvalue"]
            rows.append(
                {
                    "estimator": estimator,
                    "refit": refit or 0,
                    "autocorrelation": autocorrelation,
                    "covariate_gain": result.covariate_gain,
                    "helps": pvalues["Diebold-Mariano, covariates"] < 0.05,
                    "beats_garch": result.gain > 0 and pvalues["Diebold-Mariano"] < 0.05,
                }
            )
    cells = pd.DataFrame(rows).groupby(["estimator", "refit", "autocorrelation"], sort=False)
    return cells.mean().assign(runs=cells.size()).reset_index()


def block_variances(y: pd.Series, x: Any, estimator: str) -> dict[int, np.ndarray]:
    """By horizon, the variances of ``backtest(y, x, estimator, refit=None, horizon=...)``.

    One forecast from each origin serves every horizon, and no risk is simulated.
    """
    data = align(y, x)
    train = len(y) // 2
    process = Specification.of(estimator).fit(data.window(0, train))
    origins = range(train, len(y) - STRIDE + 1, STRIDE)
    paths = [process.forecast(*forecast_origin(process, data, t, max(HORIZONS))) for t in origins]
    sums = np.cumsum(paths, axis=1)
    variances = {1: process.variances(frozen_window(process.sample, data))[train - len(y) :]}
    for horizon in HORIZONS[1:]:
        blocks = (len(y) - train) // horizon
        variances[horizon] = sums[:: horizon // STRIDE, horizon - 1][:blocks]
    return {horizon: process.sample.scale**2 * each for horizon, each in variances.items()}


def block_gains(seed: int) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """Each run's labels, and the covariate's gain in each of its blocks."""
    rng = np.random.default_rng(seed)
    for (_, y, X), estimator in product(panel_series(), ("additive", "multiplicative")):
        train = len(y) // 2
        squares = (y - y[:train].mean()).to_numpy() ** 2
        proxy = in_place_of_squares(X["measure"].to_numpy(), squares, train)
        covariates = {f"noise {each:g}": ar1(rng, each, len(y)) for each in AUTOCORRELATIONS}
        covariates["measure"] = X["measure"]
        without = block_variances(y, None, estimator)
        for name, x in covariates.items():
            for horizon, variance in block_variances(y, x, estimator).items():
                for has_proxy, outcomes in {False: squares, True: proxy}.items():
                    tested = outcomes[train : train + horizon * len(variance)]
                    realized = tested.reshape(-1, horizon).sum(axis=1)
                    gains = qlike(realized, without[horizon]) - qlike(realized, variance)
                    labels = {"estimator": estimator, "horizon": horizon, "proxy": has_proxy}
                    yield labels | {"covariate": name}, gains


def horizons() -> pd.DataFrame:
    rows = []
    for labels, gains in block_gains(seed=0):
        _, pvalue = nested_diebold_mariano(gains, labels["horizon"])
        rows.append(labels | {"covariate_gain": gains.mean(), "helps": pvalue < 0.05})
    cells = pd.DataFrame(rows).groupby(["estimator", "horizon", "proxy", "covariate"])
    return cells.mean().assign(runs=cells.size()).reset_index()


SECTIONS = {
    "one_day": ("covariate_gain", one_day),
    "horizons": ("covariate_gain_horizons", horizons),
}

if __name__ == "__main__":
    if not os.environ.get("ARCHMX_DATA"):
        sys.exit("Set ARCHMX_DATA first: see benchmarks/panel.py.")
    for section in sys.argv[1:] or SECTIONS:
        table, run = SECTIONS[section]
        with collected():  # real series have bad days, and noise leaves its fitted range
            save(table, run())
