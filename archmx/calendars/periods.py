"""Dates and periods as users give them: a table's labels, and the arguments `start` and `end`."""

import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from archmx.calendars.labels import (
    DAY,
    DAYS_A_MONTH,
    SECOND,
    WEEKDAYS,
    clock_times,
    is_intraday,
    usual_gap,
)
from archmx.checks import one_of
from archmx.errors import InputError
from archmx.wording import day


def holds_dates(values: pd.Series) -> bool:
    """Whether a column holds dates, as such or as text like 2024-01-31."""
    if isinstance(values.dtype, pd.PeriodDtype):
        return True
    if values.dtype.kind not in "OU" or values.empty:
        return bool(values.dtype.kind == "M")
    return bool(values.head(20).astype(str).str.match(r"\d{4}-\d\d-\d\d").all())


def comparable(index: pd.Index, what: str = "y") -> pd.Index:
    """Labels whose order is time's order: dates, periods longer than a day, or numbers."""
    if isinstance(index, pd.PeriodIndex):
        is_long = re.fullmatch(r"\d*[WMQY].*|\d+D", index.freqstr)
        return index if is_long else index.to_timestamp()
    if index.dtype.kind in "iufm" or isinstance(index, pd.DatetimeIndex):
        return index
    try:
        return pd.DatetimeIndex(pd.to_datetime(index.astype(object), format="ISO8601"))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The labels of {what} (such as {index[0]!r}) are not dates or numbers, so their "
            "order in time is unknown. Convert them with pandas.to_datetime, or pass arrays."
        ) from error


def as_keys(index: pd.Index, what: str) -> pd.Index:
    """`comparable` labels, with none missing or repeated."""
    index = comparable(index, what)
    if index.hasnans:
        raise InputError(f"{what} has a row with a missing label: drop that row.")
    if index.has_duplicates:
        raise InputError(
            f"{what} has a duplicate label, {day(index[index.duplicated()][0])}: "
            "keep one row per date."
        )
    return index


def in_order(data: Any, what: str) -> tuple[Any, pd.Index]:
    """A series or table, oldest first, and its labels `as_keys`."""
    keys = as_keys(data.index, what)
    if keys.is_monotonic_increasing:
        return data, keys
    return data.iloc[keys.argsort()], keys.sort_values()


def is_dated(keys: pd.Index) -> bool:
    return isinstance(keys, pd.DatetimeIndex | pd.PeriodIndex)


def as_periods(series: pd.Series, side: str) -> pd.Series:
    """A series on a PeriodIndex, given whether its labels "start" or "end" its periods.

    Where the periods are neither weeks nor months, each is named by its last day or second.
    """
    starts = one_of("labels", side, ("start", "end")) == "start"
    series = series.dropna()
    changes = series.ne(series.shift())
    if starts and changes.mean() < 1 / 3 and usual_gap(clock_times(series.index)) == DAY:
        series = series[changes]  # a slow figure, repeated on the days of its period
    times = clock_times(series.index)
    dates = pd.DatetimeIndex(times, name=series.index.name)
    gap = usual_gap(times)
    at_month_edge = dates.day <= 4 if starts else dates.day >= 26
    by_weekday = np.bincount(dates.day_of_week)

    if gap > 27 * DAY and at_month_edge.mean() > 0.9:
        count = round(gap / DAY / DAYS_A_MONTH)
        unit = "M"
    elif gap / DAY % 7 == 0 and by_weekday.max() > 0.8 * len(dates):
        last_weekday = by_weekday.argmax() - 1 if starts else by_weekday.argmax()
        count = int(gap / (7 * DAY))
        unit = f"W-{WEEKDAYS[last_weekday]}"
    else:
        count = 1
        unit = "s" if is_intraday(dates) else "D"
        if starts:  # a period runs to the next label, unless some are missing
            steps = np.diff(times, append=times[-1] + gap)
            dates += np.where(steps < 1.25 * gap, steps, gap) - SECOND
    first = dates.to_period(unit) - (0 if starts else count - 1)
    return series.set_axis(first.asfreq(f"{count}{unit}"))


def date_span(start: object, end: object) -> tuple[date, date]:
    """The first and last day that the arguments name."""
    first = _day("start", start)
    last = _day("end", end)
    if first > last:
        raise InputError(f"start ({first}) is after end ({last}).")
    return first, last


def _day(name: str, value: object) -> date:
    try:
        # Only ISO text: 01/02/2024 is two different days.
        stamp = pd.to_datetime(value, format="ISO8601") if isinstance(value, str) else value
        if isinstance(stamp, date | np.datetime64) and not pd.isna(stamp):
            return pd.Timestamp(stamp).date()
    except ValueError:
        pass
    raise InputError(f"{name} must be a date, written like '2024-01-31'; got {value!r}.")
