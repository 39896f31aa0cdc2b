"""Forecasts on real series: `python benchmarks/panel.py [SECTION ...]`.

Every model is fitted on the first half of a series, frozen, and scored on the second half. The
sections are `forecasts`, `horizons`, `frequencies` and `markets`; each writes
book/results/benchmarks/panel_*.csv.

The multiplicative estimator's form and constants were settled on all the indices and stocks, and
with the `markets` in view. The other markets set none of them, and must stay a test set.

ARCHMX_DATA names the folder of the paper's twelve series and the VIX. Beside it, panel/ holds
indices.csv and stocks.csv, with the columns series, date, return (in percent), measure (that
day's variance, in percent squared) and vix; and other_markets.csv, with the columns series, class,
date, high, low and close. The book's appendix on the model gives their sources.
"""

import os
import sys
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import save
from peers import ARCH_MODELS, PEERS, arch_forecasts, coming_sum, har
from scipy.signal import lfilter

import archmx

NOISE_AUTOCORRELATIONS = (0.0, 0.0, 0.0, 0.9, 0.9, 0.99)
HORIZONS = (5, 22)  # in days, as are the next two
EVERY = 10
HISTORY = 1_000
FREQUENCIES = {"weekly": "W-FRI", "monthly": "ME"}
FEWEST_ROWS = 140  # so that half of them can be fitted

Labels = dict[str, Any]
Series = tuple[Labels, pd.Series, pd.DataFrame]


def read_panel(name: str) -> pd.DataFrame:
    path = Path(os.environ["ARCHMX_DATA"]).parent / "panel" / f"{name}.csv"
    return pd.read_csv(path, index_col="date", parse_dates=True)


def panel_series() -> Iterator[Series]:
    """The 30 indices and 31 stocks. X holds the day's variance `measure` and the `vix`."""
    for panel in ("indices", "stocks"):
        for name, rows in read_panel(panel).groupby("series"):
            labels = {"panel": panel, "class": panel, "series": name}
            yield labels, rows["return"], rows[["measure", "vix"]]


def other_series(previous_close: bool = True) -> Iterator[Series]:
    """The 40 series of the test set. X holds one `measure`: Parkinson's variance.

    Its range is widened to include the `previous_close`, as the near-zero ranges of thin futures
    wreck the peers that take logs. A zero repeats the last positive value. Yahoo's two currency
    pairs are left out, as their range holds the next day's return.
    """
    table = read_panel("other_markets")
    for (market, name), bars in table[table["class"] != "fx_yahoo"].groupby(["class", "series"]):
        logs = 100 * np.log(bars[["high", "low", "close"]])
        previous = logs["close"].shift()
        span = np.maximum(logs["high"], previous) - np.minimum(logs["low"], previous)
        span = span if previous_close else (logs["high"] - logs["low"])[1:]
        measure = (span.where(span > 0).ffill().dropna() ** 2 / (4 * np.log(2))).rename("measure")
        labels = {"panel": "other markets", "class": market, "series": name}
        yield labels, (logs["close"] - previous)[measure.index].rename("return"), measure.to_frame()


def all_series() -> Iterator[Series]:
    """All 101, as (labels, returns in percent, same-day covariates)."""
    yield from panel_series()
    yield from other_series()


def frozen(y: pd.Series, X: pd.DataFrame | None, estimator: str = "multiplicative") -> np.ndarray:
    n = len(y) // 2
    return archmx.fit(y[:n], None if X is None else X[:n], estimator).filter(y, X).to_numpy()


def qlike(variance: np.ndarray, squares: np.ndarray) -> float:
    return float(np.mean(np.log(variance) + squares / variance))


def gains(labels: Labels, y: pd.Series, variances: dict[str, np.ndarray]) -> list[Labels]:
    """Each model's mean QLIKE on the second half, subtracted from GJR-GARCH's."""
    r, n = less_mean(y), len(y) // 2
    baseline = qlike(arch_forecasts(r, n)[n:], r[n:] ** 2)
    return [
        labels | {"model": name, "gain": baseline - qlike(variance[n - len(r) :], r[n:] ** 2)}
        for name, variance in variances.items()
    ]


def less_mean(y: pd.Series) -> np.ndarray:
    return (y - y[: len(y) // 2].mean()).to_numpy()


def forecasts() -> pd.DataFrame:
    """One day ahead, on all 101 series."""
    rows, rng = [], np.random.default_rng(0)
    plain_ranges = {labels["series"]: X for labels, _, X in other_series(previous_close=False)}
    for labels, y, X in all_series():
        noise = {
            f"noise {j}": lfilter([1], [1, -phi], rng.standard_normal(500 + len(y)))[500:]
            for j, phi in enumerate(NOISE_AUTOCORRELATIONS)
        }
        r = less_mean(y)
        n = len(y) // 2
        vix = X["vix"].to_numpy() if "vix" in X else None
        variances = {name: peer(r, X["measure"].to_numpy(), vix, n) for name, peer in PEERS.items()}
        variances["peers' average"] = np.mean(list(variances.values()), axis=0)
        for name, model in ARCH_MODELS.items():
            variances[f"arch: {name}"] = arch_forecasts(r, n, **model)
        variances["additive"] = frozen(y, X, "additive")
        variances["multiplicative"] = frozen(y, X)
        variances["multiplicative, no covariates"] = frozen(y, None)
        variances["multiplicative, noise alone"] = frozen(y, X.assign(**noise)[["noise 0"]])
        variances["multiplicative, with noise"] = frozen(y, X.assign(**noise))
        if vix is None:
            variances["multiplicative, plain range"] = frozen(y, plain_ranges[labels["series"]])
        else:
            variances["multiplicative, no VIX"] = frozen(y, X[["measure"]])
            # These are the columns that the linear peer gets.
            variances["additive, squared VIX"] = frozen(y, X.assign(vix=vix**2), "additive")
        rows += gains(labels, y, variances)
    return pd.DataFrame(rows)


def horizons() -> pd.DataFrame:
    """The variance of the next 5 and 22 days, forecast on every tenth day from the measure."""
    rows = []
    longest = max(HORIZONS)
    for labels, y, X in all_series():
        X = X[["measure"]]
        r = less_mean(y)
        n = len(y) // 2
        origins = np.arange(n, len(y) - longest + 1, EVERY)
        pasts = [slice(max(0, day - HISTORY), day) for day in origins]
        sums = {}
        for estimator in ("multiplicative", "additive"):
            model = archmx.fit(y[:n], X[:n], estimator)
            paths = [model.forecast(longest, history=(y[past], X[past])) for past in pasts]
            sums[estimator] = np.cumsum(paths, axis=1)
        for days in HORIZONS:
            variances = {estimator: own[:, days - 1] for estimator, own in sums.items()}
            variances["HAR"] = har(r, X["measure"].to_numpy(), None, n, days)[origins]
            squares = coming_sum(r**2, days)[origins]
            baseline = qlike(arch_forecasts(r, n, days)[origins], squares)
            rows += [
                labels | {"days": days, "model": name, "gain": baseline - qlike(variance, squares)}
                for name, variance in variances.items()
            ]
    return pd.DataFrame(rows)


def frequencies() -> pd.DataFrame:
    """One period ahead, on the sums of the returns and of the measure over weeks and months."""
    rows = []
    for (labels, daily, X), (frequency, rule) in product(all_series(), FREQUENCIES.items()):
        sums = X[["measure"]].assign(y=daily).resample(rule).sum(min_count=1).dropna()
        if len(sums) < FEWEST_ROWS:
            continue
        y = sums.pop("y")
        r = less_mean(y)
        n = len(y) // 2
        measure = sums["measure"].to_numpy()
        variances = {name: peer(r, measure, None, n) for name, peer in PEERS.items()}
        variances["peers' average"] = np.mean(list(variances.values()), axis=0)
        variances["additive"] = frozen(y, sums, "additive")
        variances["multiplicative"] = frozen(y, sums)
        variances["multiplicative, no covariates"] = frozen(y, None)
        rows += gains(labels | {"frequency": frequency}, y, variances)
    return pd.DataFrame(rows)


def markets() -> pd.DataFrame:
    """Commodities, funds, the dollar and indices, with no measure of their own: only the VIX."""
    folder, rows = Path(os.environ["ARCHMX_DATA"]), []
    closes = {
        path.stem: pd.read_csv(path, index_col=0, parse_dates=True)["Close"]
        for path in sorted(folder.glob("*.csv"))
    }
    vix = closes.pop("vix")
    for name, close in closes.items():
        y = 100 * np.log(close[close > 0][vix.index[0] :]).diff().dropna()
        X = vix.reindex(y.index, method="ffill").to_frame("vix")
        variances = {each: frozen(y, X, each) for each in ("multiplicative", "additive")}
        variances["multiplicative, no covariates"] = frozen(y, None)
        rows += gains({"series": name}, y, variances)
    return pd.DataFrame(rows)


SECTIONS = {each.__name__: each for each in (forecasts, horizons, frequencies, markets)}

if __name__ == "__main__":
    if not os.environ.get("ARCHMX_DATA"):
        sys.exit(f"Set ARCHMX_DATA first.\n\n{__doc__}")
    warnings.simplefilter("ignore", archmx.DataWarning)  # the series are left uncleaned
    for section in sys.argv[1:] or SECTIONS:
        save(f"panel_{section}", SECTIONS[section]().round({"gain": 5}))
