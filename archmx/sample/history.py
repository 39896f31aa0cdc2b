"""Other data for a fitted model: read as the fitted data were, and checked against them."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from archmx.calendars.labels import INSTANT, clock_times, midnights
from archmx.calendars.periods import comparable, in_order, is_dated
from archmx.data.bad_days import NEIGHBOURS, check_returns
from archmx.errors import InputError
from archmx.hints import Covariates, Returns
from archmx.sample.alignment import Aligned, align_columns, read_as
from archmx.sample.columns import Column, read_returns
from archmx.sample.matching import Matcher
from archmx.sample.rows import Sample
from archmx.wording import counted, day, listed, warn

FORGOTTEN = 0.01  # the weight that the start of a recursion may keep
CONTEXT = 20  # earlier rows that are matched again with the new ones, besides the lags
SAME_RETURN = 1e-3  # standard deviations: a file rounds its prices
FEWEST_FOR_SPACING = 5  # new rows
OTHER_UNITS = 15  # times the usual size, or as small
OTHER_STRETCH = 3  # times the size in any stretch of the fit, or as small

Columns = dict[Hashable, Column]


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
    if _labelled_alike(sample, returns):
        keys = comparable(returns.index)
        own = comparable(sample.index)
        if comparable(returns.dropna().index)[-1] < own[-1]:
            raise InputError(
                f"The model has rows up to {day(last)}, and y ends before that, on "
                f"{day(returns.last_valid_index())}. For a forecast from there, use history=."
            )
        returns = returns[keys > own[0]]
    if obstacle := _mismatch(sample, returns) or _gap(sample, returns, columns):
        raise InputError(obstacle)
    return _joined(sample, returns, columns)


def history_sample(sample: Sample, y: Returns, X: Covariates | None, decay: float) -> Sample:
    """The sample that a forecast starts from: with these rows appended, if they continue it.

    Otherwise the recursion restarts, and its start keeps the weight `decay` ** rows.
    """
    returns, columns = _read_new(sample, y, X)
    mismatch = _mismatch(sample, returns)
    gap = "" if mismatch else _gap(sample, returns, columns)
    if not mismatch and not gap:
        return _joined(sample, returns, columns)

    rows = returns.count()
    remembers_start = decay**rows > FORGOTTEN and rows < sample.nobs
    is_short = remembers_start or rows < max(*sample.order, sample.lag)
    if is_short and gap:
        raise InputError(gap)
    restarted = frozen_sample(sample, y, X)
    _warn_of_missing_end(restarted, returns, columns)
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


def _labelled_alike(sample: Sample, returns: pd.Series) -> bool:
    own = comparable(sample.index[-1:])
    new = comparable(returns.index[:1])
    if isinstance(own, pd.DatetimeIndex) and isinstance(new, pd.DatetimeIndex):
        return (own.tz is None) == (new.tz is None)
    return bool(own.dtype == new.dtype or {own.dtype.kind, new.dtype.kind} <= set("iuf"))


def _starts_again(sample: Sample, returns: pd.Series) -> bool:
    first = sample.data.y.to_numpy()[:CONTEXT]
    return np.allclose(returns.dropna()[:CONTEXT], first) if returns.count() >= CONTEXT else False


def _mismatch(sample: Sample, returns: pd.Series) -> str:
    """Why these returns are not more of the sample's series; empty if they are."""
    if not _labelled_alike(sample, returns):
        return (
            f"The model's rows are labelled like {sample.last_day!r}, and the new ones like "
            f"{returns.index[0]!r}. Label them alike."
        )
    own = comparable(sample.index)
    present = returns.dropna()
    keys = comparable(present.index)
    if keys[0] <= own[0]:
        return "y starts no later than the model's own rows."
    repeated = _are_in(sample, present)[keys <= own[-1]]
    if len(repeated) and repeated.mean() <= 0.5:
        return (
            f"From {day(keys[0])} to {day(own[-1])} the returns differ from the model's own. Check "
            "the series and its units. To correct a return, pass a few unchanged ones before it."
        )
    return ""


def _gap(sample: Sample, returns: pd.Series, columns: Columns) -> str:
    """What is missing between the sample's last row and the first of these; empty if nothing."""
    own = comparable(sample.index)
    keys = comparable(returns.index)
    if keys[0] <= own[-1]:
        return ""
    calendar = sample.data.calendar
    ends = f"The model's rows end on {day(own[-1])} and y starts on {day(keys[0])}"
    if calendar is None:
        is_usual = keys[0] - own[-1] <= np.diff(own).max()
        return "" if is_usual else f"{ends}. Pass the rows in between too."
    witnesses = _rows_in_between(sample, keys[:1], columns)
    for name, labels in witnesses.items():
        if len(labels):
            return (
                f"{ends}, but {name!r} has values for {listed(map(day, labels), 3)}. Pass those "
                "returns too, or drop X's rows if y had none."
            )
    skipped, is_usual = calendar.rows_between(own, keys)
    if is_usual or (witnesses and skipped > 0):
        return ""
    if skipped < 0:
        return f"{ends}, in the same period. Pass whole periods of the fitted frequency."
    return (
        f"{ends}, which skips {counted(skipped, 'row')}: more than holidays have so far. Pass "
        f"those too. If the market was shut, start y with its return of {day(own[-1])}."
    )


def _rows_in_between(sample: Sample, first: pd.Index, columns: Columns) -> dict[Hashable, pd.Index]:
    """What the covariates that have had exactly y's rows show, from the last to this label.

    An empty list of labels shows that the market was shut.
    """
    matcher = Matcher(comparable(sample.index[-CONTEXT:]).append(first), sample.data.calendar)
    shown = {}
    for source in sample.data.sources:
        if source.known or not (source.follows_rows and source.overlap.has_no_other):
            continue
        column = columns[source.name]
        ends, closes = matcher.times(source, column)
        between = column.labels[(ends > closes[-2]) & (ends < closes[-1])]
        if len(between) or np.isin(closes[-2:], ends).all():
            shown[source.name] = between
    return shown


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
    if (
        returns.index.dtype == old.y.index.dtype
        and (rows := keys.get_indexer(tail.index)).min() >= 0
    ):
        tail = tail.set_axis(returns.index[rows])  # as the user spells them
    start = first + own.searchsorted(new.y.index[begin])
    whole = old.joined(start, new.with_returns(tail))

    joined = sample.like(whole, first)
    for source, codes in zip(whole.sources, whole.entering[start:].T, strict=True):
        fitted = source.with_levels(sample.levels[source.name])
        fitted.check_levels(fitted.recode(codes, source.levels))
    _warn_of_missing_end(joined, returns, columns)
    return _checked(sample, joined)


def _warn_of_missing_end(sample: Sample, returns: pd.Series, columns: Columns) -> None:
    """Name a blank return after the last, unless its row is there for another calendar's sake."""
    keys = comparable(returns.index)
    present = keys[returns.notna()]
    blank = keys[keys > present[-1]]
    sources = sample.data.sources
    lagged = [columns[source.name].labels for source in sources if not source.known]
    if len(lagged) < len(sources):  # rows may run on for the covariates known in advance
        blank = blank[[any(label in labels for labels in lagged) for label in blank]]
    if len(blank) and (calendar := sample.data.calendar):
        blank = blank[calendar.are_due(comparable(sample.index), blank)]
    if len(blank):
        warn(
            f"y has no return for {listed(map(day, blank), 3)}, so a forecast starts from "
            f"{day(present[-1])}. Fill it in, or drop the row if the market was shut.",
            key="missing last return",
        )


def _are_in(sample: Sample, returns: pd.Series) -> np.ndarray:
    """Which of these returns the sample has, on the same dates and up to rounding."""
    if not _labelled_alike(sample, returns):
        return np.zeros(len(returns), bool)
    rows = comparable(sample.index).get_indexer(comparable(returns.index))
    scaled = (returns.to_numpy() - sample.centre) / sample.scale
    return (rows >= 0) & np.isclose(sample.returns[rows], scaled, atol=SAME_RETURN)  # type: ignore[no-any-return]


def _checked(fitted: Sample, sample: Sample) -> Sample:
    """The sample, after warnings of whatever is new in it and unlike the fitted data."""
    y = sample.data.y.iloc[len(sample.presample) :].rename(fitted.target)
    y = y.set_axis(comparable(y.index))
    new = np.flatnonzero(~_are_in(fitted, y))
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
