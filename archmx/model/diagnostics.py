"""Has the model left any volatility clustering in its standardised residuals?"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc

from archmx.checks import whole_number
from archmx.errors import InputError

MAX_LAGS = 250
ROWS_PER_LAG = 4


def residual_tests(residuals: np.ndarray, lags: int) -> pd.DataFrame:
    """Ljung-Box on the squares, and Engle's ARCH-LM, each against chi-squared(lags)."""
    lags = whole_number("lags", lags, 1)
    most = min(len(residuals) // ROWS_PER_LAG, MAX_LAGS)
    if lags > most:
        raise InputError(f"lags={lags} is too many for {len(residuals)} residuals: use {most}.")
    squares = residuals**2
    statistics = [_ljung_box(squares, lags), _arch_lm(squares, lags)]
    table = {"statistic": statistics, "lags": lags, "pvalue": chdtrc(lags, statistics)}
    return pd.DataFrame(table, pd.Index(["Ljung-Box", "ARCH-LM"], name="test"))


def _ljung_box(squares: np.ndarray, lags: int) -> float:
    from statsmodels.stats.diagnostic import acorr_ljungbox

    return float(acorr_ljungbox(squares, lags=[lags])["lb_stat"].iloc[0])


def _arch_lm(squares: np.ndarray, lags: int) -> float:
    """n R^2 from the regression of each square on the last `lags` (Engle, 1982).

    statsmodels' `het_arch` is the same, but warns of a change to its result in some versions.
    """
    windows = sliding_window_view(squares, lags + 1)
    centred = windows - windows.mean(axis=0)
    past = centred[:, :-1]
    present = centred[:, -1]
    explained = past @ np.linalg.lstsq(past, present, rcond=None)[0]
    return float(len(present) * explained.var() / present.var())
