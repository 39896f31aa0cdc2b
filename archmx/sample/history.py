"""Other data for a fitted model: read as the fitted data were, and checked against them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from archmx.calendars.coming import rows_between
from archmx.calendars.labels import clock_times, usual_gap
from archmx.calendars.periods import as_keys, is_dated
from archmx.data.bad_days import check_returns
from archmx.errors import InputError
from archmx.sample.alignment import Aligned, align_columns, read_as
from archmx.sample.rows import Sample
from archmx.sample.sources import distinct
from archmx.wording import counted, day, warn

FORGOTTEN = 0.01  # the weight that the start of a recursion may keep
MOST_HOLIDAYS = 10  # rows in a row


def frozen_sample(fitted: Sample, y: Any, X: Any) -> Sample:
    """Other returns and covariates, with the fitted sample's columns, timing, centre and scale."""
    sources = [source.without_values() for source in distinct(fitted.sources)]
    data = align_columns(*read_as(sources, y, X), sources, fitted.lag)
    return _checked(fitted, frozen_window(fitted, data, strict=True))


def history_sample(fitted: Sample, y: Any, X: Any, decay: float) -> Sample:
    """The sample that a forecast starts from: the fitted rows and these, if they continue them.

    Otherwise the recursion restarts, and its start keeps the weight `decay` ** rows.
    """
    sources, own = distinct(fitted.sources), as_keys(fitted.index, "y")
    given, columns = read_as(sources, y, X)
    given = given.set_axis(as_keys(given.index, "y")).sort_index()
    keys, depth = given.dropna().index, max(*fitted.order, fitted.lag)
    is_short = len(keys) < depth or (decay ** len(keys) > FORGOTTEN and len(keys) < fitted.nobs)
    skipped = _rows_skipped(fitted, given.dropna())
    if skipped > MOST_HOLIDAYS:
        sample = frozen_sample(fitted, y, X)
        if is_short:
            warn(
                f"The history has only {counted(len(keys), 'row')}, too few to forget the variance "
                f"that it starts from, and does not continue the fitted rows, which end at "
                f"{day(own[-1])}. Pass the earlier rows too, with their dates."
            )
        return sample
    if skipped and is_short:
        warn(
            f"The fitted rows end on {day(own[-1])} and the history starts on {day(keys[0])}. "
            "The days between were taken for holidays: if they had returns, pass those too."
        )
    # The earlier returns give the new ones their calendar, but their covariates come from the fit.
    earlier = pd.Series(fitted.centre + fitted.scale * fitted.returns, own)[own < keys[0]]
    joined = pd.concat([earlier, given.loc[keys[0] :]])
    data = align_columns(joined, columns, sources, fitted.lag)
    if ((keys > own[-1]) & (keys < data.y.index[0])).any():
        raise InputError(
            f"X covers the new returns only from {day(data.y.index[0])}. Pass its earlier rows too."
        )
    begin = min(data.y.index.searchsorted(keys[0]), len(data.y) - 1)
    new = data.window(begin, len(data.y)).with_levels(fitted.levels)
    old = fitted.data.with_levels(fitted.levels)
    first = len(fitted.presample)
    start = first + own.searchsorted(new.y.index[0])
    rows = new.entering.copy()
    lags = old.entering[start : start + fitted.lag]
    rows[: len(lags)] = np.where(np.isnan(rows[: len(lags)]), lags, rows[: len(lags)])
    labels = own[np.arange(-first, start - first).clip(0)].append(new.y.index)
    y = pd.Series(np.append(old.y.to_numpy()[:start], new.y), labels, name=fitted.target)
    entering = np.vstack([old.entering[:start], rows])
    whole = replace(new, y=y, entering=entering, stale=data.stale)
    return _checked(fitted, frozen_window(fitted, whole, strict=True))


def frozen_window(fitted: Sample, data: Aligned, strict: bool = False) -> Sample:
    """`frozen_sample` for aligned data. Unless `strict`, a category new to the fit only warns."""
    data = data.keep(fitted.groups).with_levels(fitted.levels)
    first = data.first_row(fitted.order)
    if len(data.y) <= first:
        raise InputError(
            f"The new data is too short: its {len(data.y)} rows all serve as lags for "
            f"{fitted.order} with lag={fitted.lag}. Include the rows that come before it."
        )
    for source, codes in zip(data.sources, data.entering[first:].T, strict=True):
        if not strict and source.levels and (codes < 0).any():
            warn(f"{source.new_level()} Until the next fit it counts as the first of them.")
            codes[codes < 0] = 0  # a backtest must go on
        source.check_levels(codes)
    return fitted.like(data, first)


def _rows_skipped(fitted: Sample, returns: pd.Series) -> float:
    """How many rows lie between the fitted returns and these: infinite if they do not join."""
    own, keys = as_keys(fitted.index, "y"), as_keys(returns.index, "y")
    kinds = {(is_dated(k), k.dtype.kind, str(getattr(k, "tz", None))) for k in (own, keys)}
    if len(kinds) > 1 or (own.dtype.kind == "O" and own.dtype != keys.dtype) or keys[0] <= own[0]:
        return np.inf
    if keys[0] > own[-1]:
        return rows_between(own, keys)
    same = _were_fitted(fitted, keys, (returns.to_numpy() - fitted.centre) / fitted.scale)
    return 0 if same[keys <= own[-1]].mean() > 0.5 else np.inf


def _were_fitted(fitted: Sample, keys: pd.Index, returns: np.ndarray) -> np.ndarray:
    """Which of these scaled returns the fit has, on the same dates and up to rounding."""
    rows = as_keys(fitted.index, "y").get_indexer(keys)
    return (rows >= 0) & np.isclose(fitted.returns[rows], returns, atol=1e-3)  # type: ignore[no-any-return]


def _checked(fitted: Sample, sample: Sample) -> Sample:
    """The sample, after warnings of whatever is new in it and unlike the fitted data."""
    own, keys = as_keys(fitted.index, "y"), as_keys(sample.index, "y")
    old, new = (fitted.centre + fitted.scale * each.returns for each in (fitted, sample))
    if len(rows := np.flatnonzero(~_were_fitted(fitted, keys, sample.returns))):
        # A few earlier returns show whether the first new one is out of line.
        check_returns(pd.Series(new, keys, name=fitted.target).iloc[max(rows[0] - 10, 0) :])
        _warn_of_units("y", old, new[rows])
        if is_dated(own) and is_dated(keys) and len(rows) >= 5:
            ratio = usual_gap(clock_times(keys[rows[0] :])) / usual_gap(clock_times(own))
            if not 0.55 < ratio < 1.8:
                warn(
                    f"The rows of y lie {ratio:.2g} times as far apart as in the fit. Pass returns "
                    "of the fitted frequency, or fit again."
                )
    for name, old, new in zip(fitted.names, _all_rows(fitted).T, _all_rows(sample).T, strict=True):
        if not np.isin(old[: fitted.nobs], (0, 1)).all():
            _warn_of_units(repr(name), old[~np.isnan(old)], new[~np.isin(new, old) & (new == new)])
    return sample


def _warn_of_units(what: str, old: np.ndarray, new: np.ndarray) -> None:
    """Warn if the new values' mean size is far from the old, and from any stretch as long."""
    if not (np.abs(new) > 1e-12 * np.abs(old).max()).any():  # zeros have no units
        return
    size, length = np.abs(new).mean(), min(len(new), len(old) // 4)
    stretches = pd.Series(np.abs(old)).rolling(length).mean()
    ratio = size / np.abs(old).mean()
    if not (stretches.min() / 3 <= size <= 3 * stretches.max() or 1 / 15 < ratio < 15):
        warn(
            f"{what} is {ratio:.3g} times its usual size in the fit. Check that it is in the same "
            "units: percent and decimals differ 100 times."
        )


def _all_rows(sample: Sample) -> np.ndarray:
    return np.vstack([sample.covariates, sample.pending])
