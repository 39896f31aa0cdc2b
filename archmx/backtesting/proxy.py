"""A measure of each row's variance, to score forecasts by in place of the squared residuals."""

import numpy as np
import pandas as pd

from archmx.calendars.periods import as_keys
from archmx.errors import InputError
from archmx.hints import Returns
from archmx.sample.columns import read_returns
from archmx.wording import counted, day, span, warn

MIN_COVERAGE = 0.5  # the share of y's rows that a proxy must have, and of its own that y must
MIN_TRAINING_ROWS = 20  # to rescale it by
TOO_FREQUENT = "proxy has several rows for a row of y: sum it over y's periods."


def proxy_on_rows(proxy: Returns, labels: pd.Index, rows: pd.Index) -> pd.Series:
    """The proxy's value for each of y's usable `rows`, or NaN. An array takes y's `labels`."""
    values = _as_series(proxy, labels).dropna()
    if isinstance(rows, pd.PeriodIndex) and isinstance(values.index, pd.DatetimeIndex):
        values.index = values.index.tz_localize(None).to_period(rows.freq)
    if values.index.has_duplicates:
        raise InputError(TOO_FREQUENT)
    keys = as_keys(rows, "y")
    values.index = as_keys(values.index, "proxy")
    are_dates = isinstance(keys, pd.DatetimeIndex) and isinstance(values.index, pd.DatetimeIndex)
    if are_dates and (keys.tz is None or values.index.tz is None):  # both are on the local clock
        keys = keys.tz_localize(None)
        values = values.tz_localize(None)
    if (invalid := ~np.isfinite(values) | (values < 0)).any():
        raise InputError(
            f"proxy is {values[invalid].iloc[0]:g} at {day(values.index[invalid][0])}, so it is "
            "no variance. Pass a realized variance or a range_variance, not its log or its change."
        )
    shared = np.flatnonzero(values.sort_index().index.isin(keys))
    if len(shared) < MIN_COVERAGE * len(keys):
        raise InputError(
            f"proxy ({span(values.index)}) has a value for only {len(shared)} of the {len(keys)} "
            f"rows of y ({span(keys)}). Give it y's own labels, or cut y to the period it covers."
        )
    rows_spanned = shared[-1] - shared[0] + 1
    if len(shared) <= MIN_COVERAGE * rows_spanned + 1:
        raise InputError(TOO_FREQUENT)
    values = values.reindex(keys)
    if missing := int(values.isna().sum()):
        warn(
            f"proxy has no value for {counted(missing, 'row')} of y, the first being "
            f"{day(values.index[values.isna()][0])}. There the squared residual stands in."
        )
    return values


def in_place_of_squares(proxy: np.ndarray, squares: np.ndarray, train: int) -> np.ndarray:
    """The proxy, rescaled to the squares' mean over the first `train` rows. All are (n,).

    A realized variance leaves out the night, and a range runs low. Unscaled, either would reward
    a forecast that is too calm.
    """
    rows = np.flatnonzero(~np.isnan(proxy[:train]))
    if np.count_nonzero(proxy[rows]) < MIN_TRAINING_ROWS:
        raise InputError(
            f"proxy has under {MIN_TRAINING_ROWS} values above zero, too few to rescale it to the "
            "returns' variance. Train on a period that it covers."
        )
    factor = squares[rows].sum() / proxy[rows].sum()
    return np.where(np.isnan(proxy), squares, factor * proxy)


def _as_series(proxy: Returns, labels: pd.Index) -> pd.Series:
    try:
        values, is_labelled = read_returns(proxy)
    except InputError as error:
        raise InputError(f"proxy must be one column of numbers, as y is. {error}") from error
    if is_labelled:
        return values
    if len(values) != len(labels):
        raise InputError(
            f"y has {len(labels)} rows and proxy has {len(values)}. An array needs a value for "
            "each row of y."
        )
    return values.set_axis(labels)
