"""What a series' labels say of time: which day or period each stands for, and when it ends.

Times are NumPy microseconds on the local clock. A day or period ends at the midnight that starts
the next. What a label means is an inference, which `look_ahead` checks against the returns.
"""

import re
from calendar import day_name
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from archmx.wording import day, warn

TICK = np.timedelta64(1, "us")
SECOND = 1_000_000 * TICK
HOUR = 3600 * SECOND
DAY = 24 * HOUR
DAYS_A_MONTH = 30.4
NO_TIME = 0 * TICK
LONGEST_CLOSURE = 21 * DAY  # Shanghai has shut for 20 days at the Lunar New Year
SHORTEST_DAY = 22 * HOUR  # between daily stamps, with daylight saving
LONG_WEEKEND = 4 * DAY  # values that are usually further apart are not daily
# Saved models hold the names of periods.
INSTANT, DAILY = "", "D"  # any other period has its name in pandas, such as "W-FRI" or "M"
WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class Schedule(NamedTuple):
    """How often a series has a value."""

    period: str
    weekmask: str  # the days of the week on which it has values, as "1111100"
    pause: np.timedelta64  # the usual wait for a value, if neither of those tells
    limit: np.timedelta64  # how long a value may stand in for later ones

    @classmethod
    def of(cls, times: np.ndarray, period: str) -> "Schedule":
        gaps = np.diff(times)
        usual = usual_gap(times)
        if period == INSTANT:
            return cls(period, weekmask(times), usual, LONGEST_CLOSURE)
        if period != DAILY:
            start = period_ends(np.array(["2000-06-30"], "M8[us]"), period)
            longest = (period_ends(start, period) - start)[0]
            return cls(period, "1111111", NO_TIME, max(LONGEST_CLOSURE, 2 * longest))
        pause = np.quantile(gaps, 0.95, method="higher") if usual > LONG_WEEKEND else NO_TIME
        return cls(period, weekmask(times), pause, max(LONGEST_CLOSURE, 2 * pause))

    def due(self, end: np.datetime64) -> np.datetime64:
        """When the value after the one that ended at `end` should be complete."""
        if self.pause or self.period == INSTANT:
            return end + max(self.pause, TICK)
        if self.period == DAILY:
            end = np.busday_offset(end.astype("M8[D]"), 0, "forward", self.weekmask)
        return period_ends(np.array([end], "M8[us]"), self.period)[0]  # type: ignore[no-any-return]

    def missing_between(self, end: np.datetime64, later: np.datetime64) -> np.datetime64 | None:
        """The end of a period that two values skip. A skipped day may be a holiday."""
        if self.period in (INSTANT, DAILY) or self.due(end) >= later:
            return None
        return self.due(end)


def latest(ends: np.ndarray, closes: np.ndarray, limit: np.timedelta64) -> np.ndarray:
    """For each close, the position of the last value complete by then; -1 if none is recent."""
    if np.array_equal(ends, closes):
        return np.arange(len(ends))
    position = np.searchsorted(ends, closes, side="right") - 1
    return np.where(closes - ends[position] <= limit, position, -1)


def clock_times(labels: pd.Index) -> np.ndarray:
    """What the local clock showed at each label; for a period, at its start."""
    stamps = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
    return np.asarray(stamps if stamps.tz is None else stamps.tz_localize(None), "M8[us]")


def instants(labels: pd.Index) -> np.ndarray:
    """Each label in UTC, if it has a zone."""
    return clock_times(labels.tz_convert(None) if getattr(labels, "tz", None) else labels)


def midnights(times: np.ndarray) -> np.ndarray:
    return times.astype("M8[D]").astype("M8[us]")


def is_intraday(labels: pd.Index) -> bool:
    times = clock_times(labels)
    same_day = np.diff(midnights(times)) == NO_TIME
    return bool((np.diff(times)[same_day] < SHORTEST_DAY).any())


def local_days(labels: pd.Index, moved: bool) -> np.ndarray:
    """The day of each daily label. If they were `moved`, late stamps are the next midnight."""
    days = midnights(clock_times(labels))
    return days + DAY * _late(labels) if moved else days


def were_moved(labels: pd.Index, if_in_doubt: bool) -> bool:
    """Whether local midnights were converted to a zone further west, and so to the day before.

    Berlin's Monday to Friday become Sunday to Thursday at 23:00 in UTC. A true closing time has
    Fridays and no Sundays. A series with both, or neither, leaves the question open.
    """
    late = weekdays(clock_times(labels)[_late(labels)])
    friday = WEEKDAYS.index("FRI") in late
    sunday = WEEKDAYS.index("SUN") in late
    if friday != sunday:
        return sunday
    return if_in_doubt and (sunday or len(late) >= 10)


def warn_of_moved(what: str, labels: pd.Index, moved: bool) -> None:
    stamp = labels[_late(labels)][0]
    taken = stamp.date() + pd.Timedelta(days=int(moved))
    warn(
        f"The day of {what} is ambiguous: a stamp such as {stamp} may be the next midnight in "
        f"another time zone, converted to UTC as pandas.concat does. It was read as {day(taken)}. "
        "To be sure, give each series its local dates with tz_localize(None) before joining them."
    )


def period_of(labels: pd.Index, days: np.ndarray) -> str:
    """The period that each of a covariate's labels stands for, given their days."""
    if isinstance(labels, pd.PeriodIndex):
        return str(labels.freqstr)
    gap = usual_gap(days) / DAY
    weeks = round(gap / 7)
    months = round(gap / DAYS_A_MONTH)
    if weeks in (1, 2) and abs(gap - 7 * weeks) <= 1:
        return _weeks(days, weeks)
    if months and abs(gap - DAYS_A_MONTH * months) <= 5:
        return _months(pd.DatetimeIndex(days), months)
    return DAILY


def _weeks(days: np.ndarray, weeks: int) -> str:
    counts = np.bincount(weekdays(days))
    weekday = int(counts.argmax())
    if counts.max() <= 0.6 * len(days):
        return DAILY
    if _starts_a_week(weekday):
        last_day = WEEKDAYS[weekday - 1]
        return f"W-{last_day}" if weeks == 1 else f"2W-{last_day}"
    return f"W-{WEEKDAYS[weekday]}" if weeks == 1 else DAILY


def _months(dates: pd.DatetimeIndex, months: int) -> str:
    """A date from the 22nd of a month on ends a quarter or a year, and any other starts one."""
    if months == 1:
        return "M"
    if months not in (3, 12):
        return f"{months}M" if dates.day.max() <= 4 else DAILY
    last_month = int(np.bincount(dates.month % months).argmax()) - 1  # January is 0
    if np.median(dates.day) < 22:
        last_month += months - 1
    anchor = MONTHS[last_month % months - months]  # a quarter is named by October to December
    return f"Q-{anchor}" if months == 3 else f"Y-{anchor}"


def _starts_a_week(weekday: int) -> bool:
    return WEEKDAYS[weekday] in ("SUN", "MON", "TUE")


def week_start(labels: pd.Index) -> str:
    """The weekday of weekly labels that usually start a week; otherwise ""."""
    days = midnights(clock_times(labels[:100]))
    weekday = int(np.bincount(weekdays(days)).argmax())
    return day_name[weekday] if usual_gap(days) == 7 * DAY and _starts_a_week(weekday) else ""


def period_ends(times: np.ndarray, period: str) -> np.ndarray:
    """The end of the period that holds each time."""
    if period in (INSTANT, DAILY):
        return midnights(times) + DAY if period else times
    if is_calendar_period(period):
        return clock_times(pd.DatetimeIndex(times).to_period(period) + 1)
    offset = to_offset(period)  # pandas adds some only to one date at a time
    return np.array([start + offset for start in pd.DatetimeIndex(midnights(times))], "M8[us]")


def is_calendar_period(period: str) -> bool:
    """Whether it counts weeks, months, quarters or years. Any other starts on its label."""
    return bool(re.fullmatch(r"\d*(M|[WQY]-[A-Z]{3})", period))


def frequency(period: str) -> str:
    names = {INSTANT: "intraday", DAILY: "daily", "W": "weekly", "M": "monthly", "Q": "quarterly"}
    names |= {"Y": "yearly", "SMS": "semi-monthly", "SME": "semi-monthly"}
    return names.get(period.partition("-")[0], f"every {period}")


def rule_of(index: pd.Index) -> str:
    """The name of a DatetimeIndex's freq, if it has one."""
    return (index.freqstr or "") if isinstance(index, pd.DatetimeIndex) else ""


def offset_named(rule: str) -> pd.offsets.BaseOffset | None:
    """None if pandas cannot read the name, as it cannot that of every offset."""
    try:
        return to_offset(rule) if rule else None
    except ValueError:
        return None


def is_left_labelled(rule: str) -> bool:
    """Whether pandas' resample labels this rule's periods by their start, as it does nearly all."""
    return bool(rule) and not re.fullmatch(r"\d*(B?[MQY]E|W)(-[A-Z]{3})?", rule)


def bin_rule(index: pd.Index) -> str:
    """The rule of an index whose labels start periods of several days, other than whole months."""
    rule = rule_of(index)
    if not is_left_labelled(rule):
        return ""
    days = midnights(clock_times(index))
    if usual_gap(days) <= DAY:
        return ""
    if re.fullmatch(r"\d*(C?B)?[MQY]S(-[A-Z]{3})?", rule) and period_of(index, days) != DAILY:
        return ""
    if offset_named(rule) != index.freq:  # a name has no holidays, so wait for the longest
        return f"{np.diff(days).max() // DAY}D"
    return rule


def bin_length(index: pd.Index) -> np.timedelta64:
    """The length of the period that each label of an intraday index starts, if it has a freq."""
    freq = getattr(index, "freq", None)
    if freq is None:
        return NO_TIME
    opening = pd.Timestamp("2001-01-01 09:00")  # from which business hours last as long as others
    length = (opening + freq - opening).to_timedelta64().astype("m8[us]")
    return length if length > SECOND else NO_TIME  # type: ignore[no-any-return]


def usual_gap(times: np.ndarray) -> np.timedelta64:
    """The median wait from one time to the next."""
    gaps = np.diff(times).view("i8")
    middle = (len(gaps) - 1) // 2
    return TICK * int(np.partition(gaps, middle)[middle]) if len(gaps) else DAY


def weekmask(times: np.ndarray) -> str:
    """The days of the week that have been usual in the last year."""
    counts = np.bincount(weekdays(times[times >= times[-1] - 365 * DAY]), minlength=7)
    return "".join("1" if count > counts.max() / 4 else "0" for count in counts)


def weekdays(times: np.ndarray) -> np.ndarray:
    return (times.astype("M8[D]").view("i8") + 3) % 7  # 1970 began on a Thursday


def _late(labels: pd.Index) -> np.ndarray:
    """Stamps that could be tomorrow's midnight elsewhere. Zones reach 14 hours ahead of UTC."""
    times = clock_times(labels)
    time = (times - midnights(times)).view("i8")
    in_utc = str(getattr(labels, "tz", None)).upper() in ("UTC", "ETC/UTC", "UTC+00:00")
    hour = HOUR // TICK
    return (time >= (10 if in_utc else 18) * hour) & (time % (hour // 4) == 0)  # type: ignore[no-any-return]
