"""A measure of each day's variance, from its high and its low."""

import numpy as np
import pandas as pd

from archmx.calendars.look_ahead import warn_if_leaking
from archmx.calendars.periods import in_order
from archmx.data.frames import as_pandas, by_date
from archmx.errors import InputError
from archmx.hints import Values
from archmx.wording import counted, day, listed, warn

SPIKE = 2.0  # an extreme this many times beyond the close and the recent bars is a misprint
RECENT_BARS = 5
LEAK = (
    "Some vendors' currency bars close at the start of the day. Use other bars, or pass "
    "delay={'range': '1D'} (--delay range=1D). Bars on a PeriodIndex are not checked."
)


def range_variance(bars: Values) -> pd.Series:
    """Parkinson's (1980) variance: each day's, estimated from its high and low.

    It is ``log(high / low)**2 / (4 log 2)``, in the units of a squared log return. The range
    sees the moves within the day that the close misses, so it is a good covariate for
    tomorrow's volatility. Pass it in `X` as it is: archmx lags it.

    Some vendors' currency bars take the "close" at the start of the day. The range then holds
    the next row's return, and only seems to forecast it. With a close column, this is checked.

    Parameters
    ----------
    bars : DataFrame
        One series' bars, with the dates as the index or a column: columns named high and low,
        in any case, and preferably close. A polars or Arrow table will do.

    Returns
    -------
    Series
        Named ``range``. A bad bar gives NaN: a price of zero or less, a high below the low, or
        an extreme beyond half or twice both the close and the five bars before it.

    Warns
    -----
    DataWarning
        With the days of the bad bars, and when the range holds the next day's move.

    Examples
    --------
    >>> import archmx, pandas as pd
    >>> bars = pd.DataFrame({"High": [102.0, 104.0], "Low": [100.0, 100.0]})
    >>> (archmx.range_variance(bars) ** 0.5).round(4).tolist()
    [0.0119, 0.0236]
    """
    bars = as_pandas(bars)
    if not isinstance(bars, pd.DataFrame):
        raise InputError("bars must be a table with high and low columns.")
    bars = in_order(by_date(bars), "bars")[0]
    high = _column(bars, "high")
    low = _column(bars, "low")
    close = _column(bars, "close", required=False)

    def recent(prices: pd.Series) -> pd.Series:
        return prices.rolling(RECENT_BARS, min_periods=1).median().shift()

    spiked = low < np.fmin(close, recent(low)) / SPIKE
    spiked |= high > np.fmax(close, recent(high)) * SPIKE
    spiked &= high > SPIKE * low
    bad = (low <= 0) | (high < low) | np.isinf(high) | spiked
    variance = np.log((high / low).mask(bad)) ** 2 / (4 * np.log(2))
    if not (variance > 0).any():
        raise InputError("No bar has a high above a positive low: check those two columns.")
    if bad.any():
        warn(
            f"Left out the range of {counted(int(bad.sum()), 'day')} with an impossible high or "
            f"low ({listed(map(day, bars.index[bad]))}). Correct the prices to use them."
        )
    next_return = np.log(close.where(close > 0)).diff().shift(-1)
    pairs = pd.concat([variance, next_return], axis=1).dropna().to_numpy()
    if len(pairs) and not isinstance(bars.index, pd.PeriodIndex):
        warn_if_leaking("The range", pairs[:, 0], pairs[:, 1], LEAK)
    return variance.rename("range")


def _column(bars: pd.DataFrame, name: str, required: bool = True) -> pd.Series:
    """The column with this name, at any level of the header."""
    labels = [label if isinstance(label, tuple) else (label,) for label in bars.columns]
    found = [j for j, parts in enumerate(labels) if name in (str(p).strip().lower() for p in parts)]
    if not found and not required:
        return pd.Series(np.nan, bars.index)
    if len(found) != 1:
        raise InputError(
            f"bars must have one column named {name!r}, and has {len(found)} among "
            f"{listed(map(repr, bars.columns), 12)}. Rename it, or pass one series at a time."
        )
    try:
        return bars.iloc[:, found[0]].astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} column is not numeric: convert it to numbers.") from error
