"""A calendar continued past its last label, for a forecast."""

import numpy as np
import pandas as pd

from archmx.calendars import labels
from archmx.calendars.labels import DAILY, DAY
from archmx.calendars.periods import is_dated


def continued(keys: pd.Index, count: int, moved: bool) -> pd.Index:
    """About `count` labels after the last, on the usual weekdays and at the usual times."""
    if isinstance(keys, pd.PeriodIndex):
        return pd.period_range(keys[-1] + 1, periods=count)
    times, intraday = labels.clock_times(keys), labels.is_intraday(keys)
    days = labels.local_days(keys, moved and not intraday)
    months = round(labels.usual_gap(days) / DAY / 30.4)
    if months and labels.period_of(keys, days) != DAILY:
        ahead = range(months, min(months * (count + 1), 2400), months)
        return pd.DatetimeIndex([keys[-1] + pd.DateOffset(months=step) for step in ahead])
    slots = (times - days)[-1:]
    if intraday:
        slots, counts = np.unique(times - days, return_counts=True)
        slots = slots[counts > counts.max() / 4]
    steps = np.arange(count // len(slots) + 2)
    later = np.busday_offset(days[-1].astype("M8[D]"), steps, "forward", labels.weekmask(days))
    stamps = (later[:, None] + slots).ravel()
    coming = pd.DatetimeIndex(stamps[stamps > times[-1]])
    if keys.tz is None:
        return coming
    standard = np.zeros(len(coming), bool)
    return coming.tz_localize(keys.tz, ambiguous=standard, nonexistent="shift_forward").unique()


def holidays(days: np.ndarray, observed: int, has_value: np.ndarray) -> np.ndarray:
    """Which of the coming `days` are holidays: a covariate skips them, and they are few in a row.

    The first `observed` days are the sample's, and show how long a closure usually lasts.
    """
    days = days.astype("M8[D]")
    past = np.unique(days[:observed])
    if labels.usual_gap(past.astype("M8[us]")) > 4 * DAY:
        return np.zeros(len(days), bool)
    open_days = np.unique(np.append(past[-1], days[has_value & (days > past[-1])]))
    mask = labels.weekmask(past)
    closures = np.busday_count(past[:-1] + np.timedelta64(1, "D"), past[1:], mask)
    usual = np.quantile(closures, 0.998) if len(closures) else 1
    short = np.busday_count(open_days[:-1] + np.timedelta64(1, "D"), open_days[1:], mask) <= max(
        usual, 1
    )
    gap = np.searchsorted(open_days, days) - 1
    return ~np.isin(days, open_days) & np.append(short, False)[gap]  # type: ignore[no-any-return]


def rows_between(earlier: pd.Index, later: pd.Index) -> int:
    """About how many rows the calendar of `earlier` has before the first of `later`."""
    dated = is_dated(earlier)
    times, (first,) = (
        labels.clock_times(k) if dated else k.to_numpy() for k in (earlier, later[:1])
    )
    step = np.median(np.diff(times))
    rows = max(round((first - times[-1]) / step) - 1, 0)
    if dated and rows:
        coming = labels.clock_times(continued(earlier, 30, False))
        return min(rows, int((coming < first - step / 2).sum()))
    return int(rows)
