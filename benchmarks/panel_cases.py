"""An event, an opening bar and a split, where the truth is known.

`python benchmarks/panel_cases.py` needs no data, and writes book/results/benchmarks/
panel_cases.csv: a row per estimator, seed and figure.
"""

import warnings

import numpy as np
import pandas as pd
from arch.data import vix
from harness import save

import archmx

SEEDS = range(20)


def event(estimator: str, seed: int) -> dict[str, float]:
    """Every 63rd day has three times the volatility. The figures are fitted over true."""
    level = np.resize(vix.load()["vix"].dropna().to_numpy(), 3_780)
    days = np.arange(len(level)) % 63 == 30
    calm, variance = archmx.simulate(
        lambda v: 0.03 * (v / 20) ** 2, level, 0.02, 0.08, 0.9, seed=seed, return_variance=True
    )
    X = pd.DataFrame({"vix": level, "event": days})
    model = archmx.fit(pd.Series(calm * (1 + 2 * days)), X, estimator, known=["event"])
    ratio = np.sqrt(model.conditional_variance / pd.Series(variance * (1 + 2 * days) ** 2))
    return {"event day": ratio[days].median(), "day after": ratio[np.roll(days, 1)].median()}


def opening(estimator: str, seed: int) -> dict[str, float]:
    """500 days of 26 bars, of which the first is the most volatile. The persistence is 0.95."""
    slot = np.tile(np.arange(26), 500)
    season = np.where(slot == 0, 6, 1 + 2 * np.exp(-slot / 3) + np.exp((slot - 25) / 2))
    y = season * archmx.simulate(lambda _: 0.05, slot, 0.05, 0, 0.9, seed=seed)
    model = archmx.fit(y, slot, estimator)
    z = model.std_residuals
    breached = z[slot[-len(z) :] == 0] < z.quantile(0.01)
    return {"opening breaches": breached.mean(), "persistence": model.persistence}


def split(estimator: str, seed: int) -> dict[str, float]:
    """Eight years of the S&P 500, with a split on a random day at least 100 before the end."""
    y, X = (data["2011":] for data in archmx.datasets.sp500_sample())
    day = np.arange(len(y)) == np.random.default_rng(seed).integers(1, len(y) - 100)
    figures = {}
    for name, columns in (("no covariates", []), ("range", ["range"])):
        clean, *spoilt = (
            archmx.fit(y - np.log(shares) * day, X[columns], estimator).forecast().iloc[0]
            for shares in (1, 2, 10)
        )
        for shares, variance in zip((2, 10), spoilt, strict=True):
            figures[f"split {shares}-for-1, {name}"] = np.sqrt(variance / clean)
    return figures


if __name__ == "__main__":
    warnings.simplefilter("ignore", archmx.ArchmxWarning)  # the splits, and the additive misfits
    rows = [
        {"estimator": estimator, "seed": seed, "figure": figure, "value": round(value, 4)}
        for estimator in ("multiplicative", "additive")
        for case in (event, opening, split)
        for seed in SEEDS
        for figure, value in case(estimator, seed).items()
    ]
    save("panel_cases", pd.DataFrame(rows))
