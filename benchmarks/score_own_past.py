"""A placebo on real returns: `python benchmarks/score_own_past.py`.

Each indicator is made from a series' own past, so the score test should select it 5% of the time
at most. The series' daily variance measure is real news, and should be selected. Needs the folder
`panel` beside ARCHMX_DATA, and writes book/results/benchmarks/score_own_past.csv.
"""

import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import save

import archmx
from archmx.studies.replication import generator

PANEL = Path(os.environ.get("ARCHMX_DATA", "")).resolve().parent / "panel"


def window(series: pd.Series, days: int) -> Any:
    return series.rolling(days, min_periods=1)


def noisy(y: pd.Series, rng: np.random.Generator) -> pd.Series:
    """A close peer's return: the correlation is 0.89."""
    return y + 0.5 * y.std() * rng.standard_normal(len(y))


def tuned_on(y: pd.Series, rng: np.random.Generator) -> dict[str, pd.Series]:
    """The test's controls and constants were chosen with these kinds in view, on these series."""
    price = y.cumsum()
    month = np.arange(len(y)) // 21
    size = window(y.abs(), 50).mean()
    deviation = price - window(price, 40).mean()
    low = window(price, 14).min()
    high = window(price, 14).max()
    return {
        "peer's day": noisy(y, rng),
        **{f"peer's {days} days": window(noisy(y, rng), days).sum() for days in (5, 20, 60)},
        "20-day return": window(y, 20).sum(),
        "above 50-day average": 1.0 * (price > window(price, 50).mean()),
        "gap to 200-day average": price - window(price, 200).mean(),
        "noisy absolute return": y.abs() * np.exp(0.3 * rng.standard_normal(len(y))),
        **{f"{days}-day variance": window(y**2, days).mean() for days in (5, 22, 66)},
        **{f"{days}-day drawdown": price - window(price, days).max() for days in (60, 250)},
        "RSI": y.clip(0).ewm(alpha=1 / 14).mean() / y.abs().ewm(alpha=1 / 14).mean(),
        "MACD": price.ewm(span=12).mean() - price.ewm(span=26).mean(),
        "stochastic oscillator": (price - low) / (high - low),
        "Bollinger score": (price - window(price, 20).mean()) / window(price, 20).std(),
        "10/100-day crossover": 1.0 * (window(price, 10).mean() > window(price, 100).mean()),
        "peer's 20-day drawdown": (peer := noisy(y, rng).cumsum()) - window(peer, 20).max(),
        "rise from 120-day low": price - window(price, 120).min(),
        "up days of 10": window(1.0 * (y > 0), 10).sum(),
        "yearly momentum": window(y, 231).sum().shift(21),
        "last month's return": pd.Series(y.groupby(month).sum().reindex(month - 1).to_numpy()),
        "10-day semivariance": window(y.clip(upper=0) ** 2, 10).mean(),
        "worst of 20 days": window(y, 20).min(),
        "60-day skewness": window(y, 60).skew(),
        "RiskMetrics variance": (y**2).ewm(alpha=0.06).mean(),
        "log price": price,
        **{f"size of {days}-day return": window(y, days).sum().abs() for days in (5, 20, 60)},
        "commodity channel index": deviation / window(deviation.abs(), 40).mean(),
        "days since 25-day high": window(price, 25).apply(lambda p: p[::-1].argmax(), raw=True),
        "ulcer index": window((price - window(price, 120).max()) ** 2, 14).mean() ** 0.5,
        "channel width": window(price, 30).max() - window(price, 30).min(),
        "efficiency ratio": window(y, 10).sum().abs() / window(y.abs(), 10).sum(),
        "60-day Sharpe ratio": window(y, 60).mean() / window(y, 60).std(),
        "volatility ratio": window(y.abs(), 5).mean() / size,
        "large fall": 1.0 * (y < -2 * size),
        "losing streak": (y < 0).groupby((y >= 0).cumsum()).cumsum(),
        "250-day value at risk": window(y, 250).quantile(0.05),
        "peer's 10-day variance": window(noisy(y, rng) ** 2, 10).mean(),
        "peer's 5/30-day signal": 1.0
        * (window(peer := noisy(y, rng).cumsum(), 5).mean() > window(peer, 30).mean()),
    }


def held_out(y: pd.Series, rng: np.random.Generator) -> dict[str, pd.Series]:
    """Kinds that had no part in any choice."""
    price = y.cumsum()
    peer = noisy(y, rng)
    return {
        "peer's squared 10-day return": window(peer, 10).sum() ** 2,
        "peer's 40-day downside": window(peer.clip(upper=0), 40).mean(),
        "Bollinger bandwidth": window(price, 20).std(),
        "TRIX": price.ewm(span=15).mean().ewm(span=15).mean().ewm(span=15).mean().diff(),
        "new 55-day high": 1.0 * (price >= window(price, 55).max()),
        "days since 50-day low": window(price, 50).apply(lambda p: p[::-1].argmin(), raw=True),
        "bear market": 1.0 * (price < window(price, 500).max() - 10 * y.std()),
        "bipower variation": window(y.abs() * y.abs().shift(), 15).mean(),
        "best of 10 days": window(y, 10).max(),
        "60-day kurtosis": window(y, 60).kurt(),
        "30-day autocorrelation": window(y, 30).corr(y.shift()).clip(-1, 1),
        "volatility of volatility": window(window(y, 5).std(), 60).std(),
    }


def rates(market: str) -> Iterator[dict[str, Any]]:
    pvalues: dict[tuple[str, str], list[float]] = {}
    for name, days in pd.read_csv(PANEL / f"{market}.csv").groupby("series"):
        y = days["return"].reset_index(drop=True)
        rng = generator("own past", name)
        roles = {"tuned on": tuned_on(y, rng), "held out": held_out(y, rng)}
        for role, covariates in (roles | {"news": {"variance measure": days["measure"]}}).items():
            for kind, x in covariates.items():
                test = archmx.covariate_test(y.to_numpy(), x.fillna(0).to_numpy(), "x1")
                pvalues.setdefault((role, kind), []).append(test.pvalue)
    for (role, kind), values in pvalues.items():
        labels = {"market": market, "role": role, "kind": kind, "series": len(values)}
        yield labels | {"selected": np.sum(np.array(values) <= 0.05)}


if __name__ == "__main__":
    if not PANEL.is_dir():
        print("Skipped: there is no folder `panel` beside ARCHMX_DATA.")
        sys.exit()
    warnings.simplefilter("ignore", archmx.ArchmxWarning)
    save("score_own_past", pd.DataFrame([*rates("indices"), *rates("stocks")]))
