"""Other data for a fitted model: read as the fitted data were, and checked against them."""

import numpy as np
import pandas as pd

from archmx.calendars.labels import INSTANT, clock_times, midnights
from archmx.calendars.periods import comparable, in_order, is_dated
from archmx.data.bad_days import NEIGHBOURS, check_returns
from archmx.errors import InputError
from archmx.hints import Covariates, Returns
from archmx.sample.alignment import Aligned, align_columns, read_as
from archmx.sample.columns import Columns, read_returns
from archmx.sample.continuity import (
    CONTEXT,
    are_in,
    find_gap,
    find_mismatch,
    labelled_alike,
    warn_of_missing_end,
)
from archmx.sample.rows import Sample
from archmx.wording import counted, day, warn

FORGOTTEN = 0.01  # the weight that the start of a recursion may keep
FEWEST_FOR_SPACING = 5  # new rows
OTHER_UNITS = 15  # times the usual size, or as small
OTHER_STRETCH = 3  # times the size in any stretch of the fit, or as small


def frozen_sample(fitted: Sample, y: Returns, X: Covariates | None) -> Sample:
    """Other returns and covariates, with the fitted sample's columns, timing, centre and scale."""
    sources = [source.only(slice(0)) for source in fitted.data.sources]
    returns, columns = read_as(sources, y, X)
    data = align_columns(returns, columns, sources, fitted.lag)
    return _checked(fitted, frozen_window(fitted, data, strict=True))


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


def appended_sample(sample: Sample, y: Returns, X: Covariates | None) -> Sample:
    """The sample with these rows at its end. An array's rows simply follow its last."""
    last = sample.last_day
    is_numbered = sample.index.dtype.kind in "iu"
    returns, columns = _read_new(sample, y, X, int(last) + 1 if is_numbered else 0)  # type: ignore[call-overload]
    if is_numbered and not read_returns(y)[1] and _starts_again(sample, returns):
        raise InputError("y starts with the model's own first returns: pass only the new ones.")
    if labelled_alike(sample, returns):
        keys = comparable(returns.index)
        own = comparable(sample.index)
        if comparable(returns.dropna().index)[-1] < own[-1]:
            raise InputError(
                f"The model has rows up to {day(last)}, and y ends before that, on "
                f"{day(returns.last_valid_index())}. For a forecast from there, use history=."
            )
        returns = returns[keys > own[0]]
    if obstacle := find_mismatch(sample, returns) or find_gap(sample, returns, columns):
        raise InputError(obstacle)
    return _joined(sample, returns, columns)


def history_sample(sample: Sample, y: Returns, X: Covariates | None, decay: float) -> Sample:
    """The sample that a forecast starts from: with these rows appended, if they continue it.

    Otherwise the recursion restarts, and its start keeps the weight `decay` ** rows.
    """
    returns, columns = _read_new(sample, y, X)
    mismatch = find_mismatch(sample, returns)
    gap = "" if mismatch else find_gap(sample, returns, columns)
    if not mismatch and not gap:
        return _joined(sample, returns, columns)

    rows = returns.count()
    remembers_start = decay**rows > FORGOTTEN and rows < sample.nobs
    is_short = remembers_start or rows < max(*sample.order, sample.lag)
    if is_short and gap:
        raise InputError(gap)
    restarted = frozen_sample(sample, y, X)
    warn_of_missing_end(restarted, returns, columns)
    if is_short:
        warn(
            f"The history has only {counted(rows, 'row')}, too few to forget the variance that it "
            "starts from, and does not continue the fitted rows, which end at "
            f"{day(sample.last_day)}. Pass the earlier rows too, with their dates."
        )
    return restarted


def _read_new(
    sample: Sample, y: Returns, X: Covariates | None, first_number: int = 0
) -> tuple[pd.Series, Columns]:
    """New returns, oldest first and in the sample's time zone, and covariates that may be blank."""
    returns, columns = read_as(sample.data.sources, y, X, first_number, may_be_blank=True)
    returns, keys = in_order(returns, "y")
    own = sample.index
    zone = getattr(own, "tz", None)
    if zone is None or getattr(keys, "tz", None) is None:
        return returns, columns
    # Daily rows at the sample's hour, in whatever zone, keep their dates.
    times = np.append(clock_times(own[-1:]), clock_times(keys))
    is_daily = sample.data.calendar is not None and sample.data.calendar.period != INSTANT
    same_clock = (clock_times(keys.tz_convert(zone)) == times[1:]).all()
    if is_daily and not same_clock and not np.ptp(times - midnights(times)):
        keys = keys.tz_localize(None).tz_localize(zone, nonexistent="shift_forward")
    return returns.set_axis(keys.tz_convert(zone)), columns


def _starts_again(sample: Sample, returns: pd.Series) -> bool:
    first = sample.data.y.to_numpy()[:CONTEXT]
    return np.allclose(returns.dropna()[:CONTEXT], first) if returns.count() >= CONTEXT else False


def _joined(sample: Sample, returns: pd.Series, columns: Columns) -> Sample:
    """The sample up to the first of these returns, and then these, as if aligned together."""
    old = sample.data
    first = len(sample.presample)
    own = comparable(sample.index)
    keys = comparable(returns.index)
    first_new = keys[returns.notna()][0]
    kept = own.searchsorted(first_new)

    # The last kept rows show how the new ones are stamped, and may get a value that came late.
    context = slice(max(kept - CONTEXT - old.lag, 0), kept)
    earlier = pd.Series(old.y.to_numpy()[first:][context], own[context])
    later = returns.set_axis(keys)[keys > own[kept - 1]]
    new = align_columns(pd.concat([earlier, later]), columns, old.sources, old.lag, old.calendar)
    if ((keys > own[-1]) & (keys < new.y.index[0]) & returns.notna()).any():
        raise InputError(
            f"X covers the new returns only from {day(new.y.index[0])}. Pass its earlier rows too."
        )
    begin = min(new.y.index.searchsorted(first_new), len(new.y) - 1)
    tail = new.y.iloc[begin:]
    rows = keys.get_indexer(tail.index)
    if returns.index.dtype == old.y.index.dtype and rows.min() >= 0:
        tail = tail.set_axis(returns.index[rows])  # as the user spells them
    start = first + own.searchsorted(new.y.index[begin])
    joined = frozen_window(sample, old.joined(start, new.with_returns(tail)), strict=True)
    warn_of_missing_end(joined, returns, columns)
    return _checked(sample, joined)


def _checked(fitted: Sample, sample: Sample) -> Sample:
    """The sample, after warnings of whatever is new in it and unlike the fitted data."""
    y = sample.data.y.iloc[len(sample.presample) :].rename(fitted.target)
    y = y.set_axis(comparable(y.index))
    new = np.flatnonzero(~are_in(fitted, y))
    if len(new):
        # A few earlier returns show whether the first new one is out of line.
        check_returns(y.iloc[max(new[0] - NEIGHBOURS, 0) :])
        _warn_of_units("y", fitted.data.y.to_numpy(), y.to_numpy()[new])
    if len(new) >= FEWEST_FOR_SPACING and fitted.data.calendar and is_dated(y.index):
        fitted.data.calendar.warn_of_other_spacing(y.index[new[0] :])

    for name, old, now in zip(fitted.names, _all_rows(fitted).T, _all_rows(sample).T, strict=True):
        old = old[~np.isnan(old)]
        is_dummy = np.isin(old, (0, 1)).all()
        if not is_dummy:
            _warn_of_units(repr(name), old, now[~np.isin(now, old) & ~np.isnan(now)])
    return sample


def _warn_of_units(what: str, old: np.ndarray, new: np.ndarray) -> None:
    """Warn if the new values' mean size is far from the old, and from any stretch as long."""
    if not (np.abs(new) > 1e-12 * np.abs(old).max()).any():  # zeros have no units
        return
    size = np.abs(new).mean()
    ratio = size / np.abs(old).mean()
    if 1 / OTHER_UNITS < ratio < OTHER_UNITS:
        return
    stretches = pd.Series(np.abs(old)).rolling(min(len(new), len(old) // 4)).mean()
    if not stretches.min() / OTHER_STRETCH <= size <= OTHER_STRETCH * stretches.max():
        warn(
            f"{what} is {ratio:.3g} times its usual size in the fit. Check that it is in the same "
            "units: percent and decimals differ 100 times.",
            key=("other units", what),
        )


def _all_rows(sample: Sample) -> np.ndarray:
    return np.vstack([sample.covariates, sample.pending])
