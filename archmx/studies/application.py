"""The S&P 500 application: a grid of settings, a control, and a fingerprint of the data."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from archmx import paper
from archmx.hints import Bandwidth
from archmx.inference.methods import covariate_test
from archmx.inference.selection import select
from archmx.studies.comparison import published

STARTS = ("2008", "2010", "2015", "2020")
MAIN_START = "2010"
WINDOWS = (3, 7, 9)
BANDWIDTHS: tuple[Bandwidth, ...] = ("silverman", 1.5, 3, 5)
CONTROL_RUNS = 10
KEYS = ["experiment", "run", "start", "bandwidth", "window"]  # they name a row of `experiments`

Row = dict[str, object]


def experiments(y: pd.Series, X: pd.DataFrame) -> pd.DataFrame:
    """Every adjusted p-value of the chapter, a row per run, from the twelve series since 2008.

    The column "experiment" says which:

    - "printed": the paper's test as printed, which sorts by the same day's covariate;
    - "lagged": the same residuals, sorted by yesterday's covariate;
    - "control": the test as printed, on `control_returns`;
    - "residuals": the test as printed, on what `same_day_fit` leaves of the returns;
    - "score" and "joint": the score test of each covariate, and of the paper's five together.
    """
    rows: list[Row] = []
    for start in STARTS:
        returns = y.loc[start:]
        covariates = X.loc[start:]
        rows += _grid(returns, covariates, {"printed": 0, "lagged": 1}, start)
        left_over = returns - same_day_fit(returns, covariates)
        rows += _grid(left_over, covariates, {"residuals": 0}, start)
        for run in range(CONTROL_RUNS):
            control = control_returns(returns, covariates, seed=run)
            rows += _grid(control, covariates, {"control": 0}, start, run)
    rows += _score_tests(y.loc[MAIN_START:], X.loc[MAIN_START:])
    return pd.DataFrame(rows, columns=[*KEYS, *X])


def _grid(
    y: pd.Series, X: pd.DataFrame, lags: dict[str, int], start: str, run: int = 0
) -> Iterator[Row]:
    """The paper's adjusted p-values at each bandwidth and window.

    The null fits always use yesterday's covariates. `lags` gives, for each experiment, the lag
    of the covariate that their residuals are sorted by.
    """
    returns = (y - y.mean()).to_numpy()
    x = X.to_numpy()
    for bandwidth in BANDWIDTHS:
        residuals = [
            paper.fit_kernel(returns, np.delete(x, column, axis=1), bandwidth=bandwidth).residuals
            for column in range(x.shape[1])
        ]
        for (experiment, lag), window in product(lags.items(), WINDOWS):
            sorted_by = x[1 - lag : len(x) - lag]  # the residuals begin on the second day
            pvalues = [
                paper.anova_test(v, covariate, window)[1]
                for v, covariate in zip(residuals, sorted_by.T, strict=True)
            ]
            adjusted = paper.adjust(np.array(pvalues), "by")
            values = (experiment, run, start, bandwidth, window, *adjusted)
            yield dict(zip([*KEYS, *X], values, strict=True))


def _score_tests(y: pd.Series, X: pd.DataFrame) -> list[Row]:
    five = published("sp500").query("adjusted_pvalue <= 0.05")["covariate"].tolist()
    one_by_one = select(y, X).table["adjusted_pvalue"].to_dict()
    together = dict.fromkeys(five, covariate_test(y, X, five).pvalue)
    return [
        {"experiment": "score", "run": 0, "start": MAIN_START, **one_by_one},
        {"experiment": "joint", "run": 0, "start": MAIN_START, **together},
    ]


def same_day_fit(y: pd.Series, X: pd.DataFrame) -> pd.Series:
    """The least-squares fit of y on a constant and the same day's covariates."""
    design = np.column_stack([np.ones(len(X)), X])
    return pd.Series(design @ np.linalg.lstsq(design, y)[0], y.index)


def control_returns(y: pd.Series, X: pd.DataFrame, seed: int) -> pd.Series:
    """Returns that move with X as y does, but whose variance given X is the same every day."""
    fitted = same_day_fit(y, X)
    return fitted + (y - fitted).std() * np.random.default_rng(seed).standard_normal(len(y))


def sensitivity(
    y: pd.Series,
    X: pd.DataFrame,
    starts: Sequence[str],
    windows: Sequence[int] = (7, 9),
    bandwidths: Sequence[Bandwidth] = (0.5, 1.5, 5.0),
) -> pd.DataFrame:
    """The adjusted p-values of ``select(method="anova")``, a row per setting, at lags 1 and 0.

    At lag 0 the null fits use the same day's covariates too, unlike the test as printed.
    """
    rows = {}
    for lag, start, bandwidth, window in product((1, 0), starts, bandwidths, windows):
        selection = select(
            y.loc[start:], X, "anova", lag=lag, bandwidth=bandwidth, window=window, progress=False
        )
        rows[lag, start, bandwidth, window] = selection.table["adjusted_pvalue"]
    return pd.DataFrame(rows).T.rename_axis(["lag", "start", "bandwidth", "window"])


def describe(y: pd.Series, X: pd.DataFrame) -> pd.DataFrame:
    """Each covariate's spread, and its correlation with y on the same day and the day before."""
    y = y.loc[MAIN_START:]
    X = X.loc[MAIN_START:]
    columns = {
        "days": X.count(),
        "sd": X.std(),
        "same_day": X.corrwith(y),
        "day_before": X.corrwith(y.shift()),
    }
    return pd.DataFrame(columns).rename_axis("covariate")


def fingerprint(y: pd.Series, X: pd.DataFrame) -> str:
    """A short hash of the dates, and of the returns to six decimals."""
    millionths = np.rint(1e6 * np.column_stack([y, X])).astype("<i8", order="C")
    dates = " ".join(y.index.strftime("%Y-%m-%d")).encode()
    return hashlib.sha256(dates + millionths.tobytes()).hexdigest()[:16]
