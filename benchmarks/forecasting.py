"""How well the additive model estimates and forecasts: `python benchmarks/forecasting.py`.

The market study needs the paper's twelve series and the VIX, from Yahoo Finance or from the
folder that ARCHMX_DATA names. Writes book/results/benchmarks/forecasting.csv.
"""

import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import archmx

RESULT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "forecasting.csv"
RUNS, N, ACTIVE, ALPHA = 100, 5_000, [0, 2, 3], 0.3  # the paper's five-covariate Model 1
LINE = {"line": {"estimator": "linear", "order": (1, 1, 1)}}

# Plain curves in a standard normal covariate, and weak enough that the fit is often a line.
CURVES = {
    "U": lambda x: 0.03 + 0.05 * x**2,
    "exponential": lambda x: 0.05 * np.exp(0.8 * x),
    "S": lambda x: 0.03 + 0.1 / (1 + np.exp(-3 * x)),
    "line": lambda x: 0.02 * (x + 4).clip(0.1),
}
BAND_RUNS, BAND_N, BURN_IN = 200, 2_500, 500

Results = Iterator[tuple[str, dict[str, float]]]


def with_vix(name: str) -> tuple[pd.Series, pd.DataFrame]:
    if folder := os.environ.get("ARCHMX_DATA"):
        prices = archmx.read_prices(Path(folder, f"{name}.csv"), Path(folder, "vix.csv"))
    else:
        tickers = {name: archmx.datasets.PAPER_TICKERS[name], "vix": "^VIX"}
        prices = archmx.download(tickers, start="1990-01-01")
    returns = archmx.log_returns(prices.loc[:"2026-06-30"], levels=["vix"])
    return returns[name], returns[["vix"]]


def frozen(y: pd.Series, X: pd.DataFrame, last_year: int) -> dict[str, float]:
    """Fit up to the end of a year, and forecast every later day. Gains are over GJR-GARCH."""
    result = archmx.backtest(y, X, train=str(last_year), refit=None, rivals=LINE, progress=False)
    return {
        "last_year": y.index[-1].year,
        "gain": result.gain,
        "diebold_mariano": result.tests.loc["Diebold-Mariano", "statistic"],
        "linear_gain": result.comparison.loc["line", "gain"],
    }


def market() -> Results:
    y, X = with_vix("sp500")
    for first in (1990, 2000, 2010):
        yield f"S&P 500, VIX, {first}-2011", frozen(y[str(first) :], X, 2011)
    for name in ("europe", "crude_oil", "gold", "china"):
        y, X = with_vix(name)
        label = name.replace("_", " ").capitalize()
        yield f"{label}, VIX, {y.index[0].year}-2011", frozen(y, X, 2011)
    for first, last in ((2008, 2011), (2010, 2011), (2010, 2017), (2010, 2020)):
        panel = archmx.datasets.sp500_paper(start=f"{first}-01-01")
        yield f"S&P 500, eleven, {first}-{last}", frozen(*panel, last)


def effect(x: np.ndarray) -> np.ndarray:
    return 2 * (x - 2.5) ** 2


def coverage(model: archmx.FittedModel, name: str, curve: Callable) -> float:
    """The share of the points of `effects`, spread like the data, whose band holds the curve."""
    band = model.effects().loc[name]
    x = model.lagged_covariates[name]
    covered = (curve(band["x"]) - curve(x).mean()).between(band["lower"], band["upper"])
    return covered.mean()


def recover(run: int) -> dict[str, float]:
    rng = np.random.default_rng([4, run])
    X = rng.normal(2.5, 1, (N, 5))
    y, variance = archmx.simulate(
        lambda x: effect(x[:, ACTIVE]).sum(axis=1), X, ALPHA, seed=rng, return_variance=True
    )
    model = archmx.fit(y, X)
    at_data = np.mean([coverage(model, f"x{j + 1}", effect) for j in ACTIVE])
    error = model.params["alpha[1]"] - ALPHA
    return {
        "correlation": np.corrcoef(model.conditional_variance, variance[1:])[0, 1],
        "coverage_at_data": at_data,
        "coverage_of_alpha": abs(error) < 1.96 * model.std_errors["alpha[1]"],
    }


def simulation() -> Results:
    runs = pd.DataFrame(map(recover, range(RUNS)))
    yield "Model 1", {"runs": RUNS, "n": N} | runs.mean().to_dict()


def band_run(curve: Callable, autocorrelation: float, run: int) -> dict[str, float]:
    """GJR-GARCH with Student's shocks, one AR(1) covariate that matters and one that does not."""
    rng = np.random.default_rng([21, run])
    innovations = rng.standard_normal((BURN_IN + BAND_N, 2))
    X = lfilter([np.sqrt(1 - autocorrelation**2)], [1, -autocorrelation], innovations, axis=0)
    y = archmx.simulate(lambda x: curve(x[:, 0]), X, 0.05, 0.08, 0.85, "t", rng)
    model = archmx.fit(y[BURN_IN:], X[BURN_IN:])
    at_data = coverage(model, "x1", curve)
    is_line = "x1 1.0," in str(model)
    return {
        "coverage_at_data": at_data,
        "share_of_lines": is_line,
        "coverage_of_lines": at_data if is_line else np.nan,
    }


def bands() -> Results:
    for name, curve in CURVES.items():
        for kind, autocorrelation in {"independent": 0.0, "persistent": 0.95}.items():
            runs = pd.DataFrame(band_run(curve, autocorrelation, run) for run in range(BAND_RUNS))
            yield f"{name}, {kind}", {"runs": BAND_RUNS, "n": BAND_N} | runs.mean().to_dict()


def main() -> None:
    warnings.simplefilter("ignore", archmx.DataWarning)  # the days that the markets do not share
    rows = [
        (study.__name__, case, metric, value)
        for study in (market, simulation, bands)
        for case, results in study()
        for metric, value in results.items()
    ]
    table = pd.DataFrame(rows, columns=["study", "case", "metric", "value"]).round(6)
    RESULT.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(RESULT, index=False, float_format="%g")
    for _, part in table.groupby("study"):
        print(part.pivot_table("value", "case", "metric", sort=False).to_string())


if __name__ == "__main__":
    main()
